"""Systems of equations: their formulas, steady states and ripples, and their rate on a grid."""

from .base import SteadyState, System, equations_of, found_in, system_attrs
from .custom import system
from .dispersion import system_dispersion
from .formulas import Equations
from .ripples import Ripples, eigenvalues, require_forward_diffusion, sizes_of
from .states import NotSteadyError, by_unknown, checked_state, listed, living_states
from .steady import Found, negative_states, search, search_from
from .trapping import why_trapped
from .two_phenotypes import PHENOTYPES, phenotypes
from .waves import SystemFront, system_front

__all__ = [
    "PHENOTYPES",
    "Equations",
    "Found",
    "NotSteadyError",
    "Ripples",
    "SteadyState",
    "System",
    "SystemFront",
    "by_unknown",
    "checked_state",
    "eigenvalues",
    "equations_of",
    "found_in",
    "listed",
    "living_states",
    "negative_states",
    "phenotypes",
    "require_forward_diffusion",
    "search",
    "search_from",
    "sizes_of",
    "system",
    "system_attrs",
    "system_dispersion",
    "system_front",
    "why_trapped",
]
