"""How quickly the explorer answers, timed in the browser. With a path, it also saves the README's screenshot there."""

from __future__ import annotations

import re
import statistics
import sys

from browser import PATIENCE, button, column, launched, slider
from playwright.sync_api import Page, expect
from timing import duration, header, result

from go_or_grow.explorer import explore

_WATCHED = 4  # seconds of playing
# From a key on a slider to the first picture after D, the last of the three curves, has changed.
_THEORY = """handle => new Promise(done => {
  const source = Bokeh.documents[0].get_model_by_name("diffusivity"), before = source.data, began = performance.now()
  const look = () => source.data === before ? requestAnimationFrame(look) : done((performance.now() - began) / 1000)
  handle.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowLeft", bubbles: true}))
  look()
})"""
# Only frames that reach the screen count.
_FRAMES = """seconds => new Promise(done => {
  const source = Bokeh.documents[0].get_model_by_name("lattice"), seen = new Set(), began = performance.now()
  const look = () => {
    seen.add(source.data.frame[0])
    const time = (performance.now() - began) / 1000
    time < seconds ? requestAnimationFrame(look) : done((seen.size - 1) / time)
  }
  look()
})"""
_STOP = """stop => new Promise(done => {
  const began = performance.now()
  const look = () => stop.checkVisibility() ? requestAnimationFrame(look) : done((performance.now() - began) / 1000)
  stop.click()
  look()
})"""


def settle(page: Page) -> None:
    """Until the theory's curve has reached the end of the run."""
    page.wait_for_timeout(500)
    last = float(page.get_by_label("Steps", exact=True).input_value())
    while column(page, "expected", "step")[-1:] != [last]:
        page.wait_for_timeout(500)


def main(page: Page, screenshot: str | None) -> None:
    expect(page.get_by_text("Step 0 ·")).to_be_visible()
    for case in ("The Allee effect", "Two clones", "A starved core"):
        page.get_by_label("Ready case").select_option(case)
        settle(page)
        button(page, "Play").click()
        expect(page.get_by_text(re.compile("Step [1-9]"))).to_be_visible()
        rate = page.evaluate(_FRAMES, _WATCHED)
        result(f"frames a second, 100 × 100: {case.lower()}", f"{rate:.0f}", "at least 15", holds=rate >= 15)
        if screenshot and case == "A starved core":
            expect(button(page, "Play")).to_be_visible()
            page.screenshot(path=screenshot)
        button(page, "Reset").click()
        expect(page.get_by_text("Step 0 ·")).to_be_visible()

    page.get_by_label("Ready case").select_option("The Allee effect")
    settle(page)
    waits = []
    for _ in range(9):
        waits.append(slider(page, "θ").evaluate(_THEORY))
        page.wait_for_timeout(700)
    wait = statistics.median(waits)
    result("from a slider to the switch, F and D; median of 9", duration(wait), "at most 0.3 s", holds=wait <= 0.3)

    button(page, "Treat").click()
    page.get_by_label("Tumours in each arm").fill("5000")
    button(page, "Compare").click()
    expect(page.get_by_text(re.compile(r"Simulating the arms … \d+ s"))).to_be_visible()
    wait = button(page, "Stop").evaluate(_STOP)
    result("from Stop to the end of the work", duration(wait), "at most 1 s", holds=wait <= 1)


if __name__ == "__main__":
    explorer = explore()
    with launched() as browser:
        tab = browser.new_page(viewport={"width": 1366, "height": 768})
        tab.set_default_timeout(1000 * PATIENCE)
        tab.goto(explorer.url)
        header("measure", "result", "aim")
        main(tab, sys.argv[1] if len(sys.argv) > 1 else None)
