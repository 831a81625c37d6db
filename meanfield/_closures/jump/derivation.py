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
    return drift.subs(n, K * rho).subs(r_s(rho), switch)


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


def slopes_at_zero(switch: sp.Expr, order: int, values: dict[sp.Symbol, float]) -> list[sp.Expr]:
    """r_s and its derivatives at ρ = 0. `values` are put in where, as in ρ^κ, the answer depends on them."""
    slopes = [switch.diff(rho, k).subs(rho, 0) for k in range(order + 1)]
    if not _singular(slopes):
        return slopes
    exact = switch.subs({name: sp.Rational(repr(value)) for name, value in values.items()})
    slopes = [sp.limit(exact.diff(rho, k), rho, 0, "+") for k in range(order + 1)]
    if _singular(slopes):
        raise ValueError(
            f"switch={str(switch)!r} has no Taylor series of order {order} at rho = 0; "
            "use the whole of the closure 'fast-switch' or 'node', which need none"
        )
    return slopes


def _singular(slopes: list[sp.Expr]) -> bool:
    infinite = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.DiracDelta, sp.AccumBounds, sp.Limit)
    return any(s.has(*infinite) or any(power.base == 0 for power in s.atoms(sp.Pow)) for s in slopes)


def printed_diffusivity(slopes: list[sp.Expr]) -> sp.Expr:
    """The paper's D as it stands there, slips included."""
    return (1 - slopes[0]) / 2 - slopes[1] * rho - sp.Rational(3, 2) * slopes[2] * rho**2


@lru_cache
def tanh_fold_density() -> sp.Expr:
    """Where F/ρ and its slope vanish together, for the tanh switch."""
    level = sp.Dummy()
    per_head = growth(TANH) / rho
    value, slope = (
        sp.cancel(form.subs(sp.tanh(kappa * (rho - theta)), level)) for form in (per_head, per_head.diff(rho))
    )
    on_root = slope.subs(level, -value.subs(level, 0) / value.diff(level))
    line = sp.numer(sp.cancel(on_root))
    return sp.expand(-line.subs(rho, 0) / line.diff(rho))


def coefficients(model: Model, printed: bool) -> Callable[..., Any]:
    """F, dF/dρ and D as one function of ρ, κ, θ, r_b and r_d, shared by all models of the same form."""
    pinned = (model.kappa, model.theta) if printed and _needs_values(model.switch) else ()
    return _coefficients(model.switch, model.lattice, printed, pinned)


@lru_cache(maxsize=256)
def _needs_values(text: str | None) -> bool:
    return text is not None and _singular([switch_expression(text).diff(rho, k).subs(rho, 0) for k in range(3)])


@lru_cache(maxsize=256)
def _coefficients(text: str | None, lattice: str, printed: bool, pinned: tuple[float, ...]) -> Callable[..., Any]:
    if text is None:  # F needs r_s, and D needs 1 − r_s, to full relative precision
        x = 2 * kappa * (rho - theta)
        for_F, for_D = logistic(x), 1 - logistic(-x)
    else:
        for_F = for_D = without_overflow(switch_expression(text))
    F = growth(for_F)
    if not printed:
        D = diffusivity(for_D, lattice)
    elif pinned:
        D = printed_diffusivity(slopes_at_zero(switch_expression(text), 2, {kappa: pinned[0], theta: pinned[1]}))
    else:
        D = printed_diffusivity(slopes_at_zero(for_D, 2, {}))
    return compiled(["rho", *RANGES], [F, F.diff(rho), D])
