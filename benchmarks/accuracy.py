"""Every closure's error over the (κ, θ) plane, the critical disc, and the threshold against the area.

It resumes if it is stopped. It prints tables of docs/accuracy.md, and draws its pictures.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import binomtest
from timing import header, line

import lgca
import meanfield
import validation
from validation._measuring import fronts

CLOSURES = ["paper", "fast-switch", "node", "fast-switch-lattice", "boltzmann", "node-lattice", "pair"]
QUANTITIES = ["bulk density", "front speed", "Allee threshold", "front profile", "growth curve", "one-cell extinction"]
VERDICTS = ["agrees", "inconclusive", "disagrees", "ill-posed"]
KAPPAS, THETAS = [-12, -8, -4, 0, 4, 8, 12], [0.1, 0.25, 0.5, 0.75, 0.9]
SLOWEST = 0.005  # nodes per step. A slower front has no meaningful relative error
fronts.LONGEST = 4000  # steps. A front that has not settled by then is inconclusive


def errors(model: lgca.Model, seed: int) -> dict[str, float]:
    """A report's table, flattened for `sweep`."""
    numbers = {}
    for row in validation.compare(model, seed=seed, threads=1).table.itertuples():
        numbers[f"{row.quantity}:simulated"] = row.simulated
        numbers[f"{row.quantity}:margin"] = row.high - row.simulated
        numbers[f"{row.quantity}:{row.closure}:error"] = row.error
        numbers[f"{row.quantity}:{row.closure}:miss"] = row.error / row.tolerance
        numbers[f"{row.quantity}:{row.closure}:verdict"] = VERDICTS.index(row.verdict)
    return numbers


def absolute_errors(plane: xr.Dataset, quantity: str, closure: str) -> xr.DataArray:
    """NaN where there is no number to compare. Those of speed are relative."""
    error = abs(plane[f"{quantity}:{closure}:error"])
    simulated = abs(plane[f"{quantity}:simulated"])
    if quantity == "front speed":
        return (error / simulated).where(simulated > SLOWEST)
    if quantity == "Allee threshold":
        return error.where((simulated > 0) | (error > 0))
    return error


def statistics(plane: xr.Dataset, quantity: str, closure: str) -> tuple[str, str, str]:
    """The points that agree, the median error and the worst; blank if the closure does not predict the quantity."""
    if f"{quantity}:{closure}:error" not in plane:
        return "", "", ""
    agreeing = plane[f"{quantity}:{closure}:verdict"] == VERDICTS.index("agrees")
    error = absolute_errors(plane, quantity, closure)
    form = "{:.0%}" if quantity == "front speed" else "{:.3f}"
    return str(int(agreeing.sum())), form.format(float(error.median())), form.format(float(error.max()))


def summarise(plane: xr.Dataset) -> None:
    """One table for each of the `statistics`."""
    titles = (f"points that agree, of {len(KAPPAS) * len(THETAS)}", "median error", "worst error")
    for i, title in enumerate(titles):
        header(title, *CLOSURES)
        for quantity in QUANTITIES:
            line(quantity, *(statistics(plane, quantity, closure)[i] for closure in CLOSURES))


def draw_map(plane: xr.Dataset) -> Figure:
    figure = Figure(figsize=(14, 9), layout="constrained")
    grid = figure.subplots(5, len(CLOSURES), sharex=True, sharey=True)
    for quantity, axes in zip(QUANTITIES, grid, strict=False):
        for closure, ax in zip(CLOSURES, axes, strict=True):
            if f"{quantity}:{closure}:miss" not in plane:
                ax.set_facecolor("0.85")
                ax.text(0.5, 0.5, "not predicted", ha="center", transform=ax.transAxes)
                continue
            miss, verdict = (plane[f"{quantity}:{closure}:{name}"].values.T for name in ("miss", "verdict"))
            ax.set_facecolor("0.85")
            image = ax.imshow(miss, origin="lower", cmap="RdBu_r", vmin=-3, vmax=3, aspect="auto")
            for code, symbol in ((1, "?"), (2, "×"), (3, "i")):
                for j, i in np.argwhere(verdict == code):
                    ax.text(i, j, symbol, ha="center", va="center", color="white" if abs(miss[j, i]) > 1.8 else "black")
            ax.set_xticks(range(len(KAPPAS)), KAPPAS, fontsize=7)
            ax.set_yticks(range(len(THETAS)), THETAS, fontsize=8)
        axes[0].set_ylabel(f"{quantity}\nθ")
    for closure, top, bottom in zip(CLOSURES, grid[0], grid[-1], strict=True):
        top.set_title(closure)
        bottom.set_xlabel("κ")
    figure.colorbar(
        image, ax=grid, shrink=0.5, extend="both", label="error ÷ tolerance (red: theory too high, or far off)"
    )
    figure.suptitle("×: disagrees      i: ill-posed      ?: inconclusive      grey: no number on one side or both")
    return figure


def draw_comparison() -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    cases = ((lgca.Model(-12, 0.25), "front profile"), (lgca.Model(4.4, 0.75), "growth curve"))
    for ax, (model, quantity) in zip(figure.subplots(1, 2), cases, strict=True):
        validation.compare(model, seed=1, closures=["paper", "node"], quantities=quantity).plot(ax=ax)
        ax.set_title(f"{quantity}, κ = {model.kappa:g}, θ = {model.theta}")
    return figure


def draw_tumour() -> Figure:
    """Two colonies at the paper's parameters, on either side of the critical radius."""
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    axes = iter(figure.subplots(1, 3))
    for radius, steps in ((10, 700), (16, 700), (16, 5000)):
        start = lgca.initial.disc((130, 130), radius, moving=4, resting=4)
        ax = lgca.plot.snapshot(lgca.simulate(lgca.Model(), start, steps, every=steps, seed=1), ax=next(axes))
        ax.set(title=f"from radius {radius}, step {steps}", xticks=[], yticks=[], xlabel="", ylabel="")
    return figure


def threshold_and_area() -> None:
    """At the paper's parameters. A population that has any cell left after 3000 steps has a patch that lasts."""
    densities = (0.26, 0.27, 0.28, 0.29, 0.3)
    header("alive of 40, from density", *map(str, densities))
    for side in (30, 100, 300):
        starts = (lgca.initial.uniform((side, side), density) for density in densities)
        runs = (lgca.simulate(lgca.Model(), start, 3000, runs=40, seed=side, every=3000) for start in starts)
        line(f"{side} × {side}", *(int((result["cells"][:, -1] > 0).sum()) for result in runs))


def critical_disc() -> None:
    """Discs of full nodes, at the paper's parameters."""
    model = lgca.Model()
    for closure in ("paper", "node"):
        predicted = meanfield.critical_radius(meanfield.derive(model, closure), density=1)
        print(f"\ncritical radius, {closure}: {predicted:.3g}")
    header("radius", "share of 100 colonies alive at step 5000", "95% interval")
    for radius in (8, 10, 11, 12, 13, 14, 16):
        start = lgca.initial.disc((160, 160), radius, moving=4, resting=4)
        final = lgca.simulate(model, start, 5000, runs=100, seed=radius, every=5000)["density"].values[:, -1]
        alive = binomtest(int((final > 0).sum()), len(final))
        line(radius, f"{alive.statistic:.2f}", "{:.2f} to {:.2f}".format(*alive.proportion_ci()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="figures", help="folder for the figures and the stored points")
    folder = parser.parse_args().out
    study = validation.sweep(errors, lgca.Model(), kappa=KAPPAS, theta=THETAS, seed=1, store=folder / "plane")
    draw_map(study).savefig(folder / "accuracy.png", dpi=100)
    draw_comparison().savefig(folder / "comparison.png", dpi=100)
    draw_tumour().savefig(folder / "tumour.png", dpi=90)
    summarise(study)
    threshold_and_area()
    critical_disc()
