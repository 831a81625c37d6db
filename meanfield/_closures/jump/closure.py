"""The PDEs that follow from the paper's assumption of fast switching."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from lgca._model import RANGES, Ints, Model
from lgca._support.checks import Floats

from ..._core import Curve, ExplicitCurve
from ..closure import WithPDE

if TYPE_CHECKING:
    from .forms import JumpForms


class JumpClosure(WithPDE):
    """SymPy is imported only once such a closure is used."""

    printed: ClassVar[bool]  # whether D is the paper's, or derived

    def curve(self, model: Model) -> Curve:
        from .derivation import coefficients

        return ExplicitCurve(coefficients(model, self.printed), [getattr(model, name) for name in RANGES], top=1.0)

    def forms(self, model: Model) -> JumpForms:
        from .forms import JumpForms

        return JumpForms(model, self.printed)

    def fill_phases(self, model: Model, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
        from .tanh_phases import fill_phases

        if model.switch is not None:
            return super().fill_phases(model, values, columns)
        return fill_phases(model, self.printed, values, columns)
