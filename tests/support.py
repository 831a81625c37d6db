"""What the tests share: reference figures, and bounds for statistics."""

import json
from pathlib import Path

import numpy as np

import lgca

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
SHAPES = {"line": (24,), "square": (6, 5), "hex": (5, 4), "cubic": (3, 4, 3)}
Z = 5  # standard errors; a normal variable passes this about once in two million tries


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def model_of(case):
    return lgca.Model(**{key: case[key] for key in ("kappa", "theta", "r_b", "r_d", "K", "lattice") if key in case})


def sem(samples):
    return np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))


def assert_mean(samples, expected, expected_sem=0.0):
    """The mean along axis 0 is within Z standard errors of what is expected."""
    gap, error = np.abs(np.mean(samples, axis=0) - expected), np.hypot(sem(samples), expected_sem)
    assert np.all(gap <= Z * error + 1e-12), f"off by {gap}, with standard errors {error}"
