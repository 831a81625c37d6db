"""What becomes of a treated tumour: cure, recurrence and burden, and the least treatment that cures."""

from .least import least_treatment
from .outcome import Outcome, outcome

__all__ = ["Outcome", "least_treatment", "outcome"]
