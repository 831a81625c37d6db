"""Whole phase diagrams at once, for `paper` and `fast-switch` with the tanh switch.

Here F = 0 reads h(ρ) = ln(r_s(ρ) (1 − ρ) r_b/r_d) = 0, and h is concave. So there are at most two positive fixed
points, the fold density lies between them, and Newton's method from outside converges to each without fail.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from lgca._checks import Floats
from lgca._formula import symbol
from lgca._model import RANGES, Model
from lgca._numeric import compiled

from . import _derivation as derivation
from ._derivation import kappa, r_b, r_d, rho, theta


@lru_cache
def _formulas() -> tuple[Callable[..., Any], ...]:
    """Functions of the four parameters: the fold density; and, given also ρ, h and Newton's step h/h′."""
    odds = symbol("odds")  # of moving: r_s = 1/(1 + odds)
    moving = sp.exp(-2 * kappa * (rho - theta))
    births = (derivation.growth(1 / (1 + odds)) / rho).expand().coeff(r_b).factor()
    slope = sp.apart(births.diff(rho) / births, rho) + sp.cancel(births.diff(odds) / births) * odds * sp.log(
        moving
    ).expand(force=True).diff(rho)
    h = sp.log(births * r_b / r_d)
    forms = [h.subs(odds, moving), (h / slope).subs(odds, moving)]
    return compiled(list(RANGES), [derivation.tanh_fold_density()]), *(compiled(["rho", *RANGES], [f]) for f in forms)


def fill_phases(model: Model, closure: str, values: dict[str, Floats], columns: dict[str, Any]) -> Any:
    """Fill in the columns of a phase diagram. Returns the points that are too extreme, to be done one by one."""
    fold_density, height, newton_step = _formulas()
    size = len(columns["regime"])
    parameters = np.array([values.get(name, np.full(size, getattr(model, name))) for name in RANGES])
    steepness, _, births, deaths = parameters
    with np.errstate(all="ignore"):
        fold = np.where(steepness > 0, np.maximum(fold_density(*parameters)[0], 0), 0)
        at_zero, at_fold = height(0.0, *parameters)[0], height(fold, *parameters)[0]
        usual = (np.abs(at_zero) > 1e-9) & (np.abs(at_fold) > 1e-9) & (np.abs(steepness) < 300)
        usual &= np.isfinite(at_zero + at_fold) & (deaths > 1e-12 * births)
        alive = usual & (at_fold > 0)
        strong = alive & (at_zero < 0)

        def solved(where: Any, start: Floats) -> Floats:
            """Most points converge in a few steps, so the slow ones beside a fold go on alone."""
            index, result = np.flatnonzero(where), np.full(size, np.nan)
            result[index] = start[index]
            for _ in range(60):
                step = newton_step(result[index], *parameters[:, index])[0]
                result[index] -= step
                if not (index := index[np.abs(step) > 1e-9]).size:
                    break
            return result

        threshold = solved(strong, np.zeros(size))
        bulk = np.where(alive, solved(alive, 1 - deaths / births), 0)
        # D is a parabola (paper), or changes sign at most once (fast-switch): its ends and vertex decide.
        coefficients = derivation.coefficients(model, closure)
        start, middle, end = (coefficients(share * bulk, *parameters)[2] + 0 * bulk for share in (0, 0.5, 1))
        bend, tilt = 2 * (start - 2 * middle + end), 4 * middle - 3 * start - end
        dips = (closure == "paper") & (-tilt > 0) & (-tilt < 2 * bend) & (tilt**2 > 4 * bend * start)
    columns["regime"][usual] = (alive.astype(int) + strong)[usual]
    columns["threshold"][:], columns["bulk_density"][usual] = threshold, bulk[usual]
    columns["well_posed"][:] = usual & (end >= 0) & ~dips
    return np.flatnonzero(~usual)
