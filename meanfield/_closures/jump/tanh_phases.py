"""Whole phase diagrams at once, for `paper` and `fast-switch` with the tanh switch.

Here F = 0 reads h(ρ) = ln(births per head ÷ deaths per head) = 0, and h is concave. So there are at most two positive
fixed points, the fold density lies between them, and Newton's method from outside converges to each without fail.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.optimize import newton

from lgca._model import RANGES, Ints, Model
from lgca._support.checks import Floats
from lgca._support.formula import symbol
from lgca._support.numeric import compiled

from ..._core import REGIMES
from . import derivation
from .derivation import kappa, r_b, r_d, rho, theta

_ON_THE_EDGE = 1e-9  # with h this near 0 at ρ = 0 or at the fold, the regime needs the careful general method
_STEEPEST = 300  # exp(2κ) overflows not far beyond
_RAREST_DEATH = 1e-12  # r_d ÷ r_b below which the bulk density is 1 to within round-off
_LAST_STEP = 1e-9  # Newton's method converges quadratically, so the error left is round-off
_MOST_STEPS = 60  # beside a fold each step only halves the error


class _Balance(NamedTuple):
    """Of births against deaths. The first is a function of κ, θ, r_b and r_d; the others take ρ before those."""

    fold_density: Callable[..., Any]
    h: Callable[..., Any]
    slope: Callable[..., Any]


@lru_cache
def _balance() -> _Balance:
    # Written in the odds of moving, h and h′ keep their precision where r_s is tiny.
    odds = symbol("odds")
    log_odds = -2 * kappa * (rho - theta)
    births = (derivation.growth(1 / (1 + odds)) / rho).expand().coeff(r_b).factor()
    h = sp.log(births * r_b / r_d)
    through_density = sp.apart(births.diff(rho) / births, rho)
    through_odds = sp.cancel(births.diff(odds) / births) * odds * log_odds.diff(rho)
    forms = [form.subs(odds, sp.exp(log_odds)) for form in (h, through_density + through_odds)]
    fold = compiled(list(RANGES), [derivation.tanh_fold_density()])
    return _Balance(fold, *(compiled(["rho", *RANGES], [form]) for form in forms))


def fill_phases(model: Model, printed: bool, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
    """Fill in the columns of a phase diagram. Returns the points that are too extreme, to be done one by one."""
    balance = _balance()
    size = len(columns["regime"])
    parameters = np.array([values.get(name, np.full(size, getattr(model, name))) for name in RANGES])
    steepness, _, births, deaths = parameters
    with np.errstate(all="ignore"):
        (fold,) = balance.fold_density(*parameters)
        peak = np.where(steepness > 0, np.maximum(fold, 0), 0)  # the density at which h is highest
        (at_zero,) = balance.h(0.0, *parameters)
        (at_peak,) = balance.h(peak, *parameters)

        usual = np.isfinite(at_zero + at_peak)
        usual &= (np.abs(at_zero) > _ON_THE_EDGE) & (np.abs(at_peak) > _ON_THE_EDGE)
        usual &= (np.abs(steepness) < _STEEPEST) & (deaths > _RAREST_DEATH * births)
        alive = usual & (at_peak > 0)
        bistable = alive & (at_zero < 0)

        threshold = np.full(size, np.nan)
        threshold[bistable] = _roots(np.zeros(bistable.sum()), parameters[:, bistable])
        above_bulk = 1 - deaths / births
        bulk = np.zeros(size)
        bulk[alive] = _roots(above_bulk[alive], parameters[:, alive])
        well_posed = _well_posed(model, printed, bulk, parameters)
    columns["regime"][usual] = REGIMES.index("extinct")
    columns["regime"][alive] = REGIMES.index("monostable")
    columns["regime"][bistable] = REGIMES.index("bistable")
    columns["threshold"][:] = threshold
    columns["bulk_density"][usual] = bulk[usual]
    columns["well_posed"][:] = usual & well_posed
    return np.flatnonzero(~usual)


def _roots(starts: Floats, parameters: Floats) -> Floats:
    """The zero of h that Newton's method reaches from each start."""
    balance = _balance()
    if not starts.size:
        return starts
    return newton(
        lambda x: balance.h(x, *parameters)[0],
        starts,
        lambda x: balance.slope(x, *parameters)[0],
        tol=_LAST_STEP,
        maxiter=_MOST_STEPS,
    )


def _well_posed(model: Model, printed: bool, bulk: Floats, parameters: Floats) -> NDArray[np.bool_]:
    """Whether D ≥ 0 up to the bulk density."""
    coefficients = derivation.coefficients(model, printed)

    def D(share: float) -> Floats:
        _, _, diffusivity = coefficients(share * bulk, *parameters)
        return np.broadcast_to(diffusivity, bulk.shape)

    end = D(1)
    if not printed:  # the derived D changes sign at most once
        return end >= 0
    # The printed D is the parabola start + tilt·s + bend·s² in s = ρ/bulk, and may dip below 0 between its ends.
    start, middle = D(0), D(0.5)
    bend = 2 * (start - 2 * middle + end)
    tilt = 4 * middle - 3 * start - end
    vertex_inside = (-tilt > 0) & (-tilt < 2 * bend)
    return (end >= 0) & ~(vertex_inside & (tilt**2 > 4 * bend * start))
