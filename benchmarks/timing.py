"""Timing and tables for the benchmarks."""

from __future__ import annotations

import time
from collections.abc import Callable


def seconds(*tasks: Callable[[], object], rounds: int = 5) -> list[float]:
    """The best time of each task, after a warm-up. They take turns, so that a busy spell hits all alike."""
    best = [float("inf")] * len(tasks)
    for turn in range(rounds + 1):
        for i, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            if turn:
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def result(measure: str, value: str, comparison: str = "", *, holds: bool = True) -> None:
    """Print one line of a table in docs/performance.md. A figure that has lost its usual level is marked."""
    line(measure, value if holds else f"{value}, WORSE THAN USUAL", comparison)


def row(measure: str, value: float, limit: float | None = None, *, at_most: bool = False, detail: str = "") -> None:
    """The same for a plain ratio, which is usually at least `limit`, or `at_most` that."""
    holds = limit is None or (value <= limit if at_most else value >= limit)
    result(measure, f"{value:.3g}", detail, holds=holds)


def duration(time: float) -> str:
    """Seconds, in a unit that suits them."""
    if time >= 0.1:
        return f"{time:.2f} s"
    return f"{1e3 * time:.2g} ms"


def line(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells: str) -> None:
    print()
    line(*cells)
    line(*["---"] * len(cells))
