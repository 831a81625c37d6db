"""Oxygen and drugs: how they spread, and how cells respond. The simulator and the lattice equations share all of it."""

from .circulation import Circulation
from .environment import (
    Environment,
    check_environment_fits,
    checked_environment,
    environment_attrs,
    killed_shares,
    responded,
    responding,
)
from .substance import Substance, rescaled_substance, supply_mask
from .surroundings import BYTES_A_NODE, Levels, Surroundings

__all__ = [
    "BYTES_A_NODE",
    "Circulation",
    "Environment",
    "Levels",
    "Substance",
    "Surroundings",
    "check_environment_fits",
    "checked_environment",
    "environment_attrs",
    "killed_shares",
    "rescaled_substance",
    "responded",
    "responding",
    "supply_mask",
]
