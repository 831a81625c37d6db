"""What a release promises, worked out by whichever release is installed.

`python tests/release/pinned.py FOLDER` records it, once, on the day of a release. The tests hold every later release
to that record, so neither the record nor the questions asked here may change.
"""

import contextlib
import hashlib
import inspect
import io
import json
import pickle
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np

import lgca
import meanfield
import validation
from validation._cli import main  # what installed scripts call

MODULES = (lgca, lgca.initial, lgca.plot, meanfield, meanfield.plot, validation, validation.measures)
COMMANDS = ("validate", "analyze", "simulate", "sweep", "reproduce")
SHAPES = {"line": (150,), "square": (23, 18), "hex": (19, 14), "cubic": (7, 8, 9)}
ARRAYS = ("density", "moving", "resting", "profile", "final_moving", "final_resting")


def arguments(function):
    """Each argument as [name, kind, default]."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in parameters]


def signatures():
    found = {}
    for module in MODULES:
        for name in module.__all__:
            member = getattr(module, name)
            found[f"{module.__name__}.{name}"] = arguments(member)
            for key in vars(member) if inspect.isclass(member) else ():
                if not key.startswith("_"):
                    found[f"{module.__name__}.{name}.{key}"] = arguments(getattr(member, key))
    return found


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(list(words))
    return text.getvalue()


def flags():
    return {command: sorted(set(re.findall(r"--\w[\w-]*", printed(command, "--help")))) for command in COMMANDS}


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for entry in value for found in key_paths(entry, f"{path}[]")}
    if isinstance(value, dict):
        return {found for key, entry in value.items() for found in key_paths(entry, f"{path}/{key}")}
    return {path}


def json_keys():
    return sorted(key_paths(json.loads(printed("analyze", "--json", "--bifurcations", "theta"))))


def digest(result):
    content = b"".join(np.ascontiguousarray(result[name], float).tobytes() for name in ARRAYS)
    return hashlib.sha256(content).hexdigest()


def starts(shape):
    counts = np.arange(np.prod(shape)).reshape(shape)
    return {
        "uniform": lgca.initial.uniform(shape, 0.4),
        "disc": lgca.initial.disc(shape, 3, fill=0.7),
        "strip": lgca.initial.strip(shape, 3),
        "counts": lgca.initial.from_counts(counts % 3, counts % 2),
    }


def digests():
    found = {}
    for lattice, shape in SHAPES.items():
        model = lgca.Model(-2, 0.4, K=10, lattice=lattice)
        for boundary in ("periodic", "reflecting"):
            for name, start in starts(shape).items():
                result = lgca.simulate(model, start, 60, runs=2, seed=7, every=7, record="profile", boundary=boundary)
                found[f"{lattice} {boundary} {name}"] = digest(result)
    for name, model in {
        "default": lgca.Model(),
        "own switch": lgca.Model(switch="rho^2/(theta^2 + rho^2)", order="death birth switch"),
        "many channels": lgca.Model(1, 0.3, K=64),
    }.items():
        start = lgca.initial.uniform((300, 200), 0.5)
        found[name] = digest(lgca.simulate(model, start, 40, seed=2**70, record="profile"))
    return found


def objects():
    model = lgca.Model(-4, 0.5, lattice="hex", K=9, switch="1 - rho")
    theory = meanfield.derive(lgca.Model(), "node")
    return {
        "model": model,
        **starts((6, 4)),
        "theory": theory,
        "paper": meanfield.derive(model, "paper"),
        "custom": meanfield.custom("rho*(1 - rho)*(rho - a)", a=0.25),
        "units": meanfield.Units(2, 30),
        "front": meanfield.front(theory),
        "fixed point": theory.fixed_points()[1],
        "bifurcation": meanfield.Bifurcation("fold", 0.5, 0.25),
        "invasion": meanfield.invasion(model),
        "chain": meanfield.BirthDeathChain(model),
        "error": meanfield.NoFrontError("none"),
        "warning": lgca.ReliabilityWarning("doubt"),
        "measure": partial(validation.measures.final_density, steps=5),
    }


def study(store):
    measure = partial(validation.measures.extinction_frequency, shape=(12, 12), steps=300, runs=6)
    return validation.sweep(measure, lgca.Model(), theta=[0.5, 0.9], density=[0.02, 0.3], seed=3, store=store)


def continued(stored):
    return lgca.simulate(lgca.Model.from_attrs(stored.attrs), stored, 30, record="profile")


def record(folder):
    start = lgca.initial.disc((20, 16), 4)
    run = lgca.simulate(lgca.Model(-2, 0.5), start, 25, runs=3, seed=5, boundary="reflecting")
    validation.save(run, folder / "run.nc")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
    finished = study(folder / "store")
    for name in ("result.nc", "points/1.json", "points/2.json"):
        (folder / "store" / name).unlink()
    promises = {
        "signatures": signatures(),
        "flags": flags(),
        "json keys": json_keys(),
        "digests": digests(),
        "continued": digest(continued(run)),
        "study": {name: values.values.tolist() for name, values in finished.items()},
    }
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in promises.items()]
    (folder / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
