"""A lattice result at one step, as maps over the nodes and as means by distance from the tumour's centre."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._model import AXES, RANGES, Clones, Ints, Model, Tissue, geometry
from .._substances import Environment
from .._support import checks as check
from .._support.checks import Floats

if TYPE_CHECKING:
    import xarray as xr

KINDS_OF_CELL = {"all": ("moving", "resting"), "moving": ("moving",), "resting": ("resting",)}
_GAP = 0.05  # of the fullest layer: one with fewer cells holds only strays, and lies outside the tumour


class Map(NamedTuple):
    """A quantity on each node, and how much each node counts in a mean."""

    values: Floats
    weights: Floats


class Maps:
    """One run at one recorded step."""

    def __init__(self, result: xr.Dataset, run: int, step: float) -> None:
        self.result, self.run, self.step = result, run, step
        self.model, self.clones = Model.from_attrs(result.attrs), Clones.from_attrs(result.attrs)
        environment = Environment.from_attrs(result.attrs)
        self.substances = [substance.name for substance in environment.substances] if environment else []
        self.tissue = Tissue.from_attrs(result.attrs)

    def checked(self, argument: str, name: Any) -> str:
        """The name of a quantity that this result has."""
        return check.choice(argument, name, ["density", *(["clone", *RANGES] if self.clones else []), *self.substances])

    def of(self, name: str, cells: str = "all") -> Map:
        """The density of some cells, their clones' mean of a parameter, their commonest clone, or a substance."""
        if name == "density" or name in self.substances:
            values = self.density(cells) if name == "density" else self._stored(name)
            is_open = ~self.tissue.walls if self.tissue and self.tissue.shape == values.shape else np.True_
            return Map(np.where(is_open, values, np.nan), np.where(is_open, np.ones(values.shape), 0))
        assert self.clones
        channels = self._channels(cells)
        counts = np.count_nonzero(channels, axis=-1).astype(float)
        if name == "clone":
            return Map(np.where(counts > 0, _commonest(channels) - 1.0, np.nan), counts)
        own = np.array([0, *(getattr(model, name) for model in self.clones.models.values())])
        return _per_cell(own[channels].sum(axis=-1), counts)

    def share(self, clone: int, cells: str = "all") -> Map:
        """Of the clone with this index."""
        channels = self._channels(cells)
        return _per_cell(np.count_nonzero(channels == 1 + clone, axis=-1), np.count_nonzero(channels, axis=-1))

    def density(self, cells: str = "all") -> Floats:
        return np.sum([self._stored(kind) / self.model.K for kind in KINDS_OF_CELL[cells]], axis=0)

    def distances(self) -> Floats | None:
        """Of each node from the cells' centre of mass; None if there are none.

        An axis that the tumour spans from edge to edge does not count, so a strip has its distance along x.
        """
        density = self.density()
        if not density.any():
            return None
        indices: list[Ints] = list(np.indices(density.shape, sparse=True))
        spanned = [_spans(density, axis) for axis in range(density.ndim)]
        if self.result.attrs.get("boundary") == "periodic":
            for axis in range(density.ndim):
                if (images := _across_the_edge(density, axis)) is not None:
                    indices[axis], spanned[axis] = images.reshape(indices[axis].shape), False
        places = geometry(self.model).positions(tuple(indices))
        squares = [(place - np.sum(place * density) / density.sum()) ** 2 for place in places]
        bounded = [square for square, spans in zip(squares, spanned, strict=True) if not spans]
        return np.sqrt(sum(bounded or squares, np.zeros(density.shape)))

    def _channels(self, cells: str) -> Any:
        if "closure" in self.result.attrs:
            raise ValueError(
                "a result of iterate has no map of clones; draw it with lgca.plot.shares, or read its clone_profile "
                "after record='profile'"
            )
        part = {"all": slice(None), "moving": slice(self.model.b), "resting": slice(self.model.b, None)}[cells]
        return self._stored("clones", "channel")[..., part]

    def _stored(self, name: str, *last: str) -> Any:
        if f"final_{name}" in self.result and self.step == self.result.attrs["last_step"]:
            values = self.result[f"final_{name}"]
        elif f"{name}_field" in self.result:
            values = self.result[f"{name}_field"].sel(step=self.step)
        else:
            raise ValueError(f"runs holds no {f'{name}_field'!r}; simulate with record='field'")
        if "run" in values.dims:
            values = values.isel(run=check.whole("run", self.run, 0, values.sizes["run"] - 1))
        return values.transpose(*AXES[: self.model.dimension], *last).values


def shell_means(quantity: Map, distances: Floats, shells: int, least_weight: float = 1) -> Floats:
    """In each of so many shells, one node spacing thick and the first about 0; NaN where too little counts."""
    shell = np.rint(distances).astype(int).ravel()
    totals = np.bincount(shell, (np.nan_to_num(quantity.values) * quantity.weights).ravel(), shells)
    weights = np.bincount(shell, quantity.weights.ravel(), shells)
    return _per_cell(totals, weights * (weights >= least_weight)).values[:shells]


def _per_cell(totals: Any, counts: Any) -> Map:
    return Map(np.divide(totals, counts, out=np.full(counts.shape, np.nan), where=counts > 0), counts.astype(float))


def _spans(density: Floats, axis: int) -> bool:
    """Whether both ends of an axis hold about as many cells as its other layers do."""
    layers = _layers(density, axis)
    return bool(min(layers[0], layers[-1]) > layers.mean() / 2)


def _across_the_edge(density: Floats, axis: int) -> Ints | None:
    """If a tumour lies across the periodic edge of an axis, the indices of the layers' images nearest to it."""
    layers = _layers(density, axis)
    count, indices = len(layers), np.arange(len(layers))
    centre = float(np.angle(layers @ np.exp(2j * np.pi * indices / count))) / (2 * np.pi) * count % count
    opposite = layers[round(centre + count / 2) % count]
    if not (layers[0] and layers[-1]) or opposite > _GAP * layers.max():
        return None
    return indices + count * np.rint((centre - indices) / count).astype(int)


def _layers(density: Floats, axis: int) -> Floats:
    return density.sum(axis=tuple(other for other in range(density.ndim) if other != axis))


def _commonest(channels: Any) -> Any:
    """Of equals the one in the first channel, which favours no clone."""
    equals = np.stack([(channels == channels[..., [i]]).sum(axis=-1) for i in range(channels.shape[-1])], axis=-1)
    return np.take_along_axis(channels, (equals * (channels > 0)).argmax(axis=-1)[..., None], axis=-1)[..., 0]
