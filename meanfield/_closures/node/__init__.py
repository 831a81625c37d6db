"""The closure `node`: the stationary distribution of a node that is fed by independent arrivals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lgca._model import Ints, Model
from lgca._support.checks import Floats

from ..._core import ParametricCurve
from ..closure import LatticeEquations, OnLattice, WithPDE

if TYPE_CHECKING:
    from .symbolic import NodeForms

_MANY_REST_CHANNELS = 20  # with fewer, a curve's time goes to Python, and threads only wait for each other


class Node(WithPDE, OnLattice):
    """Numba and SymPy are each imported only when needed."""

    name = "node"
    summary = "Keeps whole cells, full channels and clumps; only the cells that arrive on a node are independent."
    colour = "#0072B2"
    branches = True

    def curve(self, model: Model) -> ParametricCurve:
        from .stationary import NodeCurve

        return NodeCurve(model)

    def gains_from_threads(self, model: Model) -> bool:
        return model.a >= _MANY_REST_CHANNELS

    def forms(self, model: Model) -> NodeForms:
        from .symbolic import NodeForms

        return NodeForms(model)

    def equations(self, model: Model) -> LatticeEquations:
        from ..channel_equations import ChannelEquations

        return ChannelEquations(model, keeps_clumps=True)

    def fill_phases(self, model: Model, values: dict[str, Floats], columns: dict[str, Any]) -> Ints:
        from .phases import fill_phases

        if model.switch is not None:
            return super().fill_phases(model, values, columns)
        return fill_phases(model, values, columns)
