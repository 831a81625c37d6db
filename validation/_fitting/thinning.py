"""A problem with fewer readings, on which a search finds the same valleys sooner."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .data import GrowthCurves
from .noise import Additive
from .problem import Problem

_FEWEST_READINGS = 32  # of a well: enough for the shape of any law's curve
_FEWEST_ROWS = 3000  # with fewer, the time no longer goes into the rows


def thinned(problem: Problem) -> Problem:
    """With every few readings of each well, and always its first and its last. The same, if that would gain nothing."""
    data, noise = problem.data, problem.noise
    if not isinstance(data, GrowthCurves) or not isinstance(noise, Additive):
        return problem
    readings = np.bincount(data.well)
    strides = np.minimum(readings // _FEWEST_READINGS, len(data.well) // _FEWEST_ROWS).clip(1)
    if np.median(strides) < 2:
        return problem
    place = np.arange(len(data.well)) - data.first_rows[data.well]
    is_kept = (place % strides[data.well] == 0) | (place == readings[data.well] - 1)
    fewer = replace(data, well=data.well[is_kept], time=data.time[is_kept], value=data.value[is_kept])
    shape = dict(noise.shape)
    if "drift" in shape:  # it is the drift in one interval, and those have grown
        shape["drift"] += math.log(np.median(strides))
    return replace(problem, data=fewer, noise=type(noise)(fewer, shape))
