"""`solve` beside py-pde's own `PDE` class, on a front that is known exactly; and its time against the cells."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np
import pde
from speed_simulator import MODEL
from timing import duration, result, seconds

import meanfield

GROWTH, SPEED = "rho*(1-rho)*(rho-0.25)", 0.5 / math.sqrt(2)  # Nagumo's equation, with D = 1
LENGTH, T_END = 80, 40.0
EULER_STEP = 0.01  # from here on the error is within a tenth of that of the grid


def wave(grid: pde.CartesianGrid, time: float) -> np.ndarray:
    return 1 / (1 + np.exp((grid.cell_coords[..., 0] - 30 - SPEED * time) / math.sqrt(2)))


def ours(grid: pde.CartesianGrid) -> Callable[[], np.ndarray]:
    theory = meanfield.custom(GROWTH, "1")
    name = "profile" if grid.dim == 1 else "field"
    return lambda: meanfield.solve(theory, wave(grid, 0), T_END, grid=grid, every=T_END)[name].values[-1]


def theirs(grid: pde.CartesianGrid) -> Callable[[], np.ndarray]:
    """With its compiled stepper kept, so that only the first call compiles."""
    start = pde.ScalarField(grid, wave(grid, 0))
    solver = pde.solvers.EulerSolver(pde.PDE({"rho": f"laplace(rho) + {GROWTH}"}))
    stepper = solver.make_stepper(start, dt=EULER_STEP)

    def task() -> np.ndarray:
        state = start.copy()
        stepper(state, 0.0, T_END)
        return state.data

    return task


def beside_py_pde(dimension: int) -> None:
    grid = pde.CartesianGrid([(0, LENGTH), (0, LENGTH / 2)][:dimension], [2 * LENGTH, LENGTH][:dimension])
    own = ours(grid)
    began = perf_counter()
    stock = theirs(grid)
    stock_error = np.abs(stock() - wave(grid, T_END)).max()
    compiling = perf_counter() - began
    own_error = np.abs(own() - wave(grid, T_END)).max()
    checked, compiled = seconds(own, stock, rounds=3)
    comparison = f"py-pde's `PDE`: {duration(compiled)}, after {duration(compiling)} to compile"
    result(f"{dimension}D `solve`", duration(checked), comparison)
    result(f"{dimension}D `solve`, largest error", f"{own_error:.4f}", f"py-pde's `PDE`: {stock_error:.4f}")


def colony(side: int) -> Callable[[], object]:
    start = 0.95 * (np.hypot(*np.mgrid[:side, :side] - (side - 1) / 2) < 10)
    return partial(meanfield.solve, meanfield.derive(MODEL, "node"), start, 200)


def main() -> None:
    beside_py_pde(1)
    small, large = seconds(colony(120), colony(240), rounds=1)
    comparison = f"a quarter of the cells: {duration(small)}"
    result("a colony on 240 × 240, to t = 200", duration(large), comparison, holds=large <= 6 * small)
