"""A report as one self-contained web page."""

from __future__ import annotations

import base64
import io
import json
import shlex
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import jinja2
import sympy as sp
from matplotlib import mathtext
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

import lgca
import meanfield
from lgca._model import model_attrs
from meanfield import plot as theory_plot
from meanfield._closures import pde_closures

from .._output.pages import png
from .plots import overview
from .rows import groups, table_of

if TYPE_CHECKING:
    import xarray as xr

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("validation._output"),
    autoescape=True,
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)


def table(data: xr.Dataset) -> str:
    return _TEMPLATES.get_template("table.html").render(groups=groups(table_of(data)))


def page(data: xr.Dataset) -> str:
    model, theories = lgca.Model.from_attrs(data.attrs), []
    for closure in pde_closures():
        if closure in data["source"].values:
            with suppress(ValueError):  # the table says that it is not defined
                theories.append(meanfield.derive(model, closure))
    verdicts = {
        closure: {verdict: list(part["quantity"]) for verdict, part in rows.groupby("verdict")}
        for closure, rows in table_of(data).groupby("closure", sort=False)
    }
    flags = model_attrs(model) | {"seed": int(data.attrs["seed"])}
    words = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items() if value != "tanh"]
    options = {
        "seed": int(data.attrs["seed"]),
        "closures": list(verdicts),
        "quantities": list(table_of(data)["quantity"].unique()),
        "tolerances": json.loads(data.attrs["tolerances"]),
    }
    return _TEMPLATES.get_template("report.html").render(
        parameters=flags,
        groups=groups(table_of(data)),
        verdicts=verdicts,
        overview=_uri("png", png(overview(data, Figure()))),
        coefficients=_uri("png", png(_coefficients(theories))) if theories else None,
        formulas={theory.closure: [_formula(*line) for line in theory.symbolic.lines()] for theory in theories},
        command=shlex.join(["go-or-grow", "validate", *words, "--out", "report"]),
        model=repr(model),
        options=options,
        version=data.attrs["version"],
    )


def _uri(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _coefficients(theories: list[meanfield.Theory]) -> Figure:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    for theory in theories:
        theory_plot.growth(theory, ax=left)
        theory_plot.diffusivity(theory, ax=right)
        if theory.closure == "paper":  # fast-switch has the same F, and is drawn over it
            next(line for line in left.lines if line.get_label() == "paper").set_linewidth(4)
    if right.get_ylim()[0] < -1:
        right.set_ylim(-1, min(right.get_ylim()[1], 1))
    return figure


def _formula(lead: str, form: Any) -> dict[str, str]:
    """Typeset as SVG, so that the page needs no scripts or fonts. What Matplotlib cannot set stays plain text."""
    image = io.BytesIO()
    with suppress(ValueError):
        latex = f"${lead} {sp.latex(form)}$".replace(r"\frac", r"\dfrac")
        mathtext.math_to_image(latex, image, FontProperties(size=12, math_fontfamily="cm"), format="svg")
    return {"text": f"{lead} {form}", "image": _uri("svg+xml", image.getvalue()) if image.tell() else ""}
