"""What `contrast` returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from lgca._support.files import writable
from lgca._support.types import PathLike

from ..._fitting import Fit
from ..._fitting.result import stored
from ..analysis import Analysis, ShownTable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ..._fitting.tables import Selection

_LEVEL = 0.05
_ALIKE = 0.9  # the share of the longest follow-up that every arm must have


class Contrast(Analysis):
    """The arms of an experiment, each against the first."""

    kind = "contrast"
    title = "The arms"

    def __init__(
        self,
        source: pd.DataFrame,
        arms: dict[str, Selection],
        fits: dict[str, Fit],
        signed: list[str],
        warnings: list[str],
        seed: int,
    ) -> None:
        from . import tables

        self.fits = fits
        self.reference = next(iter(fits))
        self.table = tables.ratios(self._stored, signed)
        self.doubling_times = tables.doubling_times(self._stored)
        law = fits[self.reference].data.attrs["law"]
        super().__init__(source, seed, warnings + self._doubts(arms), law=law, reference=self.reference)

    @property
    def _stored(self) -> dict[str, Any]:
        return {name: stored(fit) for name, fit in self.fits.items()}

    def _doubts(self, arms: dict[str, Selection]) -> list[str]:
        from .comparability import incomparable
        from .tables import grows, units

        found = []
        for name, fit in self._stored.items():
            if units(fit) < 2:
                found.append(f"the arm {name!r} has only one well or animal, so nothing can be tested against it")
            if not grows(fit) and "capacity" in fit.best:
                found.append(
                    f"the arm {name!r} does not grow, so the parameters of a law with a capacity do not mean the same "
                    "there as in an arm that does; take law='exponential'"
                )
            found += [f"in the arm {name!r}, {text}" for text in fit.warnings]
        found += self._unequal_follow_up()
        found += incomparable(self._stored, {name: arm.rows for name, arm in arms.items()})
        plates = {name: set(arm.rows["plate"]) for name, arm in arms.items() if "plate" in arm.rows}
        for name, own in plates.items():
            if not own & plates[self.reference]:
                found.append(
                    f"the arm {name!r} shares no plate with {self.reference!r}, so a difference between the plates "
                    "would pass for one between the arms"
                )
        return found

    def _unequal_follow_up(self) -> list[str]:
        """Under a law that holds, it does no harm."""
        fits = self._stored.values()
        if not any("misfit" in fit.flags for fit in fits) or "cells" in next(iter(fits)).rows:
            return []
        ends = [fit.rows.groupby("replicate")["time"].max().median() for fit in fits]
        first = min(fit.rows["time"].min() for fit in fits)
        if min(ends) - first > _ALIKE * (max(ends) - first):
            return []
        return [
            "the arms were followed for different times and the law does not fit, so part of a difference may come "
            f"from the follow-up; compare them with until={min(ends):.3g}"
        ]

    def answers(self) -> list[str]:
        from ..._fitting.sentences import listed, verdict

        found = [self._of_an_arm(group, rows.loc[group]) for group, rows in self.table.groupby("group", sort=False)]
        if len(self.doubling_times):
            parts = [f"{row.Index!r} {self._doubling(row)}" for row in self.doubling_times.itertuples()]
            found.append(f"Doubling times, before crowding slows the growth: {'; '.join(parts)}.")
        method = f"The law {self.attrs['law']} was fitted to each arm, and the intervals are of 95%."
        flagged: dict[str, list[str]] = {}
        for name, fit in self._stored.items():
            if fit.flags:
                flagged.setdefault(verdict(fit), []).append(repr(name))
        if flagged:
            flaws = "; it ".join(f"{flaw} in {listed(names)}" for flaw, names in flagged.items())
            method += f" It {flaws}. So read these figures with care."
        return [f"{self.subject}: {text}" if self.subject else text for text in (*found, method)]

    def _of_an_arm(self, group: str, rows: pd.DataFrame) -> str:
        """Any of several parameters may differ by chance, so "differs" asks for more than one p below 0.05."""
        from .tables import RATES, grows

        own, reference = self._stored[group], self._stored[self.reference]
        if "capacity" in own.best and grows(own) != grows(reference):
            still, growing = (self.reference, group) if grows(own) else (group, self.reference)
            return f"{still!r} does not grow, while {growing!r} does; this law cannot measure that difference."
        least = rows["p"].min()
        if math.isnan(least):
            verb = "cannot be tested against"
        elif least * len(rows) < _LEVEL:
            verb = "differs from"
        elif least < _LEVEL:
            verb = "may differ from"
        else:
            verb = "shows no sure difference from"
        parts = [self._of_a_parameter(row) for row in sorted(rows.itertuples(), key=lambda row: row.Index not in RATES)]
        return f"{group!r} {verb} {self.reference!r}: {'; '.join(parts)}."

    def _of_a_parameter(self, row: Any) -> str:
        from ..._fitting.sentences import in_words

        name = in_words(row.Index)
        if name == "r" and self.attrs["law"] == "gompertz":
            name = "r, the rate at which growth slows,"
        is_ratio = not math.isnan(row.ratio)
        estimate = row.ratio if is_ratio else row.difference
        if math.isnan(estimate) or (_is_open_below(row) and math.isinf(row.high)):
            return f"{name} cannot be compared"
        if math.isnan(row.p):
            return f"{name} is {estimate:.3g} times as large" if is_ratio else f"{name} differs by {estimate:+.3g}"
        if _is_open_below(row) or math.isinf(row.high):
            amount, details = _limits(row), _p(row.p)
        else:
            amount, details = f"{estimate:.3g}", f"{_limits(row)}, {_p(row.p)}"
        if is_ratio and row.high < 0:
            return f"{name} has the opposite sign, with a ratio of {amount} ({details})"
        if is_ratio:
            return f"{name} is {amount} times as large ({details})"
        return f"{name} differs by {f'{amount} {self._unit(row.Index)}'.strip()} ({details})"

    def _unit(self, name: str) -> str:
        from ..._fitting.sentences import unit_of

        fit = stored(self.fits[self.reference])
        return unit_of(fit.quantities["dimension"][name], fit.attrs)

    def _doubling(self, row: Any) -> str:
        from ..._fitting.sentences import interval, unit_of

        if math.isnan(row.estimate) or math.isinf(row.low):
            return "does not grow, or shrinks"
        unit = unit_of("{times}", self.attrs)
        if math.isinf(row.high):
            return f"at least {row.low:.3g} {unit}, if it grows at all"
        return f"{row.estimate:.3g} {unit} ({interval(row.low, row.high, 3)})"

    def _panels(self) -> dict[str, Callable[[Axes], None]]:
        from . import plots

        panels: dict[str, Callable[[Axes], None]] = {"curves": partial(plots.curves, self._stored)}
        if self.table["ratio"].notna().any():
            panels["ratios"] = partial(plots.ratios, self.table, list(self.fits))
        return panels

    def _shown_tables(self) -> list[ShownTable]:
        rows = []
        for row in self.table.itertuples():
            group, name = row.Index
            values = [self._stored[arm].quantities["estimate"].get(name, math.nan) for arm in (group, self.reference)]
            effect = f"× {row.ratio:.3g}" if not math.isnan(row.ratio) else f"{row.difference:+.3g}"
            tested = (
                ("none", "none")
                if math.isnan(row.p)
                else (_limits(row), _p(row.p).removeprefix("p = ").removeprefix("p "))
            )
            rows.append([group, name, *(f"{value:.4g}" for value in values), self._unit(name), effect, *tested])
        headings = ["arm", "parameter", "its value", self.reference, "unit", "ratio or difference", "95% interval", "p"]
        caption = (
            "p is the chance of so large a difference between arms that are alike. It allows for the number of arms, "
            "by Holm's method; the intervals do not. Each well or animal counts once, however often it was read."
        )
        return [ShownTable(headings, rows, caption)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        import pandas as pd

        estimates = pd.concat({name: fit.table for name, fit in self.fits.items()}, names=["group"])
        tables = {"table": self.table, "estimates": estimates, "doubling_times": self.doubling_times}
        return {name: table.reset_index() for name, table in tables.items() if len(table)}

    def save(self, folder: PathLike) -> None:
        """Write report.html, data.nc, table.csv and the other tables; and each arm's own fit under "arms"."""
        from ..groups import folder_name

        place = writable("folder", folder, folder=True)
        for number, (name, fit) in enumerate(self.fits.items(), 1):
            fit.save(place / "arms" / folder_name(number, name))
        super().save(place)


def _is_open_below(row: Any) -> bool:
    return row.low == -math.inf or (row.low == 0 and row.ratio > 0)


def _limits(row: Any) -> str:
    from ..._fitting.sentences import interval

    return interval(-math.inf if _is_open_below(row) else row.low, row.high, 3)


def _p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
