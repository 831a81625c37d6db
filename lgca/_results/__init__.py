"""What the simulator and the lattice equations share: the conditions of a run, its record, and reading that back."""

from .baseline import BASELINE, Baseline, baseline_of
from .conditions import Conditions, check_start_against_walls, conditions_of, last_step, warn_of_seam
from .frames import Frames
from .record import MAX_STEPS, Record

__all__ = [
    "BASELINE",
    "MAX_STEPS",
    "Baseline",
    "Conditions",
    "Frames",
    "Record",
    "baseline_of",
    "check_start_against_walls",
    "conditions_of",
    "last_step",
    "warn_of_seam",
]
