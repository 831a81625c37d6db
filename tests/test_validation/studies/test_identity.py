"""A store never returns another study's numbers."""

import json
import multiprocessing
import sqlite3
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lgca
import meanfield
import validation
from validation import measures

MODEL = lgca.Model()
FACTOR = 1


def run(measure, store, **options):
    return validation.sweep(measure, MODEL, kappa=[1, 2], seed=1, store=store, **options)


def sized(model, seed, thing):
    return {"x": len(repr(thing))}


@pytest.mark.parametrize(
    "make",
    [
        lambda x: xr.Dataset({"a": ("i", np.r_[np.zeros(5000), x, np.zeros(5000)])}),
        lambda x: xr.DataArray([1], {"i": [x]}),
        lambda x: pd.DataFrame({"a": ["well"], "b": [x]}),
        lambda x: meanfield.Units(x, 1),
        lambda x: meanfield.custom("rho*(a - rho)", a=x),
        lambda x: meanfield.derive(lgca.Model(x), "node"),
        lambda x: lgca.Protocol().kill(x, 0.5),
        lambda x: lgca.Tissue([0, 1], {1: {"kappa": x}}),
        lambda x: lgca.initial.disc((9, 9), 2, centre=(x, 1)),
        lambda x: {"doses": [{x}]},
        lambda x: SimpleNamespace(dose=x),
        np.random.default_rng,
    ],
)
def test_bound_values_are_known_by_content(make, tmp_path):
    first = run(partial(sized, thing=make(1)), tmp_path)
    assert run(partial(sized, thing=make(1)), tmp_path).equals(first)
    with pytest.raises(ValueError, match="other settings.*thing"):
        run(partial(sized, thing=make(2)), tmp_path)


def test_what_cannot_be_read_is_refused(tmp_path):
    measure = partial(sized, thing=[sqlite3.connect(":memory:")])
    with pytest.raises(ValueError, match="cannot read thing.*Connection"):
        run(measure, tmp_path / "store")
    assert run(measure, None)["x"].count() == 2


def test_globals_enclosed_lists_and_files_count(tmp_path, monkeypatch):
    doses, file = [1], tmp_path / "dose.txt"
    file.write_text("1")

    def measure(model, seed):
        return {"x": FACTOR * doses[0] * int(file.read_text())}

    changes = {
        "FACTOR": lambda: monkeypatch.setitem(globals(), "FACTOR", 2),
        "doses": lambda: doses.insert(0, 3),
        "dose.txt": lambda: file.write_text("5"),
    }
    for name, change in changes.items():
        run(measure, tmp_path / "stores" / name)
        change()
        with pytest.raises(ValueError, match=f"differ in .*{name}.*other numbers"):
            run(measure, tmp_path / "stores" / name)


def test_a_format_1_store_that_knew_only_a_type_is_checked_by_measuring(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("validation._studies.identity.content", lambda value, describe: "<Units>")
        first = run(partial(sized, thing=meanfield.Units(1, 1)), tmp_path)
    assert json.loads((tmp_path / "settings.json").read_text())["measure"]["options"] == {"thing": "<Units>"}
    for _ in range(2):
        with pytest.raises(ValueError, match="thing.*other numbers"):
            run(partial(sized, thing=meanfield.Units(100, 1)), tmp_path)
        assert run(partial(sized, thing=meanfield.Units(1, 1)), tmp_path).equals(first)


def test_shape_boundary_and_switch_are_axes(tmp_path):
    def measure(model, seed, shape, boundary):
        return {"x": np.prod(shape) * len(boundary) * model.r_s(0.75)}

    axes = {"shape": [(2, 3), (4, 4)], "boundary": ["periodic", "reflecting"], "switch": [None, "rho"]}
    for _ in range(2):
        validation.sweep(measure, MODEL, **axes, store=tmp_path)
    x = validation.load(tmp_path)["x"]
    assert x.sel(shape="2x3", boundary="reflecting", switch=["tanh", "rho"]).values.tolist() == [30, 45]


def test_a_measure_that_no_other_process_could_import():
    notebook = {"__name__": "__main__", "FACTOR": 3}
    exec("def measure(model, seed): return {'x': FACTOR * model.kappa}", notebook)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert run(notebook["measure"], None, executor=processes)["x"].values.tolist() == [3, 6]


def test_the_growth_rate_is_taken_before_the_lattice_fills():
    found = [measures.growth_rate(lgca.Model(-4, 0.5, r_b), 1) for r_b in (0.1, 0.2, 0.8)]
    assert all(slow["growth_rate_high"] < fast["growth_rate_low"] for slow, fast in pairwise(found))
    longer = measures.growth_rate(lgca.Model(-4, 0.5, 0.2), 1, steps=3000)
    assert longer["growth_rate"] == pytest.approx(found[1]["growth_rate"], rel=0.02)


def test_a_measure_takes_any_start():
    full = lgca.initial.disc((80, 80), 20, moving=4, resting=4)
    assert measures.extinction_frequency(MODEL, 1, start=full, steps=2000, runs=4)["extinction_frequency"] == 0
    with pytest.raises(ValueError, match="leave out"):
        measures.final_density(MODEL, 1, start=full, radius=3)
