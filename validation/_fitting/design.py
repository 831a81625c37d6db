"""Pickles of fits from release 0.2 name this module. `Fit` discards that part of them, and works from its data."""


class Design:
    """Only ever unpickled."""
