"""The closures `paper` and `fast-switch`, which assume instant switching and derive F and D from the jump equation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lgca._model import RANGES, Ints, Model
from lgca._support.checks import Floats

from ..._core import ExplicitCurve, ParametricCurve, resolve
from ..closure import LatticeEquations, OnLattice, WithPDE

if TYPE_CHECKING:
    from .forms import JumpForms

_JUMP_WIDTH = 1e-11  # of a panel that has shrunk to nothing
_JUMP_HEIGHT = 1e-3  # the least change of r_s within it that counts as a jump
_OFF_ZERO = 1e-9  # a jump at density 0 itself lies within no front


class JumpClosure(WithPDE):
    """SymPy is imported only once such a closure is used."""

    printed: ClassVar[bool]  # whether D is the paper's, or derived

    def curve(self, model: Model) -> ParametricCurve:
        from .derivation import coefficients

        parameters = [getattr(model, name) for name in RANGES]
        curve = ExplicitCurve(coefficients(model, self.printed), parameters, top=1.0)
        if model.switch is not None and not self.printed:
            curve.jumps = _jumps(model)
        return curve

    def forms(self, model: Model) -> JumpForms:
        from .forms import JumpForms

        return JumpForms(model, self.printed)

    def fill_phases(self, model: Model, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
        from .tanh_phases import fill_phases

        if model.switch is not None:
            return super().fill_phases(model, values, columns)
        return fill_phases(model, self.printed, values, columns)


class Paper(JumpClosure):
    name = "paper"
    summary = "The theory of Böttger et al. as printed: switching is instant, and D is cut to three terms."
    colour = "#D55E00"
    printed = True


class FastSwitch(JumpClosure, OnLattice):
    name = "fast-switch"
    summary = "The paper's assumption of instant switching, with nothing cut."
    colour = "#E69F00"
    printed = False

    def equations(self, model: Model) -> LatticeEquations:
        from .equations import DensityEquations

        return DensityEquations(model)


def _jumps(model: Model) -> list[float]:
    """The densities at which a user's switch is not continuous. Panels shrink to nothing there."""
    panels = resolve(lambda rho: np.array([model.r_s(np.minimum(rho, 1))]), np.linspace(0, 1, 33), 1e-6)
    starts = panels.edges[:-1]
    is_narrow = np.diff(panels.edges) < _JUMP_WIDTH
    is_tall = np.ptp(panels.values[0], axis=1) > _JUMP_HEIGHT
    return starts[is_narrow & is_tall & (starts > _OFF_ZERO)].tolist()
