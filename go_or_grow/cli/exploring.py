"""The command `explore`."""

from __future__ import annotations

import argparse
import signal
import time
import webbrowser

from ..explorer import explore
from .printing import say, show


def main(words: list[str]) -> int:
    """It serves until Ctrl-C, which is its ordinary end."""
    purpose = "Simulate, treat and fit in the browser."
    parser = argparse.ArgumentParser("go-or-grow explore", description=purpose, allow_abbrev=False)
    parser.add_argument("--port", default=0, help="where it listens, on this computer only (default: a free port)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    arguments = parser.parse_args(words)
    try:
        explorer = explore(arguments.port)
    except (ModuleNotFoundError, ValueError, TypeError, OSError) as error:
        say("error", error)
        return 2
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
