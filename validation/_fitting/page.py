"""A fit as a web page."""

from __future__ import annotations

import json
import math
from typing import Any

from .._output import pages
from . import plots
from .stored import StoredFit, interval


def _context(fit: StoredFit) -> dict[str, Any]:
    rows = [
        (
            str(row.Index),
            "none" if math.isnan(row.estimate) else f"{row.estimate:.4g}",
            "fixed" if row.role == "fixed" else interval(row) + ", not identifiable" * (not row.identifiable),
            "; ".join(filter(None, (row.meaning, row.note))),
        )
        for row in fit.quantities.itertuples()
    ]
    return {"rows": rows, "doubts": fit.doubts, "answers": fit.sentences()}


def summary(fit: StoredFit) -> str:
    """For notebooks."""
    return pages.render("estimates.html", fit.data.attrs, **_context(fit), alone=True)


def page(fit: StoredFit) -> str:
    """It also shows the rival laws and the Allee evidence, if the command line has put them into the attributes."""
    attrs, context, model = fit.data.attrs, _context(fit), fit.law.model(fit.samples[0])
    evidence = json.loads(attrs.get("evidence", "null"))
    if evidence:
        context["answers"].insert(0, f"Allee effect: {evidence['verdict']}. {evidence['note']}")
    return pages.render(
        "fit.html",
        attrs,
        **context,
        alone=False,
        formula=fit.law.formula,
        plots={name: pages.panel(draw, (4.8, 4.3)) for name, draw in plots.panels(fit).items()},
        notes=json.loads(attrs["notes"]),
        rivals=json.loads(attrs.get("rivals", "[]")),
        evidence=evidence,
        **(pages.model_section(model) if model else {"switch": None}),
    )
