"""Fits against closed forms, a plain dense likelihood, and simulated wells. The long versions are benchmarks."""

import numpy as np
import pandas as pd
import pytest
import wells
from scipy import optimize, stats
from scipy.integrate import solve_ivp
from support import Z

import lgca
import meanfield
import validation
from go_or_grow.cli import main
from validation._fitting.noise import Drift
from validation._fitting.tables import selected

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
TIMES = np.linspace(0, 60, 16)
PER_HEAD = {
    "exponential": (lambda y, r: r, {"r": 0.05}),
    "logistic": (lambda y, r, capacity: r * (1 - y / capacity), {"r": 0.15, "capacity": 80}),
    "gompertz": (lambda y, r, capacity: r * np.log(capacity / y), {"r": 0.06, "capacity": 80}),
    "richards": (lambda y, r, capacity, beta: r * (1 - (y / capacity) ** beta), {"r": 0.12, "capacity": 80, "beta": 2}),
    "allee": (
        lambda y, r, capacity, threshold: r * (1 - y / capacity) * (y - threshold) / capacity,
        {"r": 0.3, "capacity": 80, "threshold": 12},
    ),
}


def curves(law, starts=(2, 8, 20, 40), noise=0.0, times=TIMES, **changes):
    per_head, values = PER_HEAD[law]
    values, rng, parts = values | changes, np.random.default_rng(1), []
    for i, start in enumerate(starts):
        y = solve_ivp(lambda t, y: y * per_head(y, **values), (0, 60), [start], t_eval=times, rtol=1e-10, atol=1e-14).y[
            0
        ]
        parts.append(pd.DataFrame({"time": times, "replicate": f"w{i}", "value": y * rng.lognormal(0, noise, len(y))}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("law", PER_HEAD)
@pytest.mark.parametrize(("noise", "scale"), [("drift", 1), ("additive", 1e-9), ("relative", 1e7)])
def test_each_law_finds_its_parameters_at_any_scale(law, noise, scale):
    data = curves(law, noise=1e-4)
    fit = validation.fit(data.assign(value=data["value"] * scale, time=data["time"] * 3600), law, noise=noise, seed=1)
    units = {"r": 1 / 3600, "capacity": scale, "threshold": scale, "beta": 1}
    expected = {name: value * units[name] for name, value in PER_HEAD[law][1].items()}
    assert fit.table["estimate"].to_dict() == pytest.approx(expected, rel=0.003)
    assert fit.table["identifiable"].all()


def test_the_interval_of_a_straight_line_has_a_closed_form():
    data = curves("exponential", starts=[5], noise=0.2)
    fit, line = (
        validation.fit(data, "exponential", noise="relative", seed=1),
        stats.linregress(TIMES, np.log(data["value"])),
    )
    half = line.stderr * np.sqrt(14 * np.expm1(stats.chi2.ppf(0.95, 1) / 16))
    assert (fit.table.loc["r", ["low", "estimate", "high"]] - line.slope).tolist() == pytest.approx(
        [-half, 0, half], abs=half / 200
    )
    sigma = np.std(np.log(data["value"]) - line.slope * TIMES)
    median = np.exp(line.intercept + line.slope * TIMES)
    assert fit.aic == pytest.approx(6 - 2 * stats.lognorm.logpdf(data["value"], sigma, scale=median).sum())


@pytest.mark.parametrize("start", [3, 300], ids=["growing", "shrinking"])
def test_the_drift_likelihood_is_the_dense_one(start):
    data = curves("logistic", starts=[start], noise=0.1, times=np.array([0, 1, 4, 9, 20, 50.0]))
    floor, y, guess = 2.0, data["value"].values, np.linspace(3, 80, 6)
    noise = Drift(selected(data).data, {"floor": np.log(floor), "drift": 0.0})
    walk = np.append(0, np.cumsum(np.diff(data["time"]) / np.hypot(y[:-1], floor))) * noise.drift_rate
    if start < 80:  # from the end, where it has the drift of the last interval
        walk = walk[-1] - walk + (walk[-1] - walk[-2])
    covariance = np.eye(6) + np.minimum.outer(walk, walk)
    misses = np.arcsinh(guess / floor) - np.arcsinh(y / floor)
    residuals = noise.residuals(guess)
    squares = residuals @ residuals
    assert squares / noise._gain**2 == pytest.approx(misses @ np.linalg.solve(covariance, misses))
    assert np.log(noise.surprise_variances).sum() == pytest.approx(np.linalg.slogdet(covariance)[1])


@pytest.mark.parametrize("bounds", [{}, {"beta": (0.01, 5)}])
def test_a_limit_that_comes_from_another_bound_is_open(bounds):
    table = validation.fit(curves("gompertz", noise=0.002), "richards", bounds=bounds, noise="relative", seed=1).table
    assert (table["high"]["r"], table["low"]["beta"]) == (np.inf, -np.inf)
    assert table["identifiable"].to_dict() == {"r": False, "capacity": True, "beta": False}


def test_a_capacity_that_is_never_neared_is_open_but_the_rate_is_not():
    table = validation.fit(curves("exponential", noise=1e-3, r=0.02), "logistic", noise="relative", seed=1).table
    assert table["identifiable"]["r"]
    assert table["low"]["capacity"] > 1e4


def test_a_custom_theory_a_lag_and_a_fixed_value():
    data = curves("logistic", times=np.append(0, TIMES[1:] - 9 * -np.expm1(-TIMES[1:] / 9)), noise=1e-4)
    theory = meanfield.custom("g*rho - d*rho^2", g=1, d=0.01)
    fit = validation.fit(data.assign(time=np.tile(TIMES, 4)), theory, lag=True, seed=1)
    assert fit.table["estimate"].tolist() == pytest.approx([0.15, 0.15 / 80, 9], rel=0.003)
    assert fit.derived["estimate"]["front_speed"] == pytest.approx(2 * np.sqrt(0.15), rel=0.003)
    held = validation.fit(curves("logistic"), "logistic", fixed={"capacity": 80}, seed=1)
    assert (list(held.table.index), held.theory.bulk_density) == (["r"], pytest.approx(80))
    rate = validation.fit(curves("logistic", noise=0.01), "logistic", fixed={"r": 0.15}, seed=1).derived
    assert rate.loc["growth_rate"].tolist() == [0.15, 0.15, 0.15, True]


@pytest.mark.filterwarnings("ignore:the front", "ignore:too few")
@pytest.mark.parametrize(
    ("law", "theory", "fixed", "expected"),
    [
        ("fisher", meanfield.custom("0.06*rho*(1 - rho)", 900), {}, {"D": 900, "r": 0.06, "capacity": 1}),
        ("porous", meanfield.custom("0.06*rho*(1 - rho)", "2500*rho"), {}, {"D": 2500, "r": 0.06, "capacity": 1}),
        (
            "go-or-grow",
            None,
            {"kappa": -2, "theta": 0.5, "lifetime": 100, "capacity": 1},
            {"cycle_time": 5, "spacing": 50},
        ),
    ],
)
def test_profiles_against_the_pde_solver(law, theory, fixed, expected):
    x = np.linspace(0, 1800, 37)
    first, unit = 0.6 * np.clip((np.abs(x - 900) - 200) / 150, 0, 1), 1 if theory else 50
    theory = theory or meanfield.derive(lgca.Model(-2, 0.5), "node")
    solved = meanfield.solve(theory, lambda y: np.interp(y * unit, x, first), 48, every=12, length=1800 / unit)[
        "profile"
    ]
    values = [first, *(np.interp(x, solved["x"] * unit, frame) for frame in solved[1:])]
    data = pd.DataFrame({"time": solved["time"].values.repeat(37), "x": np.tile(x, 5), "value": np.ravel(values)})
    fit = validation.fit(data, law, fixed=fixed, seed=1)
    assert fit.table["estimate"].to_dict() == pytest.approx(expected, rel=0.01)
    assert fit.predict()["fitted"].values == pytest.approx(data["value"].values, abs=0.03)
    assert len(fit.plot().axes) == 4


def test_dilutions():
    def table(*positive):
        return pd.DataFrame({"cells": [10, 40, 160], "tested": 20, "positive": positive})

    def deviance(a):
        return -2 * stats.binom.logpmf([3, 9, 19], 20, -np.expm1(-np.array([10, 40, 160]) / a)).sum()

    fit, best = (
        validation.fit(table(3, 9, 19), "single-hit", seed=1),
        optimize.minimize_scalar(deviance, bounds=(1, 999)),
    )
    ends = [optimize.brentq(lambda a: deviance(a) - best.fun - 3.8415, best.x, far) for far in (10, 999)]
    assert [*fit.table.iloc[0, :3], fit.aic] == pytest.approx([best.x, *ends, best.fun + 2], rel=2e-3)
    none = validation.fit(table(0, 0, 0), "single-hit", seed=1).table.iloc[0]
    assert none.tolist() == pytest.approx([np.nan, 4200 / np.log(20), np.inf, False], nan_ok=True)
    assert validation.fit(table(20, 20, 20), "single-hit", seed=1).table["low"]["a"] == -np.inf
    cells = np.array([10, 20, 30, 50])
    exact = pd.DataFrame({"cells": cells, "tested": 10**5, "positive": np.rint(-1e5 * np.expm1(-((cells / 30) ** 2)))})
    assert validation.fit(exact, "cooperative", seed=1).table["estimate"].tolist() == pytest.approx([30, 2], rel=1e-3)


def test_go_or_grow_on_simulated_wells(tmp_path):
    data = wells.automaton(lgca.Model(), 1, densities=(0.1, 0.4, 0.8), wells=4)
    fit = validation.fit(data, "go-or-grow", fixed={"capacity": 1, "cycle_time": 5}, seed=1)
    truth = {"kappa": 4.4, "theta": 0.75, "lifetime": 100, "threshold": 0.2942, "front_speed": 0.01037}
    for name, row in pd.concat([fit.table, fit.derived]).loc[list(truth)].iterrows():
        assert abs(row["estimate"] - truth[name]) < Z * (row["high"] - row["low"]) / 4 < truth[name] / 2
    fit.save(tmp_path)
    again = validation.Fit(validation.load(tmp_path))
    pd.testing.assert_frame_equal(again.predict([0, 200]), fit.predict([0, 200]))
    assert (again.model, again.units, again.aic) == (fit.model, meanfield.Units(1, 1), fit.aic)
    assert meanfield.predict(again.model).allee_threshold.value == pytest.approx(0.29, abs=0.03)


@pytest.mark.parametrize(
    ("data", "law", "noise", "message"),
    [
        (curves("logistic", noise=0.01), "exponential", "relative", "law does not fit"),
        (curves("exponential", noise=0.2, r=0.1), "exponential", "additive", "noise model does not fit"),
        (curves("logistic", noise=0.01).assign(dose=[0] * 32 + [1] * 32), "logistic", "drift", "all values of 'dose'"),
    ],
)
def test_a_poor_fit_gives_a_warning(data, law, noise, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        validation.fit(data, law, noise=noise, seed=1)


def test_a_good_fit_gives_none_and_its_seed_fixes_it():
    one, two = (validation.fit(curves("logistic", noise=0.05), "logistic", seed=1) for _ in range(2))
    assert (one.doubts, one.data.identical(two.data)) == ([], True)
    band = one.predict()
    assert ((band["low"] < band["fitted"]) & (band["fitted"] < band["high"])).all()


@pytest.mark.parametrize(
    ("data", "verdict"),
    [
        (wells.automaton(lgca.Model(), 2), "strong"),
        (curves("allee", starts=np.repeat([1, 4, 16, 40], 4), noise=0.02, threshold=-8, r=0.15), "weak"),
        (curves("logistic", starts=np.repeat([1, 4, 16], 4), noise=0.02), "none"),
        (curves("allee", starts=[20] * 6, noise=0.02), "undetermined"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_allee_evidence(data, verdict, tmp_path):
    evidence = validation.allee_evidence(data, seed=1)
    assert (evidence.verdict, len(evidence.table)) == (verdict, 10), evidence
    validation.save(evidence, tmp_path / "evidence.nc")
    assert validation.load(tmp_path / "evidence.nc").attrs["verdict"] == verdict


def test_neither_chance_nor_a_lag_passes_for_an_allee_effect():
    plates = [
        wells.birth_death(seed, (2, 10, 1000), 5, lag).query("time % 12 == 0") for seed in range(3) for lag in (0, 24)
    ]
    alarms = sum(validation.allee_evidence(plate, seed=1).verdict in ("weak", "strong") for plate in plates)
    assert alarms <= stats.binom.isf(1e-4, 6, 0.05)


def test_from_a_file_to_a_report_in_which_names_stay_text(tmp_path):
    data = curves("logistic", noise=0.03)
    data["replicate"] = data["replicate"].replace({"w0": "=1+1", "w1": "<script>$x"})
    data.rename(columns={"time": "Time ($_^)"}).to_csv(tmp_path / "<b>.csv", index=False)
    line = f"fit {tmp_path / '<b>.csv'} --law logistic,gompertz --seed 1 --out {tmp_path}"
    assert main(line.split()) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("<b>logistic" in page, "<script>" in page, "&lt;b&gt;.csv" in page) == (True, False, True)
    assert pd.read_csv(tmp_path / "curves.csv")["replicate"][0] == "'=1+1"
    assert validation.load(tmp_path / "laws/gompertz").attrs["aic"] > validation.load(tmp_path).attrs["aic"]
    assert main([*line.split(), "--law=logistic", "--group=a=w2", "--group=b=w3", "--fix=capacity=80"]) == 0
    assert pd.read_csv(tmp_path / "table.csv")["group"].tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        ("logistik", {}, "did you mean 'logistic'"),
        ("fisher", {}, "is for profiles"),
        ("logistic", {"fixed": {"K": 1}}, "r, capacity"),
        ("logistic", {"fixed": {"r": -1}}, "fixed r must be above 0"),
        ("logistic", {"bounds": {"r": (2, 1)}}, "low < high"),
        ("logistic", {"noise": "poisson"}, "drift, additive, relative"),
        ("go-or-grow", {"fixed": {"time_step": 1e-3}}, "time_step"),
    ],
)
def test_refuses(law, options, message):
    with pytest.raises(ValueError, match=message):
        validation.fit(curves("logistic"), law, **options)
