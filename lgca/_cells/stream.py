"""Random numbers for the second simulator: SplitMix64, in which each node has a stretch of its own in each step.

So neither skipping empty space, nor sharing the nodes among threads, nor cutting a run changes a node's numbers.
"""

from __future__ import annotations

import numpy as np

from .._support.jit import inlined

_GAMMA = 0x9E3779B97F4A7C15
_INCREMENT = np.uint64(_GAMMA)
_MOST_DRAWS = 257  # on a node in a step; the 64 cells of the fullest node need 200. Odd, so that no bit stays fixed.
_STRETCH = np.uint64(_GAMMA * _MOST_DRAWS % 2**64)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_BITS = 47  # of a chance. With six more for a count of cells, their product is exact in a float.
_UNIT = 2.0**-_BITS


@inlined
def stream_of(key: np.uint64, number: int) -> np.uint64:
    """The start of the stretch with this number."""
    return key + np.uint64(number) * _STRETCH


@inlined
def drawn(stream: np.uint64) -> tuple[np.uint64, float]:
    """The stream after a draw, and that draw, from [0, 1)."""
    stream += _INCREMENT
    mixed = (stream ^ (stream >> np.uint64(30))) * _FIRST_FACTOR
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _SECOND_FACTOR
    mixed ^= mixed >> np.uint64(31)
    return stream, _UNIT * np.int64(mixed >> np.uint64(64 - _BITS))
