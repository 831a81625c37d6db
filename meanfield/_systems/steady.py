"""The search for uniform steady states with no negative part, for many values of the parameters at once.

Each choice of absent unknowns is searched on its own, in the logarithms of the others. There an equation reads
log(gains) = log(losses), which is nearly piecewise linear. So Newton's method converges from afar, in any units.
A second round starts evenly at the scale of those roots, and takes the equations as they stand.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from lgca._model import Ints, Mask
from lgca._support.checks import Floats

from .formulas import Equations, Formulas, scattered

_WIDE_STARTS = 12  # in the first round, for each choice of absent unknowns and each one that is present
_EVEN_STARTS = 256  # the same in the second, shared among those choices
_REACH = 1.3  # times the largest root of the first round
_DECADES = 10  # on each side of 1, from which the first round starts
_ITERATIONS = 70  # a double root only halves its error each time
_LONGEST_STEP = 6.0  # in the logarithm
_DEEPEST_FALL = 1e-2  # of an unknown, in one step of the second round
_FARTHEST = 600.0  # in the logarithm: a start that gets here is leaving for 0 or for infinity
_DAMPING = 1e-15  # of the normal equations, which are singular on a line of fixed points
_NEARLY_SOLVED = 1e-4  # a gap from which on the steps are taken with care
_FINE_DAMPING = 1e-27  # of those steps
_ROUND_OFF = 1e-15  # of a gap. To follow it would keep a root of a stiff system from coming to rest
_SOLVED = 1e-12  # the relative gap between gains and losses
_AT_REST = 1e-7  # a relative step: the next would be round-off, except at a multiple root
_UNEXPLAINED = 1e-6  # the share of its gap that the last step to a root may leave
_IRRELEVANT = 1e-8  # an unknown that matters so little is on its way to 0 or to infinity
_SINGULAR = 1e-7
_SAME = 1e-5  # the relative distance within which two roots are one
_SAME_IF_SINGULAR = 2e-3  # round-off blurs a triple root so much
_FEWEST_ON_A_LINE = 3
_MOST_SIGNS = 7  # choices of negative unknowns that are searched: all, for up to three that can turn negative
_MANY = 40  # states: a system with so many probably has more


class Found(NamedTuple):
    """For one set of parameters."""

    states: Floats  # the isolated ones, over (state, unknown), in lexical order
    on_lines: Floats  # some that are not isolated
    is_complete: bool  # whether several starts led to each state, so that an unseen one is unlikely


class _Roots(NamedTuple):
    owner: Ints  # the row of the parameters
    u: Floats  # over (root, unknown)
    is_singular: Mask
    blur: Floats  # the relative distance within which another root is the same


def search(formulas: Formulas, parameters: Floats, effort: float = 1) -> list[Found]:
    """For each row of `parameters`. `effort` scales the number of starts."""
    count, size = len(parameters), len(formulas.unknowns)
    present, spread = _design(size, _WIDE_STARTS)
    wide = present * 10 ** (_DECADES * np.sign(spread - 0.5) * (2 * spread - 1) ** 2)
    first = _newton(formulas, parameters, np.broadcast_to(wide, (count, *wide.shape)), in_logarithms=True)
    # Steep switches hide roots between the decades, so the second round is even, at the scale of the first's roots.
    sizes = np.zeros((count, size))
    np.maximum.at(sizes, first.owner[~first.is_singular], first.u[~first.is_singular])
    sizes[sizes == 0] = 1
    present, spread = _design(size, max(round(effort * _EVEN_STARTS / 2**size), _WIDE_STARTS))
    rounds = [first]
    # An unknown may be tiny in all the roots so far, so the unknowns also take a common scale.
    for scale in (sizes, sizes.max(axis=1, keepdims=True)):
        starts = scale[:, None] * present * _REACH * spread**2
        rounds.append(_newton(formulas, parameters, starts, in_logarithms=False))
    roots = _joined(rounds)
    return [_distinct(roots, row) for row in range(count)]


def search_from(formulas: Formulas, parameters: Floats, guesses: Sequence[Floats]) -> list[Found]:
    """The same, from guesses alone: for each row of `parameters`, an array over (guess, unknown)."""
    most = max(1, *map(len, guesses))
    starts = np.array([np.resize(own, (most, len(formulas.unknowns))) for own in guesses])
    roots = _joined([_newton(formulas, parameters, starts, in_logarithms) for in_logarithms in (True, False)])
    return [_distinct(roots, row) for row in range(len(parameters))]


def negative_states(equations: Equations) -> Floats:
    """Some steady states with a negative part, if the equations can lead there from positive values."""
    size = equations.size
    in_any_units = 10 ** scattered(-2 * _DECADES, 2 * _DECADES, size, 64)
    signed = ~equations.keeps_sign(np.ones(size), np.zeros(size, bool), in_any_units)
    choices = product(*[(1, -1) if turns else (1,) for turns in signed])
    for signs in list(choices)[:0:-1][:_MOST_SIGNS]:
        (found,) = search(equations.formulas.mirrored(signs), equations.values[None], effort=0)
        states = found.states * signs
        if (is_negative := (states < 0).any(axis=1)).any():
            return states[is_negative]
    return np.zeros((0, size))


def _joined(parts: Sequence[_Roots]) -> _Roots:
    return _Roots(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def imbalance(formulas: Formulas, parameters: Floats, u: Floats) -> Floats:
    """How far from 0 each F is at one state, relative to its terms and its slopes."""
    terms = formulas.terms(u, parameters)
    slopes = np.nan_to_num(formulas.term_slopes(u, parameters)) * u
    sizes = formulas.term_sums @ (np.abs(terms) + np.abs(slopes).sum(axis=1))
    return np.abs(formulas.term_sums @ terms) / np.where(sizes == 0, 1, sizes)


@lru_cache
def _design(size: int, starts: int) -> tuple[Mask, Floats]:
    """Over (start, unknown): whether it is present, and evenly spread numbers from 0 to 1."""
    from scipy.stats import qmc

    faces = np.array(list(product((False, True), repeat=size)))
    repeats = np.maximum(starts * faces.sum(axis=1), 1)
    present = np.repeat(faces, repeats, axis=0)
    return present, qmc.Halton(size, scramble=False).random(len(present) + 1)[1:]


def _newton(formulas: Formulas, parameters: Floats, starts: Floats, in_logarithms: bool) -> _Roots:
    """`starts` is over (row of the parameters, start, unknown). Their zeros stay zeros."""
    size = starts.shape[2]
    owner = np.repeat(np.arange(len(parameters)), starts.shape[1])
    u = starts.reshape(-1, size)
    idle = _vanishing(formulas, parameters[owner], u > 0)
    found = [_Roots(owner[:0], u[:0], np.zeros(0, bool), np.zeros(0))]
    longest, last_step = np.full(len(u), _LONGEST_STEP), np.zeros(u.shape)
    for remaining in reversed(range(_ITERATIONS)):
        if not len(u):
            break
        gaps, slopes = _balance(formulas, parameters[owner], u, idle, in_logarithms)
        is_sound = np.isfinite(gaps.sum(axis=1) + slopes.sum(axis=(1, 2)))
        gaps[~is_sound], slopes[~is_sound] = 1, 0
        step = _step(gaps, slopes)
        length, gap = np.abs(step).max(axis=1), np.abs(gaps).max(axis=1)
        if in_logarithms:  # Newton's method can circle on a piecewise linear function, so a turn shortens the steps
            longest = np.where((step * last_step).sum(axis=1) < 0, longest / 2, longest * 1.2)
            u = u * np.exp(np.minimum(step * (longest / np.maximum(length, longest))[:, None], _LONGEST_STEP))
        else:
            u = u * np.maximum(1 + step, _DEEPEST_FALL)
        # A step must account for the gap, or this is only where two roots have vanished in a fold.
        rest = np.abs(gaps + np.einsum("sij,sj->si", slopes, step)).max(axis=1)
        is_at_rest = (length < _AT_REST) & (rest <= np.maximum(_UNEXPLAINED * gap, 10 * _ROUND_OFF))
        is_root = is_at_rest & ((gap < _SOLVED) | (remaining == 0))  # one of high order is neared slowly
        if is_root.any():
            found.append(_genuine(owner[is_root], u[is_root], slopes[is_root]))
        is_stuck = (gap >= _SOLVED) & (length < 1e-3 * gap / (1 + np.abs(slopes).max(axis=(1, 2))))
        has_left = (np.abs(np.log(np.where(u > 0, u, 1))) > _FARTHEST).any(axis=1)
        goes_on = ~(is_root | is_stuck | has_left)
        owner, u, idle, longest, last_step = (part[goes_on] for part in (owner, u, idle, longest, step))
    return _joined(found)


def _vanishing(formulas: Formulas, parameters: Floats, present: Mask) -> Mask:
    """The equations that hold whatever the values of the unknowns that are present."""
    uneven = present.T * np.sqrt(np.arange(present.shape[1]) + np.pi)[:, None]  # log(u/v) is 0 wherever u = v
    sizes = [np.abs(formulas.terms(level * uneven, parameters.T)) for level in (1e-7, 0.21, 1.7e3)]
    return (formulas.term_sums @ np.nan_to_num(sum(sizes), nan=1, posinf=1)).T == 0


def _balance(formulas: Formulas, parameters: Floats, u: Floats, idle: Mask, as_ratio: bool) -> tuple[Floats, Floats]:
    """log(gains/losses), or their relative difference, over (start, equation); and its slopes in log u."""
    terms = formulas.terms(u.T, parameters.T)
    sums = formulas.term_sums
    with np.errstate(all="ignore"):
        slopes = np.where(u.T > 0, formulas.term_slopes(u.T, parameters.T) * u.T, 0)
        gains, losses = sums @ np.maximum(terms, 0), sums @ np.maximum(-terms, 0)
        # An equation with terms of one sign, such as −u·log u, is taken as it stands.
        is_two_sided = (gains > 0) & (losses > 0) & as_ratio
        whole = gains + losses + sums @ np.abs(slopes).sum(axis=1)
        gaps = np.where(is_two_sided, np.log(gains / losses), (gains - losses) / whole)
        owner = sums.argmax(axis=0)
        sides = np.where(is_two_sided[owner], np.where(terms > 0, gains[owner], losses[owner]), whole[owner])
        shares = np.where(idle.T[owner, None], 0, slopes / sides[:, None])
    return np.where(idle, 0, gaps.T), np.tensordot(sums, shares, 1).transpose(2, 0, 1)


def _step(gaps: Floats, slopes: Floats) -> Floats:
    """The shortest step of least squares."""
    transposed = slopes.transpose(0, 2, 1)
    normal = transposed @ slopes
    damping = _DAMPING * (1 + np.trace(normal, axis1=1, axis2=2))
    normal += damping[:, None, None] * np.eye(gaps.shape[1])
    step = -np.linalg.solve(normal, transposed @ gaps[..., None])[..., 0].astype(float, copy=False)
    # A fast exchange makes two equations nearly one. The normal equations square that, and lose the slow rest.
    is_near = np.abs(gaps).max(axis=1) < _NEARLY_SOLVED
    is_near[is_near] = ~_is_limit(slopes[is_near])
    left, values, right = np.linalg.svd(slopes[is_near])
    inverses = values / (values**2 + _FINE_DAMPING * (1 + values[:, :1] ** 2))
    parts = np.einsum("sjk,sj->sk", left, gaps[is_near])
    step[is_near] = -np.einsum("ski,sk->si", right, inverses * parts * (np.abs(parts) > _ROUND_OFF))
    return step


def _is_limit(slopes: Floats) -> Mask:
    """Whether an unknown is on its way to 0 or to infinity."""
    influence = np.abs(slopes).max(axis=1)
    return ((influence > 0) & (influence < _IRRELEVANT)).any(axis=1)


def _genuine(owner: Ints, u: Floats, slopes: Floats) -> _Roots:
    """Without the roots that are only limits of those with an unknown at 0 or at infinity."""
    is_limit = _is_limit(slopes)
    counts = np.arange(u.shape[1]) < (u > 0).sum(axis=1, keepdims=True)
    weakest = np.linalg.svd(slopes, compute_uv=False).min(axis=1, where=counts, initial=1)
    blur = np.clip(10 * _ROUND_OFF / np.maximum(weakest, _ROUND_OFF), _SAME, _SAME_IF_SINGULAR)
    roots = _Roots(owner, u, weakest <= _SINGULAR, blur)
    return _Roots._make(column[~is_limit] for column in roots)


def _distinct(roots: _Roots, row: int) -> Found:
    """Roots that coincide become one. Several different singular ones with the same unknowns present are a line."""
    _, u, is_singular, blur = (column[roots.owner == row] for column in roots)
    size = u.shape[1]
    states, singular, hits = [], [], []
    while len(u):
        is_same = (np.abs(u - u[0]) <= np.maximum(blur, blur[0])[:, None] * u[0]).all(axis=1)
        states.append(u[is_same].mean(axis=0) if is_singular[0] else u[0])
        singular.append(is_singular[0])
        hits.append(is_same.sum() if u[0].any() else np.inf)
        u, is_singular, blur = u[~is_same], is_singular[~is_same], blur[~is_same]
    points, is_singular = np.array(states).reshape(-1, size), np.array(singular, bool)
    faces = (points > 0) @ 2 ** np.arange(size)
    on_line = is_singular & (np.bincount(faces[is_singular], minlength=2**size)[faces] >= _FEWEST_ON_A_LINE)
    isolated = points[~on_line]
    order = np.lexsort(isolated.astype(np.float32).T[::-1])  # rounded, so that equal values count as equal
    is_complete = len(isolated) < _MANY and bool((np.array(hits)[~on_line] > 1).all())
    return Found(isolated[order], points[on_line], is_complete)
