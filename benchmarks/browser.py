"""Driving the explorer in Chromium, for its tests and its benchmark."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 300  # seconds: a first run compiles, perhaps on a busy machine
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_SOURCE = "window.Bokeh.documents[0].get_model_by_name(name).data[column]"


@contextmanager
def launched() -> Iterator[Browser]:
    if CHROMIUM is None:
        raise FileNotFoundError("chromium is not on the PATH; on Debian, run `apt-get install chromium`")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET) as browser:
        yield browser


def button(page: Page, label: str) -> Locator:
    return page.get_by_role("button", name=label, exact=True)


def slider(page: Page, label: str) -> Locator:
    """The handle of the slider whose label begins so."""
    return page.locator(".bk-input-group").filter(has_text=re.compile(f"{label}[,:]")).get_by_role("slider")


def drop(page: Page, zone: str, name: str, content: bytes) -> None:
    page.get_by_label(zone).set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})


def column(page: Page, chart: str, name: str) -> list[float]:
    """The numbers that a chart in the browser holds."""
    return page.evaluate(f"([name, column]) => Array.from({_SOURCE})", [chart, name])


def wait_for_column(page: Page, chart: str, name: str, index: int, value: float) -> None:
    is_there = f"([name, column, index, value]) => Math.abs({_SOURCE}[index] - value) <= 1e-9 * Math.abs(value)"
    page.wait_for_function(is_there, arg=[chart, name, index, float(value)], polling=20)
