"""A system of reaction–diffusion equations, and its uniform steady states."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

from lgca._support import checks as check
from lgca._support.checks import Floats
from lgca._support.types import Setting

from .._core import Sibling
from .formulas import Equations
from .ripples import Ripples
from .steady import Found, negative_states, search


@dataclass(frozen=True)
class SteadyState:
    """A uniform steady state of a system.

    Parameters
    ----------
    state
        The value of each unknown.
    stable
        Whether all small uniform changes die away exponentially. `dispersion` tells about ripples.
    rate
        The largest real part of the Jacobian's eigenvalues: the rate at which small uniform changes grow.
    """

    state: dict[str, float]
    stable: bool
    rate: float


class System(Sibling):
    """The equations ∂t u_i = Σ_j ∇·(D_ij ∇u_j) + F_i. Make one with `system` or `phenotypes`.

    Attributes
    ----------
    unknowns
        Their names.
    model
        The `lgca.Model` of `phenotypes`, or None.
    closure
        "phenotypes" or "custom".
    parameters
        The numbers that `replace` and the bifurcation queries can vary.
    """

    unknowns: tuple[str, ...]
    model: Any
    closure: str
    parameters: dict[str, float]
    _equations: Equations
    _attrs: dict[str, Any]

    @cached_property
    def symbolic(self) -> Any:
        """The formulas, the Jacobian, the conditions of stability and the dispersion relation, in SymPy."""
        from .forms import SystemForms

        return SystemForms(self._equations.formulas, self.parameters)

    def replace(self, **changes: Setting) -> System:
        """The same system with some parameters changed.

        Parameters
        ----------
        **changes
            New values for any of `parameters`.

        Returns
        -------
        System
            The changed system; this one stays as it is.
        """
        raise NotImplementedError

    @cached_property
    def _found(self) -> Found:
        (found,) = search(self._equations.formulas, self._equations.values[None])
        return found

    def fixed_points(self) -> list[SteadyState]:
        """The uniform steady states with no negative part. It warns of any that it leaves out or may have missed.

        Returns
        -------
        list of SteadyState
            Each has `state`, `stable` and `rate`. They ascend by the first unknown, then by the second, and so on.

        Examples
        --------
        >>> import meanfield
        >>> chase = meanfield.system({"u": "u*(1 - u - v)", "v": "v*(2*u - 1)"})
        >>> [(point.state["u"], point.state["v"]) for point in chase.fixed_points() if point.stable]
        [(0.5, 0.5)]
        """
        for message in doubts_of(self._equations, self._found):
            check.warn(message)
        return [steady_state(self._equations, u) for u in self._found.states]

    def _repr_markdown_(self) -> str:
        rows = ""
        for u in self._found.states:
            point = steady_state(self._equations, u)
            stability = "stable" if point.stable else "not stable"
            rows += f"| `{self._equations.in_words(u)}` | {stability} | {point.rate:.4g} |\n"
        doubts = "".join(f"\nNote: {escape(doubt)}.\n" for doubt in doubts_of(self._equations, self._found))
        return (
            f"{self.symbolic._repr_latex_()}\n\n| fixed point | stability | rate |\n| --- | --- | --- |\n{rows}{doubts}"
        )


def steady_state(equations: Equations, u: Floats) -> SteadyState:
    """The last digits are round-off, and are dropped, so that a state at 1 is given as 1."""
    rate = Ripples(equations, u).rate
    state = {name: float(f"{value:.14g}") for name, value in equations.named(u).items()}
    return SteadyState(state, rate < 0, rate)


def doubts_of(equations: Equations, found: Found) -> list[str]:
    """What a list of the isolated states leaves out, or cannot tell."""
    doubts = []
    if len(found.on_lines):
        doubts.append(
            "some fixed points are not isolated, but form a line or a surface, as through "
            f"{equations.in_words(_plainest(found.on_lines))}; those are left out "
            "(rates that differ by a factor of 1e11 or so also look like that)"
        )
    if not found.is_complete:
        doubts.append(
            "the search for fixed points may be incomplete, as they are many or hard to reach; "
            "check it against the zeros of .symbolic.F"
        )
    if len(negative := negative_states(equations)):
        doubts.append(
            f"the unknowns can turn negative, but fixed points such as {equations.in_words(negative[0])} are left "
            "out, here and in bifurcations and phase diagrams; to see them, shift each such unknown by a constant"
        )
    doubts += [
        f"the stability and the rate of {equations.in_words(u)} may be wrong, since the slopes there depend on the "
        "ratio of the absent unknowns; follow a small population with meanfield.solve"
        for u in found.states
        if not equations.is_smooth_at(u)
    ]
    return doubts


def _plainest(states: Floats) -> Floats:
    """The one that is nearest to 1 in size."""
    return states[abs(states.max(axis=1) - 1).argmin()]


def equations_of(system: System) -> Equations:
    """The equations behind a system. Users see the system; our own analysis works on these."""
    return system._equations  # noqa: SLF001


def found_in(system: System) -> Found:
    """The steady states of a system, with no warning."""
    return system._found  # noqa: SLF001


def system_attrs(system: System) -> dict[str, Any]:
    """What defines a system, in types that netCDF can hold."""
    return dict(system._attrs)  # noqa: SLF001
