"""A map of walls, and of regions with their own parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import checks as check
from .._support.labelled import in_lattice_order, plane_of
from .._support.packed import Packed
from .._support.pictures import COLOURED, blurred_pixels, colour_label, is_path, read_labels
from .._support.types import PathLike
from .model import RANGES, Model
from .stored import Changes, RegionEntry, tissue_from, tissue_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_REGIONS = 32  # each has its own table, and a node's row in all of them must fit in 16 bits
WALLED = 255  # in the map of regions


@dataclass(frozen=True, init=False, repr=False)
class Tissue:
    """Walls, and regions in which cells behave differently. Moving cells turn round at a wall.

    Parameters
    ----------
    labels
        Whole numbers in the lattice's shape; axis 0 is x. Or the path of a PNG, with x to the right and y
        upwards: its labels are grey levels from 0 (black) to 255, or colours, written as "#rrggbb" in `regions`.
        A blurred or anti-aliased picture gets a warning, as the shades on its edges belong to no region.
    regions
        For up to 32 labels, "wall" or a dict of `kappa`, `theta`, `r_b` and `r_d`. Nodes with other labels keep
        the model. A treatment replaces a region's own value for as long as it lasts.

    Examples
    --------
    >>> Tissue([[0, 1], [2, 2]], {1: "wall", 2: {"r_d": 0.03}})
    Tissue of shape (2, 2): 1 is wall (1 nodes); 2 has r_d = 0.03 (2 nodes)
    """

    _map: Packed  # 0 where the model holds, WALLED, or 1 + the index in `_regions`
    _regions: tuple[RegionEntry, ...]

    def __init__(self, labels: ArrayLike | PathLike, regions: Mapping[int | str, str | Mapping[str, float]]) -> None:
        check.instance("regions", regions, Mapping, 'a dict such as {1: "wall"}')  # type: ignore[type-abstract]
        if len(regions) > MAX_REGIONS:
            raise ValueError(f"regions must have at most {MAX_REGIONS} entries, not {len(regions)}; merge some")
        values = _checked_labels(labels)
        indices, entries = np.zeros(values.shape, np.uint8), []
        named = {label: _label_value(label) for label in regions}
        if len(set(named.values())) < len(named):
            raise ValueError(f"regions names one label twice, in different spellings: {check.show(list(regions))}")
        for index, (label, meaning) in enumerate(regions.items(), 1):
            inside = values == named[label]
            if not inside.any():
                present = ", ".join(_label_text(value, is_path(labels)) for value in np.unique(values)[:12])
                raise ValueError(f"regions names the label {label!r}, which no node has; the labels include {present}")
            changes = _checked_changes(label, meaning)
            entries.append((str(label), changes))
            indices[inside] = WALLED if changes is None else index
        if (indices == WALLED).all():
            raise ValueError("the tissue is wall everywhere; leave some nodes open")
        # An array with more labels than a tissue can have regions was most likely a picture, too.
        if is_path(labels) or len(np.unique(values)) > MAX_REGIONS:
            _warn_of_blur(values, named)
        vars(self).update(_map=Packed.of(indices), _regions=tuple(entries))

    @property
    def shape(self) -> tuple[int, ...]:
        """Nodes along each axis."""
        return self._map.shape

    @property
    def walls(self) -> NDArray[np.bool_]:
        """True at the nodes that are wall."""
        return self._map.array() == WALLED

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the map; for a cubic lattice, its middle slice.

        Parameters
        ----------
        ax
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        from matplotlib import colormaps
        from matplotlib.patches import Patch

        from .._support import style

        indices, ax = plane_of(self._map.array()), style.axes(ax)
        colours = colormaps["Set2"](np.arange(256) % 7)
        colours[0], colours[WALLED] = (1, 1, 1, 1), style.WALL_COLOUR
        ax.imshow(colours[indices], origin="lower", aspect="auto" if len(self.shape) == 1 else "equal")
        handles = [Patch(fc=colours[index], ec="0.5", label=text) for index, text in self._legend().items()]
        ax.set(xlabel="x (index)", ylabel="y (index)")
        style.legend(ax, handles=handles)
        return ax

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, object]) -> Tissue | None:
        """The tissue behind a result.

        Parameters
        ----------
        attrs
            The `attrs` of a result, fresh or loaded; or the result itself.

        Returns
        -------
        Tissue or None
            None if the result had none.
        """
        attrs = getattr(attrs, "attrs", attrs)
        if "tissue" not in attrs:
            return None
        indices, entries = tissue_from(str(attrs["tissue"]))
        tissue = cls.__new__(cls)
        vars(tissue).update(_map=indices, _regions=entries)
        return tissue

    def _legend(self) -> dict[int, str]:
        walls = [label for label, changes in self._regions if changes is None]
        legend = {WALLED: f"{', '.join(walls)} is wall"} if walls else {}
        for index, (label, changes) in enumerate(self._regions, 1):
            if changes:
                legend[index] = f"{label} has " + ", ".join(f"{name} = {value:g}" for name, value in changes)
        return legend

    def __repr__(self) -> str:
        nodes = np.bincount(self._map.array().ravel())
        parts = "; ".join(f"{text} ({nodes[index]} nodes)" for index, text in self._legend().items())
        return f"Tissue of shape {self.shape}: {parts}"


def region_map(tissue: Tissue) -> NDArray[np.uint8]:
    """For each node its index in `region_models`, or WALLED."""
    return tissue._map.array()  # noqa: SLF001


def region_legend(tissue: Tissue) -> dict[int, str]:
    """For each value of the map that is not 0, what it means."""
    return tissue._legend()  # noqa: SLF001


def region_changes(tissue: Tissue | None) -> list[Changes]:
    """No changes for the nodes that keep the model, and then those of each region."""
    regions = tissue._regions if tissue else ()  # noqa: SLF001
    return [(), *(changes or () for _, changes in regions)]


def region_models(tissue: Tissue | None, model: Model) -> list[Model]:
    """The model itself, and then that of each region."""
    return [model.replace(**dict(changes)) if changes else model for changes in region_changes(tissue)]


def tissue_attrs(tissue: Tissue | None) -> dict[str, str]:
    """What `Tissue.from_attrs` reads."""
    if tissue is None:
        return {}
    return {"tissue": tissue_text(tissue._map, tissue._regions)}  # noqa: SLF001


def checked_tissue(tissue: Any, shape: tuple[int, ...]) -> Tissue | None:
    """`tissue`, if it is None or one of this shape."""
    if tissue is not None and check.instance("tissue", tissue, Tissue, "an lgca.Tissue").shape != shape:
        raise ValueError(f"tissue must have the shape of the start, {shape}, not {tissue.shape}")
    return tissue


def _checked_labels(labels: Any) -> NDArray[Any]:
    if is_path(labels):
        return read_labels(labels)
    values = check.reals("labels", in_lattice_order("labels", labels))
    if not 1 <= values.ndim <= 3 or not values.size or (values % 1).any():
        raise ValueError(f"labels must be whole numbers in the lattice's shape, not {check.show(labels)}")
    return values


def _warn_of_blur(values: NDArray[Any], named: dict[Any, int]) -> None:
    """`named` has the value of each label in `regions`."""
    strays = blurred_pixels(values.astype(np.int64), list(named.values()))
    losses = [
        f"{label} has {np.count_nonzero(values == value)} nodes, and loses about {strays[value]} more"
        for label, value in named.items()
        if strays[value]
    ]
    if losses:
        check.warn(
            "the tissue's picture is blurred or anti-aliased, and the shades on its edges belong to no region: "
            f"{'; '.join(losses)}; draw it with hard edges, and resize it only by the nearest neighbour"
        )


def _label_value(label: Any) -> int:
    if isinstance(label, str) and re.fullmatch("#[0-9a-fA-F]{6}", label):
        return colour_label(int(label[1:], 16))
    return check.whole("each key of regions", int(label) if isinstance(label, bool | np.bool_) else label, -math.inf)


def _label_text(value: float, from_picture: bool) -> str:
    return f"#{int(value) % COLOURED:06x}" if from_picture and value >= COLOURED else f"{value:.0f}"


def _checked_changes(label: Any, meaning: Any) -> Changes | None:
    if isinstance(meaning, str):
        check.choice(f"regions[{label!r}], if it is text,", meaning, ["wall"])
        return None
    if not isinstance(meaning, Mapping) or not meaning:
        raise TypeError(f'regions[{label!r}] must be "wall" or a dict of parameters, not {check.show(meaning)}')
    names = sorted(check.choice(f"each parameter in regions[{label!r}]", name, RANGES) for name in meaning)
    return tuple((name, check.real(f"{name} in regions[{label!r}]", meaning[name], *RANGES[name])) for name in names)
