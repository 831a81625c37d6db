"""Do these cells have an Allee effect?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

from lgca._support import checks as check
from lgca._support.types import PathLike
from lgca._support.version import stamp, storable_seed
from lgca._support.work import Job

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .data import GrowthCurves
    from .request import FitRequest
    from .seeding import Seedings, Trend
    from .tables import Selection

_RIVALS = ("exponential", "logistic", "gompertz", "richards")
_FALSE_ALARM = 0.05  # for all the comparisons of seeding densities together
_CLEAR = 2.0  # the lead in AIC that the Allee law must have
_NEGLIGIBLE = 0.25  # of the growth rate: a rise that is surely smaller counts as none
_MORE_DENSITIES = "seed at least three densities, tenfold apart in all, with four or more wells each, on one plate"
HEADLINES = {
    "strong": "There is an Allee effect of the strong kind: populations below a threshold die out.",
    "weak": "There is an Allee effect of the weak kind: thin populations grow more slowly; no threshold shows.",
    "none": "There is no Allee effect at these densities.",
    "undetermined": "These data cannot tell whether there is an Allee effect.",
}


@dataclass(frozen=True, repr=False)
class Evidence:
    """`verdict` is "strong", "weak", "none" or "undetermined", and `note` says why. `table` ranks the laws."""

    verdict: str
    note: str
    table: pd.DataFrame = field(compare=False)
    seed: int

    @property
    def data(self) -> xr.Dataset:
        """All of it, for `save`."""
        attrs = {
            **stamp("allee evidence"),
            "verdict": self.verdict,
            "note": self.note,
            "seed": storable_seed(self.seed),
        }
        table = self.table.set_axis(self.table.index.astype(object))
        return table.to_xarray().assign_attrs(attrs)

    def __repr__(self) -> str:
        return f"{HEADLINES[self.verdict]} {self.note}\n{self.table.round(1)}"

    def _repr_html_(self) -> str:
        return f"<p><b>{HEADLINES[self.verdict]}</b> {escape(self.note)}</p>{self.table.round(1).to_html()}"


def allee_evidence(data: pd.DataFrame | PathLike, *, seed: int | None = None, progress: bool | None = None) -> Evidence:
    """Whether thin populations grow more slowly per cell (a weak Allee effect), or even die (a strong one).

    Two things must agree. The law `allee` must fit better than four laws without the effect, each with and without
    a lag. And wells that were seeded more densely must have grown faster over the same time, which neither a lag
    nor chance can bring about.

    Parameters
    ----------
    data
        Growth curves from `read_data`, or anything that that function reads. Keep the wells that died.
    seed
        A whole number that fixes the starts of the searches. If None, one is drawn and recorded.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    Evidence
        `verdict`: "strong", "weak", "none" or "undetermined". `note`: why, in a sentence, and what to measure next.
        `table`: for each law its `aic`, the `excess` over the best, and whether it has an `allee` effect.
    """
    from .._reading import as_table
    from .tables import selected

    selection = selected(as_table(data))
    evidence = evidence_of(selection, check.seed_or_new(seed), progress)
    for text in selection.warnings:
        check.warn(text)
    return evidence


def evidence_of(
    selection: Selection, seed: int, progress: bool | None, plain: Mapping[str, FitRequest] | None = None
) -> Evidence:
    """`plain` are requests for laws on these data with no options, whose searches need not be made again."""
    from .data import GrowthCurves
    from .seeding import Seedings
    from .sentences import unit_of

    data = selection.data
    if not isinstance(data, GrowthCurves):
        raise ValueError(f"data must hold growth curves, not {data.kind}; fit 'go-or-grow' or 'cooperative' to those")
    table = _ranked(data, seed, progress, plain or {})
    verdict, note = _verdict(Seedings(data), table, unit_of("{time}", selection.rows.attrs))
    if treated := [name for name in ("dose", "drug") if name in selection.rows and selection.rows[name].nunique() > 1]:
        verdict = "undetermined"
        note = f"The wells differ in their {treated[0]}, which would pass for density; choose one with where=."
    return Evidence(verdict, note, table, seed)


def _ranked(data: GrowthCurves, seed: int, progress: bool | None, plain: Mapping[str, FitRequest]) -> pd.DataFrame:
    """With all wells alike: a rate of each well's own would take up the very effect that is sought."""
    import pandas as pd

    from .estimation import BEST_FIT_TICKS, aic, best_fit
    from .laws import chosen_law
    from .request import requested

    rows = {}
    names = (*_RIVALS, "allee")
    with Job("Allee evidence", 2 * len(names) * BEST_FIT_TICKS, progress) as job:
        for name in names:
            for label, lag in ((name, False), (f"{name} with a lag", True)):
                request = plain.get(label) or requested(data, chosen_law(name, data.kind, lag=lag))
                fitted = best_fit(request.with_wells_alike(), seed, job).fitted
                p = fitted.problem.space.values(fitted.point.z)
                rows[label] = {"aic": aic(fitted), "allee": name == "allee" and p["threshold"] > -p["capacity"]}
    table = pd.DataFrame.from_dict(rows, "index").sort_values("aic").rename_axis("law")
    return table.assign(excess=table["aic"] - table["aic"].min())[["aic", "excess", "allee"]]


def _verdict(seedings: Seedings, table: pd.DataFrame, time_unit: str) -> tuple[str, str]:
    lead = table.loc[~table["allee"], "aic"].min() - min(table.loc[table["allee"], "aic"], default=math.inf)
    favoured = lead > _CLEAR
    laws = "no textbook law fits clearly better with the effect than without"
    if favoured:
        laws = f"among the textbook laws, adding the effect lowers the AIC by {lead:.0f}"
    trends = seedings.trends()
    if not trends:
        return "undetermined", (
            f"There are too few seeding densities or wells to tell an Allee effect from a lag or from chance ({laws}); "
            f"{_MORE_DENSITIES}."
        )
    best = min(trends, key=lambda trend: trend.chance)
    rises = best.chance * len(trends) < _FALSE_ALARM
    if rises and favoured:
        return _kind(seedings, best, laws, time_unit)
    if rises:
        advice = "follow the wells for longer, and check for edge effects"
        return "undetermined", f"{_rise(best, time_unit)}, but {laws}; {advice}."
    # Crowding could hide a rise, so the thinnest seedings decide.
    thinnest = [trend for trend in trends if trend.dense == trends[0].dense]
    tightest = min(thinnest, key=lambda trend: trend.error)
    if tightest.rise + tightest.margin < _NEGLIGIBLE * max(trend.rate for trend in thinnest) and best.chance > 0.01:
        return "none", (
            f"Wells seeded at {tightest.thin:.3g} grow at least about as fast per cell as those at "
            f"{tightest.dense:.3g}; an effect may still set in below that range."
        )
    return "undetermined", (
        f"{_rise(best, time_unit)}, which chance could explain, and {laws}; measure more wells at the thinnest "
        "seeding, and add one that is ten times denser."
    )


def _rise(trend: Trend, time_unit: str) -> str:
    return (
        f"From wells seeded at {trend.thin:.3g} to those at {trend.dense:.3g}, growth per cell changes by "
        f"{trend.rise:+.2g} ± {trend.margin:.2g} per {time_unit}"
    )


def _kind(seedings: Seedings, trend: Trend, laws: str, time_unit: str) -> tuple[str, str]:
    if (group := seedings.dying_class()) is not None:
        thin = seedings.start[seedings.classes == group].mean()
        return "strong", f"Wells seeded at {thin:.3g} keep shrinking while denser ones grow, and {laws}."
    thinnest = "still grow" if seedings.fate(0) > 0 else "neither surely grow nor surely shrink"
    return "weak", (
        f"{_rise(trend, time_unit)}, and {laws}. The thinnest wells {thinnest}; seed thinner ones, or wait longer, "
        "to see whether there is a threshold."
    )
