"""A front that keeps its shape: reached from a step by ever longer time steps, then solved on ever finer meshes."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from ..ripples import require_forward_diffusion
from . import mesh
from .moving_frame import REACH, MovingFrame, Wave, amplitudes
from .problem import Problem

GOAL = 2e-6  # the relative error of the speed at which the halving of the mesh stops
STANDING = 1e-3  # in the front's own units: a slower speed is judged by its absolute error
_MOST_STEPS = 240
_STEPS_ON_A_MESH = 3
_CHANGE = 0.12  # of an unknown's range, in one time step
_SETTLED = 2e-2  # a change below this, in a step that is as good as infinite, hands over to Newton's method
_ENDLESS = 1e3
_DEEPEST_FALL = 0.1  # of an invader in one step. A tail that turned negative would lead to a slower, unstable wave
_MOST_NODES = 900  # before any halving
_LONGEST = 1e9  # a mesh, in its finest spacings: beyond that the front is turning into a jump, or falling apart
_LOST = 1e-2  # a wave that is lower has faded, or left the mesh
_HALVINGS = 4
_LARGEST_SPECTRUM = 1000  # eigenvalues, which take about a second
_VISCOSITIES = 1e-2 / 8.0 ** np.arange(5)  # in the front's own units
_UNSTABLE = 1e-4  # a growth rate in the spectrum that is no error of the mesh


class SteadyWave(NamedTuple):
    """In the front's own units."""

    wave: Wave
    speed: float
    error: float  # of the speed
    is_pulled: bool
    is_stable: bool  # as far as its core goes: the state behind may yet be unstable


class _NotConvergedError(Exception):
    """Newton's method has failed."""


def steady_wave(problem: Problem) -> SteadyWave | None:
    """None if a step does not settle into a wave that meshes can resolve."""
    with suppress(_NotConvergedError):
        if problem.is_sharp:
            return _sharp(problem)
        return _refined(problem, _relaxed(problem, _step(problem)))
    return None


def _sharp(problem: Problem) -> SteadyWave | None:
    """The limit of fronts with ever less extra diffusion. Their speeds near it about in proportion to that."""
    wave = _step(problem.rounded(_VISCOSITIES[0]))
    found: list[SteadyWave] = []
    with suppress(_NotConvergedError):
        for viscosity in _VISCOSITIES:
            rounded = problem.rounded(viscosity)
            wave = _relaxed(rounded, wave)
            found.append(_refined(rounded, wave, is_stable=found[0].is_stable if found else None))
    if len(found) < 2 or found[-1].is_pulled:
        return None
    before, last = found[-2:]
    rest = (last.speed - before.speed) / (_VISCOSITIES[0] / _VISCOSITIES[1] - 1)
    return last._replace(speed=last.speed + rest, error=last.error + abs(rest))


def _tail_decay(problem: Problem, c: float | None = None) -> float:
    """The λ of linear spreading, or that of the tail at the speed c. Where there is none, any will do."""
    edge = problem.edge
    if edge is None or math.isinf(edge.decay):
        return 1.0
    return edge.decay if c is None else edge.decay_at(c)


def _solved(problem: Problem, wave: Wave, decay: float) -> Wave:
    if (solved := MovingFrame(problem, wave, decay).solved(wave)) is None:
        raise _NotConvergedError
    return solved


def _step(problem: Problem) -> Wave:
    """It is steep enough to leave the choice of the speed to the equations."""
    steepness = max(_tail_decay(problem), 1.0)
    z = np.linspace(-18, 22, 101) / steepness
    return Wave(z, problem.step(z, steepness), problem.edge.speed if problem.edge else 0.0, z[-1])


def _relaxed(problem: Problem, wave: Wave) -> Wave:
    """Follow a wave in time, as far as it takes to know where it leads."""
    decay = _tail_decay(problem)
    stays_positive = problem.clipped & (problem.ahead == 0) & (problem.edge.invaders if problem.edge else False)
    dt, calm = 0.1, 0
    for step in range(_MOST_STEPS):
        if step % _STEPS_ON_A_MESH == 0:
            require_forward_diffusion(problem.equations, np.maximum(problem.u(wave.w), problem.floor))
            ends = np.abs([wave.z[0], wave.z[-1], wave.cut])
            if np.ptp(wave.w, axis=1).max() < _LOST or ends.max() > _LONGEST * np.diff(wave.z).min():
                break
            wave = mesh.fitted(problem, wave, _tail_decay(problem, wave.c))
            if not 4 * REACH < len(wave.z) < _MOST_NODES:
                break
            has_grown = (np.abs([wave.z[0], wave.z[-1], wave.cut]) > 1.2 * ends).any()
            frame = MovingFrame(problem, wave, decay)
            if calm > _STEPS_ON_A_MESH and not has_grown and (solved := frame.solved(wave)):
                tail = solved.w[stays_positive][:, (solved.z > 0) & (solved.z < solved.cut)]
                if not tail.size or tail.max(axis=0).min() > 0:
                    return solved
                dt, calm = 1.0, 0
        change, speeding = frame.step(wave, dt)
        size = np.abs(change / amplitudes(wave.w)).max()
        if not size < 2.5 * _CHANGE:
            dt, calm = min(dt, _ENDLESS) / 4, 0
            continue
        w = wave.w + change
        lowest = _DEEPEST_FALL * np.abs(wave.w)
        has_overshot = (w < -lowest)[stays_positive][:, (wave.z > 0) & (wave.z < wave.cut)].any()
        w[stays_positive] = np.maximum(w, lowest)[stays_positive]
        wave = wave._replace(w=w, c=wave.c + speeding)
        calm = calm + 1 if size < _SETTLED and dt >= _ENDLESS else 0
        dt = min(dt * np.clip(_CHANGE / max(size, 1e-9), 0.5, 1 if has_overshot else 3), _ENDLESS**2)
    raise _NotConvergedError


def _refined(problem: Problem, coarse: Wave, is_stable: bool | None = None) -> SteadyWave:
    """Halve the mesh until the speed stands, and extrapolate it."""
    edge, decay = problem.edge, _tail_decay(problem)
    wave, last_gap = coarse, math.inf
    speed = _with_pushed_tail(problem, wave).c
    for _ in range(_HALVINGS):
        wave = _with_pushed_tail(problem, _solved(problem, mesh.halved(wave), decay))
        gap, speed = wave.c - speed, wave.c
        # The fourth order shows only once two gaps are known. A corner in the front lowers it.
        gain = np.clip(last_gap / gap, 2, 16) if gap and last_gap < math.inf else 16.0
        correction = gap / (gain - 1)
        error = max(abs(correction), abs(_implied_speed(problem, wave) - wave.c))
        is_pulled = bool(edge and wave.c + correction + abs(gap) < edge.speed)
        is_known = last_gap < math.inf or abs(gap) <= GOAL * max(abs(wave.c), STANDING)
        if is_pulled or (is_known and error <= GOAL * max(abs(wave.c), STANDING)):
            break
        last_gap = gap
    if is_stable is None:
        is_stable = _is_stable(problem, coarse)
    if edge and edge.speed and wave.c + correction <= edge.speed:
        with suppress(_NotConvergedError):  # the speed is known, and this only mends the last digits of the shape
            wave = _with_pulled_tail(problem, wave, edge.speed)
        return SteadyWave(wave, edge.speed, 0.0 if is_pulled else error, True, is_stable)
    return SteadyWave(wave, max(wave.c + correction, edge.speed if edge else -math.inf), error, False, is_stable)


def _is_stable(problem: Problem, wave: Wave) -> bool:
    """Where an unknown grows by itself and does not diffuse, long cells make up an instability that finer ones lack."""
    decay = _tail_decay(problem)
    coarser = math.inf
    while (rate := MovingFrame(problem, wave, decay).instability(wave)) > _UNSTABLE:
        if abs(rate - coarser) < 0.05 * rate or 2 * wave.w.size > _LARGEST_SPECTRUM:
            return False
        coarser = rate
        wave = _solved(problem, mesh.halved(wave), decay)
    return True


def _with_pulled_tail(problem: Problem, wave: Wave, speed: float) -> Wave:
    """The tail is (z + z₀)·exp(−λz), which falls a little more slowly than λ says. Secants find by how much."""
    last_decay, last = _tail_decay(problem), wave
    decay = last_decay - 0.5 / max(wave.cut, 1 / last_decay)
    for _ in range(4):
        wave = _solved(problem, last, decay)
        if abs(wave.c - speed) < 1e-5 * speed or wave.c == last.c:
            break
        slope = (wave.c - last.c) / (decay - last_decay)
        last_decay, last, decay = decay, wave, decay + (speed - wave.c) / slope
    return wave


def _with_pushed_tail(problem: Problem, wave: Wave) -> Wave:
    """With the steeper tail that belongs to its own speed. That matters only just above the linear speed."""
    gentle, steep = _tail_decay(problem), _tail_decay(problem, wave.c)
    if (edge := problem.edge) is None or steep == gentle:
        return wave
    steepened = _solved(problem, wave, steep)
    if wave.c - steepened.c < 0.1 * GOAL * wave.c:
        return steepened
    decay = brentq(lambda x: _solved(problem, wave, x).c - edge.speed_of(x), gentle, steep, rtol=1e-6)
    return _solved(problem, wave, decay)


def _implied_speed(problem: Problem, wave: Wave) -> float:
    """A second estimate, by splines in place of differences: c ∫ w′·w′ = ∫ (w″·D w′ − w′·F)."""
    spline = make_interp_spline(wave.z, wave.w, k=5, axis=1)
    z = np.interp(np.arange(2 * len(wave.z) - 1) / 2, np.arange(len(wave.z)), wave.z)
    w, slope, bend = spline(z), spline(z, 1), spline(z, 2)
    weights = amplitudes(w) ** -2
    flux = (problem.D(w) * slope).sum(axis=1)
    driving = simpson((weights * (bend * flux - slope * problem.F(w))).sum(axis=0), x=z)
    return float(driving / simpson((weights * slope**2).sum(axis=0), x=z))
