"""From a fit to simulations: its model, its units and its warnings, which every result that rests on it carries."""

from .calibration import Calibration
from .fits import ModelOrFit, calibrated, load_fit

__all__ = ["Calibration", "ModelOrFit", "calibrated", "load_fit"]
