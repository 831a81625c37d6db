"""What one tab of the browser owns: a folder, threads and workers. No two tabs share any of it."""

from __future__ import annotations

import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .worker import Worker, message_of

Update = Callable[[], object]  # a change to the page
_LOOK_UP = 0.2  # seconds after which a waiting thread looks whether it is still wanted
_LONGEST_NAME = 60  # characters of up to four bytes, where file systems allow 255 bytes


class Tab:
    def __init__(self, document: Any) -> None:
        self.is_closed = False
        self._document = document
        self._folder = Path(tempfile.mkdtemp(prefix="go-or-grow-"))
        self._workers: list[Worker] = []

    def later(self, update: Update) -> None:
        """Only the server's own thread may change the page. Any thread may call this."""
        if not self.is_closed:
            self._document.add_next_tick_callback(update)

    def worker(self) -> Worker:
        self._workers.append(Worker())
        return self._workers[-1]

    def keep(self, name: str, content: bytes) -> Path:
        """Store a file in a new folder. Its name comes from the browser, and so must not lead anywhere."""
        last_part = re.split(r"[/\\]", name)[-1]
        plain = re.sub(r"[^\w .()+-]", "_", last_part)[-_LONGEST_NAME:].strip(" .")
        path = Path(tempfile.mkdtemp(dir=self._folder)) / (plain or "upload")
        path.write_bytes(content)
        return path

    def without_paths(self, message: str) -> str:
        """Users know their files by name only."""
        return re.sub(rf"{re.escape(str(self._folder))}[/\\]\w+[/\\]", "", message)

    def close(self) -> None:
        self.is_closed = True
        for worker in self._workers:
            worker.close()
        shutil.rmtree(self._folder, ignore_errors=True)


class Lane:
    """Background work of which only the latest request matters, as when a slider is dragged.

    The work is a generator of updates. It goes on once an update has been made, and is dropped if outdated.
    """

    def __init__(self, tab: Tab, on_error: Callable[[str], object]) -> None:
        self._tab, self._on_error = tab, on_error
        self._turn = threading.Lock()
        self._latest: Iterator[Update] | None = None

    def submit(self, work: Iterator[Update]) -> None:
        self._latest = work
        threading.Thread(target=self._follow, args=(work,), daemon=True).start()

    def cancel(self) -> None:
        self._latest = None

    def _is_wanted(self, work: Iterator[Update]) -> bool:
        return work is self._latest and not self._tab.is_closed

    def _follow(self, work: Iterator[Update]) -> None:
        try:
            with self._turn:
                while self._is_wanted(work) and (update := next(work, None)):
                    self._show(work, update)
        except Exception as error:
            self._show(work, partial(self._on_error, message_of(error)))

    def _show(self, work: Iterator[Update], update: Update) -> None:
        shown = threading.Event()

        def show() -> None:
            try:
                if self._is_wanted(work):
                    update()
            finally:
                shown.set()

        self._tab.later(show)
        while self._is_wanted(work) and not shown.wait(_LOOK_UP):
            pass
