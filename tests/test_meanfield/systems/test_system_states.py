"""Reading a system, its steady states, its ripples and its bifurcations, against what is known in closed form."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lgca
import meanfield
import validation
from meanfield import bifurcations, branches, dispersion, phase_diagram, phenotypes, system

RIVALS = system({"u": "u*(1 - u/K - a*v/L)", "v": "r*v*(1 - v/L - b*u/K)"}, a=1.5, b=2, r=1, K=1, L=1)
TURING = system({"u": "r*(a - u + u^2*v)", "v": "r*(0.9 - u^2*v)"}, {"u": "s", "v": "s*d"}, a=0.1, d=10, r=1, s=1)
CHASE = system({"u": "u*(1 - u) - u*v/(0.4 + u)", "v": "v*(u/(0.4 + u) - m)"}, m=0.55)
scales = st.floats(-12, 12).map(lambda power: 10**power)


def states(equations):
    return np.array([list(point.state.values()) for point in equations.fixed_points()])


@settings(max_examples=8)
@given(scales, scales, scales)
def test_fixed_points_do_not_depend_on_units(r, K, L):
    assert states(RIVALS.replace(r=r, K=K, L=L)) / [K, L] == pytest.approx(
        np.array([[0, 0], [0, 1], [0.25, 0.5], [1, 0]])
    )


@pytest.mark.parametrize(
    ("F", "expected"),
    [
        ({"u": "-u*log(u)", "v": "v*(u - v)"}, [[0, 0], [1, 0], [1, 1]]),
        ({"u": "u*(1 - u)^2", "v": "u - v"}, [[0, 0], [1, 1]]),
        ({"u": "u*(1 - u)*(u - 1e-7)", "v": "u*exp(-u) - v"}, [[0, 0], [1e-7, 1e-7], [1, np.exp(-1)]]),
        ({"u": "u*(1 - u) - 0.5*u*v/(u + v)", "v": "v*(u/(u + v) - 0.3)"}, [[0, 0], [0.65, 0.65 * 7 / 3], [1, 0]]),
    ],
)
@pytest.mark.filterwarnings("ignore:the stability and the rate of")
def test_awkward_roots(F, expected):
    assert states(system(F)) == pytest.approx(np.array(expected), rel=1e-6, abs=0)


@pytest.mark.parametrize(("kappa", "theta", "rate"), [(47, 0.88, 700), (15, 0.26, 550), (40, 0.45, 4), (-30, 0.3, 0.2)])
def test_a_steep_switch_hides_no_state(kappa, theta, rate):
    model, rho = lgca.Model(kappa, theta), np.linspace(1e-9, 1, 100_001)
    per_head = 0.2 * (1 - rho) * (rate * model.r_s(rho) + 0.01) / (rate + 0.01) - 0.01
    roots = rho[np.flatnonzero(np.diff(per_head > 0))]
    assert np.sort(states(phenotypes(model, rate)).sum(axis=1)) == pytest.approx([0, *roots], abs=2e-5)


@pytest.mark.parametrize(
    ("F", "message"), [({"a": "-a*b^2", "b": "a*b^2"}, "form a line"), ({"u": "sin(u)"}, "may be incomplete")]
)
def test_what_is_left_out_is_said(F, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        system(F).fixed_points()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"F": "u*(1 - u)"}, "F must be a dict"),
        ({"F": {"u": "u*(1 - v)"}}, r"F\['u'\].*unknown name 'v'"),
        ({"F": {"u": "__import__('os')"}}, "unknown name"),
        ({"F": {"u": "u", "v": "v"}, "D": {"u": 1}}, "no entry for 'v'"),
        ({"F": {"u": "u"}, "D": {"u": 1, ("u", "w"): 1}}, "not 'w'"),
        ({"F": {"u": "u"}, "D": {"u": 1, ("u", "u"): 1}}, "twice"),
        ({"F": {"u": "u/K"}, "K": 0}, "must be finite"),
        ({"F": {"u": "u"}, "u": 1}, "cannot be a parameter"),
        ({"F": {"x": "x"}}, "cannot be named 'x'"),
        ({"F": dict.fromkeys("abcdefg", "0")}, "1 to 6"),
    ],
)
def test_bad_definitions_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        system(**arguments)


@pytest.mark.parametrize(
    "call",
    [
        lambda: meanfield.critical_radius(RIVALS, 1),
        lambda: meanfield.boundaries(RIVALS, a=[1, 2], b=[1, 2]),
        lambda: meanfield.front_stops(RIVALS, parameter="a", interval=(0, 1)),
        lambda: meanfield.dies_out(RIVALS, parameter="a", interval=(0, 1), density=1),
        lambda: meanfield.plot.growth(RIVALS),
        lambda: meanfield.plot.diffusivity(RIVALS),
        lambda: validation.fit(pd.DataFrame({"time": range(8), "value": range(1, 9)}), RIVALS),
    ],
)
def test_what_needs_one_equation_refuses_a_system(call):
    with pytest.raises(TypeError, match="is a System"):
        call()


def test_a_system_survives_pickling_and_its_repr():
    taxis = system({"u": "u*(1 - u)", "v": "u - v"}, {"u": 1, "v": 0, ("u", "v"): "-chi*u"}, chi=2)
    for copy in (pickle.loads(pickle.dumps(taxis)), eval(repr(taxis))):
        assert (copy.symbolic.F, copy.symbolic.D, copy.parameters) == (taxis.symbolic.F, taxis.symbolic.D, {"chi": 2})


@pytest.mark.parametrize("lattice", ["line", "hex", "cubic"])
def test_fast_switching_is_the_closure_of_that_name(lattice):
    model, rho = lgca.Model(3, 0.4, lattice=lattice, K=10), np.linspace(0.05, 0.95, 7)
    limit, theory = phenotypes(model).symbolic.fast_switching, meanfield.derive(model, "fast-switch")
    for form, expected in ((limit.F, theory.F), (limit.D, theory.D)):
        assert sp.lambdify(limit.rho, form.subs(limit.values))(rho) == pytest.approx(expected(rho), rel=1e-10)


def test_the_symbolic_conditions_hold_at_the_points_that_are_found():
    hopf, turing = bifurcations(TURING, parameter="a", interval=(0.01, 1))
    forms = TURING.symbolic

    def at(point, form):
        values = {**TURING.parameters, "a": point.value, "k": point.k, "sigma": 1j * point.frequency, **point.state}
        return complex(form.lhs.subs({symbol: values[str(symbol)] for symbol in form.free_symbols}))

    assert (hopf.kind, turing.kind) == ("hopf", "turing")
    zeros = [at(hopf, forms.hopf), at(hopf, forms.dispersion), *(at(turing, form) for form in forms.turing)]
    assert zeros == pytest.approx([0] * 4, abs=1e-5)
    assert all(at(turing, form).real > 0 for form in forms.stable)


@pytest.mark.parametrize(("rate", "length"), [(1, 1), (1e-6, 1e3), (1e5, 1e-4)])
def test_the_turing_point(rate, length):
    scaled = TURING.replace(r=rate, s=rate * length**2)
    (point,) = bifurcations(scaled, parameter="d", interval=(1, 50))
    assert (point.kind, point.value, point.k * length) == ("turing", pytest.approx(8.567627), pytest.approx(0.5845005))
    assert float(dispersion(scaled.replace(d=8.5)).max()) < 0 < float(dispersion(scaled.replace(d=8.7)).max())


@pytest.mark.parametrize(
    ("F", "interval", "expected"),
    [
        ({"u": "u*(1 - u)*(u - 0.2) - a*u", "v": "u - v"}, (-1, 1), [("transcritical", -0.2), ("fold", 0.16)]),
        ({"u": "(u - 1)*(a - u)", "v": "u - v"}, (0.3, 2.1), [("transcritical", 1)]),
        ({"u": "a/(1 + v^2) - u", "v": "a/(1 + u^2) - v"}, (0.5, 4), [("pitchfork", 2)]),
        ({"u": "(a - 1)*u - u*v", "v": "u^2 - v"}, (0, 3), [("pitchfork", 1)]),
        ({"u": "(a - 1)*u + u^3 - u^5"}, (0, 3), [("fold", 0.75), ("pitchfork", 1)]),
        ({"u": "(a - 1)*u - 0.01*u^2 - u^3"}, (0, 3), [("transcritical", 1)]),
        ({"u": "(u - 200)*(a + 199 - u)"}, (0.2, 3), [("transcritical", 1)]),
        ({"u": "u*((a - 1)*(1.0005 - a) - u)"}, (0, 3), [("transcritical", 1), ("transcritical", 1.0005)]),
        ({"u": "(1e-6 - (a - 0.513)^2)*(u - 1) - v + 1", "v": "u - 1"}, (0, 1), [("hopf", 0.512), ("hopf", 0.514)]),
    ],
)
def test_each_kind_of_bifurcation(F, interval, expected):
    found = bifurcations(system(F, a=1), parameter="a", interval=interval)
    assert [(point.kind, point.value) for point in found] == [
        (kind, pytest.approx(a, rel=1e-5)) for kind, a in expected
    ]


def test_branches_are_steady_are_drawn_and_are_stored(tmp_path):
    table = branches(CHASE, parameter="m", interval=(0.05, 0.9))
    both = table[table["v"] > 0]
    assert table["branch"].nunique() == 3 and both["branch"].nunique() == 1
    assert both["u"].values == pytest.approx((0.4 * both["m"] / (1 - both["m"])).values)
    assert (both["stable"] == (both["m"] > 3 / 7)).all()
    validation.save(table, tmp_path / "table.nc")
    loaded = validation.load(tmp_path / "table.nc")
    assert loaded.attrs["bifurcations"] == table.attrs["bifurcations"]
    assert {"hopf", "transcritical"} <= set(meanfield.plot.branches(loaded).get_legend_handles_labels()[1])


def test_the_four_outcomes_of_competition():
    diagram = phase_diagram(RIVALS, a=[0.5, 2], b=[0.5, 2])
    assert diagram["survivors"].values.tolist() == [["u + v", "u"], ["v", "u or v"]]
    assert len(meanfield.plot.phase_diagram(diagram).get_legend().get_texts()) == 4
    speeds = phase_diagram(RIVALS, a=[1.5, 2], b=[1.5, 2], speed=({"u": 1, "v": 0}, {"u": 0, "v": 1}))
    assert np.sign(speeds["speed"]).values.tolist() == [[0, 1], [-1, 0]]
    assert speeds["speed"].values == pytest.approx(-speeds["speed"].values.T, rel=1e-5)


def test_ripples_that_no_grid_resolves_get_a_warning():
    with pytest.warns(lgca.ReliabilityWarning, match="every short wavelength"):
        dispersion(phenotypes(lgca.Model(4.4, 0.75)))
    with pytest.warns(lgca.ReliabilityWarning, match="ill-posed"):
        dispersion(system({"u": "1 - u", "v": "1 - v"}, {"u": 1, "v": 1, ("u", "v"): 2, ("v", "u"): 2}))


def test_a_state_must_be_steady_and_clear():
    assert dispersion(RIVALS, [0, 2], density={"v": 0.501, "u": 0.25})[0] == pytest.approx(0.25)
    rounded = dispersion(RIVALS.replace(K=1e9, a=1e-3, b=0.5), [0], density={"u": 0.999e9, "v": 0})
    assert rounded == pytest.approx(0.5)  # and not the rate of (0.9995e9, 0.5), whose u is nearer
    with pytest.raises(ValueError, match="not a steady state"):
        dispersion(RIVALS, density={"u": 0.5, "v": 0.5})
    with pytest.raises(ValueError, match="say which"):
        dispersion(RIVALS)
