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

from . import derivation
from .derivation import kappa, r_b, r_d, rho, theta

_ON_THE_EDGE = 1e-9  # with h this near 0 at ρ = 0 or at the fold, the regime needs the careful general method
_STEEPEST = 300  # exp(2κ) overflows not far beyond
_RAREST_DEATH = 1e-12  # r_d ÷ r_b below which the bulk density is 1 to within round-off
_LAST_STEP = 1e-9  # Newton's method converges quadratically, so the error left is round-off
_MOST_STEPS = 60  # beside a fold each step only halves the error


class _Formulas(NamedTuple):
    """The first is a function of κ, θ, r_b and r_d; the others take ρ before those."""

    fold_density: Callable[..., Any]
    h: Callable[..., Any]
    slope: Callable[..., Any]


@lru_cache
def _formulas() -> _Formulas:
    # Written in the odds of moving, h and h′ keep their precision where r_s is tiny.
    odds = symbol("odds")
    log_odds = -2 * kappa * (rho - theta)
    births = (derivation.growth(1 / (1 + odds)) / rho).expand().coeff(r_b).factor()
    h = sp.log(births * r_b / r_d)
    through_density = sp.apart(births.diff(rho) / births, rho)
    through_odds = sp.cancel(births.diff(odds) / births) * odds * log_odds.diff(rho)
    forms = [form.subs(odds, sp.exp(log_odds)) for form in (h, through_density + through_odds)]
    fold = compiled(list(RANGES), [derivation.tanh_fold_density()])
    return _Formulas(fold, *(compiled(["rho", *RANGES], [form]) for form in forms))


def fill_phases(model: Model, printed: bool, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
    """Fill in the columns of a phase diagram. Returns the points that are too extreme, to be done one by one."""
    formulas, size = _formulas(), len(columns["regime"])
    parameters = np.array([values.get(name, np.full(size, getattr(model, name))) for name in RANGES])
    steepness, _, births, deaths = parameters
    with np.errstate(all="ignore"):
        peak = np.where(steepness > 0, np.maximum(formulas.fold_density(*parameters)[0], 0), 0)
        (at_zero,), (at_peak,) = formulas.h(0.0, *parameters), formulas.h(peak, *parameters)
        usual = (np.abs(at_zero) > _ON_THE_EDGE) & (np.abs(at_peak) > _ON_THE_EDGE) & np.isfinite(at_zero + at_peak)
        usual &= (np.abs(steepness) < _STEEPEST) & (deaths > _RAREST_DEATH * births)
        alive = usual & (at_peak > 0)
        strong = alive & (at_zero < 0)
        threshold, bulk = np.full(size, np.nan), np.zeros(size)
        threshold[strong] = _roots(np.zeros(size)[strong], parameters[:, strong])
        bulk[alive] = _roots((1 - deaths / births)[alive], parameters[:, alive])
        well_posed = _well_posed(model, printed, bulk, parameters)
    columns["regime"][usual] = (alive.astype(int) + strong)[usual]
    columns["threshold"][:] = threshold
    columns["bulk_density"][usual] = bulk[usual]
    columns["well_posed"][:] = usual & well_posed
    return np.flatnonzero(~usual)


def _roots(starts: Floats, parameters: Floats) -> Floats:
    """The zero of h that Newton's method reaches from each start."""
    formulas = _formulas()
    if not starts.size:
        return starts
    return newton(
        lambda x: formulas.h(x, *parameters)[0],
        starts,
        lambda x: formulas.slope(x, *parameters)[0],
        tol=_LAST_STEP,
        maxiter=_MOST_STEPS,
    )


def _well_posed(model: Model, printed: bool, bulk: Floats, parameters: Floats) -> NDArray[np.bool_]:
    """Whether D ≥ 0 up to the bulk density."""
    coefficients = derivation.coefficients(model, printed)

    def D(share: float) -> Floats:
        return np.broadcast_to(coefficients(share * bulk, *parameters)[2], bulk.shape)

    end = D(1)
    if not printed:  # the derived D changes sign at most once
        return end >= 0
    # The printed D is the parabola start + tilt·s + bend·s² in s = ρ/bulk, and may dip below 0 between its ends.
    start, middle = D(0), D(0.5)
    bend, tilt = 2 * (start - 2 * middle + end), 4 * middle - 3 * start - end
    vertex_inside = (-tilt > 0) & (-tilt < 2 * bend)
    return (end >= 0) & ~(vertex_inside & (tilt**2 > 4 * bend * start))
