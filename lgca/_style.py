"""What all plots share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from . import _checks as check

COLOURS = {
    "simulation": "#000000",
    "paper": "#D55E00",
    "fast-switch": "#E69F00",
    "node": "#0072B2",
    "boltzmann": "#009E73",
    "custom": "#CC79A7",
}
DENSITY = "density ρ (cells per channel)"
POSITION = "x (node spacings)"
_NAMES = {"kappa": "κ", "theta": "θ", "r_b": "$r_b$", "r_d": "$r_d$"}


def axes(ax: Any) -> Axes:
    """The user's axes, or new ones."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    return check.instance("ax", ax, Axes, "a Matplotlib Axes")


def line_style(closure: str) -> dict[str, Any]:
    """One colour for each closure; its lattice equations are dashed."""
    dashed = closure.endswith("-lattice") or closure == "boltzmann"
    return {"color": COLOURS[closure.removesuffix("-lattice")], "ls": "--" if dashed else "-", "label": closure}


def label(parameter: Any) -> str:
    """An axis label for a parameter."""
    return _NAMES.get(parameter, str(parameter))
