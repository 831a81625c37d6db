"""The closure `boltzmann`."""

from lgca._model import Model

from .closure import LatticeEquations, OnLattice


class Boltzmann(OnLattice):
    name = "boltzmann"
    summary = "Every channel is occupied independently of all others."
    colour = "#009E73"

    def equations(self, model: Model) -> LatticeEquations:
        from .channel_equations import ChannelEquations

        return ChannelEquations(model, keeps_clumps=False)
