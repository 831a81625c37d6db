"""The lattice equations for clones and for substances, against the automaton."""

from __future__ import annotations

import argparse

import numpy as np
import pandas as pd
from timing import header, line

import lgca
import meanfield
import validation

PAIRS = 100
BOUND = 0.006  # on each clone's density at step 200; a pair beyond it is listed
INVASIONS = [  # the resident's κ and θ, and what the mutant changes
    ((0, 0.5), {"kappa": 2}),
    ((4, 0.5), {"kappa": -4}),
    ((-4, 0.5), {"kappa": 4}),
    ((4.4, 0.75), {"kappa": -4}),
    ((-4, 0.5), {"r_b": 0.15}),
]


def invasions() -> None:
    """The mutant's share at step 600, from channels that hold residents with chance 0.72 and mutants with 0.08."""
    header("resident (κ, θ)", "mutant", "fitness", "automaton", "`node`")
    start = lgca.initial.mixed(lgca.initial.uniform((80, 80), 0.8), {"resident": 0.9, "mutant": 0.1})
    for (kappa, theta), changes in INVASIONS:
        clones = lgca.Clones(lgca.Model(kappa, theta), {"resident": {}, "mutant": changes})
        runs = lgca.simulate(clones, start, 600, runs=16, seed=1, every=600)
        theory = meanfield.iterate(clones, start, 600, every=600)
        simulated, predicted = (
            (result["clone_cells"].sel(clone="mutant") / result["cells"]).values[..., -1] for result in (runs, theory)
        )
        line(
            f"({kappa}, {theta})",
            ", ".join(f"{name} = {value}" for name, value in changes.items()),
            f"{meanfield.fitness(*clones.models.values()):+.5f}",
            f"{simulated.mean():.4f} ± {simulated.std(ddof=1) / np.sqrt(len(simulated)):.4f}",
            f"{predicted:.4f}",
        )


def random_pair(draw: int, index: int) -> lgca.Clones:
    """Two clones that differ in their switch, on any lattice."""
    rng = np.random.default_rng([draw, index])
    lattice = str(rng.choice(["line", "square", "hex", "cubic"]))
    r_b, r_d = rng.uniform([0.08, 0.005], [0.4, 0.03])
    K = lgca.Model(lattice=lattice).b + int(rng.integers(2, 7))
    switches = {name: {"kappa": rng.uniform(-8, 8), "theta": rng.uniform(0.05, 0.95)} for name in "ab"}
    return lgca.Clones(lgca.Model(r_b=r_b, r_d=r_d, K=K, lattice=lattice), switches)


def measured(clones: lgca.Clones, seed: int) -> dict[str, object]:
    report = validation.compare(clones, seed=seed, steps=200)
    last = report.data.isel(step=-1)
    errors = abs(last["density_predicted"] - last["density_simulated"])
    return {
        "clones": clones,
        "lattice": clones.model.lattice,
        "error": float(errors.max()),
        "margin": float(last["density_margin"][int(np.argmax(errors.values))]),
        **report.table.set_index("quantity")["verdict"],
    }


def random_pairs(draw: int) -> None:
    table = pd.DataFrame([measured(random_pair(draw, index), index) for index in range(PAIRS)])
    winners = ("bulk winner", "front winner")
    verdicts = (f"{name}: agrees, disagrees" for name in winners)
    header("lattice", "pairs", f"within {BOUND}", "median error", "worst error", *verdicts)
    for lattice, rows in [*table.groupby("lattice"), ("all", table)]:
        errors = rows["error"]
        counts = (f"{(rows[name] == 'agrees').sum()}, {(rows[name] == 'disagrees').sum()}" for name in winners)
        line(lattice, len(rows), (errors <= BOUND).sum(), f"{errors.median():.4f}", f"{errors.max():.3f}", *counts)

    header("pair that misses", "lattice", "K", "r_b", "r_d", "(κ, θ)", "error", "`compare` disagrees on")
    is_disputed = table[["clone densities", *winners]] == "disagrees"
    misses = table[(table["error"] > BOUND) | is_disputed.any(axis=1)].sort_values("error", ascending=False)
    for index, row in misses.iterrows():
        model = row["clones"].model
        switches = " and ".join(f"({own.kappa:.1f}, {own.theta:.2f})" for own in row["clones"].models.values())
        disputed = ", ".join(is_disputed.columns[is_disputed.loc[index]])
        error = f"{row['error']:.3f} ± {row['margin']:.3f}"
        line(index, model.lattice, model.K, f"{model.r_b:.2f}", f"{model.r_d:.3f}", switches, error, disputed)


def spheroids() -> None:
    """Oxygen from the medium, which reaches about ten nodes into a tumour."""
    oxygen = lgca.Substance("oxygen", diffusion=18000, uptake="400*rho*oxygen/(0.02 + oxygen)", supply="medium")
    world = lgca.Environment([oxygen], r_b="r_b*oxygen/(0.1 + oxygen)")
    header("lattice", "κ", "steps", "radius: automaton", "`node`", "living rim: automaton", "`node`")
    for lattice, kappa in (("line", -4), ("square", -4), ("square", 2), ("hex", -4), ("cubic", -4)):
        model = lgca.Model(kappa, 0.5, K=lgca.Model(lattice=lattice).b + 4, lattice=lattice)
        report = validation.compare(model, seed=1, environment=world)
        cells = []
        for row in report.table.itertuples():
            cells += [f"{row.simulated:.1f} ± {row.high - row.simulated:.1f}", f"{row.predicted:.1f}, {row.verdict}"]
        line(lattice, kappa, report.data.attrs["steps"], *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=int, default=1, help="take other random pairs")
    arguments = parser.parse_args()
    invasions()
    random_pairs(arguments.draw)
    spheroids()
