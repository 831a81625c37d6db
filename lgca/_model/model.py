"""The model: parameters, switch and transition matrix."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.checks import Floats
from .._support.types import Formula, NumberOrArray, Setting
from .lattice import LATTICES, Lattice
from .rules import REACTIONS, reaction_matrices
from .stored import model_arguments, model_attrs

if TYPE_CHECKING:
    import sympy as sp

MAX_K = 64
_ROUND_OFF = 1e-12  # by which a user's switch may leave [0, 1]
RANGES = {"kappa": (-1e4, 1e4), "theta": (0.0, 1.0), "r_b": (0.0, 1.0), "r_d": (0.0, 1.0)}


@dataclass(frozen=True, init=False)
class Model:
    """The go-or-grow automaton of Böttger et al. The defaults are those of their Fig. 3.

    Parameters
    ----------
    kappa, theta
        Steepness and midpoint of the switch r_s(ρ) = (1 + tanh κ(ρ − θ))/2, the chance to rest.
    r_b, r_d
        Chance per step that a resting cell divides, and that any cell dies.
    K
        Channels per node, from b + 1 to 64, where b is the number of neighbours.
    lattice
        "line", "square", "hex" or "cubic".
    order
        "switch", "death" and "birth", in the order in which they act.
    switch
        Your own r_s, as text or SymPy, in rho, kappa and theta. It must stay within [0, 1].
    **unknown
        Any other name is refused, with a suggestion.

    Examples
    --------
    >>> Model(kappa=4.4, theta=0.75).replace(theta=0.5).r_s(0.5)
    0.5
    """

    kappa: float
    theta: float
    r_b: float
    r_d: float
    K: int
    lattice: str
    order: tuple[str, ...]
    switch: str | None

    def __init__(
        self,
        kappa: float = 4.4,
        theta: float = 0.75,
        r_b: float = 0.2,
        r_d: float = 0.01,
        K: int = 8,
        lattice: str = "square",
        order: str | Sequence[str] = REACTIONS,
        switch: Formula | None = None,
        **unknown: None,
    ) -> None:
        for name in unknown:
            known = [field.name for field in dataclasses.fields(self)]
            raise TypeError(f"Model has no parameter {name!r}, only {', '.join(known)}{check.suggestion(name, known)}")
        numbers = {"kappa": kappa, "theta": theta, "r_b": r_b, "r_d": r_d}
        lattice = check.choice("lattice", lattice, LATTICES)
        if switch is not None:
            from .._support.formula import as_text

            switch = as_text("switch", switch)
        vars(self).update(
            {name: check.real(name, value, *RANGES[name]) for name, value in numbers.items()},
            K=check.whole(f"K on the {lattice} lattice", K, LATTICES[lattice].b + 1, MAX_K),
            lattice=lattice,
            order=_checked_order(order),
            switch=switch,
        )
        if switch is not None:
            _check_switch(self)

    @property
    def b(self) -> int:
        """Velocity channels per node."""
        return geometry(self).b

    @property
    def a(self) -> int:
        """Rest channels per node, K − b."""
        return self.K - self.b

    @property
    def dimension(self) -> int:
        """Dimension of the lattice."""
        return geometry(self).dimension

    @property
    def states(self) -> list[tuple[int, int]]:
        """The node states (moving, resting), in the order of the transition matrix."""
        return [(m, r) for m in range(self.b + 1) for r in range(self.a + 1)]

    def replace(self, **changes: Setting) -> Model:
        """A copy with some parameters changed.

        Parameters
        ----------
        **changes
            New values for any of the arguments of `Model`.

        Returns
        -------
        Model
            The changed model; this one stays as it is.
        """
        values: dict[str, Any] = {**vars(self), **changes}
        return Model(**values)

    def r_s(self, rho: ArrayLike) -> NumberOrArray:
        """The chance to rest.

        Parameters
        ----------
        rho
            Densities from 0 to 1, in cells per channel.

        Returns
        -------
        float or numpy.ndarray
            The chance per step, in the shape of `rho`.
        """
        chance = switch_chances(self, check.reals("rho", rho, 0, 1))[0]
        return chance if np.ndim(chance) else float(chance)

    def transition_matrix(self) -> Floats:
        """The reactions on one node, as a matrix.

        Returns
        -------
        numpy.ndarray
            P[i, j], the chance that the reactions of one step take `states[i]` to `states[j]`.
        """
        first, second, third = reaction_factors(self)
        with np.errstate(under="ignore"):
            return first @ second @ third

    def symbolic_transition_matrix(self) -> sp.Matrix:
        """The transition matrix in SymPy.

        Returns
        -------
        sympy.Matrix
            Its entries are in the symbols r_b, r_d and s_n = r_s(n/K), for n = 1..K.
        """
        import sympy as sp

        from .._support.formula import symbol

        rest = np.array([symbol(f"s_{n}") for n in range(self.K + 1)])
        factors = reaction_matrices(self.b, self.order, rest, 1 - rest, symbol("r_b"), symbol("r_d"))
        first, second, third = (sp.Matrix(factor) for factor in factors)
        return first * second * third

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, object]) -> Model:
        """The model behind a result.

        Parameters
        ----------
        attrs
            The `attrs` of a result, fresh or loaded.

        Returns
        -------
        Model
            The model that made it.
        """
        check.instance("attrs", attrs, Mapping, "the attrs of a result")  # type: ignore[type-abstract]
        return cls(**model_arguments(attrs))

    def _repr_html_(self) -> str:
        return model_html(self)


def _checked_order(order: Any) -> tuple[str, ...]:
    complaint = "order must list switch, death and birth once each, not {}"
    try:
        names = tuple(order.replace(",", " ").split() if isinstance(order, str) else order)
    except TypeError:
        raise TypeError(complaint.format(check.show(order))) from None
    names = tuple(check.choice("each entry of order", name, REACTIONS) for name in names)
    if sorted(names) != sorted(REACTIONS) or isinstance(order, set | frozenset):
        raise ValueError(complaint.format(check.show(order)))
    return names


def checked_model(model: Any) -> Model:
    """`model`, if it is one."""
    return check.instance("model", model, Model, "an lgca.Model")


def node_matrix(model: Model) -> Floats:
    """The transition matrix with axes (m, r, m′, r′)."""
    return model.transition_matrix().reshape((model.b + 1, model.a + 1) * 2)


def geometry(model: Model) -> Lattice:
    """The model's lattice."""
    return LATTICES[model.lattice]


def switch_chances(model: Model, rho: Floats) -> tuple[Floats, Floats]:
    """r_s and 1 − r_s; for tanh each has full relative precision."""
    if model.switch is not None:
        rest = np.clip(_own_switch(model, rho), 0, 1)
        return rest, 1 - rest
    return _tanh_chances(model.kappa, model.theta, rho)


def rest_chances(model: Model, kappa: Floats, theta: Floats, rho: Floats) -> Floats:
    """r_s for cells with their own κ and θ. A user's own switch may then leave [0, 1], which is an error."""
    if model.switch is None:
        return _tanh_chances(kappa, theta, rho)[0]
    from .._support.numeric import switch_function

    kappa, theta, rho = np.broadcast_arrays(kappa, theta, rho)
    with np.errstate(all="ignore"):
        chance = switch_function(model.switch)(rho, kappa, theta)[0] + np.zeros(rho.shape)
    bad = np.flatnonzero(~(np.abs(chance - 0.5) <= 0.5 + _ROUND_OFF))
    if bad.size:
        at = bad[0]
        raise ValueError(
            f"switch={check.show(model.switch)} must stay within [0, 1], but it is {chance.flat[at]:.6g} "
            f"at rho = {rho.flat[at]:.6g}, kappa = {kappa.flat[at]:.6g} and theta = {theta.flat[at]:.6g}"
        )
    return np.clip(chance, 0, 1)


def _own_switch(model: Model, rho: Floats) -> Floats:
    from .._support.numeric import switch_function

    with np.errstate(all="ignore"):
        (chance,) = switch_function(model.switch)(rho, np.float64(model.kappa), np.float64(model.theta))
    return chance + np.zeros_like(rho)


def _check_switch(model: Model) -> None:
    rho = np.concatenate([np.arange(model.K + 1) / model.K, np.linspace(0, 1, 1025)])
    chance = _own_switch(model, rho)
    bad = np.flatnonzero(~(np.abs(chance - 0.5) <= 0.5 + _ROUND_OFF))
    if bad.size:
        raise ValueError(
            f"switch={check.show(model.switch)} must stay within [0, 1] for rho from 0 to 1, "
            f"but it is {chance[bad[0]]:.6g} at rho = {rho[bad[0]]:.6g}"
        )


def model_html(model: Model) -> str:
    """The parameters as a table of one row."""
    values = {**model_attrs(model), "switch": model.switch or "(1 + tanh κ(ρ − θ))/2"}
    head = "".join(f"<th>{name}</th>" for name in values)
    body = "".join(f"<td>{escape(str(value))}</td>" for value in values.values())
    return f'<table class="tex2jax_ignore mathjax_ignore"><tr>{head}</tr><tr>{body}</tr></table>'


def reaction_factors(model: Model, values: dict[str, Floats] | None = None) -> list[Floats]:
    """The matrices of the three reactions, in order. With many `values` of parameters, and tanh, those of each."""
    columns = {name: many[:, None] for name, many in (values or {}).items()}
    kappa, theta, r_b, r_d = (columns.get(name, getattr(model, name)) for name in RANGES)
    rho = np.arange(model.K + 1) / model.K
    with np.errstate(under="ignore"):
        rest, go = _tanh_chances(kappa, theta, rho) if values else switch_chances(model, rho)
        return reaction_matrices(model.b, model.order, rest, go, r_b, r_d)


def _tanh_chances(kappa: Any, theta: Any, rho: Floats) -> tuple[Floats, Floats]:
    x = 2 * kappa * (rho - theta)
    with np.errstate(over="ignore", under="ignore"):
        return 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))
