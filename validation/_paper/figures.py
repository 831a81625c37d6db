"""The paper's figures, drawn anew."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, patheffects
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

import meanfield
from lgca import plot as lattice_plot
from lgca._support import style

from .runs import MODEL, paper_edge

_DASHES = ("-", "--", ":")
_ALLEE_KINDS = {"none": "no Allee effect", "weak": "Allee effect, weak kind", "strong": "Allee effect, strong kind"}
_BANDWIDTH = 0.03


def _pair(sharey: bool = False) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(10, 4.3), layout="constrained")
    return figure, figure.subplots(1, 2, sharey=sharey)


def switches() -> Figure:
    """Fig. 1c–d."""
    figure, axes = _pair(sharey=True)
    for ax, kappa, title in zip(axes, (8, -8), ("(c) attraction", "(d) repulsion"), strict=True):
        lattice_plot.switch(MODEL.replace(kappa=kappa, theta=0.5), ax=ax).set_title(f"{title}: κ = {kappa}, θ = 0.5")
    return figure


def growth_plane(plane: xr.Dataset) -> Figure:
    """Fig. 2."""
    figure = Figure(figsize=(8, 5.8), layout="constrained")
    ax = figure.subplots()
    gain = plane["resting_gain"].transpose("theta", "kappa")
    shades = colors.TwoSlopeNorm(0, min(float(gain.min()), -1e-3), float(gain.max()))
    mesh = ax.pcolormesh(plane["kappa"], plane["theta"], gain, cmap="PRGn", norm=shades)
    bar = figure.colorbar(mesh, ax=ax, label="change in resting cells per step (purple: decline)")
    bar.set_ticks([round(0.9 * float(gain.min()), 2), 0, *np.linspace(0, float(gain.max()), 4)[1:].astype(int)])
    halo: dict[str, Any] = {"path_effects": [patheffects.withStroke(linewidth=4, foreground="white")], "lw": 2}
    kappa = xr.DataArray(np.linspace(1, 12, 200))
    ax.plot(kappa, paper_edge(kappa), color=style.COLOURS["paper"], label="paper: $r_s(0.25) = r_d/r_b$", **halo)
    ax.plot(plane["kappa"], plane["node_edge"], **style.line_style("node-lattice"), marker="o", ms=4, **halo)
    ax.plot(MODEL.kappa, MODEL.theta, "*", ms=14, color="white", mec="black", label="Fig. 3")
    ax.set(xlabel="κ", ylabel="θ", ylim=(0.025, 0.975))
    style.legend(ax)
    return figure


def fates(data: xr.Dataset) -> Figure:
    """Fig. 3a–b."""
    figure, (left, right) = _pair()
    extinct = data["extinct"]
    spread = [extinct - data["extinct_low"], data["extinct_high"] - extinct]
    left.errorbar(data["density"], extinct, spread, color="black", marker="o", ms=3, ecolor="0.6", label="simulation")
    for closure in ("node", "paper"):
        left.axvline(meanfield.derive(MODEL, closure).allee_threshold, **style.line_style(closure))
    left.set(xlabel="initial density (cells per channel)", ylabel="share of runs extinct", title="(a)")
    style.legend(left)
    rho = np.linspace(-0.1, 1, 441)
    both = np.minimum(extinct.values, (data["final_density"].values > 0.8).mean(axis=1))  # most of both fates
    for i, dashes in zip((0, int(both.argmax()), -1), (":", "-", "--"), strict=True):
        final = data["final_density"].values[i]
        look: dict[str, Any] = {"color": "black", "ls": dashes}
        name = f"start {float(data['density'][i]):.3f}"
        if final.std() > 0:
            right.plot(rho, gaussian_kde(final, _BANDWIDTH / final.std(ddof=1))(rho), label=name, **look)
        else:
            right.axvline(final[0], label=f"{name}: all extinct", **look)
    right.set(
        xlabel=f"density after {data.attrs['steps']} steps (cells per channel)",
        ylabel="kernel density estimate",
        title="(b)",
    )
    style.legend(right)
    return figure


def per_capita() -> Figure:
    """Fig. 4, beside the node closure's."""
    figure, axes = _pair(sharey=True)
    rho = np.linspace(1e-6, 1, 400)
    for ax, closure in zip(axes, ("paper", "node"), strict=True):
        for (kappa, theta), dashes in zip(((-4, 0.5), (2, 0.5), (4.4, 0.75)), _DASHES, strict=True):
            theory = meanfield.derive(MODEL.replace(kappa=kappa, theta=theta), closure)
            name = f"κ = {kappa}, θ = {theta} ({_ALLEE_KINDS[theory.allee]})"
            ax.plot(rho, theory.F(rho) / rho, color=style.COLOURS[closure], ls=dashes, label=name)
        ax.axhline(0, color="0.7", lw=0.8)
        ax.set(xlabel=style.DENSITY, ylabel="growth per head F/ρ (per step)", title=closure)
        style.legend(ax)
    return figure


def fixed_points() -> Figure:
    """Fig. S1."""
    figure, axes = _pair(sharey=True)
    rho, level, colour = np.linspace(0, 1, 400), MODEL.r_d / MODEL.r_b, style.COLOURS["paper"]
    cases = {"(a) repulsion": [(-12, 0.25)], "(b) attraction": [(12, 0.05), (12, 0.25), (12, 0.95)]}
    for ax, (title, pairs) in zip(axes, cases.items(), strict=True):
        for (kappa, theta), dashes in zip(pairs, _DASHES, strict=False):
            model = MODEL.replace(kappa=kappa, theta=theta)
            ax.plot(rho, model.r_s(rho) * (1 - rho), color=colour, ls=dashes, label=f"κ = {kappa}, θ = {theta}")
            for point in meanfield.derive(model, "paper").fixed_points()[1:]:
                ax.plot(point.density, level, "o", color=colour, mfc=colour if point.stable else "white", zorder=3)
        ax.axhline(level, color="black", lw=0.8, label="$r_d/r_b$")
        ax.set(xlabel=style.DENSITY, ylabel=r"$r_s(\rho)\,(1 - \rho)$", title=title)
        style.legend(ax)
    return figure
