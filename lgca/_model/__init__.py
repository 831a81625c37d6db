"""What is simulated: the rules, the model, lattices and starts."""

from .._support.labelled import AXES
from .events import Effect, Event, Mask, Resect
from .lattice import BOUNDARIES, LATTICES, Ints, Lattice
from .model import RANGES, Model, checked_model, geometry, model_attrs, model_html, node_matrix, switch_chances
from .protocol import (
    Protocol,
    checked_centre,
    checked_protocol,
    checked_region,
    events_of,
    protocol_attrs,
    timetable,
    with_events,
)
from .rules import binomial_law
from .staging import Stage, cut_nodes, stages, step_matrix, treated, warn_of_missed_events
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
    squeezed,
)
from .tissue import WALLED, Tissue, checked_tissue, region_map, region_models, tissue_attrs

__all__ = [
    "AXES",
    "BOUNDARIES",
    "LATTICES",
    "RANGES",
    "WALLED",
    "Counts",
    "Disc",
    "Effect",
    "Event",
    "Ints",
    "Lattice",
    "Mask",
    "Model",
    "Protocol",
    "Recipe",
    "Resect",
    "Seeding",
    "Stage",
    "Tissue",
    "Uniform",
    "binomial_law",
    "check_room",
    "checked_centre",
    "checked_model",
    "checked_protocol",
    "checked_recipe",
    "checked_region",
    "checked_tissue",
    "compact",
    "cut_nodes",
    "events_of",
    "geometry",
    "mean_counts",
    "mean_density",
    "model_attrs",
    "model_html",
    "node_matrix",
    "protocol_attrs",
    "region_map",
    "region_models",
    "squeezed",
    "stages",
    "step_matrix",
    "switch_chances",
    "timetable",
    "tissue_attrs",
    "treated",
    "warn_of_missed_events",
    "with_events",
]
