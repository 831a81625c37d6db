"""The four questions about a model, from theory alone."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lgca._model import Model, Uniform, compact
from lgca._support import checks as check

from .._closures import isolated_nodes, lattice_closures
from .._core import one_kind
from .._few_cells import Invasion, extinction_probability, invasion
from .._lattice import LatticeFront, lattice_front
from .answers import TWO_SUBLATTICES, Answer, Prediction

if TYPE_CHECKING:
    from .bulk import Bulk

# These were chosen on some random models, and docs/accuracy.md reports them on others.
_PUSHED = 0.998  # times the linear speed. A pulled front stays 1% behind that for thousands of steps
_SLOWEST = 0.02  # nodes per step: the automaton's noise shifts any speed by about 0.001
_ROAMING = 0.3  # the chance to rest below which lone cells mix quickly
_ALOOF = 0.06  # a change in that chance, from one cell to two, below which they hardly notice each other
_BARELY = 0.002  # an invasion eigenvalue this near 1 is decided by cells that meet again
_BRITTLE = 0.54  # the threshold, as a share of the bulk, from which chance opens gaps in a plane

_STARTS = 16  # densities tried at once in the search for a threshold


def predict(model: Model) -> Prediction:
    """Whether a population survives, from what density, how fast it invades, and whether one cell is enough.

    Each answer comes from the best theory for it, and says whether it is reliable. Nothing is simulated.

    Parameters
    ----------
    model
        The parameters and the lattice.

    Returns
    -------
    Prediction
        `bulk_density`, at which a full lattice settles, and `allee_threshold`, in cells per channel;
        `front_speed`, in node spacings per step; and `one_cell_extinction`, the chance that one resting cell
        ever dies out. Each has `value` (NaN if there is no such thing), `reliable`, `method` and `note`.
        `table` has them all.

    Examples
    --------
    >>> answer = predict(Model(kappa=8, theta=0.6))
    >>> round(answer.bulk_density.value, 3), answer.bulk_density.reliable
    (0.601, True)
    """
    from .bulk import bulk_density

    model = one_kind(model)
    if not (model.r_b or model.r_d):
        raise ValueError("r_b and r_d are both 0, so every population stays as it is; raise either")
    with check.collected_warnings():  # the answers carry the warnings, as notes
        sparse = invasion(model)
        bulk = bulk_density(model, sparse)
        speed = _speed(model, bulk, sparse)
        threshold = _threshold(model, bulk, sparse, speed.value)
        density = _density(model, bulk, speed.value, threshold.value)
        return Prediction(model, density, speed, threshold, _one_cell(model, bulk, sparse))


def _measure(quantity: str) -> str:
    return f'validation.compare(model, quantities="{quantity}") measures it.'


def _nothing_lives(bulk: Bulk, quantity: str) -> Answer:
    if bulk.answer.reliable:
        return Answer(math.nan, True, bulk.answer.method, f"There is no {quantity}: every population dies out.")
    return Answer(math.nan, False, bulk.answer.method, f"It is uncertain whether anything lives. {_measure(quantity)}")


def _density(model: Model, bulk: Bulk, speed: float, threshold: float) -> Answer:
    density = replace(bulk.answer, value=float(np.minimum(bulk.answer.value, 1)))  # round-off can pass 1
    if speed > 0 or not (bulk.lives and density.reliable):
        return density
    note = f"{density.note} But fronts retreat, so one large gap would end the population."
    # The more dimensions, the more nodes must thin out at once before a gap grows.
    if model.dimension == 3 or (model.dimension == 2 and threshold < _BRITTLE * density.value):
        return replace(density, note=note)
    return replace(density, reliable=False, note=f"{note} Such a gap can open by chance. {_measure('bulk density')}")


def _speed(model: Model, bulk: Bulk, sparse: Invasion) -> Answer:
    if not bulk.lives:
        return _nothing_lives(bulk, "front speed")
    linear = sparse.speed or 0.0
    front = lattice_front(model, bulk.states[-1].u, bulk.thinnest / 2, linear)
    speed, method = front.speed, "node lattice equations"
    if sparse.invades and not speed > linear:
        speed, method = linear, "linear spreading speed"
    if warning := _speed_warning(model, bulk, sparse, front, speed):
        return Answer(speed, False, method, f"{warning} {_measure('front speed')}")
    return Answer(speed, True, method, "The front advances." if speed > 0 else "The front retreats.")


def _speed_warning(model: Model, bulk: Bulk, sparse: Invasion, front: LatticeFront, speed: float) -> str:
    """The first reason not to trust a speed, or nothing."""
    if math.isnan(speed):
        return "The population collapses wherever it has an edge, so there is no steady front."
    is_pulled = sparse.speed is not None and not front.speed >= _PUSHED * sparse.speed
    if is_pulled and not _pioneers_mix(model):
        return (
            "A few cells ahead of the crowd pull this front. Equations let any fraction of a cell run ahead, so "
            "this is an upper bound: the automaton is slower, often by a tenth, and by far more where cells clump."
        )
    if model.dimension == 1:
        return "On a line a few cells decide where the front is, so the automaton is slower than this."
    if not front.settled:
        return "The front was still changing its pace when the calculation ended."
    if abs(speed) < _SLOWEST:
        return "The front is so slow that the automaton's noise, worth about 0.001 nodes per step, matters."
    if speed < 0 and sparse.eigenvalue > 1 - _BARELY:
        return "The cells that the front leaves behind hardly die, and may slow its retreat."
    if not (bulk.answer.reliable or bulk.answer.method == TWO_SUBLATTICES):  # the lattice equations know those
        return "The density behind the front is uncertain, and so its speed is."
    return ""


def _pioneers_mix(model: Model) -> bool:
    """Then many cells share the lead of a pulled front, and it is only a few per cent slower than the equations."""
    alone, paired = float(model.r_s(1 / model.K)), float(model.r_s(2 / model.K))
    return alone < _ROAMING and abs(paired - alone) < _ALOOF


def _threshold(model: Model, bulk: Bulk, sparse: Invasion, speed: float) -> Answer:
    if not bulk.lives:
        return _nothing_lives(bulk, "Allee threshold")
    measure, method = _measure("Allee threshold"), "node lattice equations"
    if sparse.invades:
        note = "There is no threshold: a population grows however thin it is."
        if sparse.eigenvalue > 1 + _BARELY:
            return Answer(math.nan, True, "branching process", note)
        return Answer(math.nan, False, "branching process", f"{note} But only just. {measure}")
    value = _dividing_density(model, bulk.thinnest)
    note = (
        "A uniform population dies below this density. It is the mean field's value: the automaton's falls as the "
        "area grows, since one patch that fluctuates above it is enough."
    )
    if not speed > 0:
        return Answer(value, False, method, f"{note} But here fronts retreat, so gaps spread and raise it. {measure}")
    if model.dimension == 1 or not bulk.answer.reliable:
        return Answer(
            value, False, method, f"{note} Here fluctuations are strong, and may move it either way. {measure}"
        )
    return Answer(value, True, method, note)


def _dividing_density(model: Model, living: float) -> float:
    """Between uniform starts that die and those that reach a living state, by three rounds of many starts."""
    rules = lattice_closures()["node"].equations(model)
    steps = int(np.clip(60 / max(model.r_d, 1e-9), 2000, 10**5))  # sixty lifetimes, within reason
    sources = isolated_nodes(model.b, _STARTS)
    low, high = 0.0, 1.0
    for _ in range(3):
        grid = np.linspace(low, high, _STARTS + 2)
        starts = grid[1:-1]
        firsts = [rules.first_step(compact(Uniform((1,), density), model)) for density in starts]
        final = rules.repeat(np.hstack(firsts), sources, steps)
        moving, resting = rules.counts(final, sources)
        lives = (moving + resting) / model.K > np.minimum(starts, 0.9 * living)
        dying = int(np.argmax(np.append(lives, True)))  # how many starts lie below the first that lives
        low, high = grid[dying], grid[dying + 1]
    return float(low + high) / 2


def _one_cell(model: Model, bulk: Bulk, sparse: Invasion) -> Answer:
    chance, soon = extinction_probability(model), extinction_probability(model, steps=200)
    note = f"The chance that one resting cell on an empty lattice ever dies out; by step 200 it is {soon:.3g}."
    if model.dimension == 1 and sparse.invades:
        warning = "On a line its offspring keep meeting, which this theory leaves out."
    elif abs(sparse.eigenvalue - 1) < _BARELY:
        warning = "Lone cells barely grow or decline, so chance meetings decide, which this theory leaves out."
    elif sparse.invades and chance > 0.5:
        warning = "Colonies stay small for long, and their cells meet again, which can move this by 0.02."
    elif sparse.invades and not (bulk.answer.value > 0 and (bulk.answer.reliable or bulk.patterned)):
        warning = "A colony that takes hold may still die later, so this may be too low."
    else:
        return Answer(chance, True, "branching process", note)
    return Answer(chance, False, "branching process", f"{note} {warning} {_measure('one-cell extinction')}")
