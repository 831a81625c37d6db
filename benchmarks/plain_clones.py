"""Clones on a periodic square lattice, as one would first write them in Numba: the yardstick for their speed."""

import numba
import numpy as np

HOPS = ((1, 0), (-1, 0), (0, 1), (0, -1))


@numba.njit
def _shuffle(cells, count):
    for i in range(count - 1, 0, -1):
        j = np.random.randint(i + 1)
        cells[i], cells[j] = cells[j], cells[i]


@numba.njit
def _survivors(cells, count, r_d):
    kept = 0
    for i in range(count):
        if np.random.random() >= r_d[cells[i]]:
            cells[kept] = cells[i]
            kept += 1
    return kept


@numba.njit
def run(channels, rests, r_b, r_d, steps):
    """`channels` is over (x, y, channel), with 0 for no cell; `rests` is r_s over (cell, cells on the node)."""
    width, height, K = channels.shape
    a = K - 4
    moving, resting = np.zeros(K, np.uint8), np.zeros(K, np.uint8)
    new_moving, new_resting = np.zeros(K, np.uint8), np.zeros(K, np.uint8)
    for _ in range(steps):
        after = np.zeros_like(channels)
        for x in range(width):
            for y in range(height):
                m = r = 0
                for channel in range(K):
                    cell = channels[x, y, channel]
                    if cell and channel < 4:
                        moving[m], m = cell, m + 1
                    elif cell:
                        resting[r], r = cell, r + 1
                _shuffle(moving, m)
                _shuffle(resting, r)
                new_m = new_r = 0
                for i in range(m):
                    if i < a - r and np.random.random() < rests[moving[i], m + r]:
                        new_resting[new_r], new_r = moving[i], new_r + 1
                    else:
                        new_moving[new_m], new_m = moving[i], new_m + 1
                for i in range(r):
                    if i < 4 - m and np.random.random() >= rests[resting[i], m + r]:
                        new_moving[new_m], new_m = resting[i], new_m + 1
                    else:
                        new_resting[new_r], new_r = resting[i], new_r + 1
                m, r = _survivors(new_moving, new_m, r_d), _survivors(new_resting, new_r, r_d)
                _shuffle(new_resting, r)
                for i in range(min(r, a - r)):
                    if np.random.random() < r_b[new_resting[i]]:
                        new_resting[r], r = new_resting[i], r + 1
                for i in range(r):
                    after[x, y, 4 + i] = new_resting[i]
                for i in range(m, 4):
                    new_moving[i] = 0
                _shuffle(new_moving, 4)
                for channel, (dx, dy) in enumerate(HOPS):
                    after[(x + dx) % width, (y + dy) % height, channel] = new_moving[channel]
        channels = after
    return channels
