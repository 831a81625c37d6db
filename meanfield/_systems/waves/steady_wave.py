"""A front that keeps its shape: reached from a step by ever longer time steps, then solved on ever finer meshes."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from lgca._model import Mask
from lgca._support.checks import Floats

from . import mesh
from .moving_frame import REACH, MovingFrame, Wave, amplitudes
from .problem import Problem
from .spectrum import instability

GOAL = 2e-6  # the relative error of the speed at which the halving of the mesh stops
STANDING = 1e-3  # in the front's own units: a slower speed is judged by its absolute error
_MOST_MESHES = 80
_STEPS_ON_A_MESH = 3
_CHANGE = 0.12  # of an unknown's range, in one time step
_FIRST_STEP = 0.25  # in the front's own units, like the next two
_LONG = 3.0
_ENDLESS = 1e3
_FASTEST_GROWTH = 3  # of the time step, from one to the next
_SETTLED = 2e-2  # a change below this, in a long step, hands over to Newton's method
_NEAR = 5e-2  # if that leaps further, it may reach another wave than time would
_DEEPEST_FALL = 0.1  # of an invader in one step. A tail that turned negative would lead to a slower, unstable wave
_MOST_REFITS = 16  # of the mesh of a steady wave. Each may double its wake
_GROWN = 1.2  # the factor from which a mesh counts as longer
_MOST_NODES = 900  # before any halving
_LONGEST = 1e9  # a mesh, in its finest spacings: beyond that the front is turning into a jump, or falling apart
_LOST = 1e-2  # a wave that is lower has faded, or left the mesh
_HALVINGS = 4
_FAR_ABOVE = 1.1  # times the linear speed: the lead is then far larger than the error of any mesh
_LARGEST_SPECTRUM = 1000  # eigenvalues, which take about a second
_VISCOSITIES = 1e-2 / 8.0 ** np.arange(5)  # in the front's own units
_GAUSS = np.array([-1, 1]) / math.sqrt(3)  # the places in a cell at which an integral is of fourth order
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
    if decay <= 0 or (solved := MovingFrame(problem, wave, decay).solved(wave)) is None:
        raise _NotConvergedError
    return solved


def _step(problem: Problem) -> Wave:
    """It is steep enough to leave the choice of the speed to the equations."""
    steepness = max(_tail_decay(problem), 1.0)
    z = np.linspace(-18, 22, 101) / steepness
    return Wave(z, problem.step(z, steepness), problem.edge.speed if problem.edge else 0.0, z[-1])


def _relaxed(problem: Problem, wave: Wave) -> Wave:
    """Follow a wave in time, as far as it takes to know where it leads."""
    dt = _FIRST_STEP
    for _ in range(_MOST_MESHES):
        wave, dt, is_settled = _followed(problem, wave, dt)
        wave, has_grown = _on_new_mesh(problem, wave)
        if is_settled and (solved := _solved_to_its_ends(problem, wave, has_grown)):
            if _has_positive_tail(problem, solved):
                return solved
            dt = 1.0
    raise _NotConvergedError


def _solved_to_its_ends(problem: Problem, wave: Wave, has_grown: bool) -> Wave | None:
    """The steady wave near this one. A mesh that has grown needs two more fits to resolve its new part."""
    decay, fits = _tail_decay(problem), 0
    for refits in range(_MOST_REFITS):
        if (solved := MovingFrame(problem, wave, decay).solved(wave, within=_NEAR)) is None:
            break
        fits = 0 if has_grown else fits + 1
        if fits == 2 or (fits and not refits and mesh.is_long_enough(problem, solved, decay)):
            return solved
        wave, has_grown = _on_new_mesh(problem, solved)
    return None


def _followed(problem: Problem, wave: Wave, dt: float) -> tuple[Wave, float, bool]:
    """The wave after some time steps on one mesh, the length of the next step, and whether the wave has settled."""
    frame, stays_positive = MovingFrame(problem, wave, _tail_decay(problem)), _positive_invaders(problem)
    in_tail = stays_positive[:, None] & (wave.z > 0) & (wave.z < wave.cut)
    for _ in range(_STEPS_ON_A_MESH):
        change, speeding = frame.step(wave, dt)
        size = np.abs(change / amplitudes(wave.w)).max()
        if not size < 2.5 * _CHANGE:
            dt = min(dt, _ENDLESS) / 4
            continue
        w, lowest = wave.w + change, _DEEPEST_FALL * np.abs(wave.w)
        has_overshot = (w < -lowest)[in_tail].any()
        np.maximum(w, lowest, out=w, where=stays_positive[:, None])
        wave = wave._replace(w=w, c=wave.c + speeding)
        is_settled = size < _SETTLED and dt >= _LONG
        growth = min(max(_CHANGE / max(size, 1e-9), 0.5), 1 if has_overshot else _FASTEST_GROWTH)
        dt = min(dt * growth, _ENDLESS**2)
        if is_settled:
            return wave, dt, True
    return wave, dt, False


def _on_new_mesh(problem: Problem, wave: Wave) -> tuple[Wave, bool]:
    """And whether that reaches further than the old one."""
    problem.require_forward_diffusion(wave.w, overshoot=math.inf)  # long steps may pass either state by far
    if amplitudes(wave.w).max() < _LOST or _extent(wave).max() > _LONGEST * np.diff(wave.z).min():
        raise _NotConvergedError
    fitted = mesh.fitted(problem, wave, _tail_decay(problem, wave.c))
    if not 4 * REACH < len(fitted.z) < _MOST_NODES:
        raise _NotConvergedError
    return fitted, bool((_extent(fitted) > _GROWN * _extent(wave)).any())


def _extent(wave: Wave) -> Floats:
    """The lengths of the wake, of the tail, and of the invaders' tail."""
    return np.abs([wave.z[0], wave.z[-1], wave.cut])


def _positive_invaders(problem: Problem) -> Mask:
    """Those that are absent ahead, and cannot turn negative."""
    return problem.clipped & (problem.ahead == 0) & (problem.edge.invaders if problem.edge else False)


def _has_positive_tail(problem: Problem, wave: Wave) -> bool:
    tail = wave.w[_positive_invaders(problem)][:, (wave.z > 0) & (wave.z < wave.cut)]
    return bool(not tail.size or tail.max(axis=0).min() > 0)


def _refined(problem: Problem, coarse: Wave, is_stable: bool | None = None) -> SteadyWave:
    """Halve the mesh until the speed stands, and extrapolate it."""
    edge, decay = problem.edge, _tail_decay(problem)
    wave, last_gap, error = coarse, math.inf, math.inf
    speed = _with_pushed_tail(problem, wave).c
    # Far above the linear speed a finer mesh hardly changes the tail, which is then kept if it hardly matters.
    if keeps_tail := bool(edge and speed > _FAR_ABOVE * edge.speed and abs(coarse.c - speed) < GOAL * speed):
        decay = _tail_decay(problem, speed)
    for _ in range(_HALVINGS):
        wave = _solved(problem, mesh.halved(wave), decay)
        wave = wave if keeps_tail else _with_pushed_tail(problem, wave)
        gap, speed = wave.c - speed, wave.c
        # The fourth order shows only once two gaps are known. A corner in the front lowers it.
        gain = np.clip(last_gap / gap, 2, 16) if gap and last_gap < math.inf else 16.0
        correction = gap / (gain - 1)
        if is_pulled := bool(edge and wave.c + correction + abs(gap) < edge.speed):
            break
        goal = GOAL * max(abs(wave.c), STANDING)
        if last_gap < math.inf or abs(gap) <= goal:
            error = max(abs(correction), abs(_implied_speed(problem, wave) - wave.c))
            if error <= goal:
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
    while (rate := instability(MovingFrame(problem, wave, decay).operator(wave))) > _UNSTABLE:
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
    # The tail that belongs to the lower speed would change that again, by less than slowing² over the lead.
    slowing, lead = wave.c - steepened.c, wave.c - edge.speed
    if slowing < 0 or slowing * min(slowing / lead, 1) < 0.1 * GOAL * wave.c:
        return steepened
    decay = brentq(lambda x: _solved(problem, wave, x).c - edge.speed_of(x), gentle, steep, rtol=1e-6)
    return _solved(problem, wave, decay)


def _implied_speed(problem: Problem, wave: Wave) -> float:
    """A second estimate, by splines in place of differences: c ∫ w′·w′ = ∫ (w″·D w′ − w′·F)."""
    spline, halves = mesh.spline(wave.z, wave.w, degree=5), np.diff(wave.z)[:, None] / 2
    z = (wave.z[:-1, None] + halves * (1 + _GAUSS)).ravel()
    w, slope, bend = (np.ascontiguousarray(spline(z, order).T) for order in range(3))
    weights = amplitudes(w) ** -2
    flux = (problem.D(w) * slope).sum(axis=1)
    driving, drag = (weights * [bend * flux - slope * problem.F(w), slope**2]).sum(axis=1) @ halves.repeat(len(_GAUSS))
    return float(driving / drag)
