"""The solver behind fits of profiles, where D changes steeply with the density."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import validation
from validation._fitting.laws.profile_solver import profiles
from validation._fitting.tables import selected

X = np.linspace(0, 1800, 37)
FIRST = 0.6 * np.clip((np.abs(X - 900) - 250) / 50, 0, 1)


def scratch(times=(0, 12, 24, 36, 48)):
    table = pd.DataFrame({"time": np.repeat(times, len(X)), "x": np.tile(X, len(times))})
    return selected(validation.read_data(table.assign(value=np.tile(FIRST, len(times))), quiet=True)).data


def steep(height):
    """Cells move fifty times as fast above a density of 0.2."""
    return lambda rho: (0.1 * rho * (1 - rho), height * (0.51 + 0.49 * np.tanh(20 * (rho - 0.2))))


def by_scipy(height, times):
    x = np.linspace(0, 1800, 289)

    def rate(_, rho):
        phi = height * (0.51 * rho + 0.49 / 20 * np.log(np.cosh(20 * (rho - 0.2))))
        return np.diff(np.pad(phi, 1, "reflect"), 2) / x[1] ** 2 + 0.1 * rho * (1 - rho)

    pattern = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (len(x), len(x)))
    start = np.interp(x, X, FIRST)
    solved = solve_ivp(rate, (0, times[-1]), start, "BDF", times[1:], rtol=1e-6, atol=1e-8, jac_sparsity=pattern)
    return solved.y[::8].T.ravel()


@pytest.mark.parametrize("times", [(0, 12, 24, 36, 48), (0, 12, 12.001, 48)])
@pytest.mark.parametrize("height", [300, 1000, 3000])
def test_a_steep_diffusivity_against_scipy(height, times):
    error = profiles(steep(height), scratch(times)) - by_scipy(height, times)
    assert np.sqrt(np.mean(error**2)) < 0.002


@pytest.mark.parametrize("height", [300, 1000])
def test_slopes_do_not_depend_on_the_nudge(height):
    design = scratch()
    fine, coarse = (
        (profiles(steep(height * (1 + nudge)), design) - profiles(steep(height * (1 - nudge)), design)) / nudge
        for nudge in (1e-5, 1e-2)
    )
    assert np.linalg.norm(fine - coarse) < 0.02 * np.linalg.norm(coarse)
