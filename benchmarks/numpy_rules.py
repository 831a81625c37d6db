"""The automaton on the square lattice in vectorised NumPy: the fair rival of the compiled kernel."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

import lgca

Counts = NDArray[np.int64]

# For m moving cells, twelve equally likely patterns of occupied channels (12 is a multiple of 1, 4 and 6).
_PATTERNS = np.array(
    [np.resize([sum(1 << c for c in chosen) for chosen in combinations(range(4), m)], 12) for m in range(5)], np.uint8
)


def run(model: lgca.Model, moving: Counts, resting: Counts, steps: int, seed: int) -> tuple[Counts, Counts]:
    """The numbers of moving and resting cells after `steps` steps, with periodic walls and the default order."""
    rng, chance = np.random.default_rng(seed), model.r_s(np.arange(model.K + 1) / model.K)
    for _ in range(steps):
        s = chance[moving + resting]
        net = rng.binomial(np.minimum(moving, model.a - resting), s) - rng.binomial(
            np.minimum(resting, 4 - moving), 1 - s
        )
        moving, resting = moving - net, resting + net
        moving, resting = moving - rng.binomial(moving, model.r_d), resting - rng.binomial(resting, model.r_d)
        resting += rng.binomial(np.minimum(resting, model.a - resting), model.r_b)
        channels = _PATTERNS[moving, rng.integers(12, size=moving.shape, dtype=np.uint8)]
        hops = [np.roll(channels >> c & 1, (1, -1)[c % 2], axis=c // 2) for c in range(4)]
        moving = (hops[0] + hops[1] + hops[2] + hops[3]).astype(np.int64)
    return moving, resting
