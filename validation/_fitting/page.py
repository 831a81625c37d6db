"""A fit as a web page, and as a folder."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from .._output import pages, save_folder
from . import plots
from .evidence import HEADLINES
from .intervals import CUT_SHORT
from .sentences import AIC_GLOSS, estimates, interval, sentences, unit_of
from .stored import StoredFit


class Preface(NamedTuple):
    """What a report says before it comes to the fit."""

    answers: Sequence[str] = ()
    doubts: Sequence[str] = ()
    sections: Sequence[Markup] = ()
    parts: Sequence[str] = ()  # the folders beside the report that hold what the sections show


def summary(fit: StoredFit) -> str:
    """For notebooks."""
    return pages.render(
        "estimates.html", fit.attrs, rows=_rows(fit), doubts=fit.warnings, answers=answers(fit), alone=True
    )


def page(fit: StoredFit, preface: Preface | None = None) -> str:
    """It also shows the rival laws and the Allee evidence, if `rank_laws` has put them into the attributes."""
    attrs, model = fit.attrs, fit.law.model(fit.best)
    preface = preface or Preface()
    if not fit.images:
        fit.images = {name: pages.panel(draw, (4.8, 4.3)) for name, draw in plots.panels(fit).items()}
    return pages.render(
        "fit.html",
        attrs,
        answers=[*preface.answers, *answers(fit)],
        doubts=list(dict.fromkeys([*preface.doubts, *fit.warnings])),
        sections=preface.sections,
        rows=_rows(fit),
        alone=False,
        formula=fit.law.formula,
        plots=fit.images,
        notes=json.loads(attrs["notes"]),
        rivals=_rivals(fit),
        evidence=json.loads(attrs.get("evidence", "null")),
        aic_gloss=AIC_GLOSS,
        varying=fit.varying,
        **(pages.model_section(model) if model else {"switch": None}),
    )


def answers(fit: StoredFit) -> list[str]:
    """The opening of a report."""
    found = [fit.attrs["ranking"], *estimates(fit)] if "ranking" in fit.attrs else sentences(fit)
    if evidence := json.loads(fit.attrs.get("evidence", "null")):
        found.append(f"{HEADLINES[evidence['verdict']]} {evidence['note']}")
    return found


def save_fit(folder: Any, fit: StoredFit, html: str) -> None:
    table = fit.quantities.drop(columns=["dimension", "freedom"]).assign(unit=_units(fit))
    spread = fit.spread().drop(columns="sd").rename(index="spread of {}".format)
    if len(spread):
        meaning = "its standard deviation between wells, as a share of its value"
        spread = spread.assign(role="spread", meaning=meaning, identifiable=spread["high"] < math.inf)
        table = pd.concat([table, spread]).rename_axis("quantity")
    more = {"curves": fit.at_the_data()}
    if len(fit.wells()):
        more["wells"] = fit.wells().reset_index()
    save_folder(folder, html, table.reset_index(), fit.dataset, **more)


def _rivals(fit: StoredFit) -> list[tuple[Any, ...]]:
    """Format 2 has the number of a law's warnings where its flaws now stand."""
    rivals = json.loads(fit.attrs.get("rivals", "[]"))
    return [(*figures, flaws if isinstance(flaws, str) else f"{flaws} warning(s)") for *figures, flaws in rivals]


def _units(fit: StoredFit) -> list[str]:
    return [unit_of(dimension, fit.attrs) for dimension in fit.quantities["dimension"]]


def _rows(fit: StoredFit) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for row, unit in zip(fit.quantities.itertuples(), _units(fit), strict=True):
        limits = "fixed" if row.role == "fixed" else interval(row.low, row.high)
        if row.role != "fixed" and not row.identifiable:
            limits += " so far" if row.note == CUT_SHORT else ", not identifiable"
        estimate = "none" if math.isnan(row.estimate) else f"{row.estimate:.4g}"
        rows.append((str(row.Index), estimate, limits, unit, "; ".join(filter(None, (row.meaning, row.note)))))
    for row in fit.spread().itertuples():
        limits = interval(round(100 * row.low, 1), round(100 * row.high, 1))
        meaning = "its standard deviation between wells"
        rows.append((f"spread of {row.Index}", f"{100 * row.estimate:.1f}", limits, "%", meaning))
    return rows
