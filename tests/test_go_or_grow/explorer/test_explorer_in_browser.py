"""The page as a user meets it. These tests wait for what they expect, and never for a time."""

import csv
import io
import os
import re
import runpy
import signal
import subprocess
import sys
import zipfile

import numpy as np
import psutil
import pytest
from browser import CHROMIUM, PATIENCE, button, column, drop, launched, slider, wait_for_column
from playwright.sync_api import expect
from support import ROOT

import lgca
import meanfield
import validation

pytestmark = pytest.mark.skipif(
    CHROMIUM is None and not os.environ.get("CI"), reason="the page is tested in Chromium, which is not on the PATH"
)

MARKUP = "<img src=x onerror=document.title=1>"
AMBIGUOUS = "Time (h);A1;A2\n0;1,200;1,300\n24;2,400;2,500\n48;4,800;5,100\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The command itself. At its end it must leave no process and no upload behind."""
    uploads = tmp_path_factory.mktemp("uploads")
    script = "import sys, go_or_grow.cli as cli; sys.exit(cli.main())"
    command = [sys.executable, "-c", script, "explore", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(uploads), "PYTHONPATH": str(ROOT)}
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline())[0]
            workers = process.children()
            process.send_signal(signal.SIGTERM)
            assert process.wait(PATIENCE) == 0
        finally:
            if process.poll() is None:
                process.kill()
    assert not any(worker.is_running() for worker in workers)
    assert list(uploads.glob("go-or-grow-*")) == []


@pytest.fixture(scope="module")
def browser():
    with launched() as chromium:
        yield chromium


@pytest.fixture(scope="module")
def faults():
    return []


@pytest.fixture(scope="module")
def open_tab(server, browser, faults):
    _, url = server
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(1000 * PATIENCE)

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    context.route(re.compile(f"^(?!{re.escape(url)})"), refuse)
    context.on("weberror", lambda error: faults.append(error.error))
    # What the page's own policy blocks never becomes a request.
    context.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))

    def opened():
        page = context.new_page()
        page.goto(url)
        expect(page.get_by_text("Step 0 · 10,056 cells")).to_be_visible()
        return page

    yield opened
    context.close()


@pytest.fixture(scope="module")
def shared_tab(open_tab):
    """Loading a page and its workers takes as long as a test. Each test has a view of its own, so any order will do."""
    return open_tab()


@pytest.fixture
def page(shared_tab, faults):
    """Each test also shows that the page asks for nothing beyond its server, and that its scripts do not fail."""
    yield shared_tab
    assert faults == []


def saved(page, label):
    with page.expect_download() as download:
        page.get_by_text(label).locator("visible=true").click()
    return download.value.path().read_bytes()


def reproduced(page, folder, monkeypatch):
    """The archive of the view, and the variables of its script once that has run."""
    archive = zipfile.ZipFile(io.BytesIO(saved(page, "Save all files")))
    archive.extractall(folder)
    monkeypatch.chdir(folder)
    return archive, runpy.run_path("reproduce.py")


def enter(field, text):
    field.fill(text)
    field.press("Enter")


def test_a_tumour_from_its_sliders_to_its_report(page, open_tab, tmp_path, monkeypatch):
    button(page, "Tumour").click()
    page.get_by_label("Ready case").select_option("Two clones")
    expect(page.get_by_text("mostly resistant cells")).to_be_visible()
    page.get_by_label("Ready case").select_option("The Allee effect")
    expect(page.get_by_text("Steps in each frame: 4")).to_be_visible()
    page.get_by_label("Steps", exact=True).select_option("400")  # the theory's curve is dear
    slider(page, "Steps in each frame").press("Home")  # so that there is time to pause
    slider(page, "θ").press("ArrowLeft")
    model = lgca.Model(kappa=4.4, theta=0.74)
    theory = meanfield.derive(model, "node")
    wait_for_column(page, "diffusivity", "y", 100, theory.D(0.5))
    assert column(page, "growth", "y") == pytest.approx(theory.F(np.linspace(0, 1, 201)))
    threshold = meanfield.predict(model).allee_threshold.value
    expect(page.locator(".predictions div").first).to_contain_text(f"{threshold:.2f}")

    button(page, "Play").click()
    expect(page.get_by_text(re.compile(r"Step [1-9]"))).to_be_visible()
    button(page, "Pause").click()
    expect(button(page, "Play")).to_be_visible()
    button(page, "Make a report").click()
    archive, script = reproduced(page, tmp_path, monkeypatch)
    cells, steps = script["runs"]["cells"].values[0], int(script["runs"]["step"][-1])
    assert script["model"] == model
    expect(page.get_by_text(f"Step {steps} · {cells[-1]:,} cells")).to_be_visible()
    assert column(page, "simulated", "cells") == cells.tolist()
    assert f"{cells[-1]:,} cells" in archive.read("report/report.html").decode()
    wait_for_column(page, "expected", "cells", steps, float(script["expected"]["cells"][-1]))

    other = open_tab()
    expect(other.get_by_text("θ, density at which half rest: 0.75")).to_be_visible()
    other.get_by_label("Steps", exact=True).select_option("100")
    other.close()
    expect(page.get_by_text(f"Step {steps} ·")).to_be_visible()
    button(page, "Reset").click()
    expect(page.get_by_text("Step 0 ·")).to_be_visible()


def test_a_trial_is_stopped_corrected_and_finished(server, page, tmp_path, monkeypatch):
    button(page, "Treat").click()
    enter(page.get_by_label("Follow for"), "100000")
    enter(page.get_by_label("Tumours in each arm"), "1000")
    button(page, "Compare").click()
    expect(page.get_by_text(re.compile(r"Simulating the arms … \d+ s"))).to_be_visible()
    workers = server[0].children()
    button(page, "Stop").click()
    expect(page.get_by_text("Stopped.")).to_be_visible()
    assert not all(worker.is_running() for worker in workers)

    enter(page.get_by_label("Follow for"), "60")
    enter(page.get_by_label("Tumours in each arm"), "4")
    enter(page.get_by_placeholder("Its name", exact=True).last, MARKUP)
    enter(page.get_by_label("Kills (%)"), "140")
    button(page, "Compare").click()
    expect(page.get_by_role("alert")).to_contain_text("“Kills (%)” must be a number from 0 to 100, not '140'")
    enter(page.get_by_label("Kills (%)"), "100")
    button(page, "Compare").click()
    expect(page.get_by_role("row").filter(has_text=MARKUP)).to_contain_text("100% (40% to 100%)")
    expect(page.get_by_role("row").filter(has_text="untreated")).to_contain_text("0% (0% to")
    assert page.title() == "go-or-grow"

    assert MARKUP.encode() not in saved(page, "Save the report")
    with pytest.warns(lgca.ReliabilityWarning):  # of so short a trial
        archive, _ = reproduced(page, tmp_path, monkeypatch)
    assert (tmp_path / "report/table.csv").read_bytes() == archive.read("report/table.csv")
    page.get_by_role("combobox").filter(has_text="Radiation").first.select_option("Radiation")
    expect(page.get_by_label("Dose (Gy)")).to_be_visible()
    expect(page.get_by_text("This result is for earlier settings")).to_be_visible()


def test_a_plate_is_read_settled_fitted_and_carried_over(page, tmp_path):
    button(page, "Fit").click()
    drop(page, "Data file", "plate.csv", AMBIGUOUS.encode())
    expect(page.get_by_role("alert")).to_contain_text("“Decimal mark”")
    button(page, "comma: 1,5").click()
    expect(page.get_by_role("cell", name="2.4", exact=True)).to_be_visible()

    drop(page, "Data file", "../../model.pickle", b"\x80\x04\x95\x00\x00 not a table")
    expect(page.get_by_role("alert")).to_be_visible()
    expect(page.get_by_role("cell", name="2.4", exact=True)).to_be_visible()
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(101 * 10**6)
    page.get_by_label("Data file").set_input_files(tmp_path / "huge.csv")
    expect(page.get_by_role("alert")).to_contain_text("above the limit of 100 MB")

    drop(page, "Plate map", "map.csv", f"well,group\nA1,control\nA2,control\nA3,control\nA4,{MARKUP}\n".encode())
    drop(page, "Data file", "wells.csv", simulated_wells())
    expect(page.get_by_label("Reference")).to_contain_text(MARKUP)
    page.get_by_label("Question").select_option("What are κ and θ of these cells?")
    expect(page.get_by_label("Wells", exact=True)).to_have_value("group control")
    button(page, "Run the fit").click()
    expect(page.frame_locator("iframe").get_by_role("heading", level=1)).to_be_visible()
    zipfile.ZipFile(io.BytesIO(saved(page, "Save all files"))).extractall(tmp_path)
    fit = validation.Fit(validation.load(tmp_path / "report"))
    assert list(fit.wells.index) == ["A1", "A2", "A3"]

    button(page, "Use this model").click()
    wait_for_column(page, "switch", "y", 100, fit.model.r_s(0.5))
    expect(page.get_by_text(f"(group control). A step lasts {fit.units.time_step:.3g} h")).to_be_visible()
    button(page, "Treat").click()
    expect(page.get_by_label("Follow for (hours)")).to_be_visible()
    assert page.title() == "go-or-grow"


def simulated_wells():
    starts = [lgca.initial.uniform((40, 40), density) for density in (0.1, 0.3, 0.6, 0.2)]
    curves = [lgca.simulate(lgca.Model(4.4, 0.5), start, 48, every=8, seed=1)["density"][0] for start in starts]
    text = io.StringIO()
    rows = np.column_stack([curves[0]["step"], *curves]).round(4).tolist()
    csv.writer(text).writerows([["Time (h)", "A1", "A2", "A3", "A4"], *rows])
    return text.getvalue().encode()
