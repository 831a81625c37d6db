"""Intervals where the data leave some parameter loose, so that the likelihood has plateaus and several valleys."""

import numpy as np
import pytest
import wells
from scipy import optimize, stats

import lgca
import validation
from validation._fitting.laws import GoOrGrow

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")


@pytest.mark.parametrize(("seed", "hours"), [(2, 48), (3, 48), (5, 48), (1, 36), (4, 36), (19, 36), (49, 36)])
def test_an_end_far_from_an_estimate_on_a_plateau_is_that_of_a_plain_profile(seed, hours):
    data = wells.automaton(lgca.Model(), seed, densities=(0.33,), wells=1)
    data = data[data["time"] <= hours]
    time, logs = data["time"].values, np.log(data["value"].values)
    table = validation.fit(data, "logistic", noise="relative", seed=seed).table

    def deviance(capacity):
        def misses(p):
            return logs + np.log(1 / capacity + (np.exp(-p[0]) - 1 / capacity) * np.exp(-p[1] * time))

        best = optimize.least_squares(misses, [logs[0], 0.01], bounds=([-9, 0], [0, 9]), xtol=1e-13, ftol=1e-13)
        return len(time) * np.log(best.cost)

    estimate = table["estimate"]["capacity"]
    level = deviance(estimate) + stats.chi2.ppf(0.95, 1)
    end = optimize.brentq(lambda capacity: deviance(capacity) - level, 0.3, estimate)
    assert table["low"]["capacity"] == pytest.approx(end, rel=0.01)


@pytest.mark.parametrize("seed", [313, 340, 415])
def test_a_capacity_is_open_if_the_well_may_not_have_grown_at_all(seed):
    data = wells.automaton(lgca.Model(), seed, densities=(0.33,), wells=1)
    data = data[data["time"] <= 36]
    table = validation.fit(data, "logistic", noise="relative", seed=seed).table
    assert (table["low"]["r"], table["low"]["capacity"]) == (-np.inf, -np.inf)


@pytest.mark.parametrize("seed", [20, 21])
def test_a_rate_that_a_vast_capacity_makes_up_for_is_open(seed):
    """These wells grow exponentially. Both laws can do that at any large r: in the limit of a small beta, or of a
    capacity far above the size of a negative threshold."""
    data = wells.birth_death(20, (20, 200), 3, 0)
    for law in ("richards", "allee"):
        assert validation.fit(data, law, seed=seed).table["high"]["r"] == np.inf


def test_a_profile_leaves_the_plateau_of_an_endless_lifetime(monkeypatch):
    """The reference is a profile in steps of 0.01. It rises by 3.85 at 0.495 and by 4.36 at 0.505, and on the plateau
    by over 9 at both. With the scatter between these wells, an interval ends at a rise of about 4.2.
    The bound shuts out a further valley, from 0.555 to 0.593, which lies on the plateau."""
    monkeypatch.setattr(GoOrGrow, "derived", lambda *_: {})  # their intervals would take half of the time
    seed = 2400015063
    data = wells.automaton(lgca.Model(-4, 0.5), seed)
    table = validation.fit(data, "go-or-grow", bounds={"theta": (0, 0.54)}, seed=seed).table
    assert table["estimate"]["lifetime"] > 1e4
    assert table["high"]["theta"] == pytest.approx(0.501, abs=0.006)
