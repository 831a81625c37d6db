"""The Laplacian on a part of the lattice, and a multigrid cycle with which conjugate gradients need few iterations.

The medium gives another set of nodes in each step, and an algebraic multigrid takes longer to set up than the whole
step may. To keep one from step to step would make results depend on where a run is cut. So the coarser graphs come from
the lattice itself: a coarse node joins those nodes of a block of 2 × 2 (× 2) that are linked within it, and thus never
reaches across a wall.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Ints, Links, Mask
from .._support.checks import Floats
from .._support.jit import in_place, jit

Indices = NDArray[np.uint32]
# Summing the links of a block makes them twice as strong as those of a lattice of double the spacing.
_COARSER_LINK = 0.5


class Graph(NamedTuple):
    """Each link is listed once, at the later of its two nodes."""

    starts: Indices  # of each node's links
    partners: Indices
    weights: Floats
    leaks: Floats  # of each node, the weight of its links to the supply
    degrees: Floats  # and of all its links


class Region(NamedTuple):
    """The nodes on which a level is sought."""

    nodes: Ints
    graphs: list[Graph]  # theirs, and ever coarser ones, down to one without links
    parents: list[Indices]  # for each graph but the last, its nodes' places in the next
    extent: int  # nodes along all axes together

    def inflow(self, values: Floats, supplied: float) -> Floats:
        """The sum over each node's neighbours of their excess."""
        return _inflow(*self.graphs[0][:4], values, supplied)


def region_of(is_sought: Mask, links: Links, shape: tuple[int, ...]) -> Region:
    """Every other node that these are linked to is supply."""
    nodes = np.flatnonzero(is_sought)
    places = np.stack(np.unravel_index(nodes, shape), axis=1)
    graphs, parents = [_graph(*_finest(nodes, links.kinds, links.hops))], []
    while len(graphs[-1].partners):
        starts, partners, weights, leaks, _ = graphs[-1]
        parent, places = _blocks(starts, partners, places)
        graphs.append(_graph(*_coarser(starts, partners, weights, leaks, parent, len(places))))
        parents.append(parent)
    return Region(nodes, graphs, parents, sum(shape))


def _graph(starts: Indices, partners: Indices, weights: Floats, leaks: Floats) -> Graph:
    return Graph(starts, partners, weights, leaks, _degrees(starts, partners, weights, leaks))


class Multigrid:
    """The matrix diag(`losses`) − `conductance` · ∇² on a region."""

    def __init__(self, region: Region, conductance: float, losses: Floats) -> None:
        self.region, self.conductance, self.losses = region, conductance, losses
        self._inverses = [1 / (losses + conductance * region.graphs[0].degrees)]
        for graph, parent in zip(region.graphs[1:], region.parents, strict=True):
            losses = _summed(losses, parent, len(graph.degrees))
            self._inverses.append(1 / (losses + conductance * graph.degrees))

    def times(self, vector: Floats) -> Floats:
        return _product(*self.region.graphs[0][:2], self.conductance, self.region.graphs[0].leaks, self.losses, vector)

    def cycle(self, right: Floats, depth: int = 0) -> Floats:
        """Roughly the matrix's inverse times `right`: Gauss–Seidel forwards, the coarser graph, and backwards again."""
        inverses = self._inverses[depth]
        if depth == len(self.region.parents):
            return inverses * right
        starts, partners, weights, _, _ = self.region.graphs[depth]
        parent, values = self.region.parents[depth], np.empty(len(right))
        left_over = np.zeros(len(self._inverses[depth + 1]))
        _forwards(starts, partners, weights, self.conductance, inverses, parent, right, values, left_over)
        coarse = self.cycle(left_over, depth + 1)
        _backwards(starts, partners, weights, self.conductance, inverses, parent, right.copy(), values, coarse)
        return values


@in_place
def _forwards(
    starts: Indices, partners: Indices, weights: Floats, conductance: float, inverses: Floats, parent: Indices,
    right: Floats, values: Floats, left_over: Floats,
) -> None:  # fmt: skip
    """A sweep from zero. What it leaves of each equation is the pull of the later nodes, which is summed by block."""
    for node in range(len(values)):
        pull = 0.0
        for link in range(starts[node], starts[node + 1]):
            pull += weights[link] * values[partners[link]]
        value = right[node] * inverses[node] + pull * (conductance * inverses[node])
        values[node] = value
        for link in range(starts[node], starts[node + 1]):
            left_over[parent[partners[link]]] += conductance * weights[link] * value


@in_place
def _backwards(
    starts: Indices, partners: Indices, weights: Floats, conductance: float, inverses: Floats, parent: Indices,
    right: Floats, values: Floats, coarse: Floats,
) -> None:  # fmt: skip
    """Add the coarse correction, and sweep. `right` gathers the pull of the later nodes."""
    for node in range(len(values)):
        values[node] += coarse[parent[node]]
    for node in range(len(values) - 1, -1, -1):
        pull = 0.0
        for link in range(starts[node], starts[node + 1]):
            pull += weights[link] * values[partners[link]]
        value = (right[node] + conductance * pull) * inverses[node]
        values[node] = value
        for link in range(starts[node], starts[node + 1]):
            right[partners[link]] += conductance * weights[link] * value


@jit
def _inflow(
    starts: Indices, partners: Indices, weights: Floats, leaks: Floats, values: Floats, supplied: float
) -> Floats:
    """From differences, so that a flat level has none at all, however fast it diffuses."""
    inflow = np.empty(len(values))
    for node in range(len(values)):
        total = leaks[node] * (supplied - values[node])
        for link in range(starts[node], starts[node + 1]):
            flow = weights[link] * (values[partners[link]] - values[node])
            total += flow
            inflow[partners[link]] -= flow
        inflow[node] = total
    return inflow


@jit
def _product(
    starts: Indices, partners: Indices, conductance: float, leaks: Floats, losses: Floats, values: Floats
) -> Floats:
    """On the finest graph, whose links all have the weight 1."""
    product = np.empty(len(values))
    for node in range(len(values)):
        total = (losses[node] + conductance * leaks[node]) * values[node]
        for link in range(starts[node], starts[node + 1]):
            flow = conductance * (values[node] - values[partners[link]])
            total += flow
            product[partners[link]] -= flow
        product[node] = total
    return product


@jit
def _summed(values: Floats, parent: Indices, count: int) -> Floats:
    sums = np.zeros(count)
    for node in range(len(values)):
        sums[parent[node]] += values[node]
    return sums


@jit
def _degrees(starts: Indices, partners: Indices, weights: Floats, leaks: Floats) -> Floats:
    degrees = leaks.copy()
    for node in range(len(leaks)):
        for link in range(starts[node], starts[node + 1]):
            degrees[node] += weights[link]
            degrees[partners[link]] += weights[link]
    return degrees


@jit
def _finest(nodes: Ints, kinds: NDArray[np.uint16], hops: Ints) -> tuple[Indices, Indices, Floats, Floats]:
    number = np.zeros(len(kinds), np.uint32)  # 1 + the place among `nodes`
    for place in range(len(nodes)):
        number[nodes[place]] = place + 1
    starts, leaks = np.zeros(len(nodes) + 1, np.uint32), np.zeros(len(nodes))
    partners, count = np.empty(len(nodes) * hops.shape[1] // 2 + 1, np.uint32), 0
    for place, node in enumerate(nodes):
        for channel in range(hops.shape[1]):
            partner = number[node + hops[kinds[node], channel]] - 1
            if partner < 0:
                leaks[place] += 1
            elif partner < place:
                partners[count] = partner
                count += 1
        starts[place + 1] = count
    return starts, partners[:count], np.ones(count), leaks


@jit
def _blocks(starts: Indices, partners: Indices, places: Ints) -> tuple[Indices, Ints]:
    """Each node's coarse node, and the places of those. Parts are joined by union–find, with the first node as root."""
    count, axes = places.shape
    root = np.arange(count)
    for node in range(count):
        for link in range(starts[node], starts[node + 1]):
            one, other = node, np.int64(partners[link])
            apart = 0
            for axis in range(axes):
                apart |= (places[one, axis] ^ places[other, axis]) >> 1
            if not apart:
                while root[one] != one:
                    one = root[one]
                while root[other] != other:
                    other = root[other]
                root[np.maximum(one, other)] = np.minimum(one, other)

    parent, coarse_places, found = np.empty(count, np.uint32), np.empty_like(places), 0
    for node in range(count):
        if root[node] < node:
            parent[node] = parent[root[node]]
            continue
        parent[node] = found
        for axis in range(axes):
            coarse_places[found, axis] = places[node, axis] >> 1
        found += 1
    return parent, coarse_places[:found]


@jit
def _coarser(
    starts: Indices, partners: Indices, weights: Floats, leaks: Floats, parent: Indices, count: int
) -> tuple[Indices, Indices, Floats, Floats]:
    """The links between blocks: sorted by their later block, by counting, and then merged."""
    ends = np.zeros(count + 1, np.int64)
    for node in range(len(parent)):
        for link in range(starts[node], starts[node + 1]):
            one, other = parent[node], parent[partners[link]]
            ends[max(one, other) + 1] += one != other
    for block in range(count):
        ends[block + 1] += ends[block]
    new_partners, new_weights = np.empty(ends[count], np.uint32), np.empty(ends[count])
    for node in range(len(parent)):
        for link in range(starts[node], starts[node + 1]):
            one, other = parent[node], parent[partners[link]]
            if one != other:
                at = ends[max(one, other)]
                new_partners[at], new_weights[at] = min(one, other), _COARSER_LINK * weights[link]
                ends[max(one, other)] += 1

    new_starts, first, kept = np.zeros(count + 1, np.uint32), 0, 0
    for block in range(count):
        for link in range(first, ends[block]):
            same = np.int64(new_starts[block])
            while same < kept and new_partners[same] != new_partners[link]:
                same += 1
            if same < kept:
                new_weights[same] += new_weights[link]
            else:
                new_partners[kept], new_weights[kept] = new_partners[link], new_weights[link]
                kept += 1
        first, new_starts[block + 1] = ends[block], kept
    return new_starts, new_partners[:kept], new_weights[:kept], _COARSER_LINK * _summed(leaks, parent, count)


def flooded(sources: Mask, passable: Mask, links: Links) -> Mask:
    """The passable nodes that can be reached from passable sources."""
    return _flooded(sources, passable, links.kinds, links.hops)


@jit
def _flooded(sources: Mask, passable: Mask, kinds: NDArray[np.uint16], hops: Ints) -> Mask:
    reached = np.zeros(len(sources), np.bool_)
    waiting = np.empty(len(sources), np.uint32)
    for source in range(len(sources)):
        if not sources[source] or not passable[source] or reached[source]:
            continue
        reached[source], waiting[0], count = True, source, 1
        while count:
            count -= 1
            node = waiting[count]
            for channel in range(hops.shape[1]):
                neighbour = np.uint64(node + hops[kinds[node], channel])
                if passable[neighbour] and not reached[neighbour]:
                    reached[neighbour], waiting[count] = True, neighbour
                    count += 1
    return reached
