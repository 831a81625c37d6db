"""The dispersion relation of a system."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from lgca._support import checks as check
from lgca._support.checks import Floats

from .base import System, equations_of, found_in
from .ripples import Ripples, flaw_at
from .states import checked_state, listed, living_states

if TYPE_CHECKING:
    import xarray as xr

_POINTS = 129
_REACH = (_POINTS - 1) / 51  # times the peak's wavenumber: that shows the band that grows, with a point on the peak


def system_dispersion(system: System, k: Floats | None, state: Any) -> xr.DataArray:
    """The largest real part of the eigenvalues of J − k²D. By default k follows the system's own scale."""
    import xarray as xr

    equations = equations_of(system)
    u = _usual_state(system) if state is None else checked_state(system, "density", state)
    ripples = Ripples(equations, u)
    if flaw := flaw_at(equations, u):
        check.warn(f"these rates may be wrong: {flaw}; follow a ripple with meanfield.solve")
    if ripples.is_ill_posed:
        check.warn(
            f"the system is ill-posed at {equations.in_words(u)}: D has an eigenvalue with a negative real part, "
            "so the rate grows without bound with k"
        )
    elif ripples.has_no_shortest_wave:
        check.warn(
            f"the state {equations.in_words(u)} is unstable at every short wavelength, with a rate that rises to "
            f"{ripples.peak.rate:.4g}, so no grid resolves what grows from it; let every unknown diffuse a little"
        )
    if k is None:
        peak = ripples.peak.k
        k = np.linspace(0, _REACH * (peak if np.isfinite(peak) else np.sqrt(ripples.k_squared_range[1])), _POINTS)
    attrs = {"state": json.dumps(equations.named(u)), "closure": system.closure}
    return xr.DataArray(ripples.rates(k**2), {"k": k}, name="growth_rate", attrs=attrs)


def _usual_state(system: System) -> Floats:
    """The only stable state in which something is present; else the only one in which everything is."""
    states = found_in(system).states
    for candidates in (living_states(system), [u for u in states if u.all()], states):
        if len(candidates) == 1:
            return candidates[0]
        if len(candidates) > 1:
            break
    raise ValueError(f"say which steady state is meant, with density={{...}}; {listed(system)}")
