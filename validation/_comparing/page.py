"""A report as one self-contained web page."""

from __future__ import annotations

import io
import json
import shlex
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr
from matplotlib import mathtext
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

import lgca
import meanfield
from lgca._model import model_attrs
from meanfield import plot as theory_plot
from meanfield._closures import pde_closures

from .._calibration import Calibration
from .._output import pages
from . import plots
from .predictors import predictors
from .rows import answers, groups, table_of

_COLONY = {1: ((300,), 40), 2: ((120, 120), 18), 3: ((60, 60, 60), 16)}  # by dimension, the shape and the radius


def table(data: xr.Dataset) -> str:
    return pages.render("table.html", data.attrs, groups=groups(data))


def page(data: xr.Dataset) -> str:
    model, rows, seed = lgca.Model.from_attrs(data.attrs), table_of(data), int(data.attrs["seed"])
    theories = []
    for closure in pde_closures():
        if closure in data["source"].values:
            with suppress(ValueError):  # the table says that it is not defined
                theories.append(meanfield.derive(model, closure))
    verdicts = {
        closure: {verdict: list(part["quantity"]) for verdict, part in own.groupby("verdict")}
        for closure, own in rows.groupby("closure", sort=False)
    }
    flags = model_attrs(model) | {"seed": seed}
    words = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items() if value != "tanh"]
    options = {
        "seed": seed,
        "closures": list(verdicts),
        "quantities": list(rows["quantity"].unique()),
        "tolerances": json.loads(data.attrs["tolerances"]),
    }
    unsettled = [note for note in rows["simulation_note"].unique() if "not settled" in note or "still open" in note]
    calibration = Calibration.from_attrs(data.attrs)
    return pages.render(
        "validate.html",
        data.attrs,
        answers=answers(data),
        doubts=[*calibration.warnings(), *(f"a measurement is in doubt: {note}" for note in unsettled)],
        snapshots=_colony(model, rows, seed, calibration),
        groups=groups(data),
        verdicts=verdicts,
        summaries={name: predictors()[name].summary if name in predictors() else "" for name in map(str, verdicts)},
        plots={name: pages.panel(partial(plots.one, data, name), plots.size(name)) for name in plots.quantities(data)},
        coefficients=[pages.panel(partial(draw, theories)) for draw in (_growth, _diffusivity) if theories],
        formulas={theory.closure: [_formula(*line) for line in theory.symbolic.lines()] for theory in theories},
        command=shlex.join(["go-or-grow", "validate", *words, "--out", "report"]),
        model=repr(model),
        options=options,
        **pages.model_section(model),
    )


def _colony(model: lgca.Model, rows: Any, seed: int, calibration: Calibration) -> list[str]:
    """Three pictures, over about the time in which the colony doubles its radius or vanishes."""
    shape, radius = _COLONY[model.dimension]
    speed = rows.loc[rows["quantity"] == "front speed", "simulated"].abs().max()
    half = 10 * int(np.clip(0.07 * radius / speed, 4, 200)) if speed > 0 else 100
    start = lgca.initial.disc(shape, radius, model.b, model.a)
    runs = lgca.simulate(model, start, 2 * half, every=half, seed=seed, record="field")
    return pages.snapshots(calibration.labelled(runs), runs["step"].values)


def _growth(theories: list[meanfield.Theory], ax: Axes) -> None:
    for theory in theories:
        theory_plot.growth(theory, ax=ax)


def _diffusivity(theories: list[meanfield.Theory], ax: Axes) -> None:
    for theory in theories:
        theory_plot.diffusivity(theory, ax=ax)
    if ax.get_ylim()[0] < -1:
        ax.set_ylim(-1, min(ax.get_ylim()[1], 1))


def _formula(lead: str, form: Any) -> dict[str, str]:
    """Typeset as SVG, so that the page needs no scripts or fonts. What Matplotlib cannot set stays plain text."""
    image = io.BytesIO()
    with suppress(ValueError):
        latex = f"${lead} {sp.latex(form)}$".replace(r"\frac", r"\dfrac")
        mathtext.math_to_image(latex, image, FontProperties(size=12, math_fontfamily="cm"), format="svg")
    return {"text": f"{lead} {form}", "image": pages.uri("svg+xml", image.getvalue()) if image.tell() else ""}
