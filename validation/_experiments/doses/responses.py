"""Treated wells as shares of their controls, with the errors that they have in common through those."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from lgca._support.checks import Floats

from .growth import Assay

_LEAST_SCALE = 0.1  # of the noise at the controls' level: no well is taken to be more precise
_NO_GROWTH = 0.15  # doublings
_UNEQUAL_SEEDING = 0.25  # in ln
_FEWEST_DOUBLINGS = 0.9  # of the controls, for GR. Hafner et al. ask for about one


class SharedError(NamedTuple):
    """That of the mean of one batch's controls."""

    shifts: Floats  # of each treated well's response, if the controls' own level is 1 too high
    deviations: Floats  # of each control well from that level


class Response(NamedTuple):
    """Of the treated wells. It is 1 in the controls."""

    dose: Floats
    value: Floats
    controls: list[SharedError]
    deepest: float  # the most by which it can fall
    noiseless_at: float  # the noise is about in proportion to the distance from this value
    other_shifts: Floats | None = None  # by one standard error of the initial count

    def scale(self, value: Floats) -> Floats:
        """Of the noise, as a share of that in the controls."""
        if math.isinf(self.noiseless_at):
            return np.ones(len(value))
        return np.maximum((value - self.noiseless_at) / (1 - self.noiseless_at), _LEAST_SCALE)


class Normalised(NamedTuple):
    wells: pd.DataFrame  # with the columns GR, viability and relative_DIP, as far as they can be had
    responses: dict[str, Response]  # by those names
    warnings: list[str]


def normalised(assay: Assay) -> Normalised:
    wells = assay.wells.reset_index(drop=True)
    wells, warnings = _with_controls_for_all(wells, assay.experiment.name)
    responses = {}

    control = wells["control"] if "control" in wells else _control_mean(wells, wells["final"])
    if not (control > 0).all():
        raise ValueError("data must have controls with values above 0; look for a background that is too high")
    wells["viability"] = wells["final"] / control
    if _is_seeded_unequally(wells):
        wells["viability"] /= wells["initial"] / _control_mean(wells, wells["initial"])
        warnings.append("the treated wells start from other sizes than the controls, so the IC50 allows for each start")
    responses["viability"] = _response(wells, "viability", -wells["viability"], deepest=1, noiseless_at=0)

    if "initial" not in wells:
        warnings.append(
            "there is no count from the start of treatment, so there are no GR values, and IC50 depends on how fast "
            "the cells divide; add wells at time 0, or a column 'initial'"
        )
    else:
        growth, of_controls = _growth(wells)
        doublings = of_controls.min() / math.log(2)
        if doublings < _NO_GROWTH:
            warnings.append("the controls did not grow, or the values are shares of them, so there are no GR values")
        else:
            if doublings < _FEWEST_DOUBLINGS:
                warnings.append("the controls did not even double, so GR is unreliable; let the assay run longer")
            responses["GR"] = _gr(wells, growth, of_controls, assay.initial_error)

    if "GR" in responses and "DIP" in wells and ((rate := _control_mean(wells, wells["DIP"])) > 0).all():
        wells["relative_DIP"] = wells["DIP"] / rate
        responses["relative_DIP"] = _response(wells, "relative_DIP", -wells["relative_DIP"], 20, -math.inf)
    return Normalised(wells, responses, warnings)


def _with_controls_for_all(wells: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[str]]:
    """Without the batches that hold no treated well, unless some batch needs their controls."""
    if "control" in wells:
        return wells, []
    controlled, treated = set(wells["batch"][wells["dose"] == 0]), set(wells["batch"][wells["dose"] > 0])
    if not controlled:
        whose = f" for {name}" if name else ""
        raise ValueError(f"data must have untreated wells, with the dose 0, or a column 'control'; it has none{whose}")
    if treated <= controlled:
        return wells[wells["batch"].isin(treated)].reset_index(drop=True), []
    warning = "a plate has no controls of its own, so a difference between the plates would pass for the drug's effect"
    return wells.assign(batch=0), [warning]


def _is_seeded_unequally(wells: pd.DataFrame) -> bool:
    if "initial" not in wells or "control" in wells or not (wells["initial"] > 0).all():
        return False
    shares = np.log(wells["initial"] / _control_mean(wells, wells["initial"]))[wells["dose"] > 0]
    return bool(abs(shares.median()) > _UNEQUAL_SEEDING)


def _control_mean(wells: pd.DataFrame, values: pd.Series) -> pd.Series:
    """For each well, over the controls of its batch."""
    return values.where(wells["dose"] == 0).groupby(wells["batch"]).transform("mean")


def _growth(wells: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """In ln, of each well and of its controls."""
    if not (wells["initial"] > 0).all():
        raise ValueError(f"each initial count must be above 0, not {wells['initial'].min():g}")
    growth = np.log(np.maximum(wells["final"] / wells["initial"], 1e-300))
    if "control" in wells:
        return growth, np.log(wells["control"] / wells["initial"])
    return growth, _control_mean(wells, growth.where(wells["final"] > 0))


def _gr(wells: pd.DataFrame, growth: pd.Series, of_controls: pd.Series, initial_error: float) -> Response:
    """Hafner's GR = 2^(growth ÷ that of the controls) − 1. It adds the column to `wells`."""
    share = (growth / of_controls).clip(-1000, 10)
    wells["GR"] = 2**share - 1
    response = _response(wells, "GR", -(2**share) * share / 2, deepest=2, noiseless_at=-1)
    shifts = 2**share * math.log(2) * (share - 1) / of_controls * initial_error
    return response._replace(other_shifts=shifts[wells["dose"] > 0].to_numpy())


def _response(wells: pd.DataFrame, column: str, shifts: pd.Series, deepest: float, noiseless_at: float) -> Response:
    known = wells[wells[column].notna()]
    treated = known[known["dose"] > 0]
    controls = []
    for batch, values in known[known["dose"] == 0].groupby("batch")[column]:
        own_shifts = shifts[treated.index].where(treated["batch"] == batch, 0)
        controls.append(SharedError(own_shifts.to_numpy(), (values - values.mean()).to_numpy()))
    return Response(treated["dose"].to_numpy(float), treated[column].to_numpy(float), controls, deepest, noiseless_at)
