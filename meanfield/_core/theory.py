"""A theory: F(ρ), D(ρ) and what follows from them for uniform populations."""

from __future__ import annotations

import math
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgca._support import checks as check
from lgca._support.types import NumberOrArray, Setting

from .curve import FixedPoint, ParametricCurve
from .errors import USE_ITERATE, IllPosedError

REGIMES = ("extinct", "monostable", "bistable", "multistable")
# "Weak" and "strong" are kinds of effect, and must not pass for degrees of evidence.
ALLEE_KINDS = {
    "none": "none",
    "weak": "present, of the weak kind: thin populations grow more slowly per cell, but they do grow",
    "strong": "present, of the strong kind: thin populations die out",
}


class Sibling:
    """The base of `System`, by which the functions that need a single density know one, and refuse it by name."""


class Theory:
    """The equation ∂tρ = ∂x(D(ρ) ∂xρ) + F(ρ). Make one with `derive` or `custom`.

    Attributes
    ----------
    model
        The `lgca.Model`, or None for a custom theory.
    closure
        "paper", "fast-switch", "node" or "custom".
    parameters
        The numbers that `replace` and the bifurcation queries can vary.
    """

    model: Any
    closure: str
    parameters: dict[str, float]
    _curve: ParametricCurve
    _attrs: dict[str, Any]

    @property
    def symbolic(self) -> Any:
        """The formulas and conditions in SymPy; Jupyter typesets them."""
        raise NotImplementedError

    def replace(self, **changes: Setting) -> Theory:
        """The same theory with some parameters changed.

        Parameters
        ----------
        **changes
            New values for any of `parameters`, or of the model's arguments.

        Returns
        -------
        Theory
            The changed theory; this one stays as it is.
        """
        raise NotImplementedError

    def F(self, rho: ArrayLike) -> NumberOrArray:
        """The growth rate.

        Parameters
        ----------
        rho
            Densities, in cells per channel.

        Returns
        -------
        float or numpy.ndarray
            Cells per channel and step, in the shape of `rho`.
        """
        growth, _, _ = self._curve.of_density(check.reals("rho", rho))
        return growth[()]

    def D(self, rho: ArrayLike) -> NumberOrArray:
        """The diffusivity.

        Parameters
        ----------
        rho
            Densities, in cells per channel.

        Returns
        -------
        float or numpy.ndarray
            Squared node spacings per step, in the shape of `rho`.
        """
        _, _, diffusivity = self._curve.of_density(check.reals("rho", rho))
        return diffusivity[()]

    def fixed_points(self) -> list[FixedPoint]:
        """The zeros of F.

        Returns
        -------
        list of FixedPoint
            In ascending order, 0 included.

        Examples
        --------
        >>> import lgca, meanfield
        >>> theory = meanfield.derive(lgca.Model(), "paper")
        >>> [(round(point.density, 3), point.stable) for point in theory.fixed_points()]
        [(0.0, True), (0.5, False), (0.941, True)]
        """
        if self._curve.is_flat:
            check.warn("F vanishes everywhere, so every density is a fixed point; only 0 is listed")
        return list(self._curve.points)

    @property
    def regime(self) -> str:
        """'extinct' if only 0 is stable; else 'monostable', 'bistable' or 'multistable', by the stable states."""
        if self._curve.is_flat:
            raise ValueError("there is no regime: F vanishes everywhere; give the cells a birth or a death rate")
        if not self._curve.living and self._curve.is_unbounded:
            raise ValueError("there is no regime: populations grow without bound; give F a carrying capacity")
        if not self._curve.living:
            return "extinct"
        return REGIMES[min(self._curve.stable_states, len(REGIMES) - 1)]

    @property
    def allee(self) -> str:
        """'strong' if small populations die while larger ones live; 'weak' if they only grow slower per head."""
        if self._curve.empty.stable:
            return "none" if self.allee_threshold is None else "strong"
        return "weak" if self._curve.peaks_above_zero else "none"

    @property
    def allee_threshold(self) -> float | None:
        """The density below which a uniform population dies, or None if there is no strong Allee effect."""
        if self._curve.empty.stable and (self._curve.living or self._curve.is_unbounded):
            return self._curve.points[1].density
        return None

    @property
    def bulk_density(self) -> float:
        """The highest stable density; 0 if every population dies."""
        return 0.0 if self.regime == "extinct" else self._curve.living[-1]

    @property
    def negative_D(self) -> list[tuple[float, float]]:
        """The intervals of density on which D < 0."""
        return list(self._curve.negative_D)

    @property
    def well_posed(self) -> bool:
        """Whether D ≥ 0 from density 0 up to the bulk density."""
        bulk = max(self._curve.living, default=0)
        has_jump = any(0 < rho < bulk for rho in self._curve.jumps)
        return not has_jump and self._curve.negative_within(0, bulk) is None

    def _repr_markdown_(self) -> str:
        rows = "".join(
            f"| {point.density:.6g} | {'stable' if point.stable else 'unstable'} | {point.rate:.4g} |\n"
            for point in self._curve.points
        )
        return (
            f"<code>{_inert(repr(self))}</code>\n\n{self.symbolic._repr_latex_()}\n\n"
            f"| fixed point | stability | rate |\n| --- | --- | --- |\n{rows}\n"
            f"Allee effect: {ALLEE_KINDS[self.allee]}. The PDE is {'well' if self.well_posed else 'ill'}-posed."
        )


def _inert(text: str) -> str:
    """Text in which neither HTML nor Markdown finds any markup."""
    return "".join(f"&#{ord(c)};" if c in "*_`[]$\\" else c for c in escape(text))


def refuse_system(name: str, value: Any) -> None:
    """For the functions that need one equation for one density."""
    if isinstance(value, Sibling):
        raise TypeError(
            f"{name} is a System, but this needs one equation, from meanfield.derive or meanfield.custom; "
            "a System goes with front, solve, equation, dispersion, bifurcations, branches and phase_diagram"
        )


def checked_theory(theory: Any) -> Theory:
    """`theory`, if it is one."""
    refuse_system("theory", theory)
    return check.instance("theory", theory, Theory, "the result of meanfield.derive or meanfield.custom")


def curve_of(theory: Theory) -> ParametricCurve:
    """The curve behind a theory. Users see the theory; our own analysis works on the curve."""
    return theory._curve  # noqa: SLF001


def theory_attrs(theory: Theory) -> dict[str, Any]:
    """What defines a theory, in types that netCDF can hold."""
    return dict(theory._attrs)  # noqa: SLF001


def require_well_posed(theory: Theory, low: float, high: float) -> None:
    """Raise `IllPosedError` if D is negative anywhere between two densities."""
    for density in curve_of(theory).jumps:
        if low < density < high:
            raise IllPosedError(
                f"the PDE is ill-posed: the switch jumps at density {density:.6g}, so D is infinite there; "
                f"smooth the switch, take the closure 'node', or {USE_ITERATE}"
            )
    if interval := curve_of(theory).negative_within(low, high):
        advice = "change D, or keep to other densities"
        if theory.model is not None:
            advice = f"take the closure 'node', or {USE_ITERATE}"
        raise IllPosedError(
            f"the PDE is ill-posed: D < 0 for densities from {interval[0]:.6g} to {interval[1]:.6g}, "
            f"and the solution spans {low:.4g} to {high:.4g}; {advice}",
            interval,
        )


def typical_sizes(theory: Theory, low: float, high: float) -> tuple[float, float]:
    """Typical sizes of |F′| and D between two densities: they set the scales of time and length."""
    rho = np.linspace(low, high, 66)[1:-1]
    _, slope, D = curve_of(theory).of_density(rho)
    return float(np.quantile(np.abs(slope), 0.9)), float(np.abs(D).mean())


def natural_spacing(theory: Theory, top: float) -> float:
    """A cell size that resolves fronts: a fraction of the diffusion length."""
    bulk = max(curve_of(theory).living, default=top) or 1.0
    rate, D = typical_sizes(theory, 0, bulk)
    return math.sqrt(D / rate) / 4 if rate * D > 0 else math.inf
