"""The stationary law of a node's resting cells, and its derivative in q, in compiled code.

The chain can be extremely stiff: a clump may last 1e70 steps. State reduction (Grassmann, Taksar and Heyman
1985) never subtracts, so the law keeps its relative precision. Derivatives are carried along; they keep theirs
too as long as the state that is left to the last is a likely one.
"""

from __future__ import annotations

import numpy as np

from lgca._support.checks import Floats
from lgca._support.jit import in_place, jit


@in_place
def _arrivals(q: float, law: Floats) -> None:
    """Bin(b, q) in row 0, its derivative in row 1."""
    for m in range(law.shape[1]):
        law[0, m] = law[1, m] = 0.0
    law[0, 0] = 1.0
    for channels in range(1, law.shape[1]):
        for m in range(channels, -1, -1):
            below, d_below = (law[0, m - 1], law[1, m - 1]) if m else (0.0, 0.0)
            law[1, m] = (1 - q) * law[1, m] + q * d_below + below - law[0, m]
            law[0, m] = (1 - q) * law[0, m] + q * below


@in_place
def _reduce(chain: Floats, arrivals: Floats, pivot: int, work: Floats, weight: Floats) -> int:
    """Stationary weights relative to state `pivot`, which trades places with state 0.

    Returns `pivot` on success, or else a state that is far likelier.
    """
    size = chain.shape[1]
    for i in range(size):
        values, slopes = work[0, i], work[1, i]
        for j in range(size):
            values[j] = slopes[j] = 0.0
        for m in range(len(chain)):
            chance, d_chance, row = arrivals[0, m], arrivals[1, m], chain[m, _traded(i, pivot)]
            for j in range(size):
                values[j] += chance * row[j]
                slopes[j] += d_chance * row[j]
        values[0], values[pivot] = values[pivot], values[0]
        slopes[0], slopes[pivot] = slopes[pivot], slopes[0]
    for k in range(size - 1, 0, -1):
        leave = d_leave = 0.0
        for j in range(k):
            leave += work[0, k, j]
            d_leave += work[1, k, j]
        if leave < 1e-290:
            return _traded(k, pivot)
        work[0, k, k], work[1, k, k] = leave, d_leave
        for j in range(k):
            work[0, k, j] /= leave
            work[1, k, j] = (work[1, k, j] - work[0, k, j] * d_leave) / leave
        onward, d_onward = work[0, k], work[1, k]
        for i in range(k):
            values, slopes = work[0, i], work[1, i]
            enter, d_enter = values[k], slopes[k]
            if enter or d_enter:  # cells at most double in a step, so half the entries are 0
                for j in range(k):
                    values[j] += enter * onward[j]
                for j in range(k):
                    slopes[j] += d_enter * onward[j] + enter * d_onward[j]
    weight[0, 0], weight[1, 0] = 1.0, 0.0
    likeliest = 0
    for k in range(1, size):
        value = slope = 0.0
        for i in range(k):
            value += weight[0, i] * work[0, i, k]
            slope += weight[1, i] * work[0, i, k] + weight[0, i] * work[1, i, k]
        weight[0, k] = value / work[0, k, k]
        weight[1, k] = (slope - weight[0, k] * work[1, k, k]) / work[0, k, k]
        if weight[0, k] > 100 and weight[0, k] > weight[0, likeliest]:
            likeliest = k
    return _traded(likeliest, pivot)


@jit
def _traded(state: int, pivot: int) -> int:
    return pivot if state == 0 else 0 if state == pivot else state


@jit
def moments(qs: Floats, chain: Floats, gain: Floats, out: Floats) -> None:
    """Rows of `out`: the mean cells on a node, its derivative, their mean gain in a step, its derivative.

    `chain[m, r, r′]` moves the resting cells when m cells arrive; `gain[m, r]` is births less deaths.
    The values are NaN where the chain has no single stationary law.
    """
    b, size = len(chain) - 1, chain.shape[1]
    arrivals, work, weight = np.empty((2, b + 1)), np.empty((2, size, size)), np.empty((2, size))
    pivot, found = np.int64(0), False
    for n in range(len(qs)):
        _arrivals(qs[n], arrivals)
        pivot, found = (
            pivot if found and qs[n] else np.int64(0),
            False,
        )  # neighbouring q mostly share their likely state
        for _ in range(size + 1):
            better = _reduce(chain, arrivals, pivot, work, weight)
            found, pivot = better == pivot, better
            if found:
                break
        total = d_total = excess = d_excess = growth = d_growth = 0.0
        for k in range(size):
            r = _traded(k, pivot)
            value = slope = 0.0
            for m in range(b + 1):
                value += arrivals[0, m] * gain[m, r]
                slope += arrivals[1, m] * gain[m, r]
            total += weight[0, k]
            d_total += weight[1, k]
            excess += weight[0, k] * (r - pivot)
            d_excess += weight[1, k] * (r - pivot)
            growth += weight[0, k] * value
            d_growth += weight[1, k] * value + weight[0, k] * slope
        if not found:
            total = np.nan
        out[0, n] = b * qs[n] + pivot + excess / total
        out[1, n] = b + (d_excess - excess / total * d_total) / total
        out[2, n] = growth / total
        out[3, n] = (d_growth - growth / total * d_total) / total
