"""The closure `paper`."""

from .jump.closure import JumpClosure


class Paper(JumpClosure):
    name = "paper"
    summary = "The theory of Böttger et al. as printed: switching is instant, and D is cut to three terms."
    colour = "#D55E00"
    printed = True
