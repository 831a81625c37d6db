"""Such a report as one self-contained web page."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import lgca

from ..._calibration import Calibration
from ..._output import pages
from ..rows import groups
from . import plots
from .sentences import answers, doubts

if TYPE_CHECKING:
    import xarray as xr


def page(data: xr.Dataset) -> str:
    return pages.render(
        "differing.html",
        data.attrs,
        answers=answers(data),
        doubts=[*Calibration.from_attrs(data.attrs).warnings(), *doubts(data)],
        groups=groups(data),
        plots={name: pages.panel(partial(plots.one, data, name)) for name in plots.quantities(data)},
        clones=lgca.Clones.from_attrs(data.attrs),
        substances=lgca.Environment.from_attrs(data.attrs),
        tissue=None,
        **pages.model_section(lgca.Model.from_attrs(data.attrs)),
    )
