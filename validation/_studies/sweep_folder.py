"""The folder in which a sweep keeps its settings and its finished points."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

from lgca._support import checks as check
from lgca._support.files import writable, write_together
from lgca._support.version import stamp

from .._output import require_readable
from .identity import same


class SweepFolder:
    """Holds settings.json, points/<index>.json, and at the end result.nc. Each file appears whole or not at all."""

    def __init__(self, folder: Any, settings: dict[str, Any]) -> None:
        """Open the folder, or make it. A seed of None in `settings` is replaced by the stored or a new one."""
        self.folder = writable("store", folder, folder=True)
        self.result = self.folder / "result.nc"
        file = self.folder / "settings.json"
        if file.exists():
            stored = self._read(file)
            for key, value in json.loads(json.dumps(settings)).items():
                if not ((key == "seed" and value is None) or same(stored[key], value)):
                    raise ValueError(
                        f"store={str(self.folder)!r} was made with other settings, which differ in "
                        f"{_difference(key, stored[key], value)}; repeat those settings, or use another folder"
                    )
        elif self.result.exists() or (self.folder / "points").exists():
            raise ValueError(f"store={str(self.folder)!r} holds results but no settings.json; use another folder")
        else:
            stored = {**stamp("sweep store"), **settings, "seed": check.seed_or_new(settings["seed"])}
            write_together({file: json.dumps(stored, indent=1).encode()})
        self.seed: int = stored["seed"]
        # Each point names its settings, so that one copied in from another study is never taken for ours.
        self._mark = hashlib.sha256(json.dumps(stored).encode()).hexdigest()[:16]

    @staticmethod
    def _read(file: Path) -> dict[str, Any]:
        damaged = ValueError(f"{str(file)!r} is truncated or damaged; restore it, or use another folder")
        try:
            stored = json.loads(file.read_bytes())
        except ValueError:
            raise damaged from None
        require_readable(stored, repr(str(file)))
        if not {"model", "axes", "measure", "seed"} <= set(stored):
            raise damaged
        return stored

    def _file(self, index: int) -> Path:
        return self.folder / "points" / f"{index}.json"

    def get(self, index: int) -> dict[str, float] | None:
        """The values of a point, or None if it is missing or damaged, and so must be measured."""
        try:
            point = json.loads(self._file(index).read_bytes())
            ours = (point["settings"], point["index"]) == (self._mark, index)
            return {name: float(value) for name, value in point["values"].items()} if ours else None
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def put(self, index: int, values: dict[str, float]) -> None:
        point = {"settings": self._mark, "index": index, "values": values}
        write_together({self._file(index): json.dumps(point).encode()})


def _difference(key: str, stored: Any, current: Any) -> str:
    if isinstance(stored, dict) and isinstance(current, dict) and key != "code":
        name = next(
            name
            for name in {**stored, **current}
            if name not in stored or not same(stored[name], current.get(name, ...))
        )
        return f"{key}, {_difference(name, stored.get(name), current.get(name))}"
    return key if key == "code" else f"{key}: {check.show(stored)} there, {check.show(current)} here"
