"""The automaton cell by cell, written from the paper's rules. It shares nothing with the package."""

import math
from collections import Counter
from itertools import product
from types import SimpleNamespace

HEX = [(math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)) for k in range(6)]


def react(model, m, r, rng):
    def successes(trials, chance):
        return sum(rng.random() < chance for _ in range(trials))

    b = {"line": 2, "square": 4, "hex": 6, "cubic": 6}[model.lattice]
    a = model.K - b
    for reaction in model.order:
        if reaction == "switch":
            s = (1 + math.tanh(model.kappa * ((m + r) / model.K - model.theta))) / 2
            net = successes(min(m, a - r), s) - successes(min(r, b - m), 1 - s)
            m, r = m - net, r + net
        elif reaction == "death":
            m, r = m - successes(m, model.r_d), r - successes(r, model.r_d)
        else:
            r += successes(min(r, a - r), model.r_b)
    return m, r


def neighbours(lattice, node, shape, boundary, walls=()):
    if lattice == "hex":
        x, y = node[0] + node[1] % 2 / 2, node[1] * math.sqrt(3) / 2
        rows = [round((y + dy) / (math.sqrt(3) / 2)) for _, dy in HEX]
        targets = [(round(x + dx - row % 2 / 2), row) for (dx, _), row in zip(HEX, rows, strict=True)]
    else:
        targets = [
            tuple(c + sign * (i == axis) for i, c in enumerate(node)) for axis in range(len(node)) for sign in (1, -1)
        ]
    wrapped = [tuple(c % n for c, n in zip(target, shape, strict=True)) for target in targets]
    return [
        inside if (boundary == "periodic" or target == inside) and inside not in walls else node
        for target, inside in zip(targets, wrapped, strict=True)
    ]


def runs(model, moving, resting, steps, boundary, count, rng, walls=(), local=lambda step, node: {}):
    """For each run, the final (moving, resting) of every node in row-major order.

    `local(step, node)` gives changed parameters, and as "kill" the chances that a moving and a resting cell die first.
    """
    nodes = list(product(*map(range, moving.shape)))
    links = {node: neighbours(model.lattice, node, moving.shape, boundary, walls) for node in nodes}
    for _ in range(count):
        state = {node: (int(moving[node]), int(resting[node])) for node in nodes}
        for step in range(steps):
            after = {}
            for node, cells in state.items():
                here = SimpleNamespace(**{**vars(model), "kill": (0, 0), **local(step, node)})
                if any(here.kill):
                    cells = [sum(rng.random() >= p for _ in range(n)) for n, p in zip(cells, here.kill, strict=True)]
                after[node] = react(here, *cells, rng)
            arrivals = Counter(target for node, (m, _) in after.items() for target in rng.sample(links[node], m))
            state = {node: (arrivals[node], r) for node, (_, r) in after.items()}
        yield list(state.values())
