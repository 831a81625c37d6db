"""The automaton with clones, as lists of cells. It shares nothing with the package."""

import math
from collections import defaultdict
from itertools import product

from twin import neighbours

VELOCITIES = {"line": 2, "square": 4, "hex": 6, "cubic": 6}


def react(model, moving, resting, own, mutation, rng):
    """`own(clone)` gives a cell's parameters, and `mutation[clone]` the chances of its daughter's clone."""
    b = VELOCITIES[model.lattice]
    a = model.K - b
    for reaction in model.order:
        rng.shuffle(moving)
        rng.shuffle(resting)
        m, r = len(moving), len(resting)
        if reaction == "switch":
            new = {True: [], False: []}
            for cells, rests, may_act in ((moving, False, min(m, a - r)), (resting, True, min(r, b - m))):
                for i, cell in enumerate(cells):
                    chance = (1 + math.tanh(own(cell)["kappa"] * ((m + r) / model.K - own(cell)["theta"]))) / 2
                    new[rng.random() < chance if i < may_act else rests].append(cell)
            moving, resting = new[False], new[True]
        elif reaction == "death":
            moving, resting = (
                [cell for cell in cells if rng.random() >= own(cell)["r_d"]] for cells in (moving, resting)
            )
        else:
            mothers = [cell for cell in resting[: min(r, a - r)] if rng.random() < own(cell)["r_b"]]
            resting += [rng.choices(range(len(mutation)), mutation[cell])[0] for cell in mothers]
    return moving, resting


def run(model, start, steps, boundary, own, dies_first, mutation, rng, walls=()):
    """The (moving, resting) cells of every node at the end. `start` has them by node, for all nodes.

    `own(step, node, clone)` gives parameters, and `dies_first(step, node, clone, rests)` the chance of a kill.
    """
    shape = tuple(size + 1 for size in max(start))
    links = {node: neighbours(model.lattice, node, shape, boundary, walls) for node in product(*map(range, shape))}
    state = start
    for step in range(steps):
        arrivals, stayers = defaultdict(list), {}
        for node, lists in state.items():
            moving, resting = (
                [cell for cell in cells if rng.random() >= dies_first(step, node, cell, rests)]
                for rests, cells in enumerate(lists)
            )
            parameters = [own(step, node, clone) for clone in range(len(mutation))]
            moving, stayers[node] = react(model, moving, resting, parameters.__getitem__, mutation, rng)
            for cell, target in zip(moving, rng.sample(links[node], len(moving)), strict=True):
                arrivals[target].append(cell)
        state = {node: (arrivals[node], stayers[node]) for node in state}
    return state
