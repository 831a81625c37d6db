"""The simulations behind the paper's Figs. 2 and 3."""

from __future__ import annotations

import json
from functools import partial

import numpy as np
import xarray as xr
from scipy.optimize import bisect

import lgca
import meanfield
from lgca._model import Recipe, model_attrs
from lgca._support.version import stamp, storable_seed

from .._measuring import last_densities, share, sub_seed
from .._studies import sweep
from ..measures import growth_rate

MODEL = lgca.Model()


def predicted_edge(model: lgca.Model, seed: int, *, side: int, steps: int) -> dict[str, float]:
    """The θ above which the node lattice equations end with fewer resting cells than they began with."""
    start = lgca.initial.disc((side, side), radius=10)

    def gain(theta: float) -> float:
        resting = meanfield.iterate(model.replace(theta=theta), start, steps, every=steps)["resting"].values
        return resting[-1] - resting[0]

    if model.kappa <= 0 or gain(1.0) > 0 or gain(0.1) < 0:
        return {"node_edge": np.nan}
    return {"node_edge": bisect(gain, 0.1, 1.0, xtol=0.004 if side == 100 else 0.03)}


def growth_plane(seed: int, quick: bool) -> xr.Dataset:
    """Fig. 2. `paper_edge` and `node_edge` are the θ above which each theory expects decline."""
    side, steps, runs = (50, 300, 4) if quick else (100, 1000, 8)
    kappas = np.arange(-12, 13, 4 if quick else 1)
    thetas = np.arange(5, 96, 15 if quick else 5) / 100
    measure = partial(growth_rate, radius=10, shape=(side, side), steps=steps, runs=runs)
    plane = sweep(measure, MODEL, kappa=kappas, theta=thetas, seed=seed)
    edge = sweep(partial(predicted_edge, side=side, steps=steps), MODEL, kappa=kappas, seed=seed)["node_edge"]
    return plane.assign(
        node_edge=("kappa", edge.values), paper_edge=paper_edge(plane["kappa"].where(plane["kappa"] > 0))
    )


def paper_edge(kappa: xr.DataArray) -> xr.DataArray:
    """The paper's curve r_s(0.25) = r_d/r_b, solved for θ."""
    return 0.25 + np.arctanh(1 - 2 * MODEL.r_d / MODEL.r_b) / kappa


def fates(seed: int, quick: bool) -> xr.Dataset:
    """Fig. 3: final densities from uniform starts, and from the paper's discs with a share of their nodes seeded."""
    side, steps, runs = (50, 2000, 20) if quick else (100, 5000, 40)
    near = np.arange(260, 301, 5) if quick else np.arange(266, 291, 2)
    densities = np.concatenate([[200, 240], near, [310, 350]]) / 1000
    fills = np.array([0.25, 0.5, 0.75, 1.0])

    def final(start: Recipe) -> np.ndarray:
        return last_densities(MODEL, start, steps, runs, sub_seed(seed, start.description()))

    uniform = np.array([final(lgca.initial.uniform((side, side), density)) for density in densities])
    discs = np.array([final(lgca.initial.disc((side, side), radius=10, fill=fill)) for fill in fills])
    frequencies = [share(row == 0).named("extinct") for row in uniform]
    data = {
        "final_density": (("density", "run"), uniform),
        "disc_final_density": (("fill", "run"), discs),
        **{name: ("density", [row[name] for row in frequencies]) for name in frequencies[0]},
    }
    attrs = {
        **stamp("fates"),
        **model_attrs(MODEL),
        "seed": storable_seed(seed),
        "steps": steps,
        "shape": json.dumps([side, side]),
    }
    return xr.Dataset(data, {"density": densities, "fill": fills}, attrs)
