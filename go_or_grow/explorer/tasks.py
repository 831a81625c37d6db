"""What the workers do. Each task takes and returns plain data, and knows nothing of the page."""

from __future__ import annotations

import base64
import io
import math
import re
import tempfile
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import lgca
import meanfield
import validation
from lgca._support import checks as check

from .markup import render
from .questions import AUTOMATON, Question, questions_for
from .script import Script
from .tumours import Tumour

if TYPE_CHECKING:
    import xarray as xr

SCRIPT_NAME = "reproduce.py"
SAVING = 'result.save("report")'
_PLOTTING = (
    "print(prediction)",
    'lgca.plot.snapshot(runs).figure.savefig("tumour.png")',
    'runs["cells"].to_pandas().T.assign(theory=expected["cells"]).to_csv("cells.csv")',
)
_FOR_PYTHON = re.compile(r" ?validation\.\w+\(.*?\)[^.]*\.")  # a sentence of advice that the page cannot follow
_MANY_CELLS = 10  # below which a mean needs its decimals
_DPI = 110
_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_CURVES = 6, 10, 400


class Report(NamedTuple):
    """What a view offers to take away."""

    page: str
    archive: bytes  # the page, its tables, the script, and the files that the script reads
    python: str


class Compared(NamedTuple):
    report: Report
    answers: list[str]
    rows: list[list[str]]  # with their head
    figure: str


class Read(NamedTuple):
    notes: list[str]
    rows: list[list[str]]  # the first few, with their head
    figure: str
    questions: dict[str, Question]
    time_unit: str  # empty if the file names none


class Automaton(NamedTuple):
    """A fit of go-or-grow."""

    stored: bytes
    model: lgca.Model
    time_step: float | None  # hours; None if the data name no unit of time
    doubts: list[str]


class Answered(NamedTuple):
    report: Report
    automaton: Automaton | None


def predictions(model: lgca.Model) -> list[tuple[str, str, bool, str]]:
    """Each with its question, its answer, whether it is reliable, and its note."""
    prediction = meanfield.predict(model)
    wording = {
        "allee_threshold": ("Dies out below this density", "{:#.2g}"),
        "bulk_density": ("Settles at this density", "{:.2f}"),
        "front_speed": ("Speed of spread, nodes a step", "{:.2g}"),
        "one_cell_extinction": ("A single cell's line dies out", "{:.1%}"),
    }
    rows = []
    for name, (question, form) in wording.items():
        answer = getattr(prediction, name)
        value = "none" if math.isnan(answer.value) else form.format(answer.value)
        if name == "allee_threshold" and prediction.bulk_density.value == 0:
            value = "any"  # "none" would say that it never dies out
        rows.append((question, value, answer.reliable, _FOR_PYTHON.sub("", answer.note)))
    return rows


def regimes(model: lgca.Model, kappa: Any, theta: Any) -> Any:
    """Over (theta, kappa)."""
    return meanfield.phase_diagram(model, "node", kappa=kappa, theta=theta)["regime"].transpose("theta", "kappa").values


def expected(tumour: Tumour, earlier: xr.Dataset | None, steps: int) -> xr.Dataset:
    """The lattice equations, for so many steps more."""
    piece = tumour.theory(steps, "start" if earlier is None else "earlier")
    return tumour.script().let(piece=piece).run(earlier=earlier)["piece"]


def tumour_python(tumour: Tumour, steps: int) -> str:
    """A fit's model is bare of its warnings, so the fit is printed too."""
    return tumour.run_script(steps).text(*(["print(fit)"] if tumour.fitted else []), *_PLOTTING)


def report_on_tumour(tumour: Tumour, steps: int) -> Report:
    script = tumour.run_script(steps)
    with check.collected_warnings() as doubts:
        values = script.run()
        figure = _tumour_figure(values)
    doubts += tumour.fitted.doubts if tumour.fitted else []
    python = tumour_python(tumour, steps)
    context = {"tumour": tumour, "steps": steps, "cells": int(values["runs"]["cells"][0, -1]), "python": python}
    page = render(
        "tumour_report",
        doubts=doubts,
        rows=predictions(tumour.model),
        figure=figure,
        version=lgca.__version__,
        **context,
    )
    cells = values["runs"]["cells"].to_pandas().T.set_axis(["simulated"], axis=1)
    table = cells.assign(theory=values["expected"]["cells"]).to_csv()
    return Report(page, _archive(script, python, {"report.html": page.encode(), "cells.csv": table.encode()}), python)


def _tumour_figure(values: dict[str, Any]) -> str:
    from matplotlib.figure import Figure

    runs, figure = values["runs"], Figure(figsize=(12, 7.5), layout="constrained")
    lattice, course, extra, switch, growth, spread = figure.subplots(2, 3).flat
    lgca.plot.snapshot(runs, ax=lattice)
    course.plot(runs["step"], runs["cells"][0], color="black", label="this simulation")
    course.plot(runs["step"], values["expected"]["cells"], "--", label="theory (lattice equations)")
    course.set(xlabel="step", ylabel="cells", ylim=(0, None))
    course.legend(frameon=False)
    if "clones" in values or "oxygen" in values:
        lgca.plot.snapshot(runs, colour="clone" if "clones" in values else "oxygen", ax=extra)
    else:
        lgca.plot.snapshot(runs, cells="resting", ax=extra).set_title("resting cells")
    lgca.plot.switch(values["model"], ax=switch)
    meanfield.plot.growth(values["theory"], ax=growth)
    meanfield.plot.diffusivity(values["theory"], ax=spread)
    return _picture(figure)


def compare(script: Script) -> Compared:
    trial = script.run()["result"]
    table = trial.table
    clock = table["time_unit"].iloc[0]
    rows = [["Arm", "Cured", f"Half are back by {clock.removesuffix('s')}", "Mean cells at the end"]]
    for name, arm in table.iterrows():
        back = _with_interval(arm, "median_recurrence", "{:.4g}")
        cells = _with_interval(arm, "final_cells", "{:,.0f}" if arm["final_cells"] >= _MANY_CELLS else "{:.2g}")
        rows.append([name, _with_interval(arm, "cure", "{:.0%}"), back, cells])
    answers = repr(trial).split("\n\n")[0].split("\n")
    figure = trial.plot()
    figure.set_size_inches(10, 4.6 + 0.25 * len(table))
    return Compared(_report(script, trial), answers, rows, _picture(figure))


def _with_interval(row: Any, name: str, form: str) -> str:
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    if math.isinf(low) and low > 0:
        return "not by the end"
    texts = ["beyond the end" if number == math.inf else form.format(number) for number in (value, low, high)]
    return "{} ({} to {})".format(*texts)


def read(script: Script) -> Read:
    data = script.run()["data"]
    head = data.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS]
    rows = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in head.to_numpy(object)]
    notes, time_unit = data.attrs["notes"], data.attrs.get("time_unit", "")
    return Read(notes, [list(map(str, head)), *rows], _preview(data), questions_for(data), time_unit)


def _preview(data: Any) -> str:
    """A glance shows a wrong column sooner than any table does."""
    import matplotlib
    from matplotlib.figure import Figure

    def label(name: str, unit: str) -> str:
        return f"{name} ({data.attrs[unit]})" if data.attrs.get(unit) else name

    with matplotlib.rc_context({"text.parse_math": False}):  # the labels are the user's
        figure = Figure(figsize=(8, 3), layout="constrained")
        ax = figure.subplots()
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_ylabel(label(data.attrs.get("value_name") or "value", "value_unit"))
        if "tested" in data:
            ax.plot(data["cells"], data["positive"] / data["tested"], "o")
            ax.set(xlabel="cells in a well", ylabel="share of wells that grew")
        elif "x" in data:
            _curves(ax, data, "x", ["replicate", "time"], "time")
            ax.set_xlabel(label("position", "x_unit"))
        elif "time" in data and data["time"].nunique() > 1:
            shade = next((name for name in ("dose", "group", "condition", "line") if name in data), "replicate")
            _curves(ax, data, "time", ["replicate"], shade)
            ax.set_xlabel(label("time", "time_unit"))
        elif "dose" in data:
            doses = np.sort(data["dose"].dropna().unique())
            ax.plot(np.searchsorted(doses, data["dose"]), data["value"], "o", alpha=0.5)
            ax.set_xticks(range(len(doses)), [f"{dose:.3g}" for dose in doses], rotation=45)
            ax.set_xlabel(label("dose", "dose_unit"))
        else:
            ax.plot(data["value"].to_numpy(), "o")
            ax.set_xlabel("row")
        return _picture(figure)


def _curves(ax: Any, data: Any, along: str, by: list[str], shade: str) -> None:
    from matplotlib import colormaps

    levels, _ = data[shade].factorize(sort=True)
    curves = data.assign(_shade=0.9 * levels / max(levels.max(), 1)).groupby(by, sort=False)
    for _, (_, curve) in zip(range(_PREVIEW_CURVES), curves, strict=False):
        colour = colormaps["viridis"](curve["_shade"].iloc[0])
        ax.plot(curve[along], curve["value"], ".-", color=colour, lw=1, ms=3)
    shown = f"the first {_PREVIEW_CURVES} of " if curves.ngroups > _PREVIEW_CURVES else ""
    ax.set_title(f"{shown}{curves.ngroups} curves, coloured by {shade}", fontsize="medium")


def answer(script: Script) -> Answered:
    result = script.run()["result"]
    return Answered(_report(script, result), _automaton(result))


def _automaton(result: Any) -> Automaton | None:
    doubts: list[str] = []
    if isinstance(result, validation.Fit):
        fit = result
    elif hasattr(result, "best") and AUTOMATON in result.fits:
        fit, best = result.fits[AUTOMATON], result.table.index[0]
        if best != AUTOMATON:
            doubts.append(f"the law {best} describes these data better than {AUTOMATON} does")
            fit = validation.Fit(fit.data.assign_attrs(better_law=best))  # which a trial then warns of, in its report
    else:
        return None
    assert fit.model and fit.units
    with tempfile.TemporaryDirectory() as folder:
        validation.save(fit.data, Path(folder, "fit.nc"))
        stored = Path(folder, "fit.nc").read_bytes()
    doubts += fit.doubts
    if open_ones := list(fit.table.index[~fit.table["identifiable"]]):
        doubts.append(f"the data leave {', '.join(open_ones)} open, so this is only one of many models that fit them")
    time_step = fit.units.time_step if fit.data.attrs["time_unit"] else None
    return Automaton(stored, fit.model, time_step, doubts)


def _report(script: Script, result: Any) -> Report:
    python = script.text(SAVING)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        result.save(folder)
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return Report(files["report.html"].decode(), _archive(script, python, files), python)


def _archive(script: Script, python: str, report: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(SCRIPT_NAME, python)
        for path in script.files():
            archive.write(path, path.name)
        for name, content in report.items():
            archive.writestr(f"report/{name}", content)
    return buffer.getvalue()


def _picture(figure: Any) -> str:
    """As the source of an image."""
    import matplotlib.pyplot as plt

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    plt.close(figure)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
