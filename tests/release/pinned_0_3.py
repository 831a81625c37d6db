"""What release 0.3 promises besides all that the earlier ones do, worked out by whichever release is installed.

`python tests/release/pinned_0_3.py FOLDER` recorded it, once. Neither the record nor these questions may change.
"""

import hashlib
import json
import pickle
import re
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pinned
import pinned_0_2

import lgca
import meanfield
import validation

COMMANDS = (*pinned_0_2.COMMANDS, "explore")
SHAPE, MODEL = pinned_0_2.SHAPE, pinned_0_2.MODEL
ARRAYS = ("cells", "clone_cells", "dose_used", "final_moving", "final_resting", "final_clones")


def flags():
    helps = {command: pinned.printed(command, "--help") for command in COMMANDS}
    return {command: sorted(set(re.findall(r"--\w[\w-]*", text))) for command, text in helps.items()}


def digest(result):
    """Of whole numbers only, as the round-off in a substance's level may differ between processors."""
    content = b"".join(np.ascontiguousarray(result[name], float).tobytes() for name in ARRAYS if name in result)
    return hashlib.sha256(content).hexdigest()


def settings(model=MODEL, shape=SHAPE):
    kinds = {"sensitive": {}, "resistant": {"r_b": 0.15, "kappa": 2}}
    oxygen = lgca.Substance("oxygen", diffusion=5, uptake="0.2*rho*oxygen", level=1)
    drug = lgca.Substance("drug", diffusion=5, decay=0.1, supply="edge", level=0)
    scattered = lgca.initial.scatter(shape, 200)
    anywhere = lgca.Protocol().kill([4, 9], 0.3, radius=3).kill(6, 0.5, region=pinned_0_2.stripes(shape, 3) == 0)
    return {
        "clones": lgca.Clones(model, kinds, {("sensitive", "resistant"): 0.01}),
        "graded": lgca.Clones.graded(model, kappa=[-4, -2, 0, 2], mutation=0.2),
        "environment": lgca.Environment([oxygen, drug], r_b="r_b*oxygen", r_d="r_d + 0.1*drug/(1 + drug)"),
        "plain start": scattered,
        "mixed": lgca.initial.mixed(scattered, {"sensitive": 0.8, "resistant": 0.2}),
        "graded start": lgca.initial.mixed(scattered, {0: 1}),
        "for any cells": anywhere.treat(2, 12, r_b="0.5*r_b").adapt(10, on=150, off=100, r_d=0.2).irradiate(20, 2),
        "for clones": anywhere.kill(7, 0.4, clones="resistant").adapt(10, on=150, off=100, r_d=0.2, clones="sensitive"),
        "for substances": lgca.Protocol().dose(3, drug=1.5, half_life=6).irradiate(8, 2, pressure="20*oxygen"),
    }


def simulations(given, steps=30):
    simulate = partial(lgca.simulate, steps=steps, runs=2, seed=7, every=5)
    clones, plain, world = given["clones"], given["plain start"], given["environment"]
    return {
        "events": simulate(clones.model, plain, protocol=given["for any cells"]),
        "clones": simulate(clones, given["mixed"], protocol=given["for clones"], boundary="reflecting"),
        "graded": simulate(given["graded"], given["graded start"]),
        "substances": simulate(clones.model, plain, environment=world, protocol=given["for substances"]),
        "all": simulate(
            clones, given["mixed"], environment=world, protocol=given["for clones"] + given["for substances"]
        ),
    }


def digests():
    found = {}
    for lattice, shape in pinned.SHAPES.items():
        for name, result in simulations(settings(lgca.Model(-2, 0.4, K=10, lattice=lattice), shape)).items():
            found[f"{lattice} {name}"] = digest(result)
    return found


def continued(stored):
    return lgca.simulate(lgca.Clones.from_attrs(stored.attrs), stored, 18, every=5)


def plate(rates, column):
    """Simulated: three wells for each value of the column."""
    rng, hours, wells = np.random.default_rng(1), np.arange(0, 73, 12), []
    for label, rate in rates.items():
        for well in range(3):
            cells = 500 * np.exp(rng.normal(rate, 0.002) * hours) * rng.lognormal(0, 0.03, len(hours))
            wells.append(pd.DataFrame({"Time (h)": hours, "well": f"{label} {well}", "cells": cells, column: label}))
    return validation.read_data(pd.concat(wells), quiet=True)


def results():
    """Those with a table."""
    arms = plate({"control": 0.03, "drug": 0.02}, "group")
    doses = plate({dose: 0.03 - 0.04 * dose / (dose + 0.5) for dose in (0, 0.03, 0.1, 0.3, 1, 3)}, "dose (µM)")
    plans = {"low": pinned_0_2.dose(0.3), "high": pinned_0_2.dose(0.8)}
    return {
        "fit": validation.fit(arms, "exponential", seed=1),
        "ranking": validation.rank_laws(pinned_0_2.growth_curves(), ["logistic", "gompertz"], seed=1),
        "contrast": validation.contrast(arms, "exponential", seed=1),
        "doses": validation.dose_response(doses, seed=1),
        "trial": validation.trial(MODEL, lgca.initial.disc((30, 30), 3), 30, plans, runs=8, seed=1),
        "answer": validation.answer(MODEL, 0.1, seed=1),
    }


def table_text(result):
    return result.table.to_csv(float_format="%.8g")


def record(folder):
    warnings.simplefilter("ignore", lgca.ReliabilityWarning)
    run, tables = simulations(settings(), steps=12)["all"], results()
    system = meanfield.system({"u": "u*(1 - u - a*v)", "v": "v*(1 - v - 3*u)"}, {"u": 1, "v": 1}, a=2)
    wave = meanfield.front(system, behind={"u": 1, "v": 0}, ahead={"u": 0, "v": 1})
    for name, value in {"settings": settings(), "system": system, "front": wave, **tables}.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    validation.save(run, folder / "run.nc")
    promises = {
        "signatures": pinned.signatures(),
        "flags": flags(),
        "json keys": pinned.json_keys(),
        "digests": digests(),
        "continued": digest(continued(run)),
        "speed": wave.speed,
        "tables": {name: table_text(result) for name, result in tables.items()},
    }
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in promises.items()]
    (folder / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
