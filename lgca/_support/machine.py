"""The memory and the cores that this process may use, within the limits of containers and batch systems."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# The files with the limit and the use, and the line of memory.stat with the cache that can be dropped: v2, then v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def available_memory() -> float:
    """Bytes that can still be allocated."""
    import psutil

    free = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        for limit, usage, droppable in _MEMORY_FILES:
            with suppress(IndexError, ValueError):  # no such file, or "max"
                words = _words(group / "memory.stat")
                cached = int(dict(zip(words[::2], words[1::2], strict=False)).get(droppable, 0))
                used = sum(map(int, _words(group / usage)))
                free.append(int(_words(group / limit)[0]) - max(used - cached, 0))
    return max(min(free), 0)


def available_cores() -> int:
    """The cores that it may run on, or fewer if a quota of processor time says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(max(min(cores, _quota()), 1))


@cache
def _quota() -> float:
    quotas = [math.inf]
    for group in _groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdecimal():  # "max" and -1 mean that there is none
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)


def _groups(controller: str) -> Iterator[Path]:
    """The folder of this process's control group and of each group above it, since any of them may set a limit."""
    for line in _words(_MEMBERSHIP):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            for mount in {controllers, controllers and controller}:
                yield from (_GROUPS / mount / folder for folder in (own, *own.parents))


def _words(file: Path) -> list[str]:
    try:
        return file.read_text().split()
    except OSError:
        return []
