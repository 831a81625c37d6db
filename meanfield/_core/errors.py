"""Questions to which a theory has no answer."""


class IllPosedError(ValueError):
    """The PDE has no meaning here: D is negative, or the node closure does not define it.

    Parameters
    ----------
    message
        What is wrong, and what to do.
    interval
        The densities at fault, where there are any. It is kept as an attribute.
    """

    def __init__(self, message: str, interval: tuple[float, float] | None = None) -> None:
        super().__init__(message)
        self.interval = interval


class NoFrontError(ValueError):
    """There is no travelling front, or more than one."""


USE_ITERATE = "use meanfield.iterate, whose lattice equations are always defined"


class UnsolvedFrontError(NoFrontError):
    """There may well be a front, but the solver failed to find it."""


class SeveralFrontsError(NoFrontError):
    """More than one positive density is stable, and each has its front."""
