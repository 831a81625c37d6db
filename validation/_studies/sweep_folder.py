"""The folder in which a sweep keeps its settings and its finished points."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from lgca._support import checks as check
from lgca._support.files import writable, write_together
from lgca._support.version import stamp

from .._output import require_readable
from .content import digest
from .identity import differences, is_unrecorded


class SweepFolder:
    """Holds settings.json, surroundings.json, points/<index>.json and result.nc. Each appears whole or not at all."""

    def __init__(self, folder: Any, settings: dict[str, Any], surroundings: dict[str, str]) -> None:
        """Open the folder, or make it. A seed of None in `settings` is replaced by the stored or a new one."""
        self.folder = writable("store", folder, folder=True)
        self.result = self.folder / "result.nc"
        self.changed: list[str] = []  # what may have changed since the stored points were measured
        self._surroundings = surroundings
        file = self.folder / "settings.json"
        if file.exists():
            stored = self._read(file)
            self._compare(stored, json.loads(json.dumps(settings)))
        elif self.result.exists() or (self.folder / "points").exists():
            raise ValueError(f"store={str(self.folder)!r} holds results but no settings.json; use another folder")
        else:
            stored = {**stamp("sweep store"), **settings, "seed": check.seed_or_new(settings["seed"])}
            write_together({file: json.dumps(stored, indent=1).encode()})
        self.seed: int = stored["seed"]
        # Each point names its settings, so that one copied in from another study is never taken for ours.
        self._settings_digest = digest(stored)

    def _compare(self, stored: dict[str, Any], settings: dict[str, Any]) -> None:
        wanted = {key: value for key, value in settings.items() if value is not None}
        for path, there, here in differences({key: stored[key] for key in wanted}, wanted):
            if is_unrecorded(there, here):
                self._surroundings[", ".join(path)] = digest([here, self._surroundings.get(", ".join(path))])
                self.changed.append(path[-1])
            else:
                values = "" if "code" in path else f": {check.show(there)} there, {check.show(here)} here"
                self.refuse(f"other settings, which differ in {', '.join(path)}{values}")
        with suppress(FileNotFoundError, ValueError):  # format 1 has no such file
            before = json.loads((self.folder / "surroundings.json").read_bytes())["digests"]
            self.changed = [name for name, now in self._surroundings.items() if before.get(name) != now]

    def refuse(self, reason: str) -> NoReturn:
        raise ValueError(
            f"store={str(self.folder)!r} was made with {reason}; repeat those settings, or use another folder"
        )

    def record_surroundings(self) -> None:
        """Record that the stored points are those of the present surroundings."""
        if self._surroundings:
            record = {**stamp("sweep surroundings"), "digests": self._surroundings}
            write_together({self.folder / "surroundings.json": json.dumps(record, indent=1).encode()})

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
            ours = (point["settings"], point["index"]) == (self._settings_digest, index)
            return {name: float(value) for name, value in point["values"].items()} if ours else None
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def put(self, index: int, values: dict[str, float]) -> None:
        point = {"settings": self._settings_digest, "index": index, "values": values}
        write_together({self._file(index): json.dumps(point).encode()})
