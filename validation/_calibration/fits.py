"""A fit in the place of a model."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import lgca
import meanfield
from lgca._support import checks as check
from lgca._support.files import as_path

from .._fitting import Fit
from .._output import load
from .._reading import hours_in, micrometres_in
from .calibration import Calibration

ModelOrFit: TypeAlias = lgca.Model | Fit
_LAW = "go-or-grow"  # the only one that has an automaton
_BETTER_LAW = "better_law"  # the attribute by which `load_fit` says that another law ranked best


def calibrated(source: Any, units: Any = None, start: Any = None) -> tuple[lgca.Model, Calibration]:
    """The model of a fit, or a model itself. A `start` that was grown from a fit hands on its units and warnings."""
    if units is not None:
        check.instance("units", units, meanfield.Units, "a meanfield.Units")
    inherited = Calibration.from_attrs(getattr(start, "attrs", {}))
    if isinstance(source, Fit):
        model, calibration = _of_fit(source)
        calibration = _with_units(calibration, inherited.time_step, inherited.spacing, "the start", "the fit")
        owner = "the start" if inherited.spacing else "the fit"
        if units is not None and units != source.units:  # in those, a spacing of 1 may stand for an unknown one
            calibration = _with_units(calibration, units.time_step, units.spacing, "units", owner)
        return model, calibration
    model = check.instance("model", source, lgca.Model, f"an lgca.Model, or a fit of {_LAW}")
    if units is None:
        return model, inherited
    return model, _with_units(inherited, units.time_step, units.spacing, "units", "the start")


def _with_units(
    known: Calibration, time_step: float | None, spacing: float | None, name: str, owner: str
) -> Calibration:
    """Add the units that `name` has to those that are `known` from their `owner`. The two must agree."""
    if _differ(known.time_step, time_step):
        raise ValueError(
            f"{name} must have {owner}'s time_step of {known.time_step:.12g} hours, on which its rates depend, "
            f"not {time_step:g}"
        )
    if _differ(known.spacing, spacing):
        subject = "spacing must be left out or be" if name == "units" else f"the spacing of {name} must be"
        raise ValueError(f"{subject} {owner}'s {known.spacing:.12g} µm, not {spacing:g}")
    return replace(known, time_step=time_step or known.time_step, spacing=spacing or known.spacing)


def _differ(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and not math.isclose(one, other, rel_tol=1e-9)


def _of_fit(fit: Fit) -> tuple[lgca.Model, Calibration]:
    attrs, model, units = fit.data.attrs, fit.model, fit.units
    if model is None or units is None:
        raise ValueError(f"only a fit of {_LAW} can be simulated, and this is one of {attrs['law']}; take law={_LAW!r}")
    has_profiles = attrs["kind"] == "profiles"
    is_spacing_known = attrs.get("spacing_known", has_profiles or units.spacing != 1)

    warnings = list(fit.doubts)  # those that flag a fit come first
    is_flagged = bool(json.loads(attrs.get("flags", "[]")))
    if _BETTER_LAW in attrs:
        rival = f"the law {attrs[_BETTER_LAW]} ranks above {_LAW} on these data, though only {_LAW} can be simulated"
        warnings.insert(len(warnings) if is_flagged else 0, rival)
    if not hours_in(attrs["time_unit"]):
        warnings.append("its data name no unit of time, and are taken to be in hours")
    if has_profiles and not micrometres_in(attrs["x_unit"]):
        warnings.append("its data name no unit of length, and are taken to be in µm")
    return model, Calibration(units.time_step, units.spacing if is_spacing_known else None, tuple(warnings), is_flagged)


def load_fit(name: str, path: Any) -> Fit:
    """The fit of go-or-grow in the folder of a report. `name` is the argument that gave the path."""
    place = as_path(name, path)
    if not place.exists():
        raise ValueError(f"{name} must be the folder that `go-or-grow fit` wrote, but {str(place)!r} does not exist")
    folder = place if place.is_dir() else place.parent
    best = _stored_fit(place) if place.is_file() or (place / "data.nc").exists() else None
    own = _of_all_doses(folder, best)
    if best is not None and best.data.attrs["law"] == _LAW:
        return own or best
    own = own or _among_the_laws(folder, best)
    if own is not None:
        return own if best is None else Fit(own.data.assign_attrs({_BETTER_LAW: best.data.attrs["law"]}))
    found = "no fit" if best is None else f"only one of {best.data.attrs['law']}"
    raise ValueError(
        f"{name} must hold a fit of {_LAW}, but {str(place)!r} has {found}; name the folder of one group if there "
        f"are several, or run `go-or-grow fit FILE --law {_LAW}`"
    )


def _among_the_laws(folder: Path, best: Fit | None) -> Fit | None:
    """A folder may still hold the fit of an earlier report, so the ranking must list this very one."""
    path = folder / "laws" / _LAW / "data.nc"
    fit = _stored_fit(path) if path.exists() else None
    if fit is None or best is None:
        return None
    rivals = {name: aic for name, aic, *_ in json.loads(best.data.attrs.get("rivals", "[]"))}
    return fit if rivals.get(_LAW) == fit.aic else None


def _of_all_doses(folder: Path, best: Fit | None) -> Fit | None:
    """The fit to a drug plate's doses, if the report on them names just one."""
    report = folder / "data.nc" if best is None else folder / "doses" / "data.nc"
    if not report.exists() or (best is not None and "doses" not in json.loads(best.data.attrs.get("parts", "[]"))):
        return None
    data: Any = load(report)
    places = json.loads(getattr(data, "attrs", {}).get("fits", "[]"))
    return _stored_fit(report.parent / places[0]) if len(places) == 1 else None


def _stored_fit(path: Any) -> Fit | None:
    data: Any = load(path)
    return Fit(data) if getattr(data, "attrs", {}).get("go_or_grow") == "fit" else None
