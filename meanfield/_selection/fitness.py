"""The growth rate of a rare mutant among residents, from the closure `node` for two clones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lgca._model import Model, switch_chances
from lgca._support import checks as check
from lgca._support.checks import Floats

from .._clones import Chances, check_states, reactions_for
from .._core import IllPosedError, one_kind
from .._lattice import checkerboards

ROUND_OFF = 1e-13  # of an eigenvalue near 1: a rate below this is 0
USE_SIMULATE = "put both into lgca.Clones, and use lgca.simulate"
_IN_CACHE = 2**18  # numbers in the laws of a batch of mutants
_SHARED = ("K", "lattice", "order")
_RESIDENT, _MUTANT = range(2)


class NoResidentError(ValueError):
    """The resident has no state in which a mutant could arise."""


def lattice_doubt(model: Model) -> str:
    """The two settings in which the closure is known to miss the automaton's clones; empty for any other."""
    if model.dimension == 1:
        return "its cells keep meeting their own kin on a line"
    if checkerboards(model):
        return "its cells can order into a checkerboard, which lattice='hex' avoids"
    return ""


class Resident:
    """The densest living uniform state of a model, and the mutants that may arise in it."""

    def __init__(self, model: Model) -> None:
        from .._closures.pair.steady import SteadyStates

        check_states(model, 2, f"lower K, or {USE_SIMULATE}")
        self.model, self._solver = model, SteadyStates(model)
        try:
            living = self._solver.of_node()
        except IllPosedError:
            raise NoResidentError(
                f"the resident {model} has no single uniform state, as its clumps all but never dissolve; "
                f"{USE_SIMULATE}"
            ) from None
        if not living:
            raise NoResidentError(
                f"the resident {model} has no living uniform state to invade, as it dies out by itself; "
                "meanfield.invasion(mutant) tells whether the mutant grows on an empty lattice"
            )
        self.state = living[-1]
        self._reactions = reactions_for(model, np.eye(2))
        self._rows, self._directions = self._with_one_mutant()

    def doubt(self) -> str:
        """Why the automaton may not be in this state; empty if there is no reason."""
        if self.state.slowest >= 1:
            return "its uniform state is unstable, and forms a pattern"
        if self._solver.of_pair(self.state).strength < 1:
            return "fluctuations undo its uniform state"
        return lattice_doubt(self.model)

    def rates(self, mutants: Sequence[Model]) -> Floats:
        """ln of the leading eigenvalue of a step, in the chances that a channel or the resting cells hold mutants."""
        size = max(_IN_CACHE // self._directions.size, 1)
        batches = [mutants[first : first + size] for first in range(0, len(mutants), size)]
        radii = [np.abs(np.linalg.eigvals(self._jacobians(batch))).max(axis=1) for batch in batches]
        with np.errstate(divide="ignore"):
            rates = np.log(np.concatenate(radii))
        return np.where(np.abs(rates) < ROUND_OFF, 0.0, rates)

    def _with_one_mutant(self) -> tuple[list[int], Floats]:
        """The outcomes that involve mutants, and the derivative of a node's law with respect to each.

        The law is linear in each channel and in the resting cells, so these are exact. What a mutant takes from the
        states without one is left out, since those give rise to none.
        """
        states = self._reactions.states
        channels = np.zeros((states.b, 2, 1))
        channels[:, _RESIDENT] = self.state.u[0]
        residents_arrive = states.movers_law(channels)
        channels[0, :, 0] = 0, 1
        mutant_arrives = states.b * states.movers_law(channels)

        residents_rest = np.zeros((len(states.resters), 1))
        places = [states.place[cells, 0] for cells in range(states.a + 1)]
        residents_rest[places, 0] = np.maximum([1 - self.state.u[1:].sum(), *self.state.u[1:]], 0)
        mixed = [i for i, group in enumerate(states.resters) if group[_MUTANT]]
        mutants_rest = np.eye(len(states.resters))[:, mixed]

        directions = [states.joint(mutant_arrives, residents_rest), states.joint(residents_arrive, mutants_rest)]
        return [_MUTANT, *(states.clones - 1 + i for i in mixed)], np.hstack(directions)

    def _jacobians(self, mutants: Sequence[Model]) -> Floats:
        size = len(self._rows)
        own = _chances(self.model)
        pairs = np.array([[own, _chances(mutant)] for mutant in mutants]).T.repeat(size, axis=-1)
        laws = np.tile(self._directions, len(mutants))
        with np.errstate(under="ignore"):
            outcomes = self._reactions.outcomes(laws, Chances(pairs[2:], pairs[0], pairs[1]))
        return outcomes[self._rows].reshape(size, len(mutants), size).swapaxes(0, 1)


def _chances(model: Model) -> Floats:
    rests, _ = switch_chances(model, np.arange(model.K + 1) / model.K)
    return np.concatenate([[model.r_b, model.r_d], rests])


def fitness(resident: Model, mutant: Model) -> float:
    """The rate at which a rare mutant grows in a resident's bulk. It invades if that is positive.

    It is ln λ, for the leading eigenvalue of one step of the closure "node", linearised about the resident's densest
    uniform state. A resident without one is an error. Who leads a front is another question: see `contest`.

    Parameters
    ----------
    resident, mutant
        Two models with the same `K`, `lattice` and `order`.

    Returns
    -------
    float
        The growth rate a step; 0 for equal models.

    Examples
    --------
    >>> round(fitness(Model(kappa=0, theta=0.5), Model(kappa=2, theta=0.5)), 5)
    0.00308
    """
    resident, mutant = one_kind(resident, "resident"), one_kind(mutant, "mutant")
    for name in _SHARED:
        if getattr(resident, name) != getattr(mutant, name):
            raise ValueError(
                f"mutant must have the resident's {name}, {getattr(resident, name)!r}, as they share one lattice, not "
                f"{getattr(mutant, name)!r}; make it by resident.replace(…)"
            )
    bulk = Resident(resident)
    if doubt := bulk.doubt():
        check.warn(f"the fitness is in doubt for this resident, as {doubt}; {USE_SIMULATE}")
    return float(bulk.rates([mutant])[0])
