"""What `rank_laws` returns."""

from __future__ import annotations

import json
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lgca._support.files import writable, write_together
from lgca._support.types import PathLike

from .._fitting import Fit
from .._fitting.result import stored

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .._fitting.evidence import Evidence
    from .._fitting.page import Preface

_OF_ONE_FIT = ("data.nc", "curves.csv", "wells.csv")
_CLEAR_LEAD = 2.0  # in AIC


def _best_first(fits: dict[str, Fit]) -> dict[str, Fit]:
    return dict(sorted(fits.items(), key=lambda item: item[1].aic))


class Ranking:
    """Laws that were fitted to the same data, best first."""

    def __init__(self, fits: dict[str, Fit], skipped: dict[str, str]) -> None:
        self.fits = _best_first(fits)
        self.skipped = skipped  # by law: why
        self.evidence: Evidence | None = None
        self._saved_early: set[Path] = set()  # the folders of laws that the next `save` finds written

    def add(self, name: str, fit: Fit) -> None:
        self.fits = _best_first(self.fits | {name: fit})

    @property
    def _first(self) -> Fit:
        return next(iter(self.fits.values()))

    @property
    def _has_rivals(self) -> bool:
        return len(self.fits) + len(self.skipped) > 1

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC. It carries the ranking, which its report shows."""
        return Fit(self._first.data.assign_attrs(self._attrs()))

    @property
    def data(self) -> xr.Dataset:
        return self.best.data

    @property
    def doubts(self) -> list[str]:
        """Those of the best law."""
        return self._first.doubts

    @property
    def table(self) -> pd.DataFrame:
        """By law: its `aic`, the `excess` over the best, and the `flaws` that put it in question."""
        import pandas as pd

        from .._fitting.sentences import verdict

        aic = pd.Series({name: fit.aic for name, fit in self.fits.items()})
        flaws = [verdict(stored(fit)) for fit in self.fits.values()]
        return pd.DataFrame({"aic": aic, "excess": aic - aic.min(), "flaws": flaws}).rename_axis("law")

    def save(self, folder: PathLike, preface: Preface | None = None) -> None:
        """The report of the best law, with the ranking; and each law's own report under "laws"."""
        from .._fitting.page import page, save_fit

        place = writable("folder", folder, folder=True)
        if self._has_rivals:
            for name, fit in self.fits.items():
                if place / "laws" / name not in self._saved_early:
                    fit.save(place / "laws" / name)
        self._saved_early = set()
        parts = {"parts": json.dumps(preface.parts)} if preface and preface.parts else {}
        best = stored(self._first).with_attrs(self._attrs() | parts)
        save_fit(place, best, page(best, preface))

    def save_so_far(self, folder: Path, waiting: list[str], preface: Preface | None) -> None:
        """Before the laws that are `waiting` have been fitted."""
        so_far = Ranking(self.fits, self.skipped | dict.fromkeys(waiting, "it was not yet fitted"))
        so_far._saved_early = self._saved_early
        so_far.save(folder, preface)
        self._saved_early = {folder / "laws" / name for name in self.fits}

    def _attrs(self) -> dict[str, Any]:
        attrs = {}
        if self._has_rivals:
            attrs["ranking"] = self._headline()
            attrs["rivals"] = json.dumps(list(self.table.itertuples(name=None)))
        if self.evidence is not None:
            laws = [(row.Index, row.excess, row.allee) for row in self.evidence.table.itertuples()]
            attrs["evidence"] = json.dumps({"verdict": self.evidence.verdict, "note": self.evidence.note, "laws": laws})
        return attrs

    def _headline(self) -> str:
        from .._fitting.sentences import listed

        table = self.table
        name, flaws = table.index[0], table["flaws"].iloc[0]
        sound = table[table["flaws"] == ""]
        if flaws:
            text = f"Of {len(table)} laws, {name} scores best, but it {flaws}, so read its figures with care."
            if len(sound):
                behind = sound["excess"].iloc[0]
                text += f" The best law without such a flaw is {sound.index[0]}, {behind:.1f} behind in AIC."
            else:
                text += " None of the laws is without such a flaw."
        else:
            text = f"Of {len(table)} laws, {name} describes these data best."
            if tied := sound.index[1:][sound["excess"].iloc[1:] < _CLEAR_LEAD].tolist():
                text += f" The data cannot tell it from {listed(tied)}."
        return " ".join([text, *(f"Left out: {law}, as {reason}." for law, reason in self.skipped.items())])

    def answers(self) -> list[str]:
        from .._fitting.page import answers

        return answers(stored(self.best))

    def __repr__(self) -> str:
        from .._fitting.sentences import AIC_GLOSS

        lines = [*self.answers(), *(f"Note: {text}." for text in self.doubts)]
        if len(self.fits) > 1:
            lines += ["", self.table.round(1).to_string(), f"{AIC_GLOSS}."]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return self.best._repr_html_() + self.table.round(1).to_html()


class GroupRankings:
    """A ranking for each group of wells. Index it by a group's name for that one."""

    def __init__(self, rankings: dict[str, Ranking]) -> None:
        self.rankings = rankings

    def __getitem__(self, group: str) -> Ranking:
        return self.rankings[group]

    @property
    def best(self) -> dict[str, Fit]:
        return {name: ranking.best for name, ranking in self.rankings.items()}

    @property
    def fits(self) -> dict[str, dict[str, Fit]]:
        return {name: ranking.fits for name, ranking in self.rankings.items()}

    @property
    def doubts(self) -> list[str]:
        return [f"in the group {name!r}, {text}" for name, each in self.rankings.items() for text in each.doubts]

    @property
    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.concat({name: ranking.table for name, ranking in self.rankings.items()}, names=["group"])

    def save(self, folder: PathLike, preface: Preface | None = None) -> None:
        """A folder for each group, and beside them a page that lists all, with a table of each best law."""
        import pandas as pd

        from .._fitting.page import Preface
        from .._output import csv_bytes, pages
        from .groups import folder_name

        place = writable("folder", folder, folder=True)
        preface = preface or Preface()
        links, tables = [], {}
        for number, (name, ranking) in enumerate(self.rankings.items(), 1):
            ranking.save(place / folder_name(number, name))
            links.append((name, folder_name(number, name), ranking.answers(), ranking.doubts))
            tables[name] = ranking.best.table.assign(law=next(iter(ranking.fits)))
        index = pages.render(
            "groups.html",
            ranking.best.data.attrs,
            groups=links,
            notes=[],
            answers=[*preface.answers, f"Laws of growth were fitted to each of {len(links)} groups on its own."],
            doubts=preface.doubts,
            sections=preface.sections,
        )
        table = pd.concat(tables, names=["group"]).reset_index()
        write_together({place / "report.html": index.encode(), place / "table.csv": csv_bytes(table)})
        for name in _OF_ONE_FIT:  # they belonged to the report that this one has replaced, and would pass for its own
            (place / name).unlink(missing_ok=True)

    def __repr__(self) -> str:
        return "\n\n".join(f"== {name}\n{ranking}" for name, ranking in self.rankings.items())

    def _repr_html_(self) -> str:
        parts = (f"<h4>{escape(name)}</h4>{each._repr_html_()}" for name, each in self.rankings.items())
        return "".join(parts)
