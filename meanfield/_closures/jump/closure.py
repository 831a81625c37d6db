"""The PDEs that follow from the paper's assumption of fast switching."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lgca._model import RANGES, Ints, Model
from lgca._support.checks import Floats

from ..._core import Curve, ExplicitCurve, resolve
from ..closure import WithPDE

if TYPE_CHECKING:
    from .forms import JumpForms


class JumpClosure(WithPDE):
    """SymPy is imported only once such a closure is used."""

    printed: ClassVar[bool]  # whether D is the paper's, or derived

    def curve(self, model: Model) -> Curve:
        from .derivation import coefficients

        curve = ExplicitCurve(coefficients(model, self.printed), [getattr(model, name) for name in RANGES], top=1.0)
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


def _jumps(model: Model) -> list[float]:
    """The densities at which a user's switch is not continuous. Panels shrink to nothing there."""
    panels = resolve(lambda rho: np.array([model.r_s(np.minimum(rho, 1))]), np.linspace(0, 1, 33), 1e-6)
    is_jump = (np.diff(panels.edges) < 1e-11) & (np.ptp(panels.values[0], axis=1) > 1e-3) & (panels.edges[:-1] > 1e-9)
    return panels.edges[:-1][is_jump].tolist()
