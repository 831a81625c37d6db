"""Measures for the tests of sweeps, in a module that worker processes can import."""

import os
import signal

import lgca


def density(model, seed, steps=20):
    """Set DIE_AT in the environment to have the process killed at that κ."""
    if os.environ.get("DIE_AT") == str(model.kappa):
        os.kill(os.getpid(), signal.SIGKILL)
    result = lgca.simulate(model, lgca.initial.uniform((10, 10), 0.3), steps, seed=seed)
    return {"final": result["density"][0, -1]}
