"""Random numbers for the second simulator: SplitMix64, in which each node has a stretch of its own in each step.

So neither skipping empty space, nor sharing the nodes among threads, nor cutting a run changes a node's numbers.
"""

from __future__ import annotations

import numpy as np

from .._support.jit import inlined

_GAMMA = 0x9E3779B97F4A7C15
_INCREMENT = np.uint64(_GAMMA)
_DRAWS = 257  # in a stretch. Odd, so that no bit is the same in all stretches.
_STRETCH = np.uint64(_GAMMA * _DRAWS % 2**64)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_BITS = 47  # of a draw. With six more for a count of cells, their product is exact in a float.
_UNIT = 2.0**-_BITS


@inlined
def skipped(key: np.uint64, stretches: int) -> np.uint64:
    """The stream so many stretches later."""
    return key + np.uint64(stretches) * _STRETCH


@inlined
def drawn(key: np.uint64, stretch: int, index: int) -> float:
    """One of the draws of a stretch, from [0, 1)."""
    state = skipped(key, stretch) + np.uint64(index) * _INCREMENT
    mixed = (state ^ (state >> np.uint64(30))) * _FIRST_FACTOR
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _SECOND_FACTOR
    mixed ^= mixed >> np.uint64(31)
    return _UNIT * np.int64(mixed >> np.uint64(64 - _BITS))
