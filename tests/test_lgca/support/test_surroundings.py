"""Limits of the machine, and Numba's cache across an upgrade."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from lgca._support import machine

V2 = {
    "self": "0::/slurm/job/step",
    "slurm/job/memory.max": "3000000",
    "slurm/job/memory.current": "1500000",
    "slurm/job/memory.stat": "anon 9\ninactive_file 500000",
    "slurm/job/step/memory.max": "max",
    "slurm/cpu.max": "150000 100000",
    "slurm/job/step/cpu.max": "max 100000",
}
V1 = {
    "self": "4:memory:/slurm/job\n3:cpu,cpuacct:/docker/hidden",
    "memory/slurm/memory.limit_in_bytes": "2500000",
    "memory/slurm/memory.usage_in_bytes": "500000",
    "memory/slurm/job/memory.limit_in_bytes": "9223372036854771712",
    "cpu,cpuacct/cpu.cfs_quota_us": "50000",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("files", [V1, V2], ids=["v1", "v2"])
def test_limits_of_enclosing_control_groups(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(machine, "_quota", machine._quota.__wrapped__)
    assert (machine.available_memory(), machine.available_cores()) == (2_000_000, 1)


def test_an_upgrade_of_an_imported_file_reaches_a_cached_kernel(tmp_path):
    package = shutil.copytree(ROOT / "lgca", tmp_path / "lgca", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe.py").write_text(
        "from ._simulator.vector import WALL\nfrom ._support.jit import jit\n\n@jit\ndef wall():\n    return WALL\n"
    )

    def run():
        code = "from lgca.probe import wall; print(wall(), len(wall.stats.cache_hits))"
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True).split()

    assert (run(), run()) == (["128", "0"], ["128", "1"])
    vector = package / "_simulator/vector.py"
    vector.write_text(vector.read_text("utf-8").replace("WALL = 128", "WALL = 127"), "utf-8")
    assert run() == ["127", "0"]
