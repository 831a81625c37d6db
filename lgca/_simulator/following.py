"""One run that is looked at as it goes, for measurements that can stop early."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .._model import Model, Protocol, Uniform, geometry, stages
from .._support.work import Job


def densities(model: Model, start: Uniform, steps: Iterable[int], seed: int, job: Job) -> Iterator[float]:
    """The density at each of `steps`, as `simulate` gives it for this seed on a periodic lattice."""
    from .layout import Layout
    from .run import Run
    from .schedule import scheduled
    from .tables import start_table

    steps, seeding = list(steps), start.seeding(model)
    layout = Layout(geometry(model), start.shape, "periodic")
    table, schedule = scheduled([model], stages(Protocol(), 0, steps[-1]), layout)
    with Run(layout, seed, index=0, step=0, threads=1) as run:
        run.place(seeding.window, seeding.moving, seeding.resting)
        if seeding.distribution is not None:
            run.draw(start_table(seeding.distribution))
        for step in steps:
            run.advance(table, schedule, step, np.zeros(0, np.int64), np.zeros((0, 3), np.int64), job)
            moving, resting, _ = run.totals()
            yield (moving + resting) / (model.K * math.prod(start.shape))
