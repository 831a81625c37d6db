"""The stationary law of a node's resting cells, and its derivative in q, in compiled code.

The chain can be extremely stiff: a clump may last 1e70 steps. State reduction (Grassmann, Taksar and Heyman
1985) never subtracts, so the law keeps its relative precision. Derivatives are carried along; they keep theirs
too as long as the state that is left to the last is a likely one.
"""

from __future__ import annotations

import numpy as np

from lgca._support.checks import Floats
from lgca._support.jit import in_place, jit

_FAR_LIKELIER = 1e3  # than the pivot. Derivatives lose up to this factor in precision, and a new pivot costs time
_VECTOR = 16  # numbers in one turn of an unrolled loop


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
        onward, d_onward, whole = work[0, size], work[1, size], _padded(k)
        for j in range(k):
            onward[j] = work[0, k, j] / leave
            d_onward[j] = (work[1, k, j] - onward[j] * d_leave) / leave
        for j in range(k, whole):
            onward[j] = d_onward[j] = 0.0
        for i in range(k):
            enter, d_enter = work[0, i, k], work[1, i, k]
            if enter or d_enter:  # cells at most double in a step, so half the entries are 0
                values, slopes = work[0, i], work[1, i]
                for j in range(whole):
                    values[j] += enter * onward[j]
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
        if weight[0, k] > _FAR_LIKELIER and weight[0, k] > weight[0, likeliest]:
            likeliest = k
    return _traded(likeliest, pivot)


@jit
def _padded(length: int) -> int:
    """Long rows are rounded up to whole vectors, as a loop's remainder takes longer than the rest of it."""
    return length if length < _VECTOR // 2 else -(-length // _VECTOR) * _VECTOR


@jit
def _traded(state: int, pivot: int) -> int:
    return pivot if state == 0 else 0 if state == pivot else state


@in_place
def _mean_gain(gain: Floats, arrivals: Floats, weight: Floats, pivot: int, q: float) -> tuple[float, float, float]:
    """The weighted sum, its derivative, and the size of the terms that cancel in it; at q = 0, in the derivative."""
    growth = d_growth = gross = 0.0
    for k in range(weight.shape[1]):
        value = slope = 0.0
        for m in range(len(gain)):
            value += arrivals[0, m] * gain[m, _traded(k, pivot)]
            slope += arrivals[1, m] * gain[m, _traded(k, pivot)]
        growth += weight[0, k] * value
        d_growth += weight[1, k] * value + weight[0, k] * slope
        gross += abs(weight[0 if q else 1, k] * value)
    return growth, d_growth, gross


@jit
def moments(qs: Floats, chain: Floats, gain: Floats, out: Floats) -> None:
    """Rows of `out`: the mean cells on a node, its derivative, their mean gain in a step, its derivative.

    `chain[m, r, r′]` moves the resting cells when m cells arrive; `gain[0, m, r]` is births less deaths, and
    `gain[1, m, r]` the movers that leave less those that came. Both have the same stationary mean. In a lasting
    clump, births and deaths cancel to round-off, so then the second is taken.
    The values are NaN where the chain has no single stationary law.
    """
    b, size = len(chain) - 1, chain.shape[1]
    arrivals, work, weight = np.empty((2, b + 1)), np.zeros((2, size + 1, _padded(size))), np.empty((2, size))
    pivot, found = np.int64(0), False
    for n in range(len(qs)):
        if n and qs[n] == qs[n - 1]:  # as where two panels meet
            for row in range(4):
                out[row, n] = out[row, n - 1]
            continue
        _arrivals(qs[n], arrivals)
        if not (found and qs[n]):  # else keep the pivot: neighbouring q mostly share their likely state
            pivot = np.int64(0)
        for _ in range(size + 1):
            better = _reduce(chain, arrivals, pivot, work, weight)
            found, pivot = better == pivot, better
            if found:
                break
        total = d_total = excess = d_excess = 0.0
        for k in range(size):
            total += weight[0, k]
            d_total += weight[1, k]
            excess += weight[0, k] * (_traded(k, pivot) - pivot)
            d_excess += weight[1, k] * (_traded(k, pivot) - pivot)
        growth, d_growth, gross = _mean_gain(gain[0], arrivals, weight, pivot, qs[n])
        if gross > (b * qs[n] if qs[n] else b) * total:  # the movers' balance cannot have larger terms than this
            growth, d_growth, _ = _mean_gain(gain[1], arrivals, weight, pivot, qs[n])
        if not found:
            total = np.nan
        out[0, n] = b * qs[n] + pivot + excess / total
        out[1, n] = b + (d_excess - excess / total * d_total) / total
        out[2, n] = growth / total
        out[3, n] = (d_growth - growth / total * d_total) / total
