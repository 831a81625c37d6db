"""Stored files. Those in data/format-N were written in format N, and must open in every later release."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import DATA

import lgca
import meanfield
import validation
from go_or_grow.cli import main

SAMPLES = DATA / "format-1"


@pytest.fixture
def result():
    start = lgca.initial.from_counts(np.ones((30, 20)), np.zeros((30, 20)))
    return lgca.simulate(lgca.Model(switch="1 − ρ"), start, 4, runs=2, seed=2**100, record="field")


def test_a_saved_result_is_whole_and_can_be_rerun(result, tmp_path):
    validation.save(result, tmp_path / "runs.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "runs.nc"), result)
    stored = validation.load(str(tmp_path / "runs.nc"))
    start = lgca.initial.from_counts(stored["start_moving"], stored["start_resting"])
    options = {name: stored.attrs[name] for name in ("steps", "seed", "every", "record", "boundary")}
    xr.testing.assert_identical(lgca.simulate(lgca.Model.from_attrs(stored.attrs), start, runs=2, **options), result)


def test_refuses_truncated_foreign_and_newer_files(result, tmp_path):
    path = tmp_path / "runs.nc"
    validation.save(result, path)
    whole = path.read_bytes()
    for content in (b"", b"kappa,theta\n", whole[:100], whole[: len(whole) // 2], whole[:-50]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated"):
            validation.load(path)
    for attrs, message in (({}, "not made by go-or-grow"), ({**result.attrs, "format_version": 99}, "upgrade")):
        xr.Dataset(attrs=attrs).to_netcdf(path)
        with pytest.raises(ValueError, match=message):
            validation.load(path)


def test_a_failed_save_keeps_the_earlier_file(result, tmp_path):
    validation.save(result, tmp_path / "runs.nc")
    with pytest.raises(TypeError):
        validation.save(result.assign_attrs(note=object()), tmp_path / "runs.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["runs.nc"]
    xr.testing.assert_identical(validation.load(tmp_path / "runs.nc"), result)


def test_format_1_simulation():
    stored = validation.load(SAMPLES / "simulation.nc")
    model = lgca.Model.from_attrs(stored.attrs)
    assert (model, stored["moving_field"].shape) == (lgca.Model(-2, lattice="hex"), (2, 3, 6, 4))
    assert np.array_equal(lgca.simulate(model, stored, 1)["density"].sel(step=4), stored["density"].sel(step=4))


def test_format_1_report(tmp_path):
    report = validation.Report(validation.load(SAMPLES / "report.nc"))
    assert (report.model, report.seed, len(report.table)) == (lgca.Model(), 1, 31)
    report.save(tmp_path)
    assert "0.9407" in (tmp_path / "report.html").read_text()


def test_format_1_store(tmp_path):
    shutil.copytree(SAMPLES / "store", tmp_path / "store")
    stored = validation.load(tmp_path / "store")
    (tmp_path / "store/result.nc").unlink()
    before = {path: path.stat().st_ino for path in tmp_path.glob("store/points/*")}
    assert main(f"sweep --measure final-density --kappa -1,1 --steps 5 --out {tmp_path / 'store'}".split()) == 0
    xr.testing.assert_equal(validation.load(tmp_path / "store"), stored)
    assert {path: path.stat().st_ino for path in tmp_path.glob("store/points/*")} == before


def test_fronts_tables_and_arrays_come_back_as_they_were(tmp_path):
    def again(result):
        validation.save(result, tmp_path / "result.nc")
        return validation.load(tmp_path / "result.nc")

    model = lgca.Model()
    wave = meanfield.front(meanfield.derive(model, "node"))
    assert (again(wave), again(wave).profile.identical(wave.profile)) == (wave, True)
    table = meanfield.branches(model, "paper", "theta")
    pd.testing.assert_frame_equal(again(table), table)
    assert again(table).attrs == table.attrs
    curves = meanfield.boundaries(model, "paper", kinds="fold", kappa=[4, 5], theta=[0.5, 1])
    pd.testing.assert_frame_equal(again(curves), curves)
    xr.testing.assert_identical(again(meanfield.dispersion(model)), meanfield.dispersion(model))
    answer = meanfield.predict(model)
    pd.testing.assert_frame_equal(again(answer).set_index("quantity"), answer.table)


def test_format_2_simulation_is_repeated_from_the_file_alone():
    stored = validation.load(DATA / "format-2/simulation.nc")
    plan, tissue = lgca.Protocol.from_attrs(stored.attrs), lgca.Tissue.from_attrs(stored)
    region = np.arange(48).reshape(8, 6) < 6
    assert plan == lgca.Protocol().resect(1, region=region).treat(2, None, r_d=0.3).kill(3, 0.5, every=2, times=2)
    start = lgca.initial.from_counts(stored["start_moving"], stored["start_resting"])
    again = lgca.simulate(lgca.Model.from_attrs(stored.attrs), start, 8, runs=2, seed=1, protocol=plan, tissue=tissue)
    assert np.array_equal(again["cells"], stored["cells"])
    assert tissue.walls.sum() == 8


@pytest.mark.parametrize(("name", "kind"), [("outcome", validation.Outcome), ("fit", validation.Fit)])
def test_format_2_reports(name, kind, tmp_path):
    kind(validation.load(DATA / f"format-2/{name}.nc")).save(tmp_path)
    released = pd.read_csv(DATA / f"format-2/{name}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "table.csv")[released.columns], released)


def test_format_2_front_and_table():
    wave, table = (validation.load(DATA / f"format-2/{name}.nc") for name in ("front", "table"))
    assert (wave.speed, wave.kind) == (pytest.approx(0.5 / 2**0.5), "bistable")  # Nagumo's (1 − 2a)/√2, a = 1/4
    assert list(table["quantity"]) == list(meanfield.predict(lgca.Model()).table.index)


def test_format_2_store(tmp_path):
    shutil.copytree(DATA / "format-2/store", tmp_path / "store")
    stored = validation.load(tmp_path / "store")
    for name in ("result.nc", "points/1.json"):
        (tmp_path / "store" / name).unlink()
    arguments = "sweep --measure final-density --boundary periodic,reflecting --steps 5 --out"
    assert main([*arguments.split(), str(tmp_path / "store")]) == 0
    xr.testing.assert_equal(validation.load(tmp_path / "store"), stored)


@pytest.mark.parametrize(("name", "kind"), [("outcome", validation.Outcome), ("trial", validation.Trial)])
def test_format_3_treatments_of_a_fit(name, kind, tmp_path):
    kind(validation.load(DATA / f"format-3/{name}.nc")).save(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "table.csv"), pd.read_csv(DATA / f"format-3/{name}.csv"))


def test_format_3_simulation_is_repeated_from_the_file_alone():
    stored = validation.load(DATA / "format-3/simulation.nc")
    plan = lgca.Protocol.from_attrs(stored)
    assert plan == lgca.Protocol().kill([2, 3], 0.5, radius=3).treat(4, None, r_b="0.5*r_b")
    start = lgca.initial.disc((12, 12), 3, 4, 4)
    again = lgca.simulate(lgca.Model.from_attrs(stored.attrs), start, 6, runs=2, seed=1, every=6, protocol=plan)
    xr.testing.assert_equal(again, stored)
    assert again.attrs["before_treatment"] == stored.attrs["before_treatment"]


def test_format_3_simulation_with_clones_and_substances_is_continued():
    stored = validation.load(DATA / "format-3/clones.nc")
    clones, world = lgca.Clones.from_attrs(stored), lgca.Environment.from_attrs(stored)
    assert clones == lgca.Clones(lgca.Model(-4, 0.5), {"Wild": {}, "Tough": {"r_b": 0.15}}, {("Wild", "Tough"): 0.01})
    drug = lgca.Substance("drug", 5, decay=0.2, supply=np.arange(144).reshape(12, 12) < 12, level=0)
    assert world == lgca.Environment([drug], r_d="r_d + 0.02*drug")
    plan = lgca.Protocol().dose(0, drug=1, half_life=2).adapt(1, on=100, off=1, r_b=0, clones="Wild")
    assert lgca.Protocol.from_attrs(stored) == plan.irradiate(2, 2, pressure="drug")

    more = lgca.simulate(clones, stored, 2)
    names = ["clone_cells", "drug", "dose_used"]
    xr.testing.assert_allclose(more[names].sel(step=4), stored[names].sel(step=4))
    assert more["dose_used"].values[:, -1].tolist() == [5, 5]
    np.testing.assert_allclose(more["final_drug"][:, 0], stored["final_drug"][:, 0] / 2)  # one half-life, in the vessel


def test_format_3_trial_with_clones_and_substances():
    table = validation.Trial(validation.load(DATA / "format-3/clones-trial.nc")).table.reset_index()
    pd.testing.assert_frame_equal(table, pd.read_csv(DATA / "format-3/clones-trial.csv"), check_dtype=False)


def test_format_3_fit_with_random_effects(tmp_path):
    fit = validation.Fit(validation.load(DATA / "format-3/fit.nc"))
    fit.save(tmp_path)
    for name in ("table", "curves", "wells"):
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"{name}.csv"), pd.read_csv(DATA / f"format-3/fit-{name}.csv")
        )
    assert list(fit.spread.index) == ["r", "capacity"]


def test_format_3_contrast():
    stored = validation.load(DATA / "format-3/contrast.nc")
    assert (stored["table_group"].values.tolist(), stored.attrs["reference"]) == (["drug"], "control")
    assert stored["table_low"].item() < 0.7 < stored["table_high"].item()
