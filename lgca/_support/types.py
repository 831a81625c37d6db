"""The kinds of argument that public functions take."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import sympy as sp

Formula: TypeAlias = "str | float | sp.Expr"
Interval: TypeAlias = Sequence[float]  # (low, high)
Names: TypeAlias = str | Iterable[str]  # one name, or several
NumberOrArray: TypeAlias = float | NDArray[np.float64]  # a number for a number, an array for an array
PathLike: TypeAlias = str | os.PathLike[str]
Setting: TypeAlias = "Formula | Sequence[str] | None"  # the value of any parameter of a model
Shape: TypeAlias = int | Sequence[int]  # nodes along each axis
