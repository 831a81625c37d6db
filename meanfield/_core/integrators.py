"""Two integrators that step like SciPy's `OdeSolver`: an implicit one for lines, an explicit one for more axes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.integrate import OdeSolver, ode

from lgca._support.checks import Floats
from lgca._support.jit import jit

_DAMPING = 2 / 13  # this and the other numbers of the Chebyshev method are those of its paper
_MOST_STAGES = 200  # round-off grows like s²
_HOPELESS = 1e6  # stands for any larger error, and for one that is not a number


class Banded:
    """VODE's backward differences, for a Jacobian of `band` diagonals on each side.

    LSODA, which chooses between that and an explicit method, often stays with the wrong one on fine grids.
    """

    def __init__(
        self, fun: Callable[[float, Floats], Floats], t0: float, y0: Floats, t_bound: float,
        rtol: float, atol: float | Floats, max_step: float, band: int,
    ) -> None:  # fmt: skip
        self._fun = fun
        self._faults: list[BaseException] = []
        options: dict[str, object] = {"rtol": rtol, "atol": atol, "lband": band, "uband": band}
        if max_step < math.inf:
            options["max_step"] = max_step
        self._ode = ode(self._guarded).set_integrator("vode", method="bdf", **options).set_initial_value(y0, t0)
        self.t, self.y, self.status = t0, y0, "running"
        self.t_bound = t_bound

    def _guarded(self, t: float, y: Floats) -> Floats:
        """VODE garbles exceptions, Ctrl-C among them, so they wait until it returns."""
        try:
            return self._fun(t, y)
        except BaseException as fault:
            self._faults.append(fault)
            return np.zeros_like(y)

    def step(self) -> str | None:
        try:
            self.y = self._ode.integrate(self.t_bound, step=True).copy()
            converged = self._ode.successful()
        except UserWarning:  # SciPy's word of a failure, if the user has made warnings errors
            converged = False
        self.t = self._ode.t
        if self._faults:
            raise self._faults[0]
        if not converged:
            self.status = "failed"
            return "the integrator did not converge"
        return None

    def dense_output(self) -> Callable[[float], Floats]:
        """For times within the last step."""
        return self._ode.integrate


@lru_cache
def _coefficients(stages: int) -> tuple[float, Floats]:
    """The first stage's step; then for each stage the weights of y, of the last two stages, of f there, and of f(y)."""
    w0 = 1 + _DAMPING / stages**2
    T, slope, bend = np.zeros((3, stages + 1))  # the Chebyshev polynomials at w0, and their derivatives
    T[:2], slope[1] = (1, w0), 1
    for j in range(2, stages + 1):
        T[j] = 2 * w0 * T[j - 1] - T[j - 2]
        slope[j] = 2 * T[j - 1] + 2 * w0 * slope[j - 1] - slope[j - 2]
        bend[j] = 4 * slope[j - 1] + 2 * w0 * bend[j - 1] - bend[j - 2]
    w1 = slope[-1] / bend[-1]
    b = np.pad(bend[2:] / slope[2:] ** 2, (2, 0), "edge")
    of_last = 2 * w0 * b[2:] / b[1:-1]
    of_before = -b[2:] / b[:-2]
    of_y = 1 - of_last - of_before
    of_f_last = 2 * w1 * b[2:] / b[1:-1]
    of_f = -(1 - b[1:-1] * T[1:-1]) * of_f_last
    return b[1] * w1, np.c_[of_y, of_last, of_before, of_f_last, of_f]


@jit
def _euler(h: float, y: Floats, f: Floats) -> Floats:
    return y + h * f


@jit
def _stage(w: Floats, h: float, y: Floats, last: Floats, before: Floats, f_last: Floats, f: Floats) -> Floats:
    """The next stage, written over `f_last`."""
    of_y, of_last, of_before, of_f_last, of_f = w[0], w[1], w[2], h * w[3], h * w[4]
    for i in range(len(y)):
        f_last[i] = of_y * y[i] + of_last * last[i] + of_before * before[i] + of_f_last * f_last[i] + of_f * f[i]
    return f_last


@jit
def _hermite(s: float, h: float, y: Floats, new: Floats, f: Floats, f_new: Floats) -> Floats:
    """The cubic through both ends of a step, at the share `s` of it."""
    return y + s * s * (3 - 2 * s) * (new - y) + h * s * (1 - s) * ((1 - s) * f - s * f_new)


@jit
def _errors(y: Floats, new: Floats, f: Floats, f_new: Floats, h: float, rtol: float, atol: float, out: Floats) -> None:
    """Writes the local errors to `out`, in units of the tolerance."""
    for i in range(len(y)):
        error = 0.8 * (y[i] - new[i]) + 0.4 * h * (f[i] + f_new[i])
        tolerance = atol + rtol * max(abs(y[i]), abs(new[i]))
        miss = abs(error) / tolerance
        out[i] = miss if miss < _HOPELESS else _HOPELESS


class Chebyshev(OdeSolver):
    """The Runge–Kutta–Chebyshev method of Sommeijer, Shampine and Verwer (1998), which SciPy lacks.

    It is of second order, for autonomous equations whose Jacobian has real eigenvalues, none below −`fastest`.
    s stages are stable for steps up to about 0.65 s² ÷ `fastest`, so it takes long steps with no linear algebra.
    `fun` must return a new array each time.
    """

    t: float
    y: Floats

    def __init__(
        self, fun: Callable[[float, Floats], Floats], t0: float, y0: Floats, t_bound: float,
        *, rtol: float, atol: float, max_step: float, fastest: float,
    ) -> None:  # fmt: skip
        super().__init__(fun, t0, y0, t_bound, vectorized=False)
        self.rtol, self.atol = rtol, atol
        self.limit(fastest, max_step)
        self.f = self.fun(t0, self.y)
        self.h = 0.1 / fastest
        self._misses = np.empty(len(y0))

    def limit(self, fastest: float, max_step: float) -> None:
        """Set the bound on the eigenvalues and the longest step, which may change as the solution does."""
        self.fastest = fastest
        self.max_step = min(max_step, 0.6 * _MOST_STAGES**2 / fastest)

    def _step_impl(self) -> tuple[bool, str | None]:
        while True:
            h = min(self.h, self.max_step, self.t_bound - self.t)
            if self.t + h == self.t:
                return False, "the steps have shrunk to nothing"
            stages = max(2, 1 + int(math.sqrt(1 + 1.54 * h * self.fastest)))  # the fewest that are stable
            first, weights = _coefficients(stages)
            before, last = self.y, _euler(h * first, self.y, self.f)
            for w in weights:
                before, last = last, _stage(w, h, self.y, last, before, self.fun(self.t, last), self.f)
            f_new = self.fun(self.t + h, last)
            _errors(self.y, last, self.f, f_new, h, self.rtol, self.atol, self._misses)
            error = self._misses.max()  # a mean would let a small colony on a large grid slip
            stretch = 0.8 / max(error, 1e-9) ** (1 / 3)
            self.h = h * min(5, max(0.1, stretch))
            if error <= 1:
                self._before = (self.t, self.y, self.f)
                self.t = self.t_bound if h == self.t_bound - self.t else self.t + h
                self.y, self.f = last, f_new
                return True, None

    def _dense_output_impl(self) -> Callable[[float], Floats]:
        start, y, f = self._before
        end, new, f_new = self.t, self.y, self.f
        return lambda t: _hermite((t - start) / (end - start), end - start, y, new, f, f_new)
