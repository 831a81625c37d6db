"""Measuring the automaton, or lattice equations, with confidence intervals."""

from .estimate import Estimate, margin, mean, share, shares
from .fronts import MeasuredFront, measure_front, measured_width, width
from .plan import measure_plan
from .systems import PATCH, System, last_densities, sub_seed
from .uniform import (
    EXTINCTION_STEPS,
    Bisection,
    Trace,
    allee_threshold,
    bisect_threshold,
    bulk_density,
    growth_curve,
    horizon,
    one_cell_extinction,
)

__all__ = [
    "EXTINCTION_STEPS",
    "PATCH",
    "Bisection",
    "Estimate",
    "MeasuredFront",
    "System",
    "Trace",
    "allee_threshold",
    "bisect_threshold",
    "bulk_density",
    "growth_curve",
    "horizon",
    "last_densities",
    "margin",
    "mean",
    "measure_front",
    "measure_plan",
    "measured_width",
    "one_cell_extinction",
    "share",
    "shares",
    "sub_seed",
    "width",
]
