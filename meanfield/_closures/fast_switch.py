"""The closure `fast-switch`."""

from lgca._model import Model

from .closure import LatticeEquations, OnLattice
from .jump.closure import JumpClosure


class FastSwitch(JumpClosure, OnLattice):
    name = "fast-switch"
    summary = "The paper's assumption of instant switching, with nothing cut."
    colour = "#E69F00"
    printed = False

    def equations(self, model: Model) -> LatticeEquations:
        from .jump.equations import DensityEquations

        return DensityEquations(model)
