import errno
import json
import math
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import study
import xarray as xr
from support import DATA, Z, model_of, reference

import lgca
import validation
from validation import measures

MODEL = lgca.Model()
GRID = {"kappa": [-4, 0, 4], "theta": [0.25, 0.5]}


def run(**options):
    return validation.sweep(
        options.pop("measure", study.density), options.pop("model", MODEL), **{"seed": 1, **GRID, **options}
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_point_can_be_rerun_alone():
    result = run()
    point = result.sel(kappa=4, theta=0.25)
    assert point["final"] == study.density(MODEL.replace(kappa=4, theta=0.25), int(point["point_seed"]))["final"]
    assert len(np.unique(result["point_seed"])) == 6
    assert run(kappa=[4, 9])["final"].sel(kappa=4).equals(result["final"].sel(kappa=4))


def test_other_axes():
    def measure(model, seed, n):
        return {"size": model.a * len(range(n))}

    result = validation.sweep(measure, MODEL, K=[8.0, 10], lattice=["line", "hex"], n=[1, 2])
    assert result["size"].values.tolist() == [[[6, 12], [2, 4]], [[8, 16], [4, 8]]]


def test_all_executors_give_the_same(tmp_path):
    from distributed import Client, LocalCluster

    expected = run()
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        for executor in (threads, processes):
            xr.testing.assert_identical(run(executor=executor), expected)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        xr.testing.assert_identical(run(executor=client, store=tmp_path), expected)
        xr.testing.assert_identical(validation.load(tmp_path), expected)
        workers = run(executor=client, measure=lambda model, seed: {"pid": os.getpid()})
        assert os.getpid() not in workers["pid"]
        treated = partial(
            validation.measures.outcome, start=lgca.initial.scatter((9, 9), 3), steps=5, runs=8,
            protocol=lambda dose: lgca.Protocol().kill(1, dose),
        )  # fmt: skip
        cures = [validation.sweep(treated, MODEL, dose=[0.8, 1], seed=1, executor=e)["cure"] for e in (client, None)]
        assert cures[0].values.tolist() == cures[1].values.tolist()
        assert cures[0][0] < cures[0][1] == 1


def test_a_finished_store_is_not_measured_again(tmp_path):
    calls = []

    def measure(model, seed):
        calls.append(seed)
        return {"seed": seed, "nothing": math.nan}

    first = run(measure=measure, store=tmp_path, seed=None)
    xr.testing.assert_identical(run(measure=measure, store=str(tmp_path), seed=None), first)
    assert len(calls) == 6
    (tmp_path / "points/2.json").write_text('{"sett')
    (tmp_path / "points/3.json").write_bytes((tmp_path / "points/4.json").read_bytes())
    xr.testing.assert_identical(run(measure=measure, store=tmp_path, seed=None), first)
    assert len(calls) == 8
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), first)


def test_resumes_after_kill_9(tmp_path):
    call = f"validation.sweep(study.density, lgca.Model(), kappa=range(200), seed=1, store={str(tmp_path)!r})"
    script = f"import lgca, study, validation; {call}"
    child = subprocess.run([sys.executable, "-c", script], cwd=DATA.parent, env={**os.environ, "DIE_AT": "190.0"})
    assert child.returncode == -9
    assert 0 < len(list(tmp_path.glob("points/*.json"))) < 200
    resumed, fresh = (
        validation.sweep(study.density, MODEL, kappa=range(200), seed=1, store=store) for store in (tmp_path, None)
    )
    xr.testing.assert_identical(resumed, fresh)


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
def test_resumes_after_ctrl_c_or_a_full_disk(tmp_path, monkeypatch, fault):
    write = Path.write_bytes

    def failing(path, data):
        if len(list(tmp_path.glob("points/*.json"))) == 3:
            write(path, data[:9])
            raise fault
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", failing)
        with pytest.raises(type(fault)):
            run(store=tmp_path)
    assert len(contents(tmp_path)) == 4
    xr.testing.assert_identical(run(store=tmp_path), run())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed: 1 there, 2 here"),
        ({"model": lgca.Model(r_d=0.02)}, "r_d: 0.01 there, 0.02 here"),
        ({"kappa": [-4, 0]}, "axes"),
        ({"measure": partial(study.density, steps=21)}, "steps: 20 there, 21 here"),
        ({"measure": measures.growth_rate}, "name"),
    ],
)
def test_other_settings_are_refused(tmp_path, change, message):
    run(store=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"other settings.*{message}"):
        run(store=tmp_path, **change)
    assert contents(tmp_path) == before


def test_a_changed_function_is_refused(tmp_path):
    def scaled(factor):
        return lambda model, seed: {"x": factor * model.kappa}

    pairs = {"code": (lambda model, seed: {"x": 1}, lambda model, seed: {"x": 2}), "factor": (scaled(1), scaled(2))}
    for what, (first, second) in pairs.items():
        run(measure=first, store=tmp_path / what)
        with pytest.raises(ValueError, match=f"differ in measure.*{what}"):
            run(measure=second, store=tmp_path / what)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"go_or', "damaged"),
        ("[]", "not made by"),
        (json.dumps({"go_or_grow": "sweep store", "format_version": 99}), "upgrade"),
    ],
)
def test_a_bad_store_is_left_alone(tmp_path, text, message):
    (tmp_path / "settings.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        run(store=tmp_path)
    assert list(contents(tmp_path).values()) == [text.encode()]


def test_a_failing_point_is_reported_and_tried_again(tmp_path):
    broken = [(0, 0.5)]

    def measure(model, seed):
        return {"x": 1 / ((model.kappa, model.theta) not in broken)}

    with pytest.warns(lgca.ReliabilityWarning, match="1 of 6.*'kappa': 0.0, 'theta': 0.5.*ZeroDivisionError"):
        result = run(measure=measure, store=tmp_path)
    assert result["x"].count() == 5
    assert "division by zero" in validation.load(tmp_path)["failure"].sel(kappa=0, theta=0.5).item()
    broken.clear()
    assert run(measure=measure, store=tmp_path)["x"].count() == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kapa": [1]}, "did you mean 'kappa'"),
        ({"theta": [0.5, 2]}, "theta.*not 2"),
        ({"kappa": []}, "non-empty"),
        ({"K": [8.5]}, "whole"),
        ({"executor": 4}, "executor must be"),
        ({"measure": "growth"}, "measure must be"),
    ],
)
def test_refuses_before_making_a_store(tmp_path, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(store=tmp_path / "study", **options)
    assert not any(tmp_path.iterdir())


def assert_within(found, name, expected):
    assert abs(found[name] - expected) <= Z * (found[f"{name}_high"] - found[f"{name}_low"]) / 4


def test_the_shipped_measures():
    dying = lgca.Model(r_b=0)
    assert_within(measures.growth_rate(dying, 1, runs=40), "growth_rate", math.log(0.99))
    assert_within(measures.final_density(dying, 1, density=0.5, steps=100, runs=40), "final_density", 0.5 * 0.99**100)
    found = measures.extinction_frequency(dying, 1, radius=0, steps=100, runs=500)
    assert_within(found, "extinction_frequency", (1 - 0.99**100) ** 2)
    case = reference("simulated")["fronts"][6]
    found = measures.front_speed(model_of(case), 1)
    error = math.hypot((found["front_speed_high"] - found["front_speed"]) / 2, case["front_speed_sem"])
    assert abs(found["front_speed"] - case["front_speed"]) < Z * error
