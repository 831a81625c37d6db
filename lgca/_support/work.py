"""Long work: threads, a progress bar, and a quick answer to Ctrl-C."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from . import checks as check
from .machine import available_cores

_Item = TypeVar("_Item")
_Output = TypeVar("_Output")

_enclosing: ContextVar[Job | None] = ContextVar("job", default=None)


def thread_count(threads: Any) -> int:
    """The number of threads asked for, or one for each core that this process may use."""
    if threads is not None:
        return check.whole("threads", threads, 1, 1024)
    return available_cores()


class Job:
    """A piece of work of known size. Only the outermost job shows a bar, and stopping it stops those inside."""

    def __init__(self, label: str, total: int, progress: bool | None = None) -> None:
        self._parent = _enclosing.get()
        self._stopped = False
        self._lock = threading.Lock()
        self._bar: Any = None
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if progress or (progress is None and watched and self._parent is None):
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc=label, total=total, delay=0 if progress else 1, leave=False, bar_format=layout)

    def __enter__(self) -> Job:
        self._token = _enclosing.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopped = True
        _enclosing.reset(self._token)
        if self._bar is not None:
            with self._lock:
                self._bar.close()

    def tick(self, done: int = 0) -> None:
        """Report progress. Raises in a worker whose job has been abandoned."""
        if self._stopped:
            raise CancelledError
        if self._parent:
            self._parent.tick()
        if self._bar is not None and done:
            with self._lock:
                self._bar.update(done)

    def map(self, task: Callable[[_Item], _Output], items: Sequence[_Item], threads: int) -> list[_Output]:
        """The result of `task` for each item, in their order, from up to `threads` threads. Each is one tick."""
        results: list[Any] = [None] * len(items)

        def run(i: int) -> None:
            results[i] = task(items[i])
            self.tick(1)

        self.each(run, len(items), threads)
        return results

    def each(self, task: Callable[[int], None], count: int, threads: int) -> None:
        """Call `task` on 0..count − 1, on up to `threads` threads."""
        pending = iter(range(count))

        def work() -> None:
            while True:
                with self._lock:
                    index = next(pending, None)
                if index is None:
                    return
                self.tick()
                task(index)

        if min(threads, count) <= 1:
            return work()
        with ThreadPoolExecutor(threads) as pool:
            try:
                futures = {pool.submit(copy_context().run, work) for _ in range(min(threads, count))}
                while futures:  # the timeout lets Ctrl-C through on every platform
                    finished, futures = wait(futures, 0.2, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
            except BaseException:
                self._stopped = True
                raise
