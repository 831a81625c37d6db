import math
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from support import reference

import lgca
import meanfield

MODEL = lgca.Model()


def fold_theta(kappa, mu):
    density = 1 - mu - 1 / (2 * kappa)
    return density - np.arctanh(2 * mu / (1 - density) - 1) / kappa


@pytest.mark.parametrize("case", reference("theory")["paper_bifurcations"], ids=str)
def test_reference_bifurcations(case):
    crossing, fold = meanfield.bifurcations(MODEL.replace(kappa=case["kappa"]), "paper", "theta", (0.01, 0.99))
    assert (crossing.kind, crossing.density, fold.kind) == ("transcritical", 0, "fold")
    found = [crossing.value, fold.value, fold.density]
    assert found == pytest.approx([case["transcritical_theta"], case["fold_theta"], case["fold_density"]], abs=1e-9)


@pytest.mark.parametrize("parameter", ["kappa", "theta", "r_b", "r_d"])
def test_closed_forms_in_every_parameter(parameter):
    base, kinds = lgca.Model(3, 0.7, 0.2, 0.03), set()
    base = base.replace(theta=0.84) if parameter == "kappa" else base.replace(r_d=0.01) if parameter == "r_b" else base
    for point in meanfield.bifurcations(base, "fast-switch", parameter):
        model = base.replace(**{parameter: point.value})
        mu = model.r_d / model.r_b
        kinds.add(point.kind)
        if point.kind == "transcritical":
            assert model.kappa * model.theta == pytest.approx(math.atanh(1 - 2 * mu), abs=1e-9)
        else:
            assert (model.theta, point.density) == pytest.approx(
                (fold_theta(model.kappa, mu), 1 - mu - 0.5 / model.kappa), abs=1e-9
            )
    assert kinds == {"transcritical", "fold"}


def test_two_folds_close_together_are_both_found():
    isola = meanfield.custom("rho*(1e-8 - (rho - 1)^2 - (a - 0.3137)^2)", a=0)
    found = meanfield.bifurcations(isola, parameter="a", interval=(-1, 2))
    assert [(b.kind, b.value) for b in found] == [("fold", pytest.approx(0.3137 + d, abs=1e-9)) for d in (-1e-4, 1e-4)]


@pytest.mark.parametrize("interval", [(-0.5, 1.5), (-0.43, 1.61)])
def test_custom_parameters(interval):
    found = meanfield.bifurcations(meanfield.custom("rho*(1 - rho)*(rho - a)", a=0.2), parameter="a", interval=interval)
    assert [b.kind for b in found] == ["transcritical"] * 2
    assert [(b.value, b.density) for b in found] == [pytest.approx((x, x), abs=1e-8) for x in (0, 1)]


@pytest.mark.parametrize("closure", ["paper", "node"])
def test_the_regime_changes_only_across_a_bifurcation(closure):
    rng = np.random.default_rng(2)
    for name, ends in (("kappa", (-8, 20)), ("theta", (0, 1)), ("r_b", (0.01, 1)), ("r_d", (0.001, 0.1))):
        model = lgca.Model(*rng.uniform([3, 0.4], [7, 0.8]))
        cuts = [b.value for b in meanfield.bifurcations(model, closure, name, ends)]
        values = np.linspace(*ends, 150)
        regimes = [meanfield.derive(model.replace(**{name: value}), closure).regime for value in values]
        assert len(set(regimes)) > 1
        for (low, one), (high, other) in pairwise(zip(values, regimes, strict=True)):
            assert one == other or any(low <= cut <= high for cut in cuts)


def test_a_branch_is_followed_round_its_fold():
    table = meanfield.branches(MODEL, "paper", "theta", (0.01, 0.99))
    assert table["branch"].unique().tolist() == [0, 1]
    curve = table[table["branch"] == 1]
    assert np.arctanh(0.1 / (1 - curve["density"]) - 1).values == pytest.approx(
        4.4 * (curve["density"] - curve["theta"]).values, abs=1e-6
    )
    steps = np.diff(curve["density"])
    assert (steps <= 1e-9).all() or (steps >= -1e-9).all()
    assert np.abs(steps).max() < 0.02
    assert (curve["stable"] == (curve["density"] > 0.95 - 1 / 8.8)).all()


@pytest.mark.parametrize("closure", ["paper", "fast-switch"])
@pytest.mark.parametrize(
    "axes",
    [
        {"kappa": [-500, *np.linspace(-14, 14, 15), 250, 500], "theta": np.linspace(0, 1, 12)},
        {"r_d": [0, 1e-4, 0.01, 0.1, 1], "r_b": [0, 0.05, 0.3, 1]},
        {"kappa": np.linspace(-3, 3, 13), "r_d": np.linspace(0.001, 0.1, 9)},
    ],
)
def test_the_fast_phase_diagram_equals_the_one_made_point_by_point(closure, axes, monkeypatch):
    fast = meanfield.phase_diagram(MODEL, closure, **axes)
    monkeypatch.setattr(
        "meanfield._closures.jump.tanh_phases.fill_phases", lambda *arguments: np.arange(fast["regime"].size)
    )
    xr.testing.assert_allclose(fast, meanfield.phase_diagram(MODEL, closure, **axes), rtol=1e-9, atol=1e-12)


def test_phase_diagrams_with_speeds():
    diagram = meanfield.phase_diagram(MODEL, "node", speed=True, kappa=[-50, 0, 4.4, 12], theta=[0.25, 0.75])
    assert diagram["regime"].sel(kappa=-50, theta=0.25) == "undefined"
    assert diagram["regime"].sel(theta=0.75).values.tolist()[1:] == ["monostable", "bistable", "extinct"]
    assert diagram["speed"].sel(theta=0.75).values[1:] == pytest.approx(
        [0.1894, 0.01037, np.nan], rel=0.005, nan_ok=True
    )


def test_curves_in_two_parameters():
    table = meanfield.boundaries(MODEL, "paper", kappa=np.linspace(-4, 10, 8), theta=np.linspace(0.05, 0.98, 7))
    curves = {kind: (points["kappa"].values, points["theta"].values) for kind, points in table.groupby("kind")}
    kappa, theta = curves["transcritical"]
    assert kappa * theta == pytest.approx(math.atanh(0.9), abs=1e-7)
    kappa, theta = curves["fold"]
    assert theta == pytest.approx(fold_theta(kappa, 0.05), abs=1e-7)
    kappa, theta = curves["weak-allee"]
    assert kappa * (1 + np.tanh(kappa * theta)) == pytest.approx(1, abs=1e-5)  # r_s′(0) = r_s(0)
    for point in zip(*curves["stall"], strict=True):
        assert meanfield.front(meanfield.derive(lgca.Model(*point), "paper")).speed == pytest.approx(0, abs=1e-7)
    for kappa, theta in zip(*curves["negative-D"], strict=True):
        around = [lgca.Model(kappa + d, theta + e) for d, e in ((1e-5, 0), (-1e-5, 0), (0, 1e-5), (0, -1e-5))]
        assert {meanfield.derive(model, "paper").well_posed for model in around} == {True, False}


def test_the_curve_from_pulled_to_pushed():
    theory = meanfield.custom("rho*(1 - rho)*(b + a*rho)", a=1, b=1)
    curve = meanfield.boundaries(theory, kinds="pulled-pushed", a=[0.5, 2.1, 5], b=[0.4, 1.3, 2])
    assert len(curve) > 2
    assert curve["a"].values == pytest.approx(2 * curve["b"].values, rel=1e-5)


def test_inverse_questions():
    # A population dies if growth per head is negative up to its density; below the peak, that is at its density.
    assert meanfield.dies_out(MODEL, "paper", "r_d", density=0.6) == [pytest.approx((0.2 * MODEL.r_s(0.6) * 0.4, 1))]
    assert meanfield.dies_out(MODEL, "paper", "r_b", density=0.6) == [pytest.approx((0, 0.01 / MODEL.r_s(0.6) / 0.4))]
    assert meanfield.dies_out(MODEL.replace(kappa=0), "paper", "theta", density=0.1) == []
    nagumo = meanfield.custom("rho*(1 - rho)*(rho - a)", a=0.2)
    assert meanfield.front_stops(nagumo, parameter="a", interval=(-0.2, 0.9)) == [pytest.approx((0.5, 0.9))]
    [(dose, _)] = meanfield.front_stops(MODEL, "node", "r_d")
    assert meanfield.front(meanfield.derive(MODEL.replace(r_d=dose), "node")).speed == pytest.approx(0, abs=1e-8)


def test_gaps_in_an_answer_come_with_a_warning():
    with pytest.warns(lgca.ReliabilityWarning, match="ill-posed"):
        meanfield.front_stops(MODEL, "fast-switch", "theta")
    with pytest.warns(lgca.ReliabilityWarning, match="not defined at some theta"):
        meanfield.bifurcations(lgca.Model(-50), "node", "theta")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: meanfield.bifurcations(MODEL, "paper", "thetta", (0, 1)), "did you mean 'theta'"),
        (lambda: meanfield.bifurcations(MODEL, "paper", "theta", (0.9, 0.1)), "low < high"),
        (lambda: meanfield.bifurcations(MODEL, "paper", "r_d", (0, 2)), "from 0 to 1, not 2"),
        (lambda: meanfield.phase_diagram(MODEL, "paper", kappa=[1]), "exactly two"),
        (lambda: meanfield.phase_diagram(MODEL, "paper", kappa=[1], theta=[np.nan]), "theta.*nan"),
        (lambda: meanfield.phase_diagram(MODEL, "paper", kappa=[1], r_b=[2]), "r_b.*not 2"),
    ],
)
def test_refuses(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("model", "axes"),
    [
        (lgca.Model(), {"kappa": np.linspace(-30, 30, 25), "theta": np.linspace(0, 1, 21)}),
        (lgca.Model(-9, 0.1, K=13, lattice="hex"), {"r_b": np.linspace(0, 1, 9), "r_d": np.linspace(0, 0.2, 15)}),
        (lgca.Model(K=5, lattice="line", order="birth switch death"), {"r_d": [1e-6, 0.02], "kappa": range(-20, 21)}),
        (lgca.Model(), {"kappa": [4.4], "theta": 0.8 + np.geomspace(1e-3, 0.2, 60)}),
    ],
)
def test_the_fast_node_phase_diagram_is_the_careful_one(model, axes, monkeypatch):
    fast = meanfield.phase_diagram(model, "node", **axes)
    monkeypatch.setattr("meanfield._closures.node.phases.fill_phases", lambda *_: np.arange(fast["regime"].size))
    careful = meanfield.phase_diagram(model, "node", **axes)
    for name in ("regime", "well_posed"):
        assert fast[name].equals(careful[name])
    for name in ("threshold", "bulk_density"):
        assert fast[name].values == pytest.approx(careful[name].values, abs=1e-9, nan_ok=True)


def test_lasting_clumps_make_no_fixed_points_out_of_round_off():
    """A full clump sheds a mover with the chance exp(−2κ(ρ − θ)), and its growth rate is in proportion to that."""
    model = lgca.Model(40, 0, K=24, r_d=1e-3)
    first, second = (meanfield.derive(model.replace(theta=theta), "node").fixed_points() for theta in (0, 0.025))
    assert [point.stable for point in first] == [False, True]
    assert second[0].rate / first[0].rate == pytest.approx(math.exp(2 * 40 * 0.025), rel=1e-3)
    assert [b.kind for b in meanfield.bifurcations(model, "node", "theta")] == ["transcritical", "fold"]


def test_a_scan_on_threads_finds_the_same_bifurcations(monkeypatch):
    def found(threads):
        monkeypatch.setattr("meanfield._parameters.family.thread_count", lambda _: threads)
        return meanfield.bifurcations(lgca.Model(K=24), "node", "theta")

    alone = found(1)
    assert alone
    assert found(4) == alone
