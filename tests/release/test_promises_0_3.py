"""Programs written against release 0.3 keep working, and what it stored opens. These tests stay."""

import io
import json
import pickle

import pandas as pd
import pinned
import pinned_0_3
import pytest
from support import DATA

import meanfield
import validation

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
RELEASE = DATA / "release-0.3"
PROMISED = json.loads((RELEASE / "promises.json").read_text())


def unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def test_every_released_call_is_still_valid():
    current = pinned.signatures()
    for name, released in PROMISED["signatures"].items():
        positional = [argument for argument in released if argument[1] == "POSITIONAL_OR_KEYWORD"]
        added = [argument for argument in current[name] if argument not in released]
        assert current[name][: len(positional)] == positional, name
        assert len(current[name]) == len(released) + len(added), name
        assert "required" not in [default for _, _, default in added], name


def test_flags_and_json_keys():
    flags = pinned_0_3.flags()
    assert all(set(released) <= set(flags[command]) for command, released in PROMISED["flags"].items())
    assert set(PROMISED["json keys"]) <= set(pinned.json_keys())


def test_a_seed_gives_the_same_simulation():
    assert pinned_0_3.digests() == PROMISED["digests"]


def test_a_stored_run_with_clones_and_substances_continues():
    assert pinned_0_3.digest(pinned_0_3.continued(validation.load(RELEASE / "run.nc"))) == PROMISED["continued"]


def test_pickled_settings_open_and_work():
    old, new = (pinned_0_3.simulations(given) for given in (unpickled("settings"), pinned_0_3.settings()))
    assert all(old[name].identical(new[name]) for name in new)


def test_a_pickled_system_and_its_front_work():
    system, wave = unpickled("system"), unpickled("front")
    assert wave.speed == PROMISED["speed"]
    assert meanfield.front(system, behind=wave.behind, ahead=wave.ahead).speed == pytest.approx(wave.speed, rel=1e-5)


@pytest.mark.parametrize("name", PROMISED["tables"])
def test_a_pickled_result_is_as_it_was(name):
    result = unpickled(name)
    now, promised = (
        pd.read_csv(io.StringIO(text)) for text in (pinned_0_3.table_text(result), PROMISED["tables"][name])
    )
    pd.testing.assert_frame_equal(now[promised.columns], promised)
    assert repr(result)
