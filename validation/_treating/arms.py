"""Several courses of the same tumours in one Dataset, and the tables that compare them."""

from __future__ import annotations

import json
from itertools import combinations
from typing import TYPE_CHECKING

from lgca._model import RANGES
from lgca._support.version import stamp

from .._calibration import Calibration
from .._measuring import Estimate
from . import summary
from .clones import clone_numbers
from .doses import doses_by_arm
from .fates import UNDECIDED

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

UNTREATED = "untreated"
_OWN_ATTRS = {"protocol": "[]", "warnings": "[]"}  # those in which arms differ, each with its default


def _own_variables(course: xr.Dataset) -> list[str]:
    """Those that depend on the protocol."""
    return [str(name) for name in course.data_vars if name not in RANGES and not str(name).startswith("start_")]


def joined(courses: dict[str, xr.Dataset], shared_warnings: list[str]) -> xr.Dataset:
    """The Dataset of a trial, over `arm`."""
    import xarray as xr

    first = next(iter(courses.values()))
    data = xr.concat(
        list(courses.values()),
        "arm",
        data_vars=_own_variables(first),
        coords="minimal",
        compat="override",
        join="exact",
    )
    for name, default in _OWN_ATTRS.items():
        data[name] = ("arm", [course.attrs.get(name, default) for course in courses.values()])
    data.attrs = {name: value for name, value in first.attrs.items() if name not in _OWN_ATTRS}
    return data.assign_coords(arm=list(courses)).assign_attrs(stamp("trial"), warnings=json.dumps(shared_warnings))


def arms_of(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """The course of each arm of a trial."""
    arms = {}
    for index, name in enumerate(data["arm"].values.tolist()):
        arm = data.isel(arm=index, drop=True)
        arms[name] = arm.drop_vars(_OWN_ATTRS).assign_attrs({attr: arm[attr].item() for attr in _OWN_ATTRS})
    return arms


def with_untreated(course: xr.Dataset, untreated: xr.Dataset) -> xr.Dataset:
    """An outcome's Dataset with its untreated arm beside it."""
    return course.assign({f"{UNTREATED}_{name}": untreated[name] for name in _own_variables(untreated)})


def untreated_of(course: xr.Dataset) -> xr.Dataset | None:
    """What `with_untreated` added, as a course of its own."""
    prefix = f"{UNTREATED}_"
    names = {name: name.removeprefix(prefix) for name in map(str, course.data_vars) if name.startswith(prefix)}
    return course[list(names)].rename(names).assign_attrs(_OWN_ATTRS) if names else None


def table(data: xr.Dataset) -> pd.DataFrame:
    """By arm. The differences are from the untreated arm."""
    import pandas as pd

    arms, calibration = arms_of(data), Calibration.from_attrs(data.attrs)
    rows, doses = {}, doses_by_arm(arms)
    for name, arm in arms.items():
        differences = _differences(arm, arms[UNTREATED])
        rows[name] = {
            **summary.cure(arm).named("cure"),
            **in_time(summary.median_recurrence(arm), calibration).named("median_recurrence"),
            **in_time(summary.time_free(arm), calibration).named("time_free"),
            **summary.final_cells(arm).named("final_cells"),
            **clone_numbers(arm),
            **doses[name],
            **(in_time(summary.dose_used(arm), calibration).named("dose_used") if "dose_used" in arm else {}),
            **(dict.fromkeys(differences, 0.0) if name == UNTREATED else differences),
            "undecided": float((arm["fate"] == UNDECIDED).mean()),
            "at_wall": float(arm["at_wall"].mean()),
            "time_unit": f"{calibration.clock}s",
        }
    return _flagged(pd.DataFrame.from_dict(rows, "index").rename_axis("arm"), data)


def differences(data: xr.Dataset) -> pd.DataFrame:
    """By (arm, reference), for each pair of arms once."""
    import pandas as pd

    arms = arms_of(data)
    rows, doses = {}, doses_by_arm(arms)
    for reference, name in combinations(arms, 2):
        own, other = doses[name], doses[reference]
        rows[name, reference] = {
            **_differences(arms[name], arms[reference]),
            **{f"{dose}_difference": own[dose] - other[dose] for dose in own},
            "time_unit": f"{Calibration.from_attrs(data.attrs).clock}s",
        }
    return _flagged(pd.DataFrame.from_dict(rows, "index").rename_axis(["arm", "reference"]), data)


def _flagged(rows: pd.DataFrame, data: xr.Dataset) -> pd.DataFrame:
    """A table is often passed on without its page, so it says itself if its fit is flagged."""
    return rows.assign(fit_is_flagged=True) if Calibration.from_attrs(data.attrs).is_flagged else rows


def _differences(arm: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    gain = in_time(summary.time_free_difference(arm, reference), Calibration.from_attrs(arm.attrs))
    return summary.cure_difference(arm, reference).named("cure_difference") | gain.named("time_free_difference")


def in_time(steps: Estimate, calibration: Calibration) -> Estimate:
    """In the unit of the answers."""
    return Estimate(calibration.time(steps.value), calibration.time(steps.low), calibration.time(steps.high))
