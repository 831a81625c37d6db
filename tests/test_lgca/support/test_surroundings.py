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


PROBE = """
from ._limit import LIMIT
from ._support.jit import in_place

@in_place
def limit():
    return LIMIT
"""
# What a later Numba might do to the private parts that we rely on.
NUMBAS = {
    "as it is": "",
    "renames the class": "import numba.core.caching as c; del c.FunctionCache",
    "renames the version": (
        "from numba.core.caching import IndexDataCacheFile as F; made = F.__init__\n"
        "def init(self, *a, **k): made(self, *a, **k); del self._version\n"
        "F.__init__ = init"
    ),
    "ignores the version": (
        "from numba.core.caching import IndexDataCacheFile as F\n"
        "F._version = property(lambda self: 'any', lambda self, value: None)"
    ),
    "loads in another way": "from numba.core.caching import FunctionCache as F; F.load_overload = lambda self: 1",
}


@pytest.mark.parametrize("numba", NUMBAS)
def test_an_upgrade_of_an_imported_file_reaches_a_cached_kernel(numba, tmp_path):
    # Only the compiler is copied, and each release is imported afresh, as a new process would.
    package = tmp_path / "probe"
    (package / "_support").mkdir(parents=True)
    shutil.copy(ROOT / "lgca/_support/jit.py", package / "_support")
    (package / "kernel.py").write_text(PROBE)
    script = f"""
import importlib, pathlib, sys, numba
numba.njit(lambda: 0)()
{NUMBAS[numba]}
for value in (128, 128, 127):
    pathlib.Path("probe/_limit.py").write_text(f"LIMIT = {{value}}")
    for name in [name for name in sys.modules if name.startswith("probe")]:
        del sys.modules[name]
    importlib.invalidate_caches()
    limit = importlib.import_module("probe.kernel").limit
    print(limit(), len(limit.stats.cache_hits))
"""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    hits = 1 if numba in ("as it is", "ignores the version") else 0
    assert printed.splitlines() == ["128 0", f"128 {hits}", "127 0"]


NESTED = """
from ._support.jit import jit

@jit
def twice(x):
    return 2 * x

@jit
def outer(x):
    return twice(x) + twice(1) + twice(2)
"""


def test_a_part_is_compiled_once_and_only_the_first_process_says_so(tmp_path):
    package = tmp_path / "probe"
    (package / "_support").mkdir(parents=True)
    for name in ("jit.py", "parts.py"):
        shutil.copy(ROOT / "lgca/_support" / name, package / "_support")
    (package / "kernel.py").write_text(NESTED)
    script = (
        "import gc; from probe.kernel import *; print(outer(5), twice(4), len(twice.part.signatures), gc.isenabled())"
    )
    first, later = (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, text=True, capture_output=True, check=True)
        for _ in range(2)
    )
    assert (first.stdout, later.stdout) == ("16 8 1 True\n", "16 8 0 True\n")
    assert (first.stderr.count("compiling"), later.stderr) == (1, "")
