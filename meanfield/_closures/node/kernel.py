"""The stationary distribution of a node's resting cells, and its derivative in q, in compiled code.

The chain can be extremely stiff: a clump may last 1e70 steps. State reduction (Grassmann, Taksar and Heyman
1985) never subtracts, so the chances keep their relative precision. Derivatives are carried along; they keep theirs
too as long as the state that is left to the last is a likely one. That state is the pivot.

In `arrivals`, `work` and `weight`, index 0 of the first axis holds values, and index 1 their derivatives in q.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numba.extending import register_jitable

from lgca._support.checks import Floats
from lgca._support.jit import in_place, jit

from ..._core.curve import D_GROWTH, D_RHO, GROWTH, RHO

_FAR_LIKELIER = 1e3  # than the pivot. Derivatives lose up to this factor in precision, and a new pivot costs time
_VECTOR = 16  # numbers in one turn of an unrolled loop
_NEVER = 1e-290  # a chance to leave a state that is too small to divide by

# Parts of a kernel, compiled into it. Unlike `inlined`, this keeps the order of their sums.
_part = partial(jit, forceinline=True, _nrt=False)


@in_place
def _arrivals(q: float, distribution: Floats) -> None:
    """Bin(b, q) in row 0, its derivative in row 1."""
    for m in range(distribution.shape[1]):
        distribution[0, m] = distribution[1, m] = 0.0
    distribution[0, 0] = 1.0
    for channels in range(1, distribution.shape[1]):
        for m in range(channels, -1, -1):
            below, d_below = (distribution[0, m - 1], distribution[1, m - 1]) if m else (0.0, 0.0)
            distribution[1, m] = (1 - q) * distribution[1, m] + q * d_below + below - distribution[0, m]
            distribution[0, m] = (1 - q) * distribution[0, m] + q * below


@_part
def _fill(chain: Floats, arrivals: Floats, pivot: int, work: Floats) -> None:
    """The chain of resting cells under these arrivals, in which `pivot` trades places with state 0."""
    size = chain.shape[1]
    for i in range(size):
        values, slopes = work[0, i], work[1, i]
        for j in range(size):
            values[j] = slopes[j] = 0.0
        for m in range(len(chain)):
            chance, d_chance = arrivals[0, m], arrivals[1, m]
            row = chain[m, _traded(i, pivot)]
            for j in range(size):
                values[j] += chance * row[j]
                slopes[j] += d_chance * row[j]
        values[0], values[pivot] = values[pivot], values[0]
        slopes[0], slopes[pivot] = slopes[pivot], slopes[0]


@_part
def _eliminate(work: Floats, size: int, k: int) -> bool:
    """Lead every path through state k straight on to the lower states. False if state k is never left."""
    leave = d_leave = 0.0
    for j in range(k):
        leave += work[0, k, j]
        d_leave += work[1, k, j]
    if leave < _NEVER:
        return False
    work[0, k, k], work[1, k, k] = leave, d_leave

    onward, d_onward = work[0, size], work[1, size]  # where the chain goes when it leaves k
    whole = _padded(k)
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
    return True


@_part
def _back_substitute(work: Floats, weight: Floats) -> int:
    """The stationary weights relative to state 0. Returns the likeliest state if it is far likelier, or else 0."""
    weight[0, 0], weight[1, 0] = 1.0, 0.0
    likeliest = 0
    for k in range(1, weight.shape[1]):
        inflow = d_inflow = 0.0
        for i in range(k):
            inflow += weight[0, i] * work[0, i, k]
            d_inflow += weight[1, i] * work[0, i, k] + weight[0, i] * work[1, i, k]
        leave, d_leave = work[0, k, k], work[1, k, k]
        weight[0, k] = inflow / leave
        weight[1, k] = (d_inflow - weight[0, k] * d_leave) / leave
        if weight[0, k] > _FAR_LIKELIER and weight[0, k] > weight[0, likeliest]:
            likeliest = k
    return likeliest


@in_place
def _reduce(chain: Floats, arrivals: Floats, pivot: int, work: Floats, weight: Floats) -> int:
    """Stationary weights relative to state `pivot`. Returns `pivot` on success, or else a far likelier state."""
    size = chain.shape[1]
    _fill(chain, arrivals, pivot, work)
    for k in range(size - 1, 0, -1):
        if not _eliminate(work, size, k):
            return _traded(k, pivot)
    return _traded(_back_substitute(work, weight), pivot)


@in_place
def _padded(length: int) -> int:
    """Long rows are rounded up to whole vectors, as a loop's remainder takes longer than the rest of it."""
    return length if length < _VECTOR // 2 else -(-length // _VECTOR) * _VECTOR


@in_place
def _traded(state: int, pivot: int) -> int:
    """The number of a state once `pivot` and state 0 have traded places."""
    if state == 0:
        return pivot
    return 0 if state == pivot else state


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


@_part
def _write_moments(q: float, gain: Floats, arrivals: Floats, weight: Floats, pivot: int, out: Floats) -> None:
    """One column of `moments`, from the stationary weights."""
    b = arrivals.shape[1] - 1
    total = d_total = 0.0
    excess = d_excess = 0.0  # resting cells beyond those of the pivot
    for k in range(weight.shape[1]):
        beyond = _traded(k, pivot) - pivot
        total += weight[0, k]
        d_total += weight[1, k]
        excess += weight[0, k] * beyond
        d_excess += weight[1, k] * beyond

    growth, d_growth, gross = _mean_gain(gain[0], arrivals, weight, pivot, q)
    arriving = b * q if q else b  # the movers' balance cannot have larger terms than this
    if gross > arriving * total:
        growth, d_growth, _ = _mean_gain(gain[1], arrivals, weight, pivot, q)

    out[RHO] = b * q + pivot + excess / total
    out[D_RHO] = b + (d_excess - excess / total * d_total) / total
    out[GROWTH] = growth / total
    out[D_GROWTH] = (d_growth - growth / total * d_total) / total


@register_jitable
def room_for(chain: Floats) -> tuple[Floats, Floats, Floats]:
    """The last arguments of `moments`, for Python or for a kernel. The rows of `work` hold whole vectors."""
    size = chain.shape[1]
    width = -(-size // _VECTOR) * _VECTOR
    return np.empty((2, len(chain))), np.zeros((2, size + 1, width)), np.empty((2, size))


@in_place
def moments(
    qs: Floats, chain: Floats, gain: Floats, out: Floats, arrivals: Floats, work: Floats, weight: Floats
) -> None:
    """Rows of `out`: the mean cells on a node, its derivative, their mean gain in a step, its derivative.

    `chain[m, r, r′]` moves the resting cells when m cells arrive; `gain[0, m, r]` is births less deaths, and
    `gain[1, m, r]` the movers that leave less those that came. Both have the same stationary mean. In a lasting
    clump, births and deaths cancel to round-off, so then the second is taken.
    The values are NaN where the chain has no single stationary distribution.
    """
    size = chain.shape[1]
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
        _write_moments(qs[n], gain, arrivals, weight, pivot, out[:, n])
        if not found:
            for row in range(4):
                out[row, n] = np.nan
