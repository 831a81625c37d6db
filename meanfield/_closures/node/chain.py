"""What one step of reactions does to a node's resting cells, and how many cells and movers it adds."""

from __future__ import annotations

import numpy as np

from lgca._model import Model, reaction_factors
from lgca._support.checks import Floats
from lgca._support.jit import in_place


def chain_and_gain(model: Model, values: dict[str, Floats] | None = None) -> tuple[Floats, Floats]:
    """What `moments` takes, for one model or for many. The whole transition matrix is never formed."""
    moving, resting = np.array(model.states).T
    states = len(resting)
    counts = np.c_[moving + resting, moving].astype(float)  # the cells and the movers of each state
    factors = reaction_factors(model, values)

    # Begin with no reaction at all, and put the three before it, the last one first.
    chain = np.eye(model.a + 1)[None, resting]
    gain = np.zeros((1, states, 2))
    for factor in factors[::-1]:
        stack = factor.reshape(-1, states, states)
        models = max(len(stack), len(chain))
        longer_chain = np.zeros((models, states, model.a + 1))
        longer_gain = np.zeros((models, states, 2))
        _prepend(stack, counts, chain, gain, longer_chain, longer_gain)
        chain, gain = longer_chain, longer_gain

    shape: tuple[int, ...] = (model.b + 1, model.a + 1)
    if any(factor.ndim > 2 for factor in factors):
        shape = (len(chain), *shape)
    gain = np.moveaxis(gain.reshape(*shape, 2), -1, -3)
    return chain.reshape(*shape, -1), np.ascontiguousarray(gain)


@in_place
def _prepend(
    factors: Floats, counts: Floats, chains: Floats, gains: Floats, new_chains: Floats, new_gains: Floats
) -> None:
    """Put one reaction before those that `chains` and `gains` hold. A first axis of length 1 serves all models.

    A factor is nearly all zeros, so this loop beats a dense product, whose threads also slow down what follows.
    """
    for n in range(len(new_chains)):
        factor = factors[n % len(factors)]
        chain = chains[n % len(chains)]
        gain = gains[n % len(gains)]
        for before in range(len(factor)):
            row = new_chains[n, before]
            cells = movers = later_cells = later_movers = 0.0  # summed apart, so that a tiny gain stays precise
            for after in range(len(factor)):
                chance = factor[before, after]
                if chance != 0:
                    for resting in range(len(row)):
                        row[resting] += chance * chain[after, resting]
                    cells += chance * (counts[after, 0] - counts[before, 0])
                    movers += chance * (counts[after, 1] - counts[before, 1])
                    later_cells += chance * gain[after, 0]
                    later_movers += chance * gain[after, 1]
            new_gains[n, before, 0] = cells + later_cells
            new_gains[n, before, 1] = movers + later_movers
