"""What must not matter: round-off in times, `every`, stopping and continuing, units, and other threads."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lgca
import meanfield
from lgca import initial
from meanfield import plot

DECAY = meanfield.custom("-r_d*rho", r_d=0)
NAGUMO = "r*rho*(1 - rho/c)*(rho/c - 0.25)"
tenths = st.integers(1, 30)
scales = st.integers(-9, 9).map(lambda power: 3 * 10.0**power)


def cycles(first, period, lasting, times):
    """A drug that halves the cells in each cycle, and a dose that halves them again. Times are in tenths."""
    plan = lgca.Protocol().kill(first / 10, 0.5, every=period / 10, times=times)
    rate = math.log(2) / 10
    return plan.treat(first / 10, (first + lasting) / 10, every=period / 10, times=times, r_d=rate)


def left_by_cycles(tenth, first, period, lasting, times):
    """The same in whole numbers, which have no round-off."""
    begun = [start for start in range(first, first + times * period, period) if start < tenth]
    exposure = sum(min(tenth - start, lasting) for start in begun)
    return 0.5 ** (len(begun) + exposure / 100)


@settings(max_examples=15)
@given(st.integers(0, 9), tenths, tenths, st.integers(2, 8))
@example(0, 12, 12, 20)
@example(0, 7, 7, 8)
def test_solve_is_unchanged_by_round_off_in_times(first, period, lasting, times):
    schedule = (first, period, min(lasting, period), times)
    last = first + period * times + 3
    result = meanfield.solve(DECAY, np.ones(2), last / 10, every=0.1, protocol=cycles(*schedule))
    expected = [left_by_cycles(tenth, *schedule) for tenth in range(last + 1)]
    assert result["density"].values == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.filterwarnings("ignore:.*events after step")
@settings(max_examples=10)
@given(st.integers(0, 9), tenths, st.integers(1, 4))
@example(0, 12, 3)
@example(0, 1, 3)
def test_solve_is_unchanged_by_stopping_at_a_dose(first, period, done):
    schedule = (first, period, period, 6)
    pause, last = first + done * period, first + 6 * period
    before = meanfield.solve(DECAY, np.ones(2), pause / 10, protocol=cycles(*schedule))
    after = meanfield.solve(DECAY, before, (last - pause) / 10)
    found = [float(part["density"][-1]) for part in (before, after)]
    assert found == pytest.approx([left_by_cycles(tenth, *schedule) for tenth in (pause, last)], rel=1e-4)


def nagumo(time=1.0, length=1.0, density=1.0, **options):
    theory = meanfield.custom(NAGUMO, "d", r=1 / time, c=density, d=length**2 / time)
    plan = lgca.Protocol().kill(3.3 * time, 0.2).resect(6.6 * time, 4 * length, centre=[21 * length])

    def step(x):
        return density * (x < 20 * length)

    return meanfield.solve(theory, step, 60 * time, length=60 * length, protocol=plan, **options)


@pytest.fixture(scope="module")
def plain():
    return nagumo()


@pytest.mark.parametrize("every", [0.45, 25, 60])
def test_solve_is_unchanged_by_every(plain, every):
    result = nagumo(every=every)
    assert float(result["speed"]) == pytest.approx(math.sqrt(2) / 4, rel=5e-3)
    assert float(result["speed"]) == pytest.approx(float(plain["speed"]), rel=1e-9)
    assert result["profile"].values[-1] == pytest.approx(plain["profile"].values[-1], rel=1e-9)


@settings(max_examples=8)
@given(time=scales, length=scales.filter(lambda scale: scale < 1e8), density=scales)
def test_solve_is_unchanged_by_units(plain, time, length, density):
    result = nagumo(time, length, density)
    assert float(result["speed"]) * time / length == pytest.approx(math.sqrt(2) / 4, rel=5e-3)
    assert result["density"].values / density == pytest.approx(plain["density"].values, rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*(events after step|no event of the protocol)")
@pytest.mark.parametrize("closure", ["node", "pair", "boltzmann", "fast-switch"])
@settings(max_examples=8)
@given(pause=st.integers(1, 29), every=st.integers(1, 9))
def test_iterate_is_unchanged_by_every_and_by_stopping(closure, pause, every):
    model = lgca.Model(-1, 0.5)
    plan = lgca.Protocol().kill(2, 0.3, every=5, times=5).treat(4, 7, every=6, times=4, r_d=0.1)
    start = initial.uniform((12, 12), 0.4)
    if closure != "pair":
        plan = plan.resect(11, 3)
    whole = meanfield.iterate(model, start, 30, closure=closure, protocol=plan)
    before = meanfield.iterate(model, start, pause, closure=closure, protocol=plan, every=every)
    for part in (before, meanfield.iterate(model, before, 30 - pause, every=every)):
        assert part["density"].values == pytest.approx(whole["density"].sel(step=part["step"]).values, rel=1e-10)


@pytest.mark.parametrize("run", [meanfield.iterate, meanfield.solve])
def test_every_event_that_is_never_reached_is_reported(run):
    subject = lgca.Model() if run is meanfield.iterate else meanfield.derive(lgca.Model(), "node")
    plan = lgca.Protocol().kill(2, 0.1, every=5, times=4).kill(41, 0.5).treat(52, 60, r_d=0.1)
    with pytest.warns(lgca.ReliabilityWarning) as caught:
        run(subject, initial.uniform((9, 9), 0.1), 10, protocol=plan)
    text = " ".join(str(warning.message) for warning in caught)
    assert all(words in text for words in ("last 2", "step 41", "step 52"))


def test_a_result_keeps_its_time_and_its_boundary_on_a_new_length():
    plan = lgca.Protocol().kill(1, 0.5)
    before = meanfield.solve(DECAY, np.ones(4), 2, protocol=plan, boundary="periodic")
    after = meanfield.solve(DECAY, before, 2, length=8)
    assert after["time"].values[[0, -1]].tolist() == [2, 4]
    assert float(after["density"][-1]) == pytest.approx(0.5)
    assert after.attrs["boundary"] == before.attrs["boundary"]


def test_a_treatment_may_be_a_formula_in_the_theory_s_own_parameter():
    plan = lgca.Protocol().treat(1, 2, r_d="3*r_d")
    result = meanfield.solve(DECAY.replace(r_d=0.1), np.ones(2), 3, protocol=plan)
    assert float(result["density"][-1]) == pytest.approx(math.exp(-0.5), rel=1e-5)


def test_a_resection_that_misses_the_domain_is_reported():
    with pytest.warns(lgca.ReliabilityWarning, match="reaches no cell"):
        meanfield.solve(DECAY, np.ones(20), 1, protocol=lgca.Protocol().resect(0, 3, centre=[500]))


def test_a_resection_within_one_cell_takes_only_its_own_length():
    result = meanfield.solve(DECAY, np.ones(20), 1, dx=1, protocol=lgca.Protocol().resect(0, 0.1, centre=[10.5]))
    assert float(result["density"][-1]) == pytest.approx(1 - 0.2 / 20)


def test_a_front_that_a_treatment_hides_is_reported():
    theory = meanfield.custom("rho*(1 - rho - r_d)", r_d=0)
    with pytest.warns(lgca.ReliabilityWarning, match="from 1 to 0.4"):
        meanfield.solve(theory, lambda x: 1.0 * (x < 10), 20, length=80, protocol=lgca.Protocol().treat(0, r_d=0.6))


def test_the_warning_filters_are_never_touched(monkeypatch):
    """They are shared by all threads, so even a change that is undone can outlive its block."""
    model = lgca.Model(2, 0.5)

    def work():
        theory = meanfield.derive(model, "node")
        meanfield.solve(theory, meanfield.solve(theory, initial.uniform((9, 9), 0.3), 5), 5)
        meanfield.solve(theory, np.full((4, 4), 0.3), 3)
        meanfield.iterate(model, initial.uniform((9, 9), 0.3), 5)
        meanfield.predict(model)

    work()  # importing and compiling do touch them, under locks of their own
    with monkeypatch.context() as patch:
        for name in ("catch_warnings", "simplefilter", "filterwarnings"):
            patch.delattr(warnings, name)
        work()


def test_a_front_whose_first_estimates_differ_is_solved_again_without_a_warning():
    model = lgca.Model(3.615579827387524, 0.5782307418079303, 0.8201103595227378, 0.0015344323921458339, K=10)
    theory = meanfield.derive(model, "node")
    nearby = [meanfield.front(theory.replace(kappa=model.kappa + change)).speed for change in (-1e-3, 1e-3)]
    assert meanfield.front(theory).speed == pytest.approx(np.mean(nearby), rel=1e-6)


def test_node_takes_over_from_a_possible_state():
    model = lgca.Model(-37.38, 0.3647, 0.01147, 0.001163)
    with pytest.warns(lgca.ReliabilityWarning, match="diverges"):
        curves = [
            meanfield.iterate(model, initial.uniform((1, 1), density), 400, closure="pair")["density"].values
            for density in np.linspace(0.58, 0.61, 16)
        ]
    assert np.min(curves) > 0.4 and np.max(curves) < 1


def test_axes_name_their_units():
    theory = meanfield.derive(lgca.Model(), "node")
    assert plot.growth(theory).get_ylabel() == "growth F (cells per channel per step)"
    assert plot.diffusivity(theory).get_ylabel() == "diffusivity D (node spacings² per step)"
    diagram = meanfield.phase_diagram(lgca.Model(), "node", theta=[0.2, 0.8], r_d=[0.01, 0.02])
    ax = plot.phase_diagram(diagram, curves=False)
    assert "(cells per channel)" in ax.get_xlabel() and "(chance per step)" in ax.get_ylabel()
    assert plot.front(meanfield.front(meanfield.custom("rho*(5 - rho)"))).get_xlabel() == "x (length units)"
