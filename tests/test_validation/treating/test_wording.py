"""Answers say what they rest on: the units, the control, and what an event or a dose reaches."""

import warnings

import pytest
from support import DATA

import lgca
import meanfield
import validation
from go_or_grow.cli import main
from lgca import Protocol, ReliabilityWarning, initial
from validation._calibration import calibrated

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
STILL, TEN_CELLS = lgca.Model(r_b=0, r_d=0), initial.scatter((6, 6), 10)
UNITS = meanfield.Units(time_step=4, spacing=30)
FITTED = DATA / "release-0.2/fit-go-or-grow.nc"  # with steps of one hour, and no spacing


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder of its own, and gives its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        code = main([*line.split(), *map(str, more)])
        return code, "".join(capsys.readouterr())

    return run


def test_missed_events_are_told_in_the_units_of_the_answers():
    plan = UNITS.protocol(Protocol().resect(48, radius=60))
    told = "ends at hour 20: 'resect radius 60 about the centre' at hour 48; raise steps$"
    with pytest.warns(ReliabilityWarning, match=told):
        validation.outcome(STILL, TEN_CELLS, 5, protocol=plan, units=UNITS, runs=2, seed=1)


@pytest.mark.parametrize("run", [lgca.simulate, meanfield.iterate])
def test_events_that_can_do_nothing_are_named(run):
    start = initial.uniform((6, 6), 0.5)
    with pytest.warns(ReliabilityWarning, match="reaches no node"):
        run(STILL, start, 2, protocol=Protocol().resect(1, radius=0.6, centre=(2.5, 2.5)))
    with pytest.warns(ReliabilityWarning, match="sets kappa, which changes nothing"):
        run(lgca.Model(switch="θ*rho"), start, 2, protocol=Protocol().treat(0, kappa=1))
    with warnings.catch_warnings(action="error"):
        run(lgca.Model(switch="θ*rho"), start, 2, protocol=Protocol().treat(0, theta=1).resect(1, radius=0))


def test_an_outcome_names_a_treatment_that_can_do_nothing():
    start, plan = initial.uniform((6, 6), 0.5), Protocol().treat(0, kappa=1)
    with pytest.warns(ReliabilityWarning, match="sets kappa, which changes nothing"):
        validation.outcome(lgca.Model(r_d=1, switch="θ*rho"), start, 2, protocol=plan, runs=4, seed=1)


def test_a_rounded_period_tells_its_drift():
    with pytest.warns(ReliabilityWarning, match="comes at hour 64 and not 50"):
        UNITS.protocol(Protocol().kill(8, 0.5, every=6, times=8))


def test_a_control_that_has_been_treated_is_not_called_untreated():
    treated = lgca.simulate(STILL, TEN_CELLS, 3, protocol=Protocol().kill(1, 1), seed=1)
    with pytest.warns(ReliabilityWarning, match="the same treatment up to step 3"):
        result = validation.outcome(STILL, treated, 2, runs=4, untreated=True)
    assert str(result).startswith("Without further treatment, the tumour dies out")


def test_a_trial_says_where_its_columns_do_not_compare():
    plans = {"early": Protocol().kill(1, 0.5), "late": Protocol().kill(3, 0.5, radius=1)}
    text = str(validation.trial(STILL, TEN_CELLS, 5, plans, units=UNITS, runs=2, seed=1))
    assert "may grow meanwhile: 8 hours in late." in text
    assert "only some of the cells in late," in text


def test_the_size_that_counts_as_back_is_told():
    arguments = {"protocol": Protocol().kill(1, 0), "runs": 2, "seed": 1}
    assert "never fall below about 5 cells" in str(validation.outcome(STILL, TEN_CELLS, 3, regrown=5, **arguments))
    text = str(validation.outcome(STILL, TEN_CELLS, 3, regrown=1000, **arguments))
    assert "regrown to about 1000 cells" in text
    assert "more than the" in text


def test_runs_that_do_not_divide_get_a_number_that_does():
    with pytest.raises(ValueError, match="not 200; give runs=201"):
        validation.outcome(STILL, lgca.simulate(STILL, TEN_CELLS, 1, runs=3, seed=1), 2)


def test_least_treatment_warns_only_of_its_answer():
    def plan_for(hours):
        return UNITS.protocol(Protocol().treat(0, hours, r_d=1))

    with pytest.warns(ReliabilityWarning) as caught:
        validation.least_treatment(STILL, TEN_CELLS, 3, plan_for, (5, 5.9), cure=0.5, runs=8, seed=1)
    assert [str(each.message) for each in caught] == [
        "with the amount 5, 5 hours is not a whole number of steps, and becomes 4"
    ]


def test_the_units_of_a_fit_give_it_no_spacing():
    fit = validation.Fit(validation.load(FITTED))
    _, calibration = calibrated(fit, fit.units)
    assert calibration.spacing is None


def test_a_resumed_run_keeps_its_units(command):
    first = "simulate --spacing 20 --shape 9x9 --hours 4 --resect 6,radius=40 --out a.nc --fit"
    assert "'resect radius 40 about the centre' at hour 6; raise --hours" in command(first, FITTED)[1]

    code, text = command("simulate --resume a.nc --hours 2 --resect 5,radius=60 --out b.nc")
    resumed = validation.load("b.nc")
    assert (code, resumed.attrs["spacing"], Protocol.from_attrs(resumed)) == (0, 20, Protocol().resect(5, radius=3))
    assert "is left out: 'resect radius 40 about the centre' at hour 6" in text

    assert "20 µm, not 50" in command("simulate --resume a.nc --spacing 50 --out c.nc --fit", FITTED)[1]
    assert "ends at 160x160 µm" in command("simulate --resume a.nc --resect 5,radius=9,centre=200x0 --out c.nc")[1]


def test_events_in_different_units_are_not_mixed_in_silence(command, tmp_path):
    for name, time_step in (("a", 4), ("b", 2)):
        text = f"[[kill]]\nstep = 8\nfraction = 0.5\n[units]\ntime_step = {time_step}\nspacing = 30"
        (tmp_path / f"{name}.toml").write_text(text)
    _, text = command("simulate --shape 6x6 --steps 9 --protocol a.toml --kill 8,fraction=0.5 --out a.nc")
    assert "but --kill is in steps" in text
    code, text = command("treat --arm a=a.toml --arm b=b.toml --out report")
    assert (code, "must have the same [units]" in text) == (2, True)


def test_a_weak_allee_effect_is_told_as_a_kind():
    theory = meanfield.custom(F="rho*(1 - rho)*(rho + 0.1)")
    assert "of the weak kind: thin populations grow more slowly" in theory._repr_markdown_()
