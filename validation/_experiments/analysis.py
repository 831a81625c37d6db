"""What the results of `contrast` and `dose_response` share: how they print, and how they are saved."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from lgca._support import checks as check
from lgca._support.types import PathLike
from lgca._support.version import stamp, storable_seed

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from markupsafe import Markup
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = (4.8, 4.3)  # inches
_MOST_PANELS = 24  # in a report, or in one figure


class ShownTable(NamedTuple):
    """A table of a report, as text."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str


class Analysis(ABC):
    """`attrs` go into the stored form, as do all of `_tables`."""

    kind: str
    title: str
    subject = ""  # what tells it from others of its kind in one report
    table: pd.DataFrame

    def __init__(self, source: pd.DataFrame, seed: int, doubts: list[str], **attrs: Any) -> None:
        self.doubts = list(dict.fromkeys(doubts))
        self.attrs = {
            **stamp(self.kind),
            **{name: str(source.attrs.get(name, "")) for name in ("source", "time_unit", "value_unit", "dose_unit")},
            "seed": storable_seed(seed),
            "notes": json.dumps(list(source.attrs.get("notes", []))),
            "doubts": json.dumps(self.doubts),
            **attrs,
        }

    @abstractmethod
    def answers(self) -> list[str]:
        """In plain words."""

    @abstractmethod
    def _panels(self) -> dict[str, Callable[[Axes], None]]: ...

    @abstractmethod
    def _shown_tables(self) -> list[ShownTable]: ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """By the name of its file; "table" is among them."""

    @property
    def data(self) -> xr.Dataset:
        """Each column of each table is a variable, such as `table_low`, along a dimension of that table's own."""
        import xarray as xr

        variables = {}
        for name, table in self._tables().items():
            for column, values in table.items():
                is_number = values.dtype.kind in "biuf"
                safe_name = str(column).replace("/", " per ")
                variables[f"{name}_{safe_name}"] = (f"{name}_row", values.to_numpy(None if is_number else str))
        return xr.Dataset(variables, attrs=self.attrs | {"answers": json.dumps(self.answers())})

    def plot(self, panel: str | None = None, *, ax: Axes | None = None) -> Axes | Figure:
        """One panel by its name, or the first on `ax`; with no arguments, a figure of all."""
        import matplotlib.pyplot as plt

        from lgca._support import style

        panels = self._panels()
        if panel is not None or ax is not None:
            draw = panels[check.choice("panel", panel or next(iter(panels)), panels)]
            ax = style.axes(ax)
            draw(ax)
            return ax
        shown = list(panels.values())[:_MOST_PANELS]
        columns = min(len(shown), 2)
        rows = -(-len(shown) // columns)
        figure = plt.figure(figsize=(5 * columns, 4.3 * rows), layout="constrained")
        for place, draw in enumerate(shown, 1):
            draw(figure.add_subplot(rows, columns, place))
        return figure

    @cached_property
    def section(self) -> Markup:
        """Its part of a report."""
        from .._output import pages

        panels = list(self._panels().items())
        title = f"{self.title}: {self.subject}" if self.subject else self.title
        if len(panels) > _MOST_PANELS:
            title += f" (the first {_MOST_PANELS} of {len(panels)} plots)"
        return self._rendered(title, {name: pages.panel(draw, _PANEL) for name, draw in panels[:_MOST_PANELS]})

    def _rendered(self, title: str, images: dict[str, str]) -> Markup:
        from markupsafe import Markup

        from .._output import pages

        return Markup(pages.render("section.html", self.attrs, title=title, images=images, tables=self._shown_tables()))

    def save(self, folder: PathLike) -> None:
        """Write report.html, data.nc, table.csv and the other tables."""
        from .._output import pages, save_folder

        context = {"answers": self.answers(), "doubts": self.doubts, "notes": json.loads(self.attrs["notes"])}
        page = pages.render("analysis.html", self.attrs, sections=[self.section], **context)
        tables = self._tables()
        save_folder(folder, page, tables.pop("table"), self.data, **tables)

    def __repr__(self) -> str:
        return "\n".join([*self.answers(), *(f"Note: {text}." for text in self.doubts)])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in repr(self).split("\n"))
        return f'<div class="tex2jax_ignore mathjax_ignore">{lines}{self._rendered(self.title, {})}</div>'


def with_quick_lookup(table: pd.DataFrame) -> pd.DataFrame:
    """The same rows, grouped by the levels of the index as those first appear.

    pandas warns of a look-up by part of a key, unless the codes of the index are in order.
    """
    import numpy as np
    import pandas as pd

    index = table.index
    factors = [pd.factorize(index.get_level_values(i), use_na_sentinel=False) for i in range(index.nlevels)]
    order = np.lexsort([codes for codes, _ in reversed(factors[:-1])])
    levels, codes = [values for _, values in factors], [codes[order] for codes, _ in factors]
    return table.iloc[order].set_axis(pd.MultiIndex(levels, codes, names=index.names))
