"""What is simulated: the rules, the model, lattices and starts."""

from .._support.labelled import AXES
from .lattice import BOUNDARIES, LATTICES, Ints, Lattice
from .model import RANGES, Model, checked_model, geometry, model_attrs, model_html, node_matrix, switch_chances
from .rules import binomial_law
from .starts import (
    Counts,
    Disc,
    Recipe,
    Seeding,
    Uniform,
    check_room,
    checked_recipe,
    compact,
    mean_counts,
    mean_density,
)

__all__ = [
    "AXES",
    "BOUNDARIES",
    "LATTICES",
    "RANGES",
    "Counts",
    "Disc",
    "Ints",
    "Lattice",
    "Model",
    "Recipe",
    "Seeding",
    "Uniform",
    "binomial_law",
    "check_room",
    "checked_model",
    "checked_recipe",
    "compact",
    "geometry",
    "mean_counts",
    "mean_density",
    "model_attrs",
    "model_html",
    "node_matrix",
    "switch_chances",
]
