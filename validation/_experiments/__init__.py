"""What is asked of several fits: which law is best, how arms differ, and how the response depends on the dose."""

from __future__ import annotations

from typing import Any

from .arms import contrast
from .doses import dose_response
from .ranking import rank_laws

__all__ = ["contrast", "dose_response", "rank_laws", "report_on"]


def report_on(table: Any, folder: Any, seed: int, show: Any, *, options: dict[str, Any], **questions: Any) -> None:
    """For the command line: see survey.py. `options` are those of `fit`."""
    from .._fitting.options import FitOptions
    from .survey import Questions, survey

    survey(table, Questions(**questions, options=FitOptions(**options)), folder, seed, show)
