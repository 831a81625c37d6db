"""A line of a report's table, as it is stored."""

from __future__ import annotations

from typing import Any

from .._measuring import Estimate


def entry(
    quantity: str, closure: str, measured: Estimate, predicted: Estimate, error: float, tolerance: float, verdict: str
) -> dict[str, Any]:
    """One closure's prediction of one quantity, beside the simulation's."""
    return {
        "quantity": quantity,
        "closure": closure,
        "simulated": measured.value,
        "low": measured.low,
        "high": measured.high,
        "predicted": predicted.value,
        "error": error,
        "tolerance": tolerance,
        "verdict": verdict,
        "simulation_note": measured.remarks,
        "note": predicted.remarks,
    }
