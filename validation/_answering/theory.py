"""The errors of `predict` that have been measured, and the models for which they hold."""

from __future__ import annotations

import math

import lgca
from meanfield._prediction import Prediction

from .answers import Answer
from .effort import tolerance

THRESHOLD_AREA = 10_000  # nodes
# At least 97% of reliable predictions lie within these of the simulator: benchmarks/predictions.py.
ERRORS = {"bulk_density": 0.002, "front_speed": 0.06, "allee_threshold": 0.025, "one_cell_extinction": 0.015}
_RANGES = {"kappa": (-12, 12), "theta": (0.05, 0.95), "r_b": (0.08, 0.4), "r_d": (0.005, 0.03), "a": (2, 8)}


def is_charted(model: lgca.Model) -> bool:
    """Whether it is like the models on which those errors were measured."""
    has_usual_rules = model.switch is None and model.order == lgca.Model().order
    return has_usual_rules and all(low <= getattr(model, name) <= high for name, (low, high) in _RANGES.items())


def from_theory(prediction: Prediction, quantity: str, precision: float, area: int) -> Answer | None:
    """The predicted answer, with its known error as the interval, if that error is small enough."""
    predicted = getattr(prediction, quantity)
    value = predicted.value
    if quantity == "one_cell_extinction" and not prediction.model.r_d:
        return Answer(0.0, 0.0, 0.0, True, predicted.method, "No cell ever dies.")
    if quantity == "allee_threshold" and not prediction.model.r_d:
        return Answer(math.nan, math.nan, math.nan, True, predicted.method, "No cell ever dies.")
    if not predicted.reliable:
        return None
    if math.isnan(value):
        # Thin populations that grow have no threshold, and the branching process is exact for those, in any model.
        is_exact = quantity == "allee_threshold" and prediction.bulk_density.value > 0
        return Answer(value, value, value, True, predicted.method, predicted.note) if is_exact else None
    if not is_charted(prediction.model) or (quantity == "allee_threshold" and area != THRESHOLD_AREA):
        return None

    error = ERRORS[quantity] * (abs(value) if quantity == "front_speed" else 1)
    if error > tolerance(quantity, precision, value):
        return None
    low, high = value - error, value + error
    if quantity != "front_speed":
        low, high = max(low, 0), min(high, 1)
    return Answer(value, low, high, True, predicted.method, predicted.note)
