"""What the simulators and the lattice equations share: the conditions of a run, its record, and reading that back."""

from .baseline import BASELINE, Baseline, baseline_of
from .conditions import (
    Conditions,
    check_start_against_walls,
    conditions_of,
    last_step,
    stages_for,
    warn_of_idle_traits,
    warn_of_seam,
)
from .dosing import DoseRecord, Dosing
from .extras import CloneRecord, SubstanceRecord
from .finals import FinalLattices, earlier_channels, earlier_levels
from .frames import Frames
from .maps import Maps, shell_means
from .origin import Origin, baseline_for, continued, fresh
from .record import MAX_STEPS, Record

__all__ = [
    "BASELINE",
    "MAX_STEPS",
    "Baseline",
    "CloneRecord",
    "Conditions",
    "DoseRecord",
    "Dosing",
    "FinalLattices",
    "Frames",
    "Maps",
    "Origin",
    "Record",
    "SubstanceRecord",
    "baseline_for",
    "baseline_of",
    "check_start_against_walls",
    "conditions_of",
    "continued",
    "earlier_channels",
    "earlier_levels",
    "fresh",
    "last_step",
    "shell_means",
    "stages_for",
    "warn_of_idle_traits",
    "warn_of_seam",
]
