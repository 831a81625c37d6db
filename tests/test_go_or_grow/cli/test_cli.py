import json
import os
import shlex
import subprocess
import sys

import pytest

import validation
from go_or_grow.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def test_analyze(cli):
    status, text, _ = cli("analyze --kappa −4 --theta .5 --closure paper")
    assert (status, "pushed, advancing, speed 0.199196" in text) == (0, True)
    closures = json.loads(cli("analyze --json --bifurcations kappa --interval -5:5")[1])["closures"]
    assert closures["paper"]["bifurcations"][0]["value"] == pytest.approx(1.4722194895832 / 0.75)
    assert closures["node"]["front"]["speed"] == pytest.approx(0.01037, rel=0.005)
    assert "ill-posed" in closures["fast-switch"]["front"]["error"]


@pytest.mark.parametrize(("closure", "expected"), [("paper", 1), ("node", 0)])
def test_validate(cli, tmp_path, closure, expected):
    status, text, _ = cli(
        f"validate --kappa 12 --theta 0.7 --lattice line --K 6.0 --seed 1 --out a/b --check {closure}"
    )
    assert (status, "bulk density: simulated 0" in text) == (expected, True)
    assert sorted(path.name for path in (tmp_path / "a/b").iterdir()) == ["data.nc", "report.html", "table.csv"]


def test_a_closed_pipe_does_not_cost_the_report(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    script = "import sys, go_or_grow.cli as cli; sys.exit(cli.main())"
    line = "validate --kappa 12 --theta 0.7 --lattice line --K 6 --seed 1 --out ."
    with open(writer) as closed:
        done = subprocess.run(
            [sys.executable, "-uc", script, *line.split()], cwd=tmp_path, stdout=closed, stderr=subprocess.PIPE
        )
    assert (done.returncode, done.stderr, (tmp_path / "report.html").exists()) == (0, b"", True)


def test_simulate_and_resume(cli):
    common = "--switch '-rho + 1' --r_d 2e-2 --shape 20x10 --radius 3 --runs 2 --seed 5 --boundary reflecting"
    for line in (
        f"{common} --steps 10 --out a.nc",
        "--resume a.nc --steps 15 --out a.nc",
        f"{common} --steps 25 --out b.nc",
    ):
        assert cli(f"simulate {line}")[0] == 0
    assert validation.load("a.nc")["final_resting"].equals(validation.load("b.nc")["final_resting"])


def test_sweep(cli):
    line = "sweep --kappa -8:8:5 --density 0.1,0.3 --K 9 --measure extinction-frequency --steps 5 --shape 8x8 --out s"
    assert cli(line)[0] == 0
    result = validation.load("s")
    assert (result["kappa"].values.tolist(), result["density"].size, result.attrs["K"]) == ([-8, -4, 0, 4, 8], 2, 9)
    assert cli(line)[0] == 0
    assert "other settings" in cli(line.replace("--K 9", "--K 8"))[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("analyse", "did you mean 'analyze'"),
        ("analyze --kapa 1", "did you mean '--kappa'"),
        ("analyze --kappa nan", "kappa must be a finite number"),
        ("analyze --theta 0,5", "not '0,5'"),
        ("analyze --switch 9^9^9^9", "exponent"),
        ("analyze --bifurcations theta --interval 1", "pair"),
        ("validate --r-b 2 --out new", "r_b"),
        ("validate --check nodes --out new", "did you mean 'node'"),
        ("validate --out old.nc", "is a file"),
        ("validate --out old.nc/report", "not a writable folder"),
        ("simulate --out old.nc --shape 10", "2 dimension"),
        ("simulate --out old.nc --resume old.nc", "truncated"),
        ("simulate --out old.nc --resume missing.nc", "missing.nc"),
        ("simulate --out old.nc --radius 3 --density 0.1", "just one start"),
        ("sweep --out new", "range or a list"),
        ("sweep --out new --kappa 1:2", "FIRST:LAST:COUNT"),
        ("sweep --out new --kappa 1,2 --density 0.5,2", "density"),
        ("sweep --out new --kappa 1,2 --runs 1", "runs"),
    ],
)
def test_an_error_is_one_line_and_destroys_nothing(cli, tmp_path, line, message):
    (tmp_path / "old.nc").write_text("earlier")
    status, text, error = cli(line)
    assert (status, text, error.count("\n"), message in error) == (2, "", 1, True), error
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.nc": "earlier"}


def test_a_plain_processor_with_no_cache_gives_the_same_run(cli, tmp_path):
    # The only cache folder that Numba may try lies below a file, so that not even root can make it.
    (tmp_path / "file").touch()
    bare = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file/cache"),
    }
    line = "simulate --lattice hex --K 20 --kappa 1 --steps 30 --seed 1 --out"
    script = (
        "import sys, lgca._simulator.kernel as kernel, go_or_grow.cli as cli; "
        "assert kernel.sweep.stats.cache_path is None; sys.exit(cli.main())"
    )
    subprocess.run([sys.executable, "-c", script, *line.split(), "plain.nc"], env=os.environ | bare, check=True)
    cli(f"{line} tuned.nc")
    assert validation.load("plain.nc").identical(validation.load("tuned.nc"))
