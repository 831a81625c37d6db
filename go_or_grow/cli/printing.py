"""What the commands print. All of it is put into the words of the command line."""

from __future__ import annotations

import os
import sys

from validation._output import worded


def show(text: object) -> None:
    """An answer."""
    show_verbatim(worded(str(text)))


def show_verbatim(text: str) -> None:
    """A reader that leaves early, as `head` does, costs neither the files nor the exit code."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def say(kind: str, message: object) -> None:
    """An error or a warning, on one line."""
    print(f"go-or-grow: {kind}: {worded(' '.join(str(message).split()))}", file=sys.stderr)
