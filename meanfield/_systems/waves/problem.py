"""A front between two states, in units in which its heights, its slow rate and its diffusivity are about 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np
from scipy.special import expit

from lgca._model import Mask
from lgca._support.checks import Floats

from ..._core import NoFrontError
from ..formulas import Equations, scattered
from ..ripples import Ripples, bounded, eigenvalues, require_forward_diffusion, sizes_of
from .leading_edge import LeadingEdge, unstable_groups

_ON_THE_WAY = np.linspace(0, 1, 33)  # the shares of the way between the two states at which scales are read
_OVERSHOOT = 1e-2  # of an unknown's size: by so much a coarse mesh may pass one of the two states
_SEED = 0.1  # the height of the bump with which an unknown starts if the front needs it, but both states lack it


class Problem:
    """Its states are w = (u − ahead)/sizes, over (unknown, place)."""

    def __init__(self, equations: Equations, behind: Floats, ahead: Floats, rate: float | None = None) -> None:
        self.equations, self.behind, self.ahead = equations, behind, ahead
        self.way = ahead[:, None] + (behind - ahead)[:, None] * _ON_THE_WAY
        self.reactions = equations.F(self.way)
        self._ripples: dict[bytes, Ripples] = {}
        self.seeded = self._seeded()
        slopes = bounded(equations.J(self.way))
        self.rate = rate or _slow_rate(eigenvalues(slopes))
        self.sizes = self._sizes(_quantile(np.abs(slopes), 0.9))
        self.ratios = (self.sizes / self.sizes[:, None])[..., None]
        self.diffusivity = float(np.abs(eigenvalues(equations.D(self.way))).max(axis=1).mean())
        if not (self.rate and self.diffusivity):
            lacking = "nothing diffuses" if self.rate else "nothing reacts"
            raise NoFrontError(f"there is no front: {lacking} between the two states")
        self.length = math.sqrt(self.diffusivity / self.rate)
        self.speed = self.length * self.rate
        self.top = (behind - ahead) / self.sizes  # the state behind
        self.clipped = equations.keeps_sign(self.sizes, (behind < 0) | (ahead < 0), self.way[:, 1:-1])
        self.floor = np.where(self.clipped, 0, -np.inf)[:, None]
        self.viscosity: np.ndarray = np.zeros((len(ahead), len(ahead), 1))
        self.active = self._active()

    def ripples(self, state: Floats, among: Mask | None = None) -> Ripples:
        """On a state in the user's units. Each is asked about several times, and its peak is slow to find."""
        among = np.ones(len(state), bool) if among is None else among
        if (key := state.tobytes() + among.tobytes()) not in self._ripples:
            self._ripples[key] = Ripples(self.equations, state, None if among.all() else among)
        return self._ripples[key]

    def _seeded(self) -> Mask:
        """An epidemic has no infected on either side, yet nothing happens without them."""
        is_level = self.behind == self.ahead
        seeded = np.zeros(len(is_level), bool)
        if not self.reactions.any():
            ripples = self.ripples(self.ahead)
            for group in unstable_groups(ripples.J, ripples.D):
                seeded |= group & is_level
        return seeded

    def _sizes(self, slopes: Floats) -> Floats:
        """How much each unknown changes between the states, or may be driven to within the front."""
        driven = np.abs(bounded(self.reactions)).max(axis=1)
        sizes = np.maximum(np.abs(self.behind - self.ahead), driven / np.maximum(slopes.diagonal(), self.rate or 1))
        for j in np.flatnonzero(sizes == 0):  # then as much as it takes to change another
            felt = (sizes > 0) & (slopes[:, j] > 0)
            sizes[j] = (self.rate * sizes[felt] / slopes[felt, j]).min() if felt.any() else 0
        return np.where(sizes > 0, sizes, np.where(self.ahead != 0, np.abs(self.ahead), sizes.max()))

    def _active(self) -> Mask:
        """The unknowns that take part. The others keep their value everywhere, as an absent species does."""
        active = (self.top != 0) | self.seeded
        spread = scattered(0.05, 0.95, len(active), 16)
        for _ in range((~active).sum()):
            w = spread * np.where(self.top != 0, self.top, active)[:, None]
            active = active | self.F(w).any(axis=1) | self.D(w)[:, active].any(axis=(1, 2))
        return active

    @cached_property
    def edge(self) -> LeadingEdge | None:
        """None if no unknown that takes part grows in the state ahead."""
        nothing = np.zeros((len(self.sizes), 1))
        return LeadingEdge.fastest(self.J(nothing)[..., 0], self.D(nothing)[..., 0], self.active)

    @property
    def is_sharp(self) -> bool:
        """Whether the invaders do not diffuse in the state ahead, so that the front ends at a point."""
        return self.edge is not None and not self.edge.speed

    def rounded(self, viscosity: float) -> Problem:
        """The same with a little diffusion of the invaders, which rounds off the corner of a sharp front."""
        other = copy(self)
        other.viscosity = viscosity * np.diag(self.edge.invaders if self.edge else self.active)[..., None]
        for cached in ("edge", "constant_D"):
            vars(other).pop(cached, None)
        return other

    def u(self, w: Floats) -> Floats:
        """In the user's units."""
        return self.ahead[:, None] + self.sizes[:, None] * w

    def require_forward_diffusion(self, w: Floats, overshoot: float = _OVERSHOOT) -> None:
        """D may be 0 in either state, and so turn negative where an error of the solution has just passed that."""
        within = np.clip(w, np.minimum(self.top, 0)[:, None], np.maximum(self.top, 0)[:, None])
        w = np.where(np.abs(w - within) < overshoot, within, w)
        require_forward_diffusion(self.equations, np.maximum(self.u(w), self.floor))

    def F(self, w: Floats) -> Floats:
        return self._within_domain(self.equations.F, w) / (self.rate * self.sizes[:, None])

    def J(self, w: Floats) -> Floats:
        return self._within_domain(self.equations.J, w) * (self.ratios / self.rate)

    def D(self, w: Floats) -> Floats:
        return self.equations.D(np.maximum(self.u(w), self.floor)) * (self.ratios / self.diffusivity) + self.viscosity

    @cached_property
    def constant_D(self) -> Floats | None:
        """Over (i, j, 1); None if D depends on the unknowns."""
        return self.D(self.top[:, None]) if self.equations.formulas.has_constant_D else None

    def D_slopes(self, w: Floats) -> Floats:
        slopes = np.nan_to_num(self.equations.D_slopes(np.maximum(self.u(w), self.floor)), posinf=0, neginf=0)
        return slopes * (self.ratios[:, :, None] * self.sizes[:, None] / self.diffusivity)

    def _within_domain(self, function: Callable[[Floats], Floats], w: Floats) -> Floats:
        """A root or a logarithm has no value where an error of the solution has made its argument negative."""
        values = function(self.u(w))
        return values if math.isfinite(values.sum()) else function(np.maximum(self.u(w), self.floor + 1e-30))

    def step(self, z: Floats, steepness: float) -> Floats:
        """A smooth step from the state behind down to the one ahead."""
        share = expit(-steepness * z)
        return self.top[:, None] * share + 4 * _SEED * self.seeded[:, None] * share * (1 - share)


def _slow_rate(values: Floats) -> float:
    """From eigenvalues over (state, eigenvalue). A front's pace is set by the leading ones, however fast the rest."""
    if not (all_sizes := sizes_of(values)).size:
        return 0.0
    counts = np.abs(values) >= all_sizes.min()
    leading = np.where(counts, values.real, -np.inf).argmax(axis=1)
    sizes = np.abs(values[np.arange(len(values)), leading])
    return float(_quantile(sizes[sizes > 0], 0.6))


def _quantile(values: Floats, share: float) -> Floats:
    """Along the last axis. NumPy's own takes ten times as long for so few values."""
    ordered, place = np.sort(values), share * (values.shape[-1] - 1)
    below, above = ordered[..., math.floor(place)], ordered[..., math.ceil(place)]
    return below + (above - below) * (place % 1)
