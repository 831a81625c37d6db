"""The command `explore`."""

from __future__ import annotations

import argparse
import signal
import time
import webbrowser

from ..explorer import explore
from .printing import show


def run(arguments: argparse.Namespace) -> int:
    """It serves until Ctrl-C, which is its ordinary end."""
    try:
        explorer = explore(arguments.port or 0)
    except ModuleNotFoundError as error:
        raise ValueError(str(error)) from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the uploads are deleted then, too
    try:
        show(f"{explorer}\nPress Ctrl-C to end it.")
        if not arguments.no_browser:
            webbrowser.open(explorer.url)
        while True:
            time.sleep(1)
    except KeyboardInterrupt:
        return 0
    finally:
        explorer.stop()
