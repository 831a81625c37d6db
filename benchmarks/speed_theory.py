"""Speed of the theories."""

from __future__ import annotations

import itertools
import math
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from speed_simulator import MODEL
from timing import duration, result, seconds

import lgca
import meanfield
import validation
from meanfield._closures import uniform_log_curves
from meanfield._core import RHO, curve_of


def afresh(model: lgca.Model, question: Callable[[lgca.Model], object]) -> Callable[[], object]:
    """Each call is about a slightly different model, so that no cache has its answer."""
    nudges = itertools.count(0, 1e-6)
    return lambda: question(model.replace(kappa=model.kappa + next(nudges)))


def start_up() -> None:
    def python(code: str) -> Callable[[], object]:
        return partial(subprocess.run, [sys.executable, "-c", code], check=True)

    for closure in ("paper", "fast-switch", "node"):
        query = f"import lgca, meanfield; meanfield.derive(lgca.Model(), {closure!r}).fixed_points()"
        own, base = seconds(python(query), python("import numpy, scipy.optimize, sympy, numba"))
        comparison = f"importing the libraries alone: {duration(base)}"
        result(f"import and first `{closure}` query", duration(own), comparison, holds=own <= 1.5 * base)


def work(widths: int, cells_per_width: int) -> int:
    """Of a run, up to a factor: both its length and its duration grow with the widths travelled."""
    return widths**2 * cells_per_width


def cheapest_stepping(theory: meanfield.Theory) -> Callable[[], object]:
    """The least work, over a range of cell sizes and durations, at which `solve` gets the speed to 0.5%."""
    exact = meanfield.front(theory)
    settings = itertools.product((2, 3, 4, 6, 8, 12, 16, 24, 32), (6, 8, 12, 16, 24, 32, 48))
    for widths, cells_per_width in sorted(settings, key=lambda setting: work(*setting)):
        t_end = widths * exact.width / exact.speed
        task = partial(
            meanfield.solve, theory, lambda x: exact.behind * (x < 2 * exact.width), t_end,
            length=(widths + 5) * exact.width, dx=exact.width / cells_per_width, every=t_end / 20,
        )  # fmt: skip
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            speed = float(task()["asymptotic_speed" if exact.kind == "pulled" else "speed"])
        if not caught and abs(speed / exact.speed - 1) < 0.005:
            return task
    raise RuntimeError("no setting reaches 0.5%")


def scan_and_brentq(kappas: np.ndarray, thetas: np.ndarray) -> list[list[float]]:
    """The positive fixed points of `paper`, as one would first write it."""
    rho, roots = np.linspace(1e-9, 1, 1001), []
    for kappa, theta in itertools.product(kappas.tolist(), thetas.tolist()):

        def per_head(x: Any, tanh: Any = math.tanh, kappa: float = kappa, theta: float = theta) -> Any:
            return 0.2 * (1 + tanh(kappa * (x - theta))) / 2 * (1 - x) - 0.01

        crossings = np.flatnonzero(np.diff(per_head(rho, np.tanh) > 0))
        roots.append([brentq(per_head, rho[i], rho[i + 1]) for i in crossings])
    return roots


def fronts() -> None:
    for closure, kappa, theta in (
        ("paper", 4.4, 0.75),
        ("paper", -4, 0.5),
        ("paper", 0, 0.5),
        ("node", 4.4, 0.75),
        ("node", -4, 0.5),
    ):
        model = lgca.Model(kappa, theta)
        equation = meanfield.derive(model, closure)
        direct, stepped = seconds(partial(meanfield.front, equation), cheapest_stepping(equation), rounds=15)
        name = f"`front`, {meanfield.front(equation).kind} `{closure}`"
        result(name, duration(direct), f"time-stepping: {duration(stepped)}", holds=stepped >= 5 * direct)


def parameters() -> None:
    kappas, thetas = np.linspace(-12, 12, 200), np.linspace(0.01, 0.99, 200)
    diagram = partial(meanfield.phase_diagram, MODEL, "paper", kappa=kappas, theta=thetas)
    own, loop = seconds(diagram, partial(scan_and_brentq, kappas, thetas))
    result("200 × 200 `paper` phase diagram", duration(own), f"a Python loop: {duration(loop)}", holds=loop >= 20 * own)
    (own,) = seconds(partial(meanfield.phase_diagram, MODEL, "node", kappa=kappas[::2], theta=thetas[::2]), rounds=2)
    result("100 × 100 `node` phase diagram", duration(own))
    for name, model in (("at K = 64", lgca.Model(K=64)), ("with lasting clumps", lgca.Model(20, 0.3, K=32))):
        (own,) = seconds(afresh(model, lambda model: meanfield.bifurcations(model, "node", "theta")), rounds=1)
        result(f"`node` bifurcations {name}", duration(own))


def closures() -> None:
    curve, densities = curve_of(meanfield.derive(lgca.Model(), "node")), np.linspace(0.01, 0.9, 100)
    library = partial(find_root, lambda q, rho: curve.at(q)[RHO] - rho, (0, 1), args=(densities,))
    theirs, own = seconds(library, partial(curve.locate, densities), rounds=20)
    gain = theirs / own
    result("`node`'s own Newton loop", f"{gain:.0f} times as fast", "SciPy's `find_root`", holds=gain >= 2)

    (own,) = seconds(partial(uniform_log_curves, lgca.Model(), np.array([0.35]), 200), rounds=50)
    result("200 steps of `pair`", duration(own))
    (own,) = seconds(afresh(lgca.Model(), meanfield.predict))
    result("`predict`", duration(own))
    (own,) = seconds(partial(validation.compare, lgca.Model(), seed=1), rounds=1)
    result("`compare`, on two cores", duration(own))


def main() -> None:
    fronts()
    parameters()
    closures()
    start_up()
