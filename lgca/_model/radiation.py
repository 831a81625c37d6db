"""The linear-quadratic law of radiation, with its oxygen effect."""

from __future__ import annotations

import math

ALPHA, BETA = 0.12, 0.015  # per Gy and Gy², for glioblastoma (Pedicini et al. 2014)
_ENHANCEMENT = 3  # how much more a dose does with plenty of oxygen than with none
_HALF_EFFECT = 3  # mmHg, at which half of that gain is reached


def killed_share(gray: float, pressure: float | str | None, alpha: float, beta: float) -> float | str:
    """The chance that a dose kills a cell; a formula, if the pressure of oxygen is one."""
    if isinstance(pressure, str):
        dose = f"({gray!r}*(({pressure}) + {_HALF_EFFECT / _ENHANCEMENT!r})/(({pressure}) + {_HALF_EFFECT}))"
        return f"1 - exp(-{alpha!r}*{dose} - {beta!r}*{dose}^2)"
    if pressure is not None:
        gray *= (pressure + _HALF_EFFECT / _ENHANCEMENT) / (pressure + _HALF_EFFECT)
    return -math.expm1(-alpha * gray - beta * gray**2)
