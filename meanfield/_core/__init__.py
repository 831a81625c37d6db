"""A theory, and the curve of F and D behind it."""

from .curve import D_GROWTH, D_PHI, D_RHO, GROWTH, RHO, FixedPoint, ParametricCurve
from .custom import custom
from .errors import USE_ITERATE, IllPosedError, NoFrontError, SeveralFrontsError, UnsolvedFrontError
from .explicit import ExplicitCurve
from .one_kind import one_kind, refuse_clones
from .panels import resolve
from .theory import (
    ALLEE_KINDS,
    REGIMES,
    Sibling,
    Theory,
    checked_theory,
    curve_of,
    natural_spacing,
    refuse_system,
    require_well_posed,
    theory_attrs,
    typical_sizes,
)
from .units import Units

__all__ = [
    "ALLEE_KINDS",
    "D_GROWTH",
    "D_PHI",
    "D_RHO",
    "GROWTH",
    "REGIMES",
    "RHO",
    "USE_ITERATE",
    "ExplicitCurve",
    "FixedPoint",
    "IllPosedError",
    "NoFrontError",
    "ParametricCurve",
    "SeveralFrontsError",
    "Sibling",
    "Theory",
    "Units",
    "UnsolvedFrontError",
    "checked_theory",
    "curve_of",
    "custom",
    "natural_spacing",
    "one_kind",
    "refuse_clones",
    "refuse_system",
    "require_well_posed",
    "resolve",
    "theory_attrs",
    "typical_sizes",
]
