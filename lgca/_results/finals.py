"""The last lattice of each run, from which it can be continued."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._model import AXES, Bytes, Clones, Model, continued_index
from .._substances import Environment
from .._support import checks as check
from .._support.checks import Floats
from .origin import by_run

if TYPE_CHECKING:
    import xarray as xr

CHANNEL_ATTRS = {"long_name": "1 + the index of the cell's clone; 0 for an empty channel"}


class _Form(NamedTuple):
    dtype: type
    attrs: dict[str, str]
    channels: tuple[int, ...] = ()  # the size of a further dimension


class FinalLattices:
    """Those of `count` runs. A lone run hands over its own memory, which saves a copy."""

    def __init__(
        self, shape: tuple[int, ...], count: int, clones: Clones | None = None, environment: Environment | None = None
    ) -> None:
        self.shape, self.count = shape, count
        self._forms = dict.fromkeys(("moving", "resting"), _Form(np.int8, {"units": "cells"}))
        if clones:
            self._forms["clones"] = _Form(np.uint8, CHANNEL_ATTRS, (clones.model.K,))
        for substance in environment.substances if environment else ():
            self._forms[substance.name] = _Form(np.float64, {})
        for_a_node = sum(np.dtype(form.dtype).itemsize * math.prod(form.channels) for form in self._forms.values())
        self.size = for_a_node * math.prod(shape) * count if count > 1 else 0
        check.fits_memory(self.size, f"the final lattices of {count} runs", "pass keep_final=False, or lower runs")
        self._values: dict[str, Any] = {}

    def allocate(self) -> None:
        if self.count > 1:
            for name, form in self._forms.items():
                self._values[name] = np.empty((self.count, *self.shape, *form.channels), form.dtype)

    def keep(self, run: int, /, moving: Bytes, resting: Bytes, **more: Any) -> None:
        """`more` has the cell in each channel as `clones`, and the substances by name."""
        for name, values in {"moving": moving, "resting": resting, **more}.items():
            if self.count == 1:
                self._values[name] = values.view(self._forms[name].dtype)[None]
            else:
                self._values[name][run] = values

    def variables(self) -> dict[str, Any]:
        variables = {}
        for name, values in self._values.items():
            dims = ("run", *AXES[: len(self.shape)], "channel")[: values.ndim]
            variables[f"final_{name}"] = (dims, values, self._forms[name].attrs)
        return variables


def earlier_channels(earlier: xr.Dataset | None, model: Model, clones: Clones | None) -> Bytes | None:
    """Over (run, x, …, channel), the cells of a result with clones, as bytes for the present `clones`."""
    before = None if earlier is None else Clones.from_attrs(earlier.attrs)
    if earlier is None or before is None:
        return None
    if clones is None:
        raise ValueError(
            "start has clones, and so model must be lgca.Clones, such as lgca.Clones.from_attrs(start); to make all "
            "its cells alike, give its final_moving and final_resting to lgca.initial.from_counts"
        )
    if "final_clones" not in earlier:
        raise ValueError("start has lost its final_clones, which continuing needs; pass it whole")
    channels = by_run(earlier, "final_clones", "channel")
    if (before.model.b, channels.shape[-1]) != (model.b, model.K):
        raise ValueError(
            f"start has {channels.shape[-1]} channels on the {before.model.lattice} lattice, and clones can be "
            f"continued only with the same, not with K = {model.K} on the {model.lattice} lattice"
        )
    for kind, cells in zip(("moving", "resting"), np.split(channels, [model.b], axis=-1), strict=True):
        if (np.count_nonzero(cells, axis=-1) != by_run(earlier, f"final_{kind}")).any():
            raise ValueError(f"final_{kind} in start does not match its final_clones; change neither, or both")
    channels = _packed_at_rest(channels.astype(np.uint8), model.b)
    renamed = np.zeros(256, np.uint8)
    for cell in np.unique(channels[channels > 0]):
        if cell > len(before.names):
            raise ValueError(f"final_clones in start must be at most {len(before.names)}, its clones, not {cell}")
        renamed[cell] = 1 + continued_index(before, cell - 1, clones)
    return renamed[channels]


def _packed_at_rest(channels: Bytes, b: int) -> Bytes:
    """The simulator leaves no gaps between resting cells, but a user who has removed some does."""
    resting = channels[..., b:]
    if ((resting[..., :-1] == 0) & (resting[..., 1:] > 0)).any():
        resting[...] = np.take_along_axis(resting, np.argsort(resting == 0, axis=-1, kind="stable"), axis=-1)
    return channels


def earlier_levels(earlier: xr.Dataset | None, names: list[str]) -> dict[str, Floats]:
    """Over (run, node), each of these substances that a result had."""
    before = None if earlier is None else Environment.from_attrs(earlier.attrs)
    if earlier is None or before is None:
        return {}
    levels = {}
    for name in (substance.name for substance in before.substances if substance.name in names):
        if f"final_{name}" not in earlier:
            raise ValueError(f"start has lost its final_{name}, which continuing needs; pass it whole")
        values = check.reals(f"final_{name} in start", by_run(earlier, f"final_{name}"), 0)
        levels[name] = values.reshape(len(values), -1)
    return levels
