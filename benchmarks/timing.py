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


def row(measure: str, value: float, target: float | None = None, *, at_most: bool = False, detail: str = "") -> None:
    """Print one line of a Markdown table."""
    goal = ""
    if target is not None:
        met = value <= target if at_most else value >= target
        goal = f"{'≤' if at_most else '≥'} {target:g}{'' if met else ', MISSED'}"
    print(f"| {measure} | {value:.3g} | {goal} | {detail} |", flush=True)


def line(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells: str) -> None:
    print()
    line(*cells)
    line(*["---"] * len(cells))
