"""A process for long work. Nothing can interrupt a compiled loop, but a process can be ended at once.

The pipes join the server with its own child, and carry only what those two have pickled. An upload travels as a path.
"""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import queue
import re
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import IO, Any

from lgca._support import checks as check

_REFUSALS = (ValueError, TypeError, OSError, MemoryError)  # how the library turns down its input
_PRELOADED = ("validation", "xarray")  # every task needs them, and a worker is often started ahead of its task
_BAR = re.compile(r"(\d+)%\|")


class Refused(Exception):
    """The work gave no result. The message is for the user."""


def message_of(error: Exception) -> str:
    """A fault of the program is also printed in full, for a bug report."""
    if isinstance(error, (Refused, *_REFUSALS)):
        return str(error) or "there is not enough memory"
    traceback.print_exception(error, file=sys.__stderr__)
    return f"the program failed with {type(error).__name__}: {error}; the terminal has the details"


class Worker:
    """It starts with its first task, and stays for the next, which so finds the library loaded."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._lock = threading.Lock()

    def start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_closed:
                raise Refused("the work was stopped")
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "MPLBACKEND": "agg"},
                    start_new_session=True,  # Ctrl-C is for the server, which then ends its workers
                )
            return self._process

    def run(self, task: Callable[..., Any], *arguments: Any, on_progress: Callable[[int], None] | None = None) -> Any:
        """Wait for the result of `task`, and for the list of its warnings. Progress is in per cent."""
        process = self.start()
        assert process.stdin and process.stdout
        try:
            _send(process.stdin, (task, arguments))
            kind, content = pickle.load(process.stdout)
            while kind == "progress":
                if on_progress:
                    on_progress(content)
                kind, content = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            _release(process)
            raise Refused("the work ended without a result, perhaps for lack of memory") from None
        if kind == "refused":
            raise Refused(content)
        return content

    def close(self) -> None:
        """End it for good, whatever it is doing."""
        with self._lock:
            self._is_closed = True
            if self._process is not None:
                self._process.kill()
                self._process.wait()


def _release(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with contextlib.suppress(OSError), process:  # which closes its pipes
        pass


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


class _Terminal(io.TextIOBase):
    """The library draws its progress bar on a terminal. This one reads the figure off it."""

    def __init__(self, report: Callable[[int], None]) -> None:
        self._report = report

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if bar := _BAR.search(text):
            self._report(int(bar[1]))
        return len(text)


def _listen(tasks: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the server ends, however it ends. No work outlives it."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    except Exception as error:
        if not isinstance(error, EOFError):
            message_of(error)
        os._exit(0)


def serve() -> None:
    """The life of the worker's process."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that nothing printed gets between the replies
    for module in _PRELOADED:
        import_module(module)
    lock = threading.Lock()

    def reply(kind: str, content: Any) -> None:
        with lock:
            _send(replies, (kind, content))

    sys.stderr = _Terminal(lambda percent: reply("progress", percent))
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    while True:
        task, arguments = tasks.get()
        try:
            with check.collected_warnings() as warnings:
                result = task(*arguments)
            reply("done", (result, list(dict.fromkeys(warnings))))
        except Exception as error:
            reply("refused", message_of(error))
