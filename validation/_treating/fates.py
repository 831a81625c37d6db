"""Whether each tumour is cured, back or undecided. It is judged from every step, whichever of them are recorded."""

from __future__ import annotations

from typing import Any

import numpy as np

from lgca._model import Ints
from lgca._support.checks import Floats

CURED, RECURRED, UNDECIDED = "cured", "recurred", "undecided"
ESTABLISHED = 100  # cells: a colony that has grown to fewer may still die by chance


class FollowUp:
    """Is shown the cells of some tumours, stretch by stretch, from the step at which treatment begins.

    A tumour has recurred from the step since which it has stayed at or above its `regrown` size.
    """

    def __init__(self, regrown: Floats, last: int) -> None:
        self.regrown = regrown
        self.recent_step = last - 4 * max(last // 400, 1)  # the last hundredth shows whether a remnant is growing
        self.back_since = np.full(len(regrown), np.nan)
        self.fewest = np.full(len(regrown), np.inf)
        self.recent: Any = None
        self.final: Any = None

    def see(self, steps: Ints, cells: Ints) -> None:
        """`cells` is over (run, step)."""
        is_below = cells < self.regrown[:, None]
        has_dipped = is_below.any(axis=1)
        after_last_dip = np.where(has_dipped, len(steps) - is_below[:, ::-1].argmax(axis=1), 0)
        back_since = np.append(steps, np.nan)[after_last_dip]
        self.back_since = np.where(has_dipped | np.isnan(self.back_since), back_since, self.back_since)

        self.fewest = np.minimum(self.fewest, cells.min(axis=1))
        early = int((steps <= self.recent_step).sum())
        if early or self.recent is None:
            self.recent = cells[:, max(early - 1, 0)]
        self.final = cells[:, -1]

    def fates(self) -> dict[str, Any]:
        """For each run its `fate`, the step of its `recurrence`, and whether it is undecided and `may_die`."""
        fate = np.select([self.final == 0, self.final < self.regrown], [CURED, UNDECIDED], RECURRED)
        is_growing = (self.final >= ESTABLISHED) & (self.final >= 2 * self.fewest) & (self.final > self.recent)
        return {
            "fate": fate,
            "recurrence": np.where(fate == RECURRED, self.back_since, np.nan),
            "may_die": (fate == UNDECIDED) & ~is_growing,
        }
