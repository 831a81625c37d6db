"""What release 0.2 promises besides all that `pinned.py` asks, worked out by whichever release is installed.

`python tests/release/pinned_0_2.py FOLDER` recorded it, once. Neither the record nor these questions may change.
"""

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

import lgca
import meanfield
import validation

COMMANDS = (*pinned.COMMANDS, "treat", "fit")
SHAPE = (20, 16)
MODEL = lgca.Model(-2, 0.5)
STORED_FITS = ("growth", "go-or-grow", "profile", "dilution")
PICKLED_FITS = ("growth", "lagged", "profile", "dilution")


def flags():
    helps = {command: pinned.printed(command, "--help") for command in COMMANDS}
    return {command: sorted(set(re.findall(r"--\w[\w-]*", text))) for command, text in helps.items()}


def stripes(shape, period):
    """The numbers from 0 to period − 1, in diagonal stripes."""
    return np.indices(shape).sum(axis=0) % period


def starts(shape):
    return {
        "scatter": lgca.initial.scatter(shape, 60),
        "scatter in a region": lgca.initial.scatter(shape, 40, region=stripes(shape, 3) == 0),
        "from_density": lgca.initial.from_density(stripes(shape, 5) / 8),
        "disc off centre": lgca.initial.disc(shape, 2, centre=[2] * len(shape)),
    }


def protocol(shape):
    plan = lgca.Protocol().resect(8, radius=2).resect(30, region=stripes(shape, 4) == 0)
    plan = plan.resect(33, radius=1.5, centre=[3] * len(shape))
    plan = plan.treat(5, 9, every=10, times=3, r_d=0.1).treat(20, None, kappa=3)
    return plan.kill(12, 0.3, every=6, times=4).kill(18, 0.5, cells="moving").kill(8, 0.2, cells="resting")


def tissue(shape):
    return lgca.Tissue(stripes(shape, 11), {9: "wall", 3: {"r_d": 0.05}, 7: {"kappa": 1, "r_b": 0.4}})


def digests():
    found = {}
    for lattice, shape in pinned.SHAPES.items():
        model = lgca.Model(-2, 0.4, K=10, lattice=lattice)
        simulate = partial(lgca.simulate, model, steps=45, runs=2, seed=7, every=7, record="profile")
        for name, start in starts(shape).items():
            found[f"{lattice} {name}"] = simulate(start)
        start = starts(shape)["scatter"]
        found[f"{lattice} protocol"] = simulate(start, protocol=protocol(shape))
        found[f"{lattice} tissue"] = simulate(start, tissue=tissue(shape))
        both = {"protocol": protocol(shape), "tissue": tissue(shape), "boundary": "reflecting"}
        found[f"{lattice} protocol and tissue"] = simulate(start, **both)
        one_run = lgca.simulate(model, start, 15, seed=3, **both)
        found[f"{lattice} branched"] = lgca.simulate(model, one_run, 30, runs=3, seed=9, record="profile")
    return {name: pinned.digest(result) for name, result in found.items()}


def treated_run():
    options = {"protocol": protocol(SHAPE), "tissue": tissue(SHAPE)}
    return lgca.simulate(MODEL, starts(SHAPE)["scatter"], 15, runs=2, seed=5, **options)


def dose(fraction):
    return lgca.Protocol().kill(4, fraction, every=2, times=3)


def outcome():
    return validation.outcome(MODEL, lgca.initial.disc((30, 30), 3), 80, protocol=dose(0.75), runs=12, seed=2)


def outcome_numbers(result):
    return {"cure": list(result.cure), "final_cells": result["final_cells"], "undecided": result["undecided"]}


def objects():
    """Those that are quick to make again, and compare equal."""
    return {"protocol": protocol(SHAPE), "tissue": tissue(SHAPE), **starts(SHAPE)}


def study(store):
    options = {"start": starts(SHAPE)["scatter"], "protocol": protocol(SHAPE), "tissue": tissue(SHAPE)}
    measure = partial(validation.measures.outcome, steps=40, runs=4, **options)
    return validation.sweep(measure, MODEL, r_b=[0.1, 0.3], r_d=[0.01, 0.2], seed=3, store=store)


def growth_curves():
    rng, times, wells = np.random.default_rng(1), np.linspace(0, 60, 9), []
    for i, start in enumerate((2, 8, 20)):
        values = 80 / (1 + (80 / start - 1) * np.exp(-0.12 * times)) * rng.lognormal(0, 0.03, len(times))
        wells.append(pd.DataFrame({"time": times, "replicate": f"w{i}", "value": values}))
    return pd.concat(wells, ignore_index=True)


def profiles():
    x, theory = np.linspace(0, 1800, 19), meanfield.custom("0.06*rho*(1 - rho)", 900)
    first = 0.6 * np.clip((np.abs(x - 900) - 200) / 150, 0, 1)
    solved = meanfield.solve(theory, lambda y: np.interp(y, x, first), 36, every=12, length=1800)["profile"]
    table = solved.interp(x=x, kwargs={"fill_value": "extrapolate"}).to_dataframe("value").reset_index()
    noise = np.random.default_rng(1).normal(0, 0.005, len(table))
    return table[["time", "x"]].assign(value=np.abs(table["value"] + noise), replicate="scratch")


def fits():
    dilution = pd.DataFrame({"cells": [10, 40, 160], "tested": 24, "positive": [4, 13, 23]})
    held = {"kappa": -2, "theta": 0.5, "lifetime": 100}
    return {
        "growth": validation.fit(growth_curves(), "logistic", seed=1),
        "lagged": validation.fit(growth_curves(), "gompertz", lag=True, seed=1),
        "go-or-grow": validation.fit(growth_curves(), "go-or-grow", fixed=held, seed=1),
        "profile": validation.fit(profiles(), "fisher", seed=1),
        "dilution": validation.fit(dilution, "single-hit", seed=1),
    }


def fit_numbers(fit):
    """What a fit holds. A later release may fit the same data otherwise, but must read an old fit as it was."""
    columns = ["estimate", "low", "high"]
    return {
        "table": fit.table[columns].to_dict("index"),
        "derived": fit.derived[columns].to_dict("index"),
        "aic": fit.aic,
        "doubts": fit.doubts,
        "fitted": fit.predict()["fitted"].tolist(),
    }


def record(folder):
    warnings.simplefilter("ignore", lgca.ReliabilityWarning)
    run, result, fitted = treated_run(), outcome(), fits()
    least = validation.least_treatment(
        MODEL, lgca.initial.disc((30, 30), 3), 30, dose, (0, 1), cure=0.5, runs=24, seed=1
    )
    results = {
        "outcome": result,
        "least": least,
        "prediction": meanfield.predict(MODEL),
        "evidence": validation.allee_evidence(growth_curves(), seed=1),
    }
    pickles = {"objects": objects(), **results, **{f"fit-{name}": fitted[name] for name in PICKLED_FITS}}
    for name, value in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    stored = {"run": run, "outcome": result, **{f"fit-{name}": fitted[name] for name in STORED_FITS}}
    for name, value in stored.items():
        validation.save(value, folder / f"{name}.nc")
    finished = study(folder / "store")
    for name in ("result.nc", "points/1.json", "points/2.json"):
        (folder / "store" / name).unlink()
    promises = {
        "signatures": pinned.signatures(),
        "flags": flags(),
        "json keys": pinned.json_keys(),
        "digests": digests(),
        "continued": pinned.digest(pinned.continued(run)),
        "study": {name: finished[name].values.ravel().tolist() for name in ("cure", "final_cells")},
        "outcome": outcome_numbers(result),
        "predicted at the end": result.burden["predicted"].iloc[-1],
        "least": [least.value, least.low, least.high],
        "bulk density": results["prediction"].bulk_density.value,
        "verdict": results["evidence"].verdict,
        "fits": {name: fit_numbers(fit) for name, fit in fitted.items()},
    }
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in promises.items()]
    (folder / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
