"""Travelling waves of the PDE."""

from .front import Front, front, wave_problem

__all__ = ["Front", "front", "wave_problem"]
