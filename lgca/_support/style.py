"""What all plots share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import checks as check

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"simulation": "#000000", "custom": "#CC79A7"}  # each closure adds its own
_UNKNOWN = "#777777"
CLONE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")
EVENT_COLOURS = {
    "treat": "#009E73", "adapt": "#56B4E9", "kill": "#D55E00", "irradiate": "#E69F00", "dose": "#CC79A7",
    "resect": "#0072B2",
}  # fmt: skip
DENSITY_MAP = "magma_r"
WALL_COLOUR = (0.55, 0.55, 0.55, 1.0)
DENSITY = "density ρ (cells per channel)"
POSITION = "x (node spacings)"
_NAMES = {"kappa": "κ", "theta": "θ", "r_b": "$r_b$", "r_d": "$r_d$"}
_SHORT_LABEL = 30  # characters, up to which a legend has two columns


def axes(ax: Any) -> Axes:
    """The user's axes, or new ones."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    return check.instance("ax", ax, Axes, "a Matplotlib Axes")


def line_style(name: str, label: str = "") -> dict[str, Any]:
    """One colour for each closure. Lattice equations that share a closure with a PDE are dashed."""
    closure = name.removesuffix("-lattice")
    return {"color": COLOURS.get(closure, _UNKNOWN), "ls": "-" if name == closure else "--", "label": label or name}


def label(parameter: Any) -> str:
    """An axis label for a parameter."""
    return _NAMES.get(parameter, str(parameter))


def legend(ax: Axes, **options: Any) -> None:
    """A legend under the axes, where it covers no data."""
    from matplotlib.transforms import ScaledTranslation

    handles = options.get("handles") or ax.get_legend_handles_labels()[0]
    longest = max((len(str(handle.get_label())) for handle in handles), default=0)
    below_the_label = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below_the_label}
    if handles:
        ax.legend(**place, ncols=2 if longest <= _SHORT_LABEL else 1, frameon=False, fontsize="small", **options)


def markers(ax: Axes) -> dict[str, Any]:
    """Markers for the next curve, in another shape and at other places than those before, so that none is hidden."""
    drawn = len(ax.get_legend_handles_labels()[0])
    return {"marker": "osD^vP*X"[drawn % 8], "ms": 4.5, "markevery": (0.2 * (drawn * 0.382 % 1), 0.2)}
