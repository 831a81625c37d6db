"""The formulas of a system, as SymPy expressions and as NumPy functions. States have the unknowns on axis 0."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from lgca._model import Mask
from lgca._support.checks import Floats

if TYPE_CHECKING:
    import sympy as sp

_MOST_TERMS = 64  # a product that would multiply out to more is kept whole
_NEARLY_NOTHING = 1e-100  # stands for 0 in forms like u·log u and u·v/(u + v), which have a limit there
_SKEW = 7.0  # the ratio of two absent unknowns, on a second way to the state in which both are 0


class Formulas:
    """∂t u_i = Σ_j ∇·(D_ij ∇u_j) + F_i, with the parameters left open. Each part is compiled when first used."""

    def __init__(
        self, unknowns: Sequence[str], parameters: Sequence[str], F: Sequence[sp.Expr], D: Sequence[Sequence[sp.Expr]]
    ) -> None:
        from lgca._support.formula import symbol

        self.unknowns, self.parameters = tuple(unknowns), tuple(parameters)
        self.F, self.D = list(F), [list(row) for row in D]
        self.symbols = [symbol(name) for name in unknowns]
        self.has_constant_D = not any(entry.has(*self.symbols) for row in D for entry in row)

    @cached_property
    def is_entire(self) -> bool:
        """Whether F has a value for slightly negative unknowns: it has no root or logarithm of one."""
        import sympy as sp

        parts = sp.Tuple(*self.F).atoms(sp.Pow, sp.log)
        return not any(part.args[0].has(*self.symbols) for part in parts if not (part.is_Pow and part.exp.is_Integer))

    def mirrored(self, signs: Sequence[int]) -> Formulas:
        """The reactions in unknowns that are multiplied by `signs`, up to the sign of each F."""
        flips = {unknown: sign * unknown for unknown, sign in zip(self.symbols, signs, strict=True)}
        return Formulas(self.unknowns, self.parameters, [form.xreplace(flips) for form in self.F], self.D)

    def _compiled(self, forms: Sequence[sp.Expr], slopes: bool = False) -> Callable[[Floats, Any], Floats]:
        """A function of states and parameters. With `slopes`, of the derivatives by each unknown, on a second axis."""
        from lgca._support.numeric import compiled

        safe = [_precise(form) for form in forms]
        shape: tuple[int, ...] = (len(safe),)
        if slopes:
            shape = (len(safe), len(self.symbols))
            safe = [form.diff(unknown) for form in safe for unknown in self.symbols]
        function = compiled([*self.unknowns, *self.parameters], safe)

        def evaluate(u: Floats, parameters: Any) -> Floats:
            values = np.empty((len(safe), *u.shape[1:]))
            for row, value in enumerate(function(*u, *parameters)):
                values[row] = value
            return values

        def with_limits(u: Floats, parameters: Any) -> Floats:
            with np.errstate(all="ignore"):
                values = evaluate(u, parameters)
                if math.isnan(values.sum()):
                    limits = evaluate(np.where(u == 0, _NEARLY_NOTHING, u), parameters)
                    limits[np.abs(limits) < np.sqrt(_NEARLY_NOTHING)] = 0
                    values = np.where(np.isnan(values), limits, values)
            return values.reshape(*shape, *u.shape[1:])

        return with_limits

    @cached_property
    def growth(self) -> Callable[[Floats, Any], Floats]:
        return self._compiled(self.F)

    @cached_property
    def growth_slopes(self) -> Callable[[Floats, Any], Floats]:
        return self._compiled(self.F, slopes=True)

    @cached_property
    def diffusion(self) -> Callable[[Floats, Any], Floats]:
        return self._compiled([entry for row in self.D for entry in row])

    @cached_property
    def diffusion_slopes(self) -> Callable[[Floats, Any], Floats]:
        return self._compiled([entry for row in self.D for entry in row], slopes=True)

    @cached_property
    def _terms(self) -> list[list[sp.Expr]]:
        return [_multiplied_out(_precise(form)) for form in self.F]

    @cached_property
    def terms(self) -> Callable[[Floats, Any], Floats]:
        """The terms of all the F, one after the other. Their sizes say how near to 0 an F is, in any units."""
        return self._compiled([term for terms in self._terms for term in terms])

    @cached_property
    def term_sums(self) -> Floats:
        """The matrix that sums the terms of each F."""
        return np.repeat(np.eye(len(self.F)), [len(terms) for terms in self._terms], axis=1)

    @cached_property
    def term_slopes(self) -> Callable[[Floats, Any], Floats]:
        return self._compiled([term for terms in self._terms for term in terms], slopes=True)


def _precise(form: sp.Expr) -> sp.Expr:
    """With 1 ± tanh and 1 − 1/(1 + exp) as logistic functions, which do not cancel in their tails."""
    import sympy as sp

    from lgca._support.numeric import logistic, without_overflow

    def rewritten(part: sp.Expr) -> sp.Expr:
        constant, rest = part.as_coeff_Add()
        factor, function = rest.as_coeff_Mul()
        if isinstance(function, sp.tanh) and abs(factor) == abs(constant):
            return 2 * constant * logistic(2 * sp.sign(factor * constant) * function.args[0])
        if isinstance(function, logistic) and factor == -constant:
            return constant * logistic(-function.args[0])
        return part

    return without_overflow(form).replace(lambda part: part.is_Add, rewritten)


def _multiplied_out(form: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum of products. Powers and the arguments of functions stay as they are."""
    import sympy as sp

    if form.is_Add:
        return [term for part in form.args for term in _multiplied_out(part)]
    if form.is_Mul:
        factors = [_multiplied_out(part) for part in form.args]
        if np.prod([float(len(terms)) for terms in factors]) <= _MOST_TERMS:
            return [sp.Mul(*choice) for choice in product(*factors)]
    return [form]


def _approached(function: Callable[[Floats], Floats], u: Floats, among: Mask, ratios: Floats) -> list[Floats]:
    """J or D over (i, j, way), as the absent unknowns vanish in `ratios`: very near to `u`, and less near."""
    traces = ((u == 0) & among)[:, None] * ratios * _NEARLY_NOTHING
    return [function(u[:, None] + factor * traces)[np.ix_(among, among)] for factor in (1, 1e10)]


@lru_cache
def scattered(low: float, high: float, *shape: int) -> Floats:
    """Numbers in no pattern, at which formulas are probed. They are the same at every call."""
    numbers = np.random.default_rng(0).uniform(low, high, shape)
    numbers.flags.writeable = False
    return numbers


class Equations:
    """Formulas with values for their parameters."""

    def __init__(self, formulas: Formulas, values: Sequence[float]) -> None:
        self.formulas = formulas
        self.values = np.array(values, float)  # NumPy's numbers give NaN where Python's would raise
        self.unknowns = formulas.unknowns
        self.size = len(self.unknowns)

    def F(self, u: Floats) -> Floats:
        return self.formulas.growth(u, self.values)

    def J(self, u: Floats) -> Floats:
        """∂F_i/∂u_j, over (i, j, …)."""
        return self.formulas.growth_slopes(u, self.values)

    def J_sizes(self, u: Floats) -> Floats:
        """At one state: how large each entry of J would be if none of its terms cancelled."""
        with np.errstate(invalid="ignore"):
            return self.formulas.term_sums @ np.abs(self.formulas.term_slopes(u, self.values))

    def D(self, u: Floats) -> Floats:
        """Over (i, j, …)."""
        return self.formulas.diffusion(u, self.values).reshape(self.size, *u.shape)

    def D_slopes(self, u: Floats) -> Floats:
        """∂D_ij/∂u_k, over (i, j, k, …)."""
        return self.formulas.diffusion_slopes(u, self.values).reshape(self.size, self.size, *u.shape)

    @cached_property
    def has_flux(self) -> Mask:
        """Over (i, j): whether the gradient of u_j moves u_i at all."""
        if self.formulas.has_constant_D:
            return self.D(np.ones(self.size)) != 0
        from lgca._support.formula import symbol

        zeros = {
            symbol(name): 0 for name, value in zip(self.formulas.parameters, self.values, strict=True) if not value
        }
        return np.array([[entry.xreplace(zeros) != 0 for entry in row] for row in self.formulas.D])

    @cached_property
    def has_triangular_D(self) -> bool:
        """Then its eigenvalues are its diagonal."""
        moved, by = np.nonzero(self.has_flux)
        return bool((moved <= by).all() or (moved >= by).all())

    @property
    def _varying(self) -> list[Callable[[Floats], Floats]]:
        """J, and D unless it is constant."""
        return [self.J] if self.formulas.has_constant_D else [self.J, self.D]

    def is_smooth_at(self, u: Floats, among: Mask | None = None) -> bool:
        """Whether J and D have one value there. At u = v = 0 the slopes of u·v/(u + v) depend on the ratio u/v."""
        among = np.ones(self.size, bool) if among is None else among
        absent = (u == 0) & among
        if absent.sum() < 2:
            return True
        ratios = np.c_[np.ones(self.size), 1 + (_SKEW - 1) * np.eye(self.size)[:, absent]]
        for function in self._varying:
            near, far = _approached(function, u, among, ratios)
            stays = np.isclose(near, far, rtol=1e-6, atol=0).all(axis=2)
            if (stays & ~np.isclose(near, near[..., :1], rtol=1e-6, atol=0).all(axis=2)).any():
                return False
        return True

    def is_bounded_at(self, u: Floats, among: Mask | None = None) -> bool:
        """Whether the absent unknowns grow and diffuse at finite rates. Under Gompertz's law, −u·log u, they do not."""
        among = np.ones(self.size, bool) if among is None else among
        for function in self._varying:
            near, far = (np.diagonal(values) for values in _approached(function, u, among, np.ones((self.size, 1))))
            if (near > (1 + 1e-6) * np.abs(far)).any():
                return False
        return True

    def keeps_sign(self, sizes: Floats, signed: Mask, states: Floats) -> Mask:
        """The unknowns that cannot turn negative, if only the `signed` ones start so.

        They are tried round their typical `sizes`, and at the `states`, which are over (unknown, state).
        """
        spread = scattered(-1, 1, 2, self.size, 64)
        keeps = ~signed
        for _ in range(self.size):  # one that turns negative may take others with it
            kept = keeps.sum()
            signs = np.where(keeps[:, None], 1, np.sign(spread[1]))
            samples = np.hstack([sizes[:, None] * 10 ** (2 * spread[0] - 1) * signs, states])
            for i in np.flatnonzero(keeps):
                without = samples.copy()
                without[i] = 0
                others = np.arange(self.size) != i
                is_pushed = self.has_flux[i, others].any() and self.D(without)[i, others].any()
                keeps[i] = not (is_pushed or (self.F(without)[i] < 0).any())
            if keeps.sum() == kept:
                break
        return keeps

    def named(self, u: Floats) -> dict[str, float]:
        """A state as users write it."""
        return dict(zip(self.unknowns, (u + 0.0).tolist(), strict=True))

    def in_words(self, u: Floats) -> str:
        """A state as messages give it."""
        return "(" + ", ".join(f"{name} = {value:.6g}" for name, value in self.named(u).items()) + ")"
