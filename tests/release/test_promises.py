"""Programs written against release 0.1 (commit 7450b11) keep working, and what it stored opens. These tests stay."""

import json
import pickle
import shutil

import pinned
import pytest
from support import DATA

import lgca
import meanfield
import validation

RELEASE = DATA / "release-0.1"
PROMISED = json.loads((RELEASE / "promises.json").read_text())


def test_every_released_call_is_still_valid():
    current = pinned.signatures()
    for name, released in PROMISED["signatures"].items():
        now = current[name]
        by_position = [argument for argument in released if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_position)] == by_position, name
        assert all(argument in now for argument in released), name
        assert all(argument[2] != "required" for argument in now if argument not in released), name


def test_flags_and_json_keys():
    flags = pinned.flags()
    for command, released in PROMISED["flags"].items():
        assert set(released) <= set(flags[command])
    assert set(PROMISED["json keys"]) <= set(pinned.json_keys())


def test_a_seed_gives_the_same_simulation():
    assert pinned.digests() == PROMISED["digests"]


def test_pickles_open_and_work():
    old, new = pickle.loads((RELEASE / "objects.pickle").read_bytes()), pinned.objects()
    assert {name: type(value) for name, value in old.items()} == {name: type(value) for name, value in new.items()}
    for name in ("model", "uniform", "disc", "strip", "units", "bifurcation"):
        assert old[name] == new[name]
    for name in pinned.starts((6, 4)):
        runs = [lgca.simulate(each["model"], each[name], 5, seed=1, record="profile") for each in (old, new)]
        assert runs[0].identical(runs[1])
    assert old["theory"].allee_threshold == pytest.approx(0.2942, abs=1e-4) == old["fixed point"].density
    assert old["paper"].bulk_density == new["paper"].bulk_density
    assert old["custom"].replace(a=0.1).allee_threshold == pytest.approx(0.1)
    assert old["front"].profile.max() == pytest.approx(meanfield.front(old["theory"]).behind, rel=1e-5)
    assert old["chain"].mean_extinction_time() == new["chain"].mean_extinction_time()
    assert old["measure"](lgca.Model(), 1) == new["measure"](lgca.Model(), 1)


def test_a_half_done_store_resumes(tmp_path):
    store = shutil.copytree(RELEASE / "store", tmp_path / "store")
    done = {path: path.stat().st_ino for path in store.glob("points/*")}
    result = pinned.study(store)
    assert {path: path.stat().st_ino for path in done} == done
    for name, values in PROMISED["study"].items():
        assert result[name].values.ravel().tolist() == pytest.approx(values[0] + values[1], rel=1e-9)


def test_a_stored_run_continues():
    assert pinned.digest(pinned.continued(validation.load(RELEASE / "run.nc"))) == PROMISED["continued"]
