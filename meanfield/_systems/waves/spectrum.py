"""How fast the solutions of ∂t v = A v can grow."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigvals

from lgca._support.checks import Floats

_TIME_STEP = 0.5  # in the front's own units. Any would be right, and this one suits its slow and its fast rates alike
_SQUARINGS = 16  # together they cost about half as much as the eigenvalues
_GROWN = 1e6  # a norm whose square would still leave round-off far below 1


def instability(matrix: Floats) -> float:
    """The largest real part of its eigenvalues, or 0 if they are all below that."""
    return 0.0 if _is_damped(matrix) else max(float(eigvals(matrix, check_finite=False).real.max()), 0.0)


def _is_damped(matrix: Floats) -> bool:
    """A quick proof of stability, which may fail for a stable matrix too.

    A step of the trapezoidal rule maps exactly the eigenvalues with a negative real part into the unit circle. They all
    lie there if some power of that step has a norm below 1.
    """
    identity = np.eye(len(matrix))
    steps = 2 * np.linalg.inv(identity - _TIME_STEP / 2 * matrix) - identity
    for _ in range(_SQUARINGS):
        steps = steps @ steps
        if not 1 <= (norm := np.linalg.norm(steps)) < _GROWN:
            break
    return bool(norm < 1)
