"""The web pages of an outcome and of a trial."""

from __future__ import annotations

from functools import partial
from typing import Any

import xarray as xr

import lgca

from .._calibration import Calibration
from .._output import pages
from . import plots, sentences
from .arms import arms_of, untreated_of
from .clones import traits_of

_MOST_PICTURES = 4


def outcome_page(data: xr.Dataset) -> str:
    events, untreated = sentences.event_rows(data), untreated_of(data)
    last = [data.attrs["last_step"]]
    return pages.render(
        "treat.html",
        data.attrs,
        answers=sentences.outcome_answers(data),
        doubts=sentences.outcome_warnings(data),
        events=events,
        timetable=pages.panel(partial(plots.timetable, data), (9, 1 + 0.4 * len(events))),
        snapshots=_snapshots(data, _shown_steps(data)),
        untreated=[] if untreated is None else _snapshots(untreated, last),
        burden=pages.panel(partial(plots.burden, data)),
        recurrence=pages.panel(partial(plots.recurrence, data)),
        has_theory="predicted" in data,
        further=_further(data),
        **_setting(data),
    )


def trial_page(data: xr.Dataset) -> str:
    arms = arms_of(data)
    low_panel = (4.8, 1.2 + 0.35 * len(arms))
    return pages.render(
        "trial.html",
        data.attrs,
        answers=sentences.trial_answers(data),
        doubts=sentences.trial_warnings(data),
        rows=sentences.trial_rows(data),
        figures={
            "The events of each arm on a time axis": pages.panel(partial(plots.arms_timetable, data), low_panel),
            "The chance of cure in each arm": pages.panel(partial(plots.arms_cure, data), low_panel),
            "Cells against time": pages.panel(partial(plots.arms_burden, data)),
            "The share of tumours that have not come back": pages.panel(partial(plots.arms_recurrence, data)),
        },
        arms=[
            (name, sentences.event_rows(arm), _snapshots(arm, _shown_steps(arm)), _further(arm))
            for name, arm in arms.items()
        ],
        is_adaptive="dose_used" in data,
        **_setting(data),
    )


def _further(data: xr.Dataset) -> dict[str, str]:
    return {description: pages.panel(draw) for description, draw in plots.further_panels(data).items()}


def _shown_steps(data: xr.Dataset) -> list[int]:
    """The start always; the step just after the first event gives way to it."""
    steps = data["picture_step"].values.tolist()
    if len(steps) > _MOST_PICTURES:
        steps.remove(max(data.attrs["treatment_begins"], steps[0]) + 1)
    return steps


def _snapshots(data: xr.Dataset, steps: list[int]) -> list[str]:
    """The density at each step, and then the clones and the substances at the last."""
    cells = data["picture"].rename(picture_step="step")
    frames = xr.Dataset({"moving_field": 0 * cells, "resting_field": cells}, attrs=data.attrs)
    images = pages.snapshots(frames, steps)
    for name in [str(name).removeprefix("picture_") for name in data.data_vars if str(name).startswith("picture_")]:
        frames[f"{name}_field"] = data[f"picture_{name}"].rename(picture_step="step")
        colour = next(iter(traits_of(data)), "clone") if name == "clones" else name
        images += pages.snapshots(frames, steps[-1:], colour)
    return images


def _setting(data: xr.Dataset) -> dict[str, Any]:
    tissue, calibration = lgca.Tissue.from_attrs(data.attrs), Calibration.from_attrs(data.attrs)
    return {
        "clock": calibration.clock,
        "ruler": calibration.ruler,
        "clones": lgca.Clones.from_attrs(data.attrs),
        "substances": lgca.Environment.from_attrs(data.attrs),
        "tissue": tissue and pages.panel(lambda ax: tissue.plot(ax=ax)),
        **pages.model_section(lgca.Model.from_attrs(data.attrs)),
    }
