"""Programs written against release 0.2 (commit dab445d) keep working, and what it stored opens. These tests stay."""

import json
import pickle
import shutil

import pinned
import pinned_0_2
import pytest
from support import DATA

import lgca
import validation

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
RELEASE = DATA / "release-0.2"
PROMISED = json.loads((RELEASE / "promises.json").read_text())


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def test_every_released_call_is_still_valid():
    current = pinned.signatures()
    for name, released in PROMISED["signatures"].items():
        now = current[name]
        by_position = [argument for argument in released if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(by_position)] == by_position, name
        assert all(argument in now for argument in released), name
        assert all(argument[2] != "required" for argument in now if argument not in released), name


def test_flags_and_json_keys():
    flags = pinned_0_2.flags()
    for command, released in PROMISED["flags"].items():
        assert set(released) <= set(flags[command])
    assert set(PROMISED["json keys"]) <= set(pinned.json_keys())


def test_a_seed_gives_the_same_simulation():
    assert pinned_0_2.digests() == PROMISED["digests"]


def test_pickled_settings_open_and_work():
    old, new = unpickled("objects"), pinned_0_2.objects()
    for name in ("protocol", "tissue"):
        assert (old[name], repr(old[name]), hash(old[name])) == (new[name], repr(new[name]), hash(new[name]))
    for name in pinned_0_2.starts(pinned_0_2.SHAPE):
        runs = [
            lgca.simulate(pinned_0_2.MODEL, each[name], 40, seed=1, protocol=each["protocol"], tissue=each["tissue"])
            for each in (old, new)
        ]
        assert runs[0].identical(runs[1])


def test_pickled_answers_open():
    least, prediction, evidence = map(unpickled, ("least", "prediction", "evidence"))
    assert [least.value, least.low, least.high] == PROMISED["least"]
    assert prediction.bulk_density.value == PROMISED["bulk density"]
    assert evidence.verdict == PROMISED["verdict"]
    for answer in (least, prediction, evidence):
        assert repr(answer)
        assert len(answer.table)


@pytest.mark.parametrize("source", ["pickle", "file", "seed"])
def test_an_outcome_is_as_it_was(source, tmp_path):
    if source == "pickle":
        result = unpickled("outcome")
    elif source == "file":
        result = validation.Outcome(validation.load(RELEASE / "outcome.nc"))
    else:
        result = pinned_0_2.outcome()
    for name, value in pinned_0_2.outcome_numbers(result).items():
        assert value == pytest.approx(PROMISED["outcome"][name])
    assert result.burden["predicted"].iloc[-1] == pytest.approx(PROMISED["predicted at the end"], rel=1e-6)
    assert "chance of cure" in repr(result)
    result.save(tmp_path)


@pytest.mark.parametrize(
    "file",
    [f"fit-{name}.nc" for name in pinned_0_2.STORED_FITS] + [f"fit-{name}.pickle" for name in pinned_0_2.PICKLED_FITS],
)
def test_a_fit_is_as_it_was(file, tmp_path):
    stem, suffix = file.split(".")
    fit = unpickled(stem) if suffix == "pickle" else validation.Fit(validation.load(RELEASE / file))
    found, promised = pinned_0_2.fit_numbers(fit), PROMISED["fits"][stem.removeprefix("fit-")]
    for table in ("table", "derived"):
        assert found[table].keys() == promised[table].keys()
        for name, row in promised[table].items():
            assert found[table][name] == pytest.approx(row, nan_ok=True)
    assert (found["aic"], found["doubts"]) == (promised["aic"], promised["doubts"])
    assert found["fitted"] == pytest.approx(promised["fitted"], rel=1e-3)
    fit.plot("data")
    fit.save(tmp_path)
    assert validation.Fit(validation.load(tmp_path)).aic == fit.aic


def test_a_half_done_store_resumes(tmp_path):
    store = shutil.copytree(RELEASE / "store", tmp_path / "store")
    done = {path: path.stat().st_ino for path in store.glob("points/*")}
    result = pinned_0_2.study(store)
    assert {path: path.stat().st_ino for path in done} == done
    for name, values in PROMISED["study"].items():
        assert result[name].values.ravel().tolist() == pytest.approx(values)


def test_a_stored_treated_run_continues():
    assert pinned.digest(pinned.continued(validation.load(RELEASE / "run.nc"))) == PROMISED["continued"]
