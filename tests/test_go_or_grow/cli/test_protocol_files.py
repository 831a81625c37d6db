"""Clones, substances and their events, from a TOML file and from flags."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from support import DATA

import lgca
import meanfield
import validation
from go_or_grow.cli import main

MODEL = lgca.Model(-4, 0.5)
START = "--kappa -4 --theta 0.5 --shape 20x20 --radius 3 --runs 2 --seed 1"
CLONES = """
[clones.Wild]
share = 0.9
mutation = {"T790M+" = 1e-3}

[clones."T790M+"]
R_B = "0.75*r_b"
share = 0.1
"""
SUBSTANCES = """
[substances.O2]
diffusion = 20
uptake = "0.001*rho*O2"
level = 100

[substances.TMZ]
diffusion = 5
supply = "vessels.png"
level = 0

[responses]
r_d = "r_d + 0.2*TMZ/(1 + TMZ)"
"""
EVENTS = """
[units]
time_step = 2
spacing = 20

[[adapt]]
start = 2
on = 60
off = 30
r_d = 0.2
clones = ["Wild"]

[[irradiate]]
step = 4
gray = 2
pressure = "O2"

[[dose]]
Step = 0
TMZ = 1.5
half_life = 12
"""


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.tile(np.uint8([0, 0, 255, 0, 0]), (20, 4))).save("vessels.png")

    def run(line, file=None):
        if file is not None:
            Path("plan.toml").write_text(file)
            line += " --protocol plan.toml"
        return main(shlex.split(line)), *capsys.readouterr()

    return run


def test_a_file_gives_the_run_that_python_does(cli):
    status, text, _ = cli(f"simulate {START} --steps 3 --out runs.nc", CLONES + SUBSTANCES + EVENTS)
    assert (status, "Cells of T790M+: " in text, "Mean O2 " in text) == (0, True, True)
    assert cli("simulate --resume runs.nc --steps 3 --out runs.nc")[0] == 0

    units = meanfield.Units(2, 20)
    clones = lgca.Clones(MODEL, {"Wild": {}, "T790M+": {"r_b": "0.75*r_b"}}, {("Wild", "T790M+"): 1e-3})
    start = lgca.initial.mixed(lgca.initial.disc((20, 20), 3), {"Wild": 0.9, "T790M+": 0.1})
    oxygen = lgca.Substance("O2", 20, "0.001*rho*O2", level=100)
    drug = lgca.Substance("TMZ", 5, supply="vessels.png", level=0)
    world = lgca.Environment(map(units.substance, [oxygen, drug]), r_d="r_d + 0.2*TMZ/(1 + TMZ)")
    plan = lgca.Protocol().adapt(1, on=60, off=30, r_d=0.2, clones="Wild").irradiate(2, 2, pressure="O2")
    runs = lgca.simulate(
        clones, start, 6, runs=2, seed=1, protocol=plan.dose(0, TMZ=1.5, half_life=6), environment=world
    )
    xr.testing.assert_equal(validation.load("runs.nc"), runs.sel(step=slice(3, None)))


def test_new_shares_for_a_resumed_run_get_a_warning(cli):
    resume, told = "simulate --resume runs.nc --steps 1 --out runs.nc", "keeps its own cells, whatever shares"
    cli(f"simulate {START} --steps 1 --out runs.nc", CLONES)
    assert told not in cli(resume.replace("--out runs", "--out other"), CLONES)[2]
    assert told in cli(resume, CLONES.replace("0.9", "0.5").replace("0.1", "0.5"))[2]
    assert told not in cli(resume, CLONES)[2]
    assert told in cli(resume, CLONES.replace("0.9", "0.8") + "[clones.new]\nshare = 0.1")[2]


def test_flags_give_the_new_events(cli):
    flags = "--adapt 1:5,on=60,off=30,r_d=0.2,clones=Wild/T790M+ --irradiate 2,gray=2,pressure=O2 --dose 0,TMZ=1.5"
    assert cli(f"simulate {START} --steps 6 --out runs.nc {flags}", CLONES + SUBSTANCES)[0] == 0
    plan = lgca.Protocol().adapt(1, 5, on=60, off=30, r_d=0.2, clones=["Wild", "T790M+"])
    assert lgca.Protocol.from_attrs(validation.load("runs.nc")) == plan.irradiate(2, 2, pressure="O2").dose(0, TMZ=1.5)


def test_graded_clones(cli):
    file = "[graded]\nkappa = {first = -1, last = 1, count = 21}\nmutation = 0.1\nstart = 0.3"
    assert "Mean kappa: 0.3" in cli(f"simulate {START} --steps 0 --out runs.nc", file)[1]


def test_clones_and_a_diffusing_drug_on_a_fit(cli):
    file = CLONES + '[substances.TMZ]\ndiffusion = 500\nlevel = 0\n[responses]\nfitted = "TMZ"'
    line = f"treat --fit {DATA / 'format-3/doses'} --shape 12x12 --density 0.2 --steps 2 --runs 2 --seed 1 --out out"
    assert "needs --spacing" in cli(line, file)[2]
    events = "--kill 0,fraction=1,clones=Wild --dose 0,TMZ=99 --adapt 0,on=1,off=0,r_b=0"
    status, text, error = cli(f"{line} --spacing 20 --regrown 1 {events}", file)
    assert (status, "drawn from the fit" in text, "back as T790M+ in 100%" in text) == (0, True, True)
    assert "The start is an even density" in text
    assert "the highest dose tried" in error


def test_validate_reads_clones_and_substances(cli):
    line = "validate --kappa -4 --theta 0.5 --seed 1 --steps 4"
    _, text, error = cli(f"{line} --lattice line --K 4", CLONES)
    assert ("clone densities" in text, "leaves out the file's shares" in error) == (True, True)
    assert "radius" in cli(line, SUBSTANCES)[1]
    assert "must hold clones or substances" in cli(line, EVENTS)[2]


def test_analyze_tells_whether_a_mutant_takes_over(cli):
    line = "analyze --kappa 0 --theta 0.5 --K 4 --lattice line --closure paper --mutant"
    answers = json.loads(cli(f"{line} r_d=2*r_d --json")[1])["mutant"]
    assert answers["fitness"]["rate"] < 0 < answers["reverse_fitness"]["rate"]
    assert answers["contest"]["bulk"] < 0.01
    assert "must be one of kappa" in cli(f"{line} K=6")[2]


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        (CLONES.replace("0.9", "0.8"), "", "[clones]: shares must add up to 1, not 0.9"),
        (CLONES.replace("1e-3", "2"), "", "mutation[('Wild', 'T790M+')] must be"),
        (CLONES.replace("R_B", "rb"), "", "[clones.T790M+]: each key must be one of"),
        (CLONES, "--kill 1,fraction=1,clones=wild", "did you mean 'Wild'"),
        ("[clones]\nr_b = 0.1", "", "as in [clones.resistant]"),
        ("[graded]\nkappa = [0, 1]\nstart = 0.4", "", "[graded]: start names the clone 0.4"),
        (SUBSTANCES.replace("0.2*TMZ", "0.2*tmz"), "", "[responses]"),
        (SUBSTANCES, "--dose 1,tmz=1", "did you mean 'TMZ'"),
        ('[responses]\nr_b = "r_b*oxygen"', "", "need a table such as [substances.oxygen]"),
        (None, "--kill 1,fraction=1,clones=Wild", "needs tables [clones.NAME] in the file of --protocol"),
        (None, "--dose 1,drug=1", "needs a table such as [substances.oxygen] in the file of --protocol"),
    ],
)
def test_mistakes_are_named(cli, file, flags, message):
    status, _, error = cli(f"simulate {START} --steps 2 --out runs.nc {flags}", file)
    assert status == 2
    assert message in error


def test_arms_cannot_have_clones_of_their_own(cli):
    Path("arm.toml").write_text(CLONES.replace("0.9", "0.5").replace("0.1", "0.5"))
    assert "share one set of shares" in cli(f"treat {START} --arm a=arm.toml --out out", CLONES)[2]
    assert "share one set of clones" in cli(f"treat {START} --arm a=arm.toml --out out")[2]


def test_a_run_from_a_fit_says_what_it_loses(cli):
    fit = f"--fit {DATA / 'format-3/doses'} --spacing 20"
    status, _, text = cli(f"simulate {fit} --shape 12x12 --width 50 --steps 1 --runs 2 --seed 1 --out runs.nc")
    assert (status, "--width 50 is not a whole number of nodes, and becomes 40 µm" in text) == (0, True)
    status, _, text = cli("treat --resume runs.nc --steps 1 --runs 2 --seed 1 --out out")
    assert (status, "give --fit again" in text) == (0, True)
