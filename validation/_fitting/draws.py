"""Drawing parameters from a fit's uncertainty.

Loose parameters make up for one another along curved valleys, so draws from a normal distribution would mostly
contradict the data. Instead, each draw is the best fit to data that are disturbed by fresh noise of the fitted size
("randomise, then optimise"). Where the likelihood is normal, that is the same thing.
"""

from __future__ import annotations

import json
import math

import numpy as np

from lgca._support.work import Job

from .descent import descend
from .parameters import Values
from .problem import Point
from .replication import CUTOFF
from .request import requested
from .search import each
from .stored import StoredFit
from .variances import Fitted, polished, with_effects

_STEPS = 10
_PRECISION = 0.3  # in deviance: an error of a third of a standard error at most, in a direction that varies


def drawn_parameters(fit: StoredFit, count: int, seed: int) -> list[Values]:
    problem, best = _refitted(fit)
    if not best.z.size:
        return [fit.best] * count
    widening = float(fit.attrs.get("widening", 1.0))
    sigma = math.sqrt(problem.noise.variance(best.squares) * widening)
    settled = problem.settled(problem.space.values(best.z), best.own)
    jacobian = problem.slopes(best.z, settled, problem.space.box.high).residuals
    # Only the part of the noise that the parameters can follow has any effect on them.
    directions, _ = np.linalg.qr(jacobian)
    information = jacobian.T @ jacobian + sigma**2 * CUTOFF * np.eye(len(best.z))

    def drawn(normal: np.ndarray) -> Values:
        offset = sigma * directions @ normal
        guess = best._replace(z=best.z - np.linalg.solve(information, jacobian.T @ offset))
        point = descend(problem, guess, steps=_STEPS, precision=_PRECISION * widening, offset=offset)
        return problem.space.values(point.z)

    normals = np.random.default_rng(seed).standard_normal((count, len(best.z)))
    with Job("drawing parameters", count) as job:
        return each(problem, drawn, list(normals), job)


def _refitted(fit: StoredFit) -> Fitted:
    """The problem of a stored fit, at its optimum."""
    is_fixed = fit.quantities["role"] == "fixed"
    fixed = fit.quantities["estimate"][is_fixed].to_dict()
    bounds = json.loads(fit.attrs.get("bounds", "{}"))
    problem = requested(fit.data, fit.law, fit.attrs["noise"], fixed, bounds).problem
    starts = np.log(np.maximum(fit.own[0][:, :1], 1e-300))
    problem, point = with_effects(
        Fitted(problem, problem.point(problem.space.coordinates(fit.best), starts)), fit.varying
    )
    levels = [[effect.level(value) for value in fit.own[0][:, i]] for i, effect in enumerate(problem.effects, 1)]
    own = np.column_stack([starts, *levels])
    return polished(problem, Point(point.z, own, problem.point(point.z, own, rounds=0).squares))
