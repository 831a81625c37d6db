"""`simulate` as its callers see it."""

import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest
import xarray as xr

import lgca
from lgca import initial
from lgca._simulator import kernel as _kernel
from lgca._simulator import run as _run
from lgca._support.work import Job

MODEL = lgca.Model(-2, 0.5)
START = initial.disc((40, 30), 5, fill=0.5)


def test_the_dataset():
    result = lgca.simulate(MODEL, START, 25, runs=3, seed=7, every=10, record="field")
    assert result["step"].values.tolist() == [0, 10, 20, 25]
    assert result["density"].dims == ("run", "step")
    field = (result["moving_field"] + result["resting_field"]) / 8
    xr.testing.assert_allclose(field.mean("y"), result["profile"])
    xr.testing.assert_allclose(field.mean(["x", "y"]), result["density"])
    xr.testing.assert_allclose(result["moving_field"].mean(["x", "y"]) / 8, result["moving"])
    assert (result.attrs["seed"], result.attrs["version"], result.attrs["kappa"]) == (7, lgca.__version__, -2)
    assert lgca.Model.from_attrs(result.attrs) == MODEL


def test_a_seed_fixes_each_run():
    whole = lgca.simulate(MODEL, START, 50, runs=5, seed=3, threads=1)
    xr.testing.assert_identical(whole, lgca.simulate(MODEL, START, 50, runs=5, seed=3, threads=3))
    part = lgca.simulate(MODEL, START, 50, runs=2, seed=3, every=25, record="profile")
    assert np.array_equal(part["density"], whole["density"][:2, ::25])
    assert len({tuple(run) for run in whole["density"].values}) == 5


def test_a_drawn_seed_is_recorded():
    first, second = (lgca.simulate(MODEL, START, 20) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    xr.testing.assert_identical(first, lgca.simulate(MODEL, START, 20, seed=first.attrs["seed"]))


@pytest.mark.parametrize("start", [initial.uniform((700, 300), 0.4), initial.disc((700, 300), 8)])
@pytest.mark.parametrize("record", ["totals", "profile"])
def test_sharing_one_run_among_threads_changes_nothing(start, record, monkeypatch):
    monkeypatch.setattr(_run, "_SHARE", 30)
    monkeypatch.setattr(_run, "_WAKE", 0)
    monkeypatch.setattr(_run, "_BUDGET", 9000)
    monkeypatch.setattr(sys.modules["lgca._simulator.simulate"], "thread_count", lambda threads: threads or 5)
    alone, shared = (lgca.simulate(MODEL, start, 150, seed=1, every=7, record=record, threads=n) for n in (1, 5))
    xr.testing.assert_identical(alone, shared)


@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_a_continued_run_equals_an_unbroken_one(boundary):
    whole = lgca.simulate(MODEL, START, 120, runs=3, seed=1, boundary=boundary)
    first = lgca.simulate(MODEL, START, 51, runs=3, seed=1, boundary=boundary)
    xr.testing.assert_equal(lgca.simulate(MODEL, first, 69), whole.sel(step=slice(51, None)))
    assert np.array_equal(lgca.simulate(MODEL, first.sel(run=2), 69)["final_moving"][0], whole["final_moving"][2])
    with pytest.raises(ValueError, match="cut at step 20"):
        lgca.simulate(MODEL, first.sel(step=slice(20)), 5)


def test_an_extinct_run_stops_at_once():
    for start in (initial.uniform((20, 20), 0), initial.uniform((20, 20), 0.05)):
        result = lgca.simulate(lgca.Model(), start, 10**9, every=10**8, seed=1, record="profile")
        assert not result["density"][0, 1:].any()


def test_new_parameters_compile_nothing():
    lgca.simulate(MODEL, START, 3, record="profile")
    kernels = (_kernel.advance, _kernel.prepare, _kernel.count_moving)
    before = [len(kernel.signatures) for kernel in kernels]
    lgca.simulate(
        lgca.Model(K=40, lattice="cubic", switch="rho"), initial.strip((5, 4, 3), 2), 3, boundary="reflecting"
    )
    assert [len(kernel.signatures) for kernel in kernels] == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lgca.simulate(MODEL, initial.uniform(50, 0.1), 1), "2 dimension"),
        (lambda: lgca.simulate(MODEL, initial.disc((9, 9), 2, moving=5), 1), "moving must be at most 4.*not 5"),
        (lambda: lgca.simulate(MODEL, initial.from_counts([[0]], [[7]]), 1), "resting must be at most 4"),
        (lambda: lgca.simulate(MODEL, np.zeros((5, 5)), 1), "start must be a recipe"),
        (lambda: lgca.simulate("model", START, 1), "model must be"),
        (lambda: lgca.simulate(MODEL, START, -1), "steps"),
        (lambda: lgca.simulate(MODEL, START, 1, runs=0), "runs"),
        (lambda: lgca.simulate(MODEL, START, 1, every=0.5), "every"),
        (lambda: lgca.simulate(MODEL, START, 1, seed=-1), "seed"),
        (lambda: lgca.simulate(MODEL, START, 1, threads=0), "threads"),
        (lambda: lgca.simulate(MODEL, START, 1, record="feild"), "did you mean 'field'"),
        (lambda: lgca.simulate(MODEL, initial.uniform((5000, 5000), 0.1), 10**6, record="field"), "GB.*raise every"),
        (lambda: lgca.simulate(MODEL, initial.uniform((5000, 5000), 0.1), 1, runs=10**6), "keep_final=False"),
        (lambda: lgca.simulate(MODEL, lgca.simulate(MODEL, START, 1, keep_final=False), 1), "no final state"),
        (lambda: initial.uniform((10**6, 10**6), 0.1), r"2\^30 nodes"),
        (lambda: initial.uniform((10, 0), 0.1), "shape"),
        (lambda: initial.uniform((10, 10), 1.1), "density"),
        (lambda: initial.strip((10, 10), 11), "width.* from 0 to 10"),
        (lambda: initial.from_counts([0.5], [0]), "moving.*0.5"),
        (lambda: initial.from_counts([0], [256]), "resting.*256"),
        (lambda: initial.from_counts([0, 1], [0]), "same shape"),
    ],
)
def test_refuses_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_warns_of_the_seam_of_an_odd_hex_lattice():
    with pytest.warns(lgca.ReliabilityWarning, match="even number of rows"):
        lgca.simulate(MODEL.replace(lattice="hex"), initial.uniform((4, 3), 0.5), 1, record="profile")


def test_the_progress_bar(capsys):
    lgca.simulate(MODEL, START, 5)
    assert "simulate" not in capsys.readouterr().err
    lgca.simulate(MODEL, START, 5, progress=True)
    assert "simulate" in capsys.readouterr().err


def test_abandoning_a_job_stops_the_simulations_inside():
    with Job("outer", 0) as job:
        threading.Timer(0.2, setattr, (job, "_stopped", True)).start()
        with pytest.raises(CancelledError):
            lgca.simulate(MODEL, START, 10**9, every=10**9, runs=2)


@pytest.mark.parametrize("runs", [1, 4])
def test_ctrl_c_ends_an_endless_run(runs):
    script = (
        "import lgca, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "model, start = lgca.Model(0), lgca.initial.uniform((300, 300), 0.5);"
        f"lgca.simulate(model, start, 3); print(flush=True); "
        f"lgca.simulate(model, start, 10**9, every=10**9, runs={runs})"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=30)[1]
        finally:
            child.kill()
