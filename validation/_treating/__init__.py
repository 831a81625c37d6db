"""What becomes of a treated tumour: cure, recurrence and burden; protocols side by side; the least that cures.

A `Cohort` holds the tumours. `course.follow` takes them through one protocol, and gives the Dataset from which
`summary` makes numbers, `sentences` words and `plots` pictures.
"""

from .cohort import clones_on
from .least import least_treatment
from .outcome import Outcome, outcome
from .sentences import is_about_shares, timetable_of
from .trial import Trial, trial

__all__ = ["Outcome", "Trial", "clones_on", "is_about_shares", "least_treatment", "outcome", "timetable_of", "trial"]
