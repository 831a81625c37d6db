"""The substances of an environment on one lattice: where each is held, its steady state, and its step in time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._model import Lattice, Links, Mask, links_of
from .._support import checks as check
from .._support.checks import Floats
from .environment import Environment
from .substance import Substance, supply_mask

if TYPE_CHECKING:
    from .multigrid import Region

Levels = dict[str, Floats]  # by substance, its level on each node in row-major order; 0 in walls
BYTES_A_NODE = 300  # for each substance of a running lattice, the solver's work included
_LARGEST_KEPT = 31 * 2**20  # bytes: a larger block does not move the C library's threshold
_MOST_PASSES = 500  # over substances that take each other up
_FOR_EVER = 1e12  # times to cross a node, or steps without diffusion: one step this long gives the steady state
_SETTLED = 1e-3  # relative: a state that a second such step changes by more is not steady
_CREEP = 1e-5  # the same for further steps, which are needed only where the level comes to rest slowly
_MOST_LONG_STEPS = 50


class _Supply(NamedTuple):
    mask: Mask  # flat
    links: Links
    region: Region | None  # the nodes that are not held; None for the medium, where they change with the cells


class Surroundings:
    """It holds no state, so runs on different threads share one.

    Arrays over the lattice are flat. `rho` is the density, and `empty` says which nodes the medium may flow through.
    """

    def __init__(
        self, environment: Environment, lattice: Lattice, shape: tuple[int, ...], boundary: str, walls: Mask | None
    ) -> None:
        from .uptake import Uptake

        self.environment, self.lattice, self.shape = environment, lattice, shape
        self.names = [substance.name for substance in environment.substances]
        self._open = np.ones(math.prod(shape), bool) if walls is None else ~walls.ravel()
        self._uptakes = {substance.name: Uptake(substance, self.names) for substance in environment.substances}
        by_supply = {substance.supply: substance for substance in environment.substances}
        self._supplies = {supply: self._supply(each, boundary, walls) for supply, each in by_supply.items()}
        self._faults: dict[str, None] = {}
        _keep_freed_memory(BYTES_A_NODE * len(self._open))

    def steady(self, rho: Floats, empty: Mask, known: Levels | None = None) -> Levels:
        """The steady state for these cells, of the substances that are not `known` already."""
        known = known or {}
        sought = [substance for substance in self.environment.substances if substance.name not in known]
        levels = {name: known[name].copy() if name in known else np.zeros(len(rho)) for name in self.names}
        self._solve(sought, levels, rho, empty, {}, for_ever=True)
        for tolerance in (_SETTLED, *[_CREEP] * _MOST_LONG_STEPS):
            before = {name: values.copy() for name, values in levels.items()}
            self._solve(sought, levels, rho, empty, {}, for_ever=True)
            rising = [name for name, now in levels.items() if np.abs(now - before[name]).max() > tolerance * now.max()]
            if not rising:
                self._note_unused_levels(sought, levels)
                return levels
        raise ValueError(
            f"{rising[0]} has no steady state to start from, as it is secreted where next to nothing takes it away; "
            "give it a decay, or a supply that those cells reach"
        )

    def advance(self, levels: Levels, rho: Floats, empty: Mask, dosed: Mapping[str, float]) -> None:
        """Take `levels` through a step that has ended with these cells. `dosed` is added to the supplies' levels."""
        self._solve(list(self.environment.substances), levels, rho, empty, dosed, for_ever=False)

    def warn_of_faults(self) -> None:
        """Once, after all runs."""
        for message in self._faults:
            check.warn(message)

    def _note_unused_levels(self, substances: list[Substance], levels: Levels) -> None:
        """One who leaves out the supply may mean a closed dish, filled to `level`."""
        for substance in substances:
            if substance.supply is None and substance.level and not levels[substance.name].any():
                message = (
                    f"{substance.name} has no supply, and so starts at its steady state of 0, not at its level of "
                    f"{substance.level:g}; give it a supply, or level=0 if that is meant"
                )
                self._faults[message] = None

    def _supply(self, substance: Substance, boundary: str, walls: Mask | None) -> _Supply:
        from .multigrid import region_of

        mask = supply_mask(substance, self.shape, walls)
        links = links_of(self.lattice, self.shape, boundary, None if walls is None else walls & ~mask)
        region = None if substance.supply == "medium" else region_of(self._open & ~mask.ravel(), links, self.shape)
        return _Supply(mask.ravel(), links, region)

    def _held(self, substance: Substance, empty: Mask) -> tuple[Mask, Region]:
        """The nodes that hold a substance now, and the others."""
        from .multigrid import flooded, region_of

        supply = self._supplies[substance.supply]
        if supply.region is not None:
            return supply.mask, supply.region
        medium = flooded(supply.mask, empty, supply.links)
        if not medium.any():
            message = (
                f"cells have covered the lattice's whole edge, so that no medium is left to supply {substance.name}; "
                'use a larger lattice, or supply="edge"'
            )
            self._faults[message] = None
        return medium, region_of(self._open & ~medium, supply.links, self.shape)

    def _solve(
        self, substances: list[Substance], levels: Levels, rho: Floats, empty: Mask, dosed: Mapping[str, float],
        for_ever: bool,
    ) -> None:  # fmt: skip
        from .diffusion import Balance

        places = {
            supply: self._held(each, empty) for supply, each in {each.supply: each for each in substances}.items()
        }
        balances = []
        for substance in substances:
            held, region = places[substance.supply]
            # The level also sets the solver's scale, which one that is held nowhere must not.
            level = 0.0 if substance.supply is None else substance.level + dosed.get(substance.name, 0.0)
            conductance = substance.diffusion * 2 * self.lattice.dimension / self.lattice.b
            inertia = (conductance or 1) / _FOR_EVER if for_ever else _inertia(substance.decay)
            uptake = self._uptakes[substance.name]
            balances.append(Balance(substance, uptake, region, conductance, inertia, level, levels, rho))
            np.copyto(levels[substance.name], level, where=held)

        for balance in balances:
            balance.restore(always=True)
        coupled = [balance for balance in balances if balance.uptake.others]
        for _ in range(_MOST_PASSES):
            if not [balance for balance in coupled if balance.restore(always=False)]:
                return
        raise ValueError(
            f"the levels of {' and '.join(each.substance.name for each in coupled)} do not converge, as they take each "
            "other up too fast; lower those rates, or use shorter steps"
        )


def _inertia(decay: float) -> float:
    """The weight of the last level in an implicit step. Euler's is 1; with this one, decay alone is exact."""
    return decay * math.exp(-decay) / -math.expm1(-decay) if decay else 1.0


def _keep_freed_memory(size: int) -> None:
    """The GNU C library gives freed memory back to the system, unless it has once freed a larger block.

    Each of the solver's arrays would then be paged in anew, which takes as long as all the arithmetic.
    """
    np.empty(min(size, _LARGEST_KEPT), np.uint8)
