"""The paper's mean-field theory, derived in SymPy for any switch r_s."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp

from lgca._model import LATTICES, RANGES, Model
from lgca._support.formula import symbol
from lgca._support.numeric import compiled, logistic, switch_expression, without_overflow

rho, kappa, theta, r_b, r_d, n, K = map(symbol, ("rho", "kappa", "theta", "r_b", "r_d", "n", "K"))
r_s = sp.Function("r_s")
TANH = (1 + sp.tanh(kappa * (rho - theta))) / 2
_PIECEWISE = (sp.Heaviside, sp.Abs, sp.sign, sp.Min, sp.Max)
_JUST_ABOVE_ZERO = sp.Rational(1, 10**30)


def switch_of(model: Model) -> sp.Expr:
    """The model's r_s(ρ), with κ and θ left as symbols."""
    return TANH if model.switch is None else switch_expression(model.switch)


@lru_cache
def generator() -> dict[int, sp.Expr]:
    """The rates of the jumps n → n + 1 and n → n − 1 on one node, as the time step τ shrinks.

    Deaths are binomial among n cells, and births among the r_s·n·(1 − n/K) that rest and have room.
    Two events in one step are of order τ², and drop out.
    """
    tau, trials = sp.Dummy("tau"), sp.Dummy("trials")

    def rate(cells: sp.Expr, per_cell: sp.Expr) -> sp.Expr:
        one_event = sp.binomial(trials, 1) * (tau * per_cell) * (1 - tau * per_cell) ** (trials - 1)
        return one_event.diff(tau).subs(tau, 0).subs(trials, cells)

    return {+1: rate(r_s(n / K) * n * (1 - n / K), r_b), -1: rate(n, r_d)}


def growth(switch: sp.Expr) -> sp.Expr:
    """F: the generator's mean jump per channel, with n at its mean Kρ."""
    drift = sp.Add(*(jump * rate / K for jump, rate in generator().items()))
    return drift.subs(n, K * rho).xreplace({r_s(rho): switch})


def gradient(order: int) -> sp.Symbol:
    """The symbol for a derivative of ρ along x."""
    return sp.Symbol("rho_" + "x" * order)


@lru_cache
def jump_term(lattice: str, order: int) -> sp.Expr:
    """The coefficient of ε^order in the change of ρ by one jump of length ε, for a profile along x."""

    def along_x(term: sp.Expr) -> sp.Expr:
        levels = [rho, *map(gradient, range(1, order + 1))]
        return sum(term.diff(levels[i]) * levels[i + 1] for i in range(order))

    # Movers (1 − r_s)ρ come in equal shares from all b neighbours, and leave the node itself: order 0 cancels.
    steps = [sp.Rational(x) for x in LATTICES[lattice].velocities()[:, 0]]
    term = (1 - r_s(rho)) * rho
    for _ in range(order):
        term = along_x(term)
    return term * sum((-x) ** order for x in steps) / len(steps) / sp.factorial(order)


def diffusivity(switch: sp.Expr, lattice: str) -> sp.Expr:
    """D: the second-order term of the jump equation is ∂x(D ∂xρ), so D is its factor of ρ_xx."""
    generic = jump_term(lattice, 2).diff(gradient(2))
    return generic.xreplace({r_s(rho).diff(rho): switch.diff(rho), r_s(rho): switch})


def branch_at_zero(switch: sp.Expr, values: dict[sp.Symbol, float]) -> sp.Expr:
    """The smooth formula that a switch with steps, corners, `min` or `max` follows just above ρ = 0."""
    if not switch.has(*_PIECEWISE):
        return switch
    place = {name: sp.Rational(repr(value)) for name, value in values.items()} | {rho: _JUST_ABOVE_ZERO}

    def number(form: sp.Expr) -> sp.Expr:
        return form.evalf(80, subs=place)

    def branch(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.Min | sp.Max):
            choose = min if isinstance(part, sp.Min) else max
            return choose(part.args, key=number)
        argument = part.args[0]
        if isinstance(part, sp.Abs):
            return argument * sp.sign(number(argument))
        return part.func(number(argument))

    return switch.replace(lambda part: isinstance(part, _PIECEWISE), branch)


def slopes_at_zero(switch: sp.Expr, order: int, values: dict[sp.Symbol, float]) -> list[sp.Expr]:
    """r_s and its derivatives at ρ = 0. `values` are put in where, as in ρ^κ, the answer depends on them."""
    smooth = branch_at_zero(switch, values)
    slopes = _plain_slopes(smooth, order)
    if not _singular(slopes):
        return slopes
    exact = smooth.subs({name: sp.Rational(repr(value)) for name, value in values.items()})
    slopes = [sp.limit(exact.diff(rho, k), rho, 0, "+") for k in range(order + 1)]
    if _singular(slopes):
        raise ValueError(
            f"switch={str(switch)!r} has no Taylor series of order {order} at rho = 0; "
            "use the whole of the closure 'fast-switch' or 'node', which need none"
        )
    return slopes


@lru_cache(maxsize=256)
def _plain_slopes(switch: sp.Expr, order: int) -> list[sp.Expr]:
    return [switch.diff(rho, k).subs(rho, 0) for k in range(order + 1)]


def _singular(slopes: list[sp.Expr]) -> bool:
    infinite = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.DiracDelta, sp.AccumBounds, sp.Limit)
    return any(s.has(*infinite) or any(power.base == 0 for power in s.atoms(sp.Pow)) for s in slopes)


def printed_diffusivity(slopes: list[sp.Expr]) -> sp.Expr:
    """The paper's D as it stands there, slips included."""
    return (1 - slopes[0]) / 2 - slopes[1] * rho - sp.Rational(3, 2) * slopes[2] * rho**2


@lru_cache
def tanh_fold_density() -> sp.Expr:
    """Where F/ρ and its slope vanish together, for the tanh switch."""
    level = sp.Dummy()  # stands for the tanh, in which both conditions are polynomials
    tanh = sp.tanh(kappa * (rho - theta))
    per_head = growth(TANH) / rho
    value = sp.cancel(per_head.subs(tanh, level))
    slope = sp.cancel(per_head.diff(rho).subs(tanh, level))
    # F/ρ is linear in the level. With its root put in, what is left of the slope is linear in ρ.
    root_level = -value.subs(level, 0) / value.diff(level)
    line = sp.numer(sp.cancel(slope.subs(level, root_level)))
    return sp.expand(-line.subs(rho, 0) / line.diff(rho))


def coefficients(model: Model, printed: bool) -> Callable[..., Any]:
    """F, dF/dρ and D as one function of ρ, κ, θ, r_b and r_d, shared by all models of the same form."""
    if not printed:
        return _coefficients(model.switch, model.lattice, None)
    _, switch = _precise_switches(model.switch)
    if model.switch is None:
        slopes = _plain_slopes(switch, 2)
    else:
        slopes = slopes_at_zero(switch, 2, {kappa: model.kappa, theta: model.theta})
    return _coefficients(model.switch, model.lattice, tuple(slopes))


@lru_cache(maxsize=256)
def _precise_switches(text: str | None) -> tuple[sp.Expr, sp.Expr]:
    """The switch in two forms: F needs r_s, and D needs 1 − r_s, to full relative precision."""
    if text is None:
        x = 2 * kappa * (rho - theta)
        return logistic(x), 1 - logistic(-x)
    switch = without_overflow(switch_expression(text))
    return switch, switch


@lru_cache(maxsize=256)
def _coefficients(text: str | None, lattice: str, slopes: tuple[sp.Expr, ...] | None) -> Callable[..., Any]:
    """D is the printed one, from the switch's `slopes` at 0, or else it is derived."""
    for_F, for_D = _precise_switches(text)
    F = growth(for_F)
    D = diffusivity(for_D, lattice) if slopes is None else printed_diffusivity(list(slopes))
    return compiled(["rho", *RANGES], [F, F.diff(rho), D])
