"""The parts that the views share."""

from __future__ import annotations

import base64
import io
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from .markup import ASSETS, render
from .tab import Tab
from .tasks import Report
from .worker import Worker, message_of

MOST_BYTES = 100 * 10**6  # the reader's own limit
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
_TEXT_STYLE = (ASSETS / "text.css").read_text("utf-8")
_CARD = {"background": "#fff", "border": "1px solid #dde3e9", "border-radius": "8px", "padding": "8px 4px"}
_BUTTON_STYLE = ".bk-btn.bk-btn-primary { background: #0072b2; border-color: #0072b2; }"
_TICK = 1.0  # seconds between reports of progress


def text(html: str = "", **options: Any) -> pn.pane.HTML:
    """`html` must come from `render`."""
    options = {"margin": (3, 10), **({} if "width" in options else WIDE), **options}
    return pn.pane.HTML(html, stylesheets=[_TEXT_STYLE], disable_math=True, **options)


def heading(words: str) -> pn.pane.HTML:
    return text(render("heading", words), margin=(6, 10, 2, 10))


def card(*parts: Any, grows_from: int | None = None, **options: Any) -> pn.Column:
    """A card has a `width`, or takes the room that is left if that is at least `grows_from` pixels."""
    growth = {"flex": f"1 1 {grows_from}px", "min-width": "0"} if grows_from else {}
    return pn.Column(*parts, styles=_CARD | growth, margin=0, **options)


def cards(*parts: pn.Column) -> pn.FlexBox:
    """Side by side, or below each other in a narrow window."""
    return pn.FlexBox(*parts, gap="10px", align_items="stretch", margin=10, **WIDE)


def button(label: str, action: Callable[[], object], is_main: bool = False, **options: Any) -> pn.widgets.Button:
    options = {"margin": (3, 0, 3, 10), "stylesheets": [_BUTTON_STYLE], **options}
    colour: Any = "primary" if is_main else "default"
    made = pn.widgets.Button(label=label, color=colour, **options)
    made.on_click(lambda _: action())
    return made


class Message:
    """A plain message, which takes no room while there is none."""

    def __init__(self) -> None:
        self.pane = text(visible=False)

    def show(self, macro: str, *arguments: Any) -> None:
        html = render(macro, *arguments)
        self.pane.param.update(object=html, visible=bool(html.strip()))

    def error(self, words: str) -> None:
        self.show("error", words)

    def clear(self) -> None:
        self.pane.param.update(object="", visible=False)


class DropZone(JSComponent):
    """It hands each file that is dropped to `on_file`, or says why not to `on_error`."""

    label = param.String()
    caption = param.String()
    most_bytes = param.Integer(default=MOST_BYTES)
    _esm = (ASSETS / "drop_zone.js").read_text("utf-8")
    _stylesheets = [(ASSETS / "drop_zone.css").read_text("utf-8")]  # noqa: RUF012

    def connect(self, tab: Tab, on_file: Callable[[Path], None], on_error: Callable[[str], None]) -> None:
        def receive(event: Any) -> None:
            name, problem = str(event.data["name"]), event.data.get("problem")
            if problem == "large":
                on_error(f"the file {name!r} is above the limit of {MOST_BYTES // 10**6} MB; split it")
            elif problem:
                on_error(f"the browser could not open {name!r}; drop a file, and not a folder")
            else:
                on_file(tab.keep(name, base64.b64decode(event.data["content"])))

        self.on_msg(receive)


class LongWork:
    """Runs one task at a time in a process of its own, with its progress and a button that stops it."""

    def __init__(self, tab: Tab, on_error: Callable[[str], None], *starters: pn.widgets.Button) -> None:
        """The `starters` are disabled while it works."""
        self._tab, self._on_error, self._starters = tab, on_error, starters
        self._worker = tab.worker()
        self._running: threading.Event | None = None  # is set when the present task is over
        self._percent = 0
        self._progress = text()
        self._stop = button("Stop", self._stop_by_hand, margin=(3, 10))
        self.row = pn.Row(self._progress, self._stop, visible=False, **WIDE)

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def prepare(self) -> None:
        """Load the library while the user is still reading the page."""
        self._worker.start()

    def start(self, label: str, on_result: Callable[[Any, list[str]], None], task: Any, *arguments: Any) -> None:
        """`on_result` gets the result and the warnings. A task that is still running is stopped."""
        self.stop()
        over = self._running = threading.Event()
        self._percent = 0
        self._progress.object = render("progress", f"{label} …", 0)
        self._show(is_busy=True)
        work = partial(self._work, self._worker, over, on_result, task, arguments)
        for target in (work, partial(self._report, label, over)):
            threading.Thread(target=target, daemon=True).start()

    def stop(self) -> None:
        if self._running:
            self._running.set()
            self._running = None
            self._worker.close()
            self._worker = self._tab.worker()
            self._show(is_busy=False)

    def _stop_by_hand(self) -> None:
        if self._running:
            self.stop()
            self._progress.object = render("hint", "Stopped.")
            self._stop.visible, self.row.visible = False, True

    def _show(self, is_busy: bool) -> None:
        self.row.visible = self._stop.visible = is_busy
        for starter in self._starters:
            starter.disabled = is_busy

    def _work(self, worker: Worker, over: threading.Event, on_result: Any, task: Any, arguments: Any) -> None:
        try:
            outcome = partial(on_result, *worker.run(task, *arguments, on_progress=partial(setattr, self, "_percent")))
        except Exception as error:
            outcome = partial(self._on_error, self._tab.without_paths(message_of(error)))
        over.set()

        def finish() -> None:
            if self._running is over:
                self._running = None
                self._show(is_busy=False)
                outcome()

        self._tab.later(finish)

    def _report(self, label: str, over: threading.Event) -> None:
        began = time.monotonic()

        def show() -> None:
            if self._running is over:
                words = f"{label} … {time.monotonic() - began:.0f} s"
                self._progress.object = render("progress", words, self._percent)

        while not over.wait(_TICK):
            self._tab.later(show)


class Takeaway:
    """The report of a view, all its files, and the Python that reproduces them."""

    def __init__(self, name: str) -> None:
        self._report = Report("", b"", "")
        download = partial(pn.widgets.FileDownload, margin=(3, 0, 3, 10), visible=False, height=32)
        self._downloads = [
            download(callback=self._page, filename=f"{name}.html", label="Save the report", width=120),
            download(callback=self._archive, filename=f"{name}.zip", label="Save all files", width=110),
        ]
        self._toggle = button("Show the Python", self._toggle_python, visible=False)
        self.buttons = [*self._downloads, self._toggle]
        self.python = text(visible=False)

    def offer(self, report: Report | None) -> None:
        for download in self._downloads:
            download.visible = report is not None
        if report:
            self._report = report
            self.offer_python(report.python)

    def offer_python(self, code: str) -> None:
        self._toggle.visible = True
        self.python.object = render("python", code)

    def _toggle_python(self) -> None:
        self.python.visible = not self.python.visible
        self._toggle.label = "Hide the Python" if self.python.visible else "Show the Python"

    def _page(self) -> io.BytesIO:
        return io.BytesIO(self._report.page.encode())

    def _archive(self) -> io.BytesIO:
        return io.BytesIO(self._report.archive)
