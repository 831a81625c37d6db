"""Pickles name the module of each class, so the modules that a release had must stay importable."""

import sys


def keep_importable(old: str, new: str) -> None:
    """Let the module name `old` stand for `new`, which has been imported."""
    sys.modules[old] = sys.modules[new]
