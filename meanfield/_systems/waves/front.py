"""The front of a system between two states: which method answers, and what the user must be told."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from lgca._support import checks as check
from lgca._support.checks import Floats

from ..._core import IllPosedError, NoFrontError, SeveralFrontsError, UnsolvedFrontError
from ..base import System, equations_of, found_in
from ..formulas import Equations
from ..ripples import Ripples, flaw_at, require_forward_diffusion
from ..states import checked_state, listed, living_states
from ..steady import search_from
from ..trapping import why_trapped
from .mesh import passage
from .moving_frame import amplitudes
from .problem import Problem
from .result import RIGID, SystemFront
from .steady_wave import STANDING, SteadyWave, steady_wave

_ARRIVED = 2e-3  # of an unknown's range: a wake that ends so near a state leads to it
_NEARING = 0.1  # one that oscillates is cut short, and need only come so near
_UNRELIABLE = 1e-4  # a relative error that earns a warning: it would show in the fourth digit
_USELESS = 1e-2
_ROUGH = 5e-2  # where time steps fail too, such a speed is still given, with its warning
_FAST = 3.0  # in the front's own units
_STILL = 1e-8  # in the front's own units: a speed that is round-off
_STABLE, _MARGINAL, _OSCILLATING, _UNSTABLE = range(4)


class _Answer(NamedTuple):
    """In the units of `problem`, whose state ahead is the one that is invaded."""

    problem: Problem
    behaviour: str
    speed: float
    error: float
    is_pulled: bool
    z: Floats
    w: Floats
    behind: Floats  # in the user's units
    remark: str = ""


def front_between(system: System, behind: Any, ahead: Any) -> SystemFront:
    """The states are as the user gives them."""
    equations = equations_of(system)
    left, right = _two_states(system, behind, ahead)
    for state in (left, right):
        require_forward_diffusion(equations, state[:, None])
        if np.isinf(equations.D(state)).any():
            raise UnsolvedFrontError(
                f"D has no bound at {equations.in_words(state)}, so no mesh resolves a front there"
            )
    # The solvers want the state that gives way to lie ahead.
    ranks = [_frailty(Ripples(equations, state)) for state in (left, right)]
    is_mirrored = ranks[0] > ranks[1]
    problem = Problem(equations, right, left) if is_mirrored else Problem(equations, left, right)
    _refuse_hopeless(problem)
    found = steady_wave(problem)
    answer = _as_wave(problem, found)
    if ranks == [_MARGINAL] * 2 and not (found and found.speed >= 0):
        mirrored = Problem(equations, right, left)
        if other := steady_wave(mirrored):
            problem, found, answer, is_mirrored = mirrored, other, _as_wave(mirrored, other), True
    try:
        answer = answer or _in_time(problem, found)
    except UnsolvedFrontError:  # even cells cannot resolve a front whose parts differ much in width
        if (answer := _as_wave(problem, found, tolerance=_ROUGH)) is None:
            raise
    if answer.speed:
        _refuse_trapped(equations, *(answer.behind, answer.problem.ahead)[:: 1 if answer.speed > 0 else -1])
    return _described(system, answer, is_mirrored)


def _two_states(system: System, behind: Any, ahead: Any) -> tuple[Floats, Floats]:
    """By default the only stable state in which something is present invades emptiness."""
    if ahead is not None:
        right = checked_state(system, "ahead", ahead)
    elif equations_of(system).F(right := np.zeros(len(system.unknowns))).any():
        raise ValueError(f"give the state ahead, as ahead={{...}}, since emptiness is not steady; {listed(system)}")
    if behind is not None:
        left = checked_state(system, "behind", behind)
    elif len(living := [u for u in living_states(system) if not np.allclose(u, right, rtol=1e-9, atol=0)]) == 1:
        (left,) = living
    elif living or len(found_in(system).on_lines):
        raise SeveralFrontsError(
            f"there are several fronts; choose one with behind={{...}} and ahead; {listed(system)}"
        )
    else:
        raise NoFrontError(f"there is no front: no other state is stable; choose one with behind; {listed(system)}")
    is_level = np.abs(left - right) <= 1e-12 * np.abs(right)
    if is_level.all():
        raise ValueError(f"behind and ahead must differ, but both are {equations_of(system).in_words(left)}")
    return np.where(is_level, right, left), right


def _frailty(ripples: Ripples) -> int:
    """How readily a state gives way to a front."""
    if ripples.rate <= 0:
        return _MARGINAL if ripples.rate == 0 else _STABLE
    return _OSCILLATING if ripples.leading.imag else _UNSTABLE


def _without_shortest_wave(equations: Equations, state: Floats) -> IllPosedError:
    return IllPosedError(
        f"the state {equations.in_words(state)} is unstable at every short wavelength, and no front outruns that, "
        "so what happens depends on the grid; let every unknown diffuse a little"
    )


def _refuse_trapped(equations: Equations, gaining: Floats, losing: Floats) -> None:
    if reason := why_trapped(equations, gaining, losing):
        raise NoFrontError(f"the front has no speed of its own: {reason}")


def _refuse_hopeless(problem: Problem) -> None:
    equations = problem.equations
    if flaw := flaw_at(equations, problem.ahead, among=problem.active):
        raise UnsolvedFrontError(f"the tail of the front gives no speed: {flaw}; follow it with meanfield.solve")
    if not (problem.seeded.any() or problem.reactions.any()):
        raise NoFrontError(
            "there is no front that a trace sets off: nothing reacts between the two states, and nothing grows in "
            "either; follow a larger seed with meanfield.solve"
        )
    invaded = problem.ripples(problem.ahead)
    if invaded.rate >= 0:  # a stable state may gain instead
        _refuse_trapped(equations, problem.behind, problem.ahead)
    if invaded.has_no_shortest_wave:
        raise _without_shortest_wave(equations, problem.ahead)
    if invaded.forms_patterns or (problem.edge and problem.edge.oscillates):
        raise NoFrontError(
            f"there is no front of fixed shape: the state {equations.in_words(problem.ahead)} gives way to "
            "oscillations or patterns; see meanfield.dispersion, and follow them with meanfield.solve"
        )


def _as_wave(problem: Problem, found: SteadyWave | None, tolerance: float = _USELESS) -> _Answer | None:
    """The answer in the moving frame, if there is one that a step in time would reach and keep."""
    # The shortest ripples stay where they are, so a front that advances leaves them behind.
    crumbles = problem.ripples(problem.behind).has_no_shortest_wave
    if crumbles and not (found and found.speed > STANDING):
        raise _without_shortest_wave(problem.equations, problem.behind)
    if found is None or not found.is_stable or found.error > tolerance * max(abs(found.speed), STANDING):
        return None
    equations, wave = problem.equations, found.wave
    problem.require_forward_diffusion(wave.w)
    if (behind := _state_left(problem, found)) is None:
        return None
    speed = found.speed if abs(found.speed) > max(_STILL, found.error) else 0.0
    answer = _Answer(problem, "steady" if speed else "standing", speed, found.error, found.is_pulled, *wave[:2], behind)
    if fault := _fault_of(problem, behind):  # other faults may catch up with a front, unless it is pulled
        remark = f"the state that it leaves, {equations.in_words(behind)}, {fault}"
        return answer._replace(behaviour="breaking up", remark=remark) if found.is_pulled or crumbles else None
    if behind is not problem.behind:
        remark = f"it leaves {equations.in_words(behind)} behind, and not {equations.in_words(problem.behind)}"
        is_on_a_line = problem.ripples(behind).rate == 0 == problem.ripples(problem.behind).rate
        return answer._replace(behaviour="steady" if is_on_a_line else "breaking up", remark=remark)
    if found.error > _UNRELIABLE * max(abs(speed), STANDING):
        return answer._replace(remark=f"its speed has converged only to within {found.error * problem.speed:.2g}")
    return answer


def _state_left(problem: Problem, found: SteadyWave) -> Floats | None:
    """The steady state to which the wake leads, if any."""
    rear, ranges = found.wave.w[:, 0], amplitudes(found.wave.w)[:, 0]

    def distance(state: Floats) -> float:
        return float(np.abs(((state - problem.ahead) / problem.sizes - rear) / ranges).max())

    if distance(problem.behind) < _ARRIVED:
        return problem.behind
    guess = problem.u(rear[:, None])[:, 0]
    guess = np.where(np.abs(guess) < 1e-4 * ranges * problem.sizes, 0, guess)
    states = [problem.behind]
    if (guess >= 0).all():
        (near,) = search_from(problem.equations.formulas, problem.equations.values[None], [guess[None]])
        states += [u for u in (*near.states, *near.on_lines) if not np.allclose(u, problem.behind, rtol=1e-6, atol=0)]
    nearest = min(states, key=distance)
    is_isolated = problem.ripples(nearest).rate != 0
    return nearest if distance(nearest) < (_NEARING if is_isolated else _ARRIVED) else None


def _fault_of(problem: Problem, state: Floats) -> str:
    """Why a state does not last, as far as the unknowns that take part go."""
    ripples = problem.ripples(state, among=problem.active)
    if ripples.rate > 0:
        return "starts to oscillate" if ripples.leading.imag else "is unstable"
    if ripples.has_no_shortest_wave:
        return "is unstable at every short wavelength"
    return "forms patterns" if ripples.forms_patterns else ""


def _in_time(problem: Problem, wave: SteadyWave | None) -> _Answer:
    from .stepped import stepped

    if wave and abs(wave.speed) > _FAST:  # the wave, though unstable, knows the scale of time better than the states do
        problem = Problem(problem.equations, problem.behind, problem.ahead, problem.rate * wave.speed**2)
    found = stepped(problem)
    remark = ""
    if found.behaviour == "steady":
        remark = (
            "no wave of fixed shape was found, so its parts may slowly drift apart; its speed comes from time steps "
            f"alone, and is good to about {found.error * problem.speed:.2g}"
        )
        remark = remark if found.error else ""
    if fault := _fault_of(problem, problem.behind):
        found = found._replace(behaviour="breaking up")
        remark = f"the state {problem.equations.in_words(problem.behind)} {fault}"
    return _Answer(problem, *found, problem.behind, remark)


def _described(system: System, answer: _Answer, is_mirrored: bool) -> SystemFront:
    import xarray as xr

    problem, equations, sign = answer.problem, equations_of(system), -1 if is_mirrored else 1
    speed = sign * answer.speed * problem.speed + 0.0
    is_rigid = answer.behaviour in RIGID
    if not is_rigid:
        reason = f" ({answer.remark})" if answer.remark else ""
        check.warn(
            f"the front is {answer.behaviour}{reason}, so .speed is NaN; its leading edge has the .mean_speed "
            f"{speed:.4g}; look at it with meanfield.solve"
        )
    elif answer.remark:
        check.warn(f"take care with this front: {answer.remark}; check it with meanfield.solve")
    is_exposed = is_rigid and _warn_of_absent_invaders(equations, answer)

    ranges = amplitudes(answer.w)
    half, foot = (passage(answer.z, answer.w / ranges, level) for level in (0.5, 0.1))
    top = (answer.behind - problem.ahead) / problem.sizes
    shoulder = passage(answer.z[::-1], ((answer.w - top[:, None]) / ranges)[:, ::-1], 0.1)
    x = sign * (answer.z - half) * problem.length
    u = np.maximum(problem.u(answer.w), problem.floor)
    profile = xr.Dataset({name: ("x", row[::sign]) for name, row in zip((*system.unknowns, "x"), (*u, x), strict=True)})
    left, right = (answer.behind, problem.ahead)[::sign]
    return SystemFront(
        speed=float(speed) if is_rigid else math.nan,
        mean_speed=float(speed),
        error=float(answer.error * problem.speed),
        kind=_kind(answer),
        behaviour=answer.behaviour,
        stable=is_rigid and not is_exposed,
        width=(foot - shoulder) * problem.length if is_rigid else math.nan,
        behind=equations.named(left),
        ahead=equations.named(right),
        closure=system.closure,
        profile=profile,
    )


def _warn_of_absent_invaders(equations: Equations, answer: _Answer) -> bool:
    """A species that is absent from the whole front stays so, though a trace of it might grow."""
    absent = ~answer.problem.active
    states = [answer.behind, answer.problem.ahead] if absent.any() else []
    exposed = [state for state in states if Ripples(equations, state, among=absent).rate > 0]
    if exposed:
        names = ", ".join(np.array(equations.unknowns)[absent])
        check.warn(
            f"the front is unstable: it holds only while nothing disturbs {names}, of which a trace would grow at "
            f"{equations.in_words(exposed[0])}"
        )
    return bool(exposed)


def _kind(answer: _Answer) -> str:
    problem = answer.problem
    if problem.is_sharp:
        return "sharp"
    if answer.is_pulled:
        return "pulled"
    is_invasion = problem.edge or problem.ripples(problem.ahead, among=problem.active).rate == 0
    return "pushed" if is_invasion and answer.speed > 0 else "bistable"
