"""The simulator for clones and substances against an independent program, and against exact answers."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0
from scipy.stats import fisher_exact, poisson
from timing import header, line

import lgca
import meanfield
from lgca import Clones, Environment, Model, Substance, initial

RESCUES = {1e-4: 17, 3e-4: 43, 1e-3: 120}  # of 200 runs of an independent program


def rescue(runs: int = 600) -> None:
    for chance, theirs in RESCUES.items():
        clones = Clones(Model(), {"attractive": {}, "repulsive": {"kappa": -4}}, {("attractive", "repulsive"): chance})
        result = lgca.simulate(clones, initial.uniform((40, 40), 0.2), 900, runs=runs, seed=1, every=900)
        ours = int((result["clone_cells"][:, -1, 1] > 0).sum())
        p = fisher_exact([[ours, runs - ours], [theirs, 200 - theirs]]).pvalue
        line(f"rescued at a mutation chance of {chance:g}", f"{ours} of {runs}", f"{theirs} of 200; p = {p:.2f}")


def rim_and_core(width: int, runs: int = 8) -> None:
    """The width of the other program's strip is not known."""
    clones = Clones(Model(4, 0.5), {"attractive": {}, "repulsive": {"kappa": -4}})
    start = initial.mixed(initial.strip((400, 60), width), {"attractive": 0.5, "repulsive": 0.5})
    cells = lgca.simulate(clones, start, 700, runs=runs, seed=1, every=700, record="profile")["clone_profile"][:, -1]
    distance = abs(cells["x"] - 199.5)
    edge = distance.where(cells.sum("clone") > 0).max("x")
    for part, columns, theirs in (("outer 15", distance > edge - 15, "100%"), ("central 30", distance < 15, "11%")):
        inside = cells.where(columns).sum("x")
        share = (inside.sel(clone="repulsive") / inside.sum("clone")).values
        line(
            f"repulsive share of the {part} columns, from {width}",
            f"{share.mean():.1%} ± {share.std(ddof=1) / runs**0.5:.1%}",
            theirs,
        )


def rare_mutation(steps: int = 1200) -> None:
    """Cells are born as fast as they can be, and a mutant dies in the step after, once it has been counted."""
    model = Model(switch="1", r_b=1, r_d=0.4, lattice="line", K=64)
    clones = Clones(model, {"wild": {}, "mutant": {"r_d": 1}}, {("wild", "mutant"): 1e-9})
    runs = lgca.simulate(clones, initial.disc(100_000, 1e9, 0, 62), steps, runs=4, seed=1, keep_final=False)
    cells = runs["cells"].values
    births = (cells[:, 1:] - (1 - model.r_d) * cells[:, :-1]).sum()
    low, high = poisson.interval(0.95, 1e-9 * births)
    mutants = int(runs["clone_cells"].sel(clone="mutant").sum())
    line(f"mutants among {births:.2g} births, at 10⁻⁹", mutants, f"{low:.0f} to {high:.0f} in 95% of cases")


def steady(substance: Substance, lattice: str, radius: int) -> tuple[np.ndarray, np.ndarray]:
    """The level around frozen cells of density 0.4, and each node's distance from their centre."""
    model = Model(switch="1", r_b=0, r_d=0, K=10, lattice=lattice)
    shape = (2 * radius + 5,) * model.dimension
    runs = lgca.simulate(model, initial.disc(shape, radius, 0, 4), 0, environment=Environment(substance))
    return runs["final_s"].values[0], np.sqrt(((np.indices(shape) - radius - 2) ** 2).sum(0))


def exact_shapes(reach: int = 10, radius: int = 30) -> None:
    forms = {"square": lambda r: i0(r / reach), "cubic": lambda r: np.sinc(1j * r / reach / np.pi).real}
    for lattice, form in forms.items():
        level, r = steady(Substance("s", 4 * reach**2, "10*rho*s"), lattice, radius)
        for surface, name in ((radius, "R"), (radius + 1 / 3, "R + ⅓")):
            errors = np.abs(level / (form(r) / form(surface)) - 1)
            inner, outer = errors[r <= radius - 3].max(), errors[r <= radius].max()
            line(
                f"{lattice}, ℓ = 10, R = 30, surface at {name}",
                f"{inner:.1%} inside; {outer:.1%} on the outermost nodes",
                "",
            )


def anoxic_core() -> None:
    oxygen = meanfield.Units(1, 20).substance(Substance("s", 2000, "55*rho", level=100))
    for radius in (300, 400, 500):
        level, _ = steady(oxygen, "cubic", radius // 20)
        ours = 20 * (3 * np.count_nonzero(level == 0) / 4 / np.pi) ** (1 / 3)
        exact = brentq(lambda r, R=radius: R**2 - 3 * r**2 + 2 * r**3 / R - 6 * 2000 * 100 / 22, 0, radius)
        line(f"anoxic radius at R = {radius} µm, in nodes of 20 µm", f"{ours:.0f} µm", f"{exact:.0f} µm")


if __name__ == "__main__":
    header("check", "result", "for comparison")
    exact_shapes()
    anoxic_core()
    rim_and_core(width=10)
    rim_and_core(width=30)
    rescue()
    rare_mutation()
