"""Pictures of theories. Each function takes `ax=` and returns the axes; a closure has one colour in all."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, SymLogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lgca._support import checks as check
from lgca._support import style
from lgca._support.labelled import plane_of
from lgca._support.types import Names

from ._core import Theory, checked_theory, curve_of
from ._fronts import Front
from ._parameters import LABELS, TheoryFamily, boundaries
from ._systems import SystemFront
from ._systems import plots as of_systems

__all__ = ["branches", "diffusivity", "dispersion", "front", "growth", "invasibility", "phase_diagram", "solution"]

_REGIME_COLOURS = dict(zip(LABELS, ("#BBBBBB", "#BBCCEE", "#EEEEBB", "#FFCCCC", "#FFFFFF"), strict=True))
_REGIME_WORDS = {
    "extinct": "dies out",
    "monostable": "always grows",
    "bistable": "needs a critical density",
    "multistable": "has several lasting densities",
    "undefined": "the theory has no answer",
}
_CURVE_WORDS = {
    "transcritical": "a few cells just grow",
    "fold": "a lasting density appears",
    "weak-allee": "thin populations begin to lag",
    "stall": "the front stands still",
    "pulled-pushed": "the front turns from pulled to pushed",
    "negative-D": "D turns negative",
}
_CURVE_STYLES = {
    "transcritical": ("#000000", "-"),
    "fold": ("#000000", "--"),
    "weak-allee": ("#000000", ":"),
    "stall": ("#882255", "-."),
    "pulled-pushed": ("#117733", (0, (5, 1, 1, 1, 1, 1))),
    "negative-D": ("#332288", (0, (8, 2))),
}
_SINGULAR_STYLES = {  # filled if no mutant invades it, and round if evolution leads to it
    "stable": ("o", "black", "evolution stops"),
    "branching": ("o", "white", "the trait branches"),
    "unreachable": ("s", "black", "uninvadable, but out of reach"),
    "repelling": ("s", "white", "evolution leads away"),
}
_FITNESS_DECADES = 3  # that the colours tell apart
_PARAMETER_UNITS = {
    "kappa": "channels per cell",
    "theta": "cells per channel",
    "r_b": "chance per step",
    "r_d": "chance per step",
}


class _UnitNames(NamedTuple):
    density: str
    length: str
    time: str


_ON_THE_LATTICE = _UnitNames("cells per channel", "node spacings", "step")
_OF_FORMULAS = _UnitNames("density units", "length units", "time unit")  # whichever the user wrote them in


def _units(closure: str) -> _UnitNames:
    return _OF_FORMULAS if closure == "custom" else _ON_THE_LATTICE


def _density_label(closure: str) -> str:
    return f"density ρ ({_units(closure).density})"


def _parameter_label(name: str, closure: str) -> str:
    """The parameters of a user's formulas have no units that we know of."""
    symbol = style.label(name)
    if closure == "custom" or name not in _PARAMETER_UNITS:
        return symbol
    return f"{symbol} ({_PARAMETER_UNITS[name]})"


def _dashes_if_hiding(ax: Axes, values: Any) -> dict[str, Any]:
    """`paper` and `fast-switch` have the same F. The second is drawn in dashes, through which the first shows."""
    drawn = [np.asarray(line.get_ydata()) for line in ax.lines]
    hides = any(other.shape == values.shape and np.allclose(other, values, atol=0) for other in drawn)
    return {"dashes": (3, 3)} if hides else {}


def _against_density(theory: Theory, ax: Axes | None, values: Any, ylabel: str) -> Axes:
    top = 1.0 if theory.model else 1.1 * curve_of(theory).points[-1].density or 1.0
    rho, ax = np.linspace(1e-9, 1, 501) * top, style.axes(ax)
    ax.axhline(0, color="0.7", lw=0.8, zorder=0)
    ax.plot(rho, values(rho), **style.line_style(theory.closure), **_dashes_if_hiding(ax, values(rho)))
    ax.set(xlabel=_density_label(theory.closure), ylabel=ylabel)
    style.legend(ax)
    return ax


def growth(theory: Theory, *, per_capita: bool = False, ax: Axes | None = None) -> Axes:
    """F(ρ), or F(ρ)/ρ. Stable fixed points are filled dots, unstable ones open.

    Parameters
    ----------
    theory
        The result of `derive` or `custom`.
    per_capita
        Whether to draw F/ρ in place of F.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    theory = checked_theory(theory)
    points, units = curve_of(theory).points, _units(theory.closure)
    if per_capita:
        ax = _against_density(theory, ax, lambda rho: theory.F(rho) / rho, f"growth per head F/ρ (per {units.time})")
        points = points[1:]  # F/ρ need not vanish at 0
    else:
        ax = _against_density(theory, ax, theory.F, f"growth F ({units.density} per {units.time})")
    colour = style.COLOURS[theory.closure]
    for point in points:
        ax.plot(point.density, 0, "o", color=colour, mfc=colour if point.stable else "white")
    return ax


def diffusivity(theory: Theory, *, ax: Axes | None = None) -> Axes:
    """D(ρ).

    Parameters
    ----------
    theory
        The result of `derive` or `custom`.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    units = _units(checked_theory(theory).closure)
    return _against_density(theory, ax, theory.D, f"diffusivity D ({units.length}² per {units.time})")


def front(wave: Front | SystemFront, *, ax: Axes | None = None) -> Axes:
    """The profile of a travelling front.

    Parameters
    ----------
    wave
        The result of `meanfield.front`.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    if isinstance(wave, SystemFront):
        return of_systems.front(style.axes(ax), wave, _units(wave.closure))
    check.instance("wave", wave, Front, "the result of meanfield.front")
    reach, ax = 2 * wave.width or 1.0, style.axes(ax)
    x = np.linspace(-reach, reach, 601)
    units = _units(wave.closure)
    label = f"{wave.closure}: {wave.kind}, speed {wave.speed:.3g} {units.length} per {units.time}"
    look = {**style.line_style(wave.closure), "label": label}
    ax.plot(x, np.interp(x, wave.profile["x"], wave.profile), **look)
    ax.set(xlabel=f"x ({units.length})", ylabel=_density_label(wave.closure))
    style.legend(ax)
    return ax


def solution(result: xr.Dataset, *, unknown: str | None = None, ax: Axes | None = None) -> Axes:
    """A solution in colour: over x and time; or, on more axes, its last frame, and of three the middle slice.

    Parameters
    ----------
    result
        The result of `meanfield.solve`.
    unknown
        Which unknown of a system to draw; by default the first.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    if not isinstance(result, xr.Dataset) or result.attrs.get("go_or_grow") != "solution":
        raise TypeError(f"result must be the result of meanfield.solve, not {check.show(result)}")
    units, label = _units(result.attrs["closure"]), _density_label(result.attrs["closure"])
    if "unknown" in result.coords:
        names = result["unknown"].values.tolist()
        name = check.choice("unknown", names[0] if unknown is None else unknown, names)
        label = f"{name} ({units.density})"
    elif unknown is not None:
        raise ValueError(f"unknown={check.show(unknown)} is for the solution of a system; leave it out")
    else:
        name = "field" if "field" in result else "profile"
    values, ax = result[name], style.axes(ax)
    if "y" in values.dims:
        frame = values.isel(time=-1) if "time" in values.dims else values
        image = ax.pcolormesh(frame["x"], frame["y"], plane_of(frame.values), cmap=style.DENSITY_MAP, rasterized=True)
        ax.set(ylabel=f"y ({units.length})", aspect="equal", title=f"t = {float(frame['time']):g}")
    else:
        values = values if "time" in values.dims else values.expand_dims("time")
        image = ax.pcolormesh(values["x"], values["time"], values, cmap=style.DENSITY_MAP, rasterized=True)
        ax.set(ylabel=f"time ({units.time}s)")
    ax.set(xlabel=f"x ({units.length})")
    ax.figure.colorbar(image, ax=ax, label=label)
    return ax


def dispersion(rates: xr.DataArray, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The growth rate of ripples against their wavenumber. Those above the grey line grow.

    Parameters
    ----------
    rates
        The result of `meanfield.dispersion`.
    label
        For the legend.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    if not isinstance(rates, xr.DataArray) or rates.dims != ("k",) or "closure" not in rates.attrs:
        raise TypeError(f"rates must be the result of meanfield.dispersion, not {check.show(rates)}")
    units, ax = _units(rates.attrs["closure"]), style.axes(ax)
    ax.axhline(0, color="0.7", lw=0.8, zorder=0)
    ax.plot(rates["k"], rates, label=label)
    ax.set(xlabel=f"wavenumber k (1/{units.length})", ylabel=f"growth rate (per {units.time})")
    style.legend(ax)
    return ax


def branches(table: pd.DataFrame, *, unknown: str | None = None, ax: Axes | None = None) -> Axes:
    """The bifurcation diagram of `meanfield.branches`: stable states solid, unstable ones dotted.

    Parameters
    ----------
    table
        The result of `meanfield.branches`.
    unknown
        Which unknown of a system to draw; by default all, each in a colour.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    if "bifurcations" not in getattr(table, "attrs", ()):
        raise TypeError(f"table must be the result of meanfield.branches, not {check.show(table)}")
    parameter, closure, ax = table.columns[1], table.attrs["closure"], style.axes(ax)
    if "density" not in table:
        ax.set(xlabel=_parameter_label(parameter, closure), ylabel=f"steady state ({_units(closure).density})")
        return of_systems.branches(ax, table, unknown)
    if unknown is not None:
        raise ValueError(f"unknown={check.show(unknown)} is for the branches of a system; leave it out")
    colour = style.COLOURS[closure]
    for _, branch in table.groupby("branch"):
        for stable, dashes in ((True, "-"), (False, ":")):
            ax.plot(branch[parameter], branch["density"].where(branch["stable"] == stable), color=colour, ls=dashes)
    ax.plot([], [], color=colour, label=f"{closure}, stable")
    ax.plot([], [], color=colour, ls=":", label=f"{closure}, unstable")
    for point in table.attrs["bifurcations"]:
        ax.plot(point.value, point.density, "o" if point.kind == "fold" else "s", color=colour)
    ax.set(xlabel=_parameter_label(parameter, closure), ylabel=_density_label(closure))
    style.legend(ax)
    return ax


def phase_diagram(diagram: xr.Dataset, *, curves: bool | Names = True, ax: Axes | None = None) -> Axes:
    """The regimes over two parameters, hatched where the PDE is ill-posed.

    Parameters
    ----------
    diagram
        The result of `meanfield.phase_diagram`.
    curves
        True for all curves of `meanfield.boundaries`, a list of their kinds, or False for none. A system's diagram
        has none, and is coloured by the unknowns that survive; or by what the front does, if it has speeds.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    if not isinstance(diagram, xr.Dataset) or "regime" not in diagram or diagram["regime"].ndim != 2:
        raise TypeError(f"diagram must be the result of meanfield.phase_diagram, not {check.show(diagram)}")
    across, up = (str(name) for name in diagram["regime"].dims)
    diagram = diagram.sortby([across, up])
    grid = {name: diagram[name].values for name in (across, up)}
    ax = style.axes(ax)
    if "survivors" not in diagram:
        handles = _draw_regimes(ax, diagram, grid)
        if min(diagram["regime"].shape) > 1:  # contours need a cell
            handles += _hatch_ill_posed(ax, diagram, grid)
            if curves:
                handles += _draw_curves(ax, diagram, grid, None if curves is True else curves)
    elif isinstance(curves, bool):
        handles = of_systems.phases(ax, diagram, grid)
    else:
        raise ValueError(f"curves={check.show(curves)} is for one equation, and not for a System; leave it out")
    closure = diagram.attrs.get("closure", "")
    ax.set(xlabel=_parameter_label(across, closure), ylabel=_parameter_label(up, closure), title=closure)
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", handlelength=3)
    return ax


def _draw_regimes(ax: Axes, diagram: xr.Dataset, grid: dict[str, Any]) -> list[Artist]:
    """Like the two below, it returns its entries for the legend."""
    regime = diagram["regime"].values.T
    codes = (regime[..., None] == np.array(LABELS)).argmax(axis=2)
    colours = ListedColormap(list(_REGIME_COLOURS.values()))
    ax.pcolormesh(*grid.values(), codes, cmap=colours, vmin=-0.5, vmax=len(LABELS) - 0.5, rasterized=True)
    words = _REGIME_WORDS
    if ((regime == "bistable") & np.isnan(diagram["threshold"].values.T)).any():  # two living states count too
        words = words | {"bistable": "needs a critical density, or has two lasting ones"}
    return [Patch(fc=_REGIME_COLOURS[name], ec="0.5", label=words[name]) for name in LABELS if name in regime]


def _hatch_ill_posed(ax: Axes, diagram: xr.Dataset, grid: dict[str, Any]) -> list[Artist]:
    ill_posed = ~diagram["well_posed"].values.astype(bool) & (diagram["regime"].values != "undefined")
    if not ill_posed.any():
        return []
    hatching = ax.contourf(*grid.values(), ill_posed.T, levels=[0.5, 1.5], colors="none", hatches=["//"])
    hatching.set(edgecolor="0.6", linewidth=0)
    return [Patch(fc="none", ec="0.6", hatch="//", label="the PDE has no meaning (D < 0)")]


def _draw_curves(ax: Axes, diagram: xr.Dataset, grid: dict[str, Any], kinds: Names | None) -> list[Artist]:
    across, up = grid
    family = TheoryFamily.from_attrs(diagram.attrs)
    coarse = {name: np.linspace(values[0], values[-1], 25) for name, values in grid.items()}
    table = boundaries(family.custom or family.model, family.closure, kinds=kinds, **coarse)
    handles: list[Artist] = []
    for kind, points in table.groupby("kind", sort=False):
        colour, dashes = _CURVE_STYLES[str(kind)]
        for _, path in points.groupby("segment"):
            ax.plot(path[across], path[up], color=colour, ls=dashes, label=kind)
        handles.append(Line2D([], [], color=colour, ls=dashes, label=_CURVE_WORDS[str(kind)]))
    return handles


def invasibility(pairs: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The pairwise invasibility plot: red where the mutant invades, hatched where the two coexist.

    Parameters
    ----------
    pairs
        The result of `meanfield.invasibility`.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.
    """
    if not isinstance(pairs, xr.Dataset) or "singular" not in pairs or pairs["fitness"].ndim != 2:
        raise TypeError(f"pairs must be the result of meanfield.invasibility, not {check.show(pairs)}")
    pairs, ax = pairs.transpose("mutant", "resident", ...), style.axes(ax)
    grid, rates = (pairs["resident"].values, pairs["mutant"].values), pairs["fitness"].values
    top = np.abs(rates[np.isfinite(rates)]).max(initial=0) or 1.0
    norm = SymLogNorm(10 ** (np.ceil(np.log10(top)) - _FITNESS_DECADES), vmin=-top, vmax=top)
    mesh = ax.pcolormesh(*grid, np.maximum(rates, -top), cmap="RdBu_r", norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="fitness of the mutant (per step)")
    handles = _mark_residents(ax, pairs, grid)
    for kind, (marker, fill, words) in _SINGULAR_STYLES.items():
        if (values := pairs["singular"].values[pairs["kind"].values == kind]).size:
            handles += ax.plot(values, values, marker, color="black", mfc=fill, ms=8, label=words)
    trait = _parameter_label(pairs.attrs["trait"], "node")
    ax.set(xlabel=f"resident {trait}", ylabel=f"mutant {trait}")
    style.legend(ax, handles=handles)
    return ax


def _mark_residents(ax: Axes, pairs: xr.Dataset, grid: tuple[Any, Any]) -> list[Artist]:
    """Where two coexist, where a resident is in doubt, and where there is none. Returns entries for the legend."""
    is_dead = pairs["density"].isnull()
    marks = {
        "the two coexist": (pairs["coexist"], "//"),
        "the resident is in doubt": (~pairs["reliable"].astype(bool) & ~is_dead, ".."),
    }
    handles: list[Artist] = []
    for words, (where, hatch) in marks.items():
        if where.any() and min(map(len, grid)) > 1:  # contours need a cell
            marked = where.broadcast_like(pairs["fitness"]).values
            hatching = ax.contourf(*grid, marked, levels=[0.5, 1.5], colors="none", hatches=[hatch])
            hatching.set(edgecolor="0.2", linewidth=0)
            handles.append(Patch(fc="none", ec="0.2", hatch=hatch, label=words))
    if is_dead.any():
        ax.set_facecolor(_REGIME_COLOURS["extinct"])
        handles.append(Patch(fc=_REGIME_COLOURS["extinct"], label="no living resident"))
    return handles
