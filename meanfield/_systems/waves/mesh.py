"""Meshes that follow a wave: fine where it bends, and as long as its tails."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d

from lgca._support.checks import Floats

from .moving_frame import REACH, Wave, amplitudes
from .problem import Problem

_FINENESS = 0.22  # the spacing, in units of the length over which the wave bends
_GRADING = 0.12  # the most by which one spacing exceeds the next, relatively
_IN_THE_EDGE = 0.45  # the longest spacing in a leading edge, in units of its decay length
_LINEAR = 1e-2  # of the invaders' range: where their tail begins
_SMOOTHING = 2.0  # nodes: the order of the differences holds only on a smooth mesh
_NEGLIGIBLE = 1e-7  # of an unknown's range: where the mesh may end
_FAINTEST = 1e-9  # the same for invaders, whose tail sets the speed
_SLACK = 30  # the factor above these at which a mesh is lengthened
_LONGEST_WAKE = 3000  # in the front's own units, or in its widths: a wake may fade only like a power
_WAKE_NODES = 250  # and one that oscillates is followed for so many nodes


def fitted(problem: Problem, wave: Wave, decay: float) -> Wave:
    """The wave on a mesh that suits it, with z = 0 where it has half its height. Its tail falls at `decay`."""
    z, w = wave.z, wave.w
    if lacks_tail := _lacks_tail(problem, wave):
        further = np.linspace(0, max(z[-1], 1 / decay) / 2, 17)[1:]
        z, w = np.append(z, z[-1] + further), np.hstack([w, w[:, -1:] * np.exp(-decay * further)])
    if lacks_wake := _lacks_wake(problem, wave, decay):
        further = np.linspace(z[0], 0, 9)[:-1]
        z, w = np.append(z[0] + further, z), np.hstack([w[:, :1].repeat(len(further), axis=1), w])
    shares = w / amplitudes(w)
    z = z - z[_last(np.abs(shares), 0.5)]
    cut = z[_last(np.abs(shares[problem.edge.invaders]), _FAINTEST)] if problem.edge else 0.0
    first, last = 0, len(z) - 1
    if not (lacks_tail or lacks_wake):
        first = last - _last(np.abs(shares - shares[:, :1])[:, ::-1], _NEGLIGIBLE)
        last = max(_last(np.abs(shares), _NEGLIGIBLE), int(z.searchsorted(cut)))

    spacing = _FINENESS / np.maximum(_bending(z, shares), 1e-12)
    if problem.edge:
        tail = np.maximum(np.abs(shares[problem.edge.invaders]).max(axis=0), 1e-3 * _FAINTEST)
        falling = np.clip(2 * np.abs(np.gradient(np.log(tail), z)), 1e-12, decay)
        slowest = min(problem.edge.decay, decay)  # a dip in the tail must not pass for a slower fall than this
        falling = np.where(tail < _LINEAR / max(slowest, 1), np.maximum(falling, slowest), falling)
        spacing = np.where((z >= 0) & (z <= cut), np.minimum(spacing, _IN_THE_EDGE / falling), spacing)
    nodes = _nodes(z, spacing, z[max(first - REACH, 0)], z[min(last + REACH, len(z) - 1)])
    nodes = nodes[max(nodes.searchsorted(0) - _WAKE_NODES, 0) :]
    return Wave(nodes, spline(z, w, degree=3)(np.clip(nodes, z[0], z[-1])).T, wave.c, float(cut))


def spline(z: Floats, w: Floats, degree: int) -> BSpline:
    """Through values over (unknown, node). Its own values are over (place, unknown), which is faster."""
    return make_interp_spline(z, w.T, k=degree, check_finite=False)


def _last(values: Floats, level: float) -> int:
    """The last node at which any unknown is above `level`."""
    return int(np.flatnonzero(values.max(axis=0) > level).max(initial=0))


def passage(z: Floats, shares: Floats, level: float) -> float:
    """The last z at which any unknown is `level` away from 0; NaN if none is."""
    departure = np.abs(shares).max(axis=0)
    beyond = np.flatnonzero(departure > level)
    if not beyond.size:
        return np.nan
    i = min(beyond[-1], len(z) - 2)
    fall = departure[i] - departure[i + 1]
    return float(z[i] + (z[i + 1] - z[i]) * (min((departure[i] - level) / fall, 1) if fall > 0 else 1))


def is_long_enough(problem: Problem, wave: Wave, decay: float) -> bool:
    """Whether the mesh holds both ends of the wave."""
    return not (_lacks_tail(problem, wave) or _lacks_wake(problem, wave, decay))


def _lacks_tail(problem: Problem, wave: Wave) -> bool:
    """Whether the wave has not faded where the boundary condition takes over, which may force it down steeply."""
    remains = np.abs(wave.w[:, -REACH - 1] / amplitudes(wave.w)[:, 0])
    ending = np.where(problem.edge.invaders, _FAINTEST, _NEGLIGIBLE) if problem.edge else _NEGLIGIBLE
    return bool((remains > _SLACK * ending).any())


def _lacks_wake(problem: Problem, wave: Wave, decay: float) -> bool:
    """Whether the wave has not come to rest at its rear end, and may yet."""
    growth = np.abs(problem.F(wave.w) / amplitudes(wave.w))
    is_moving = growth[:, 0].max() > _SLACK * _NEGLIGIBLE * growth.max()
    return bool(is_moving and -wave.z[0] < max(_LONGEST_WAKE * max(1, 1 / decay), _slowest_wake(problem, wave.c)))


def _slowest_wake(problem: Problem, speed: float) -> float:
    """The length over which the slowest rate of the state behind makes a change negligible."""
    rate = problem.ripples(problem.behind, among=problem.active).rate / problem.rate
    return abs(speed) * np.log(_NEGLIGIBLE) / rate if rate < 0 else 0.0


def _bending(z: Floats, shares: Floats) -> Floats:
    """The fourth root of the largest fourth derivative: the inverse of a length."""
    places, derivative = z, shares
    for _ in range(4):
        derivative = np.diff(derivative) / np.diff(places)
        places = (places[1:] + places[:-1]) / 2
    return np.abs(derivative).max(axis=0).take(np.arange(len(z)) - 2, mode="clip") ** 0.25


def _nodes(z: Floats, spacing: Floats, low: float, high: float) -> Floats:
    """From `low` to `high`, no further apart than `spacing`, which is given at `z`."""
    from_behind = np.minimum.accumulate(spacing - _GRADING * z) + _GRADING * z
    from_ahead = np.minimum.accumulate((spacing + _GRADING * z)[::-1])[::-1] - _GRADING * z
    spacing = np.minimum(np.minimum(from_behind, from_ahead), (high - low) / 20)
    places = np.interp(np.arange(8 * len(z) - 7) / 8, np.arange(len(z)), z)
    density = 1 / np.interp(places, z, spacing)
    counts = np.append(0, np.cumsum(np.diff(places) * (density[1:] + density[:-1]) / 2))
    first, last = np.interp([low, high], places, counts)
    nodes = np.interp(np.linspace(first, last, int(last - first) + 2), counts, places)
    return nodes[0] + np.append(0, np.cumsum(gaussian_filter1d(np.diff(nodes), _SMOOTHING, mode="reflect")))


def halved(wave: Wave) -> Wave:
    """With a node between every two."""
    index = np.arange(len(wave.z), dtype=float)
    z, *w = spline(index, np.vstack([wave.z, wave.w]), degree=5)(np.arange(2 * len(index) - 1) / 2).T
    return wave._replace(z=z, w=np.array(w))
