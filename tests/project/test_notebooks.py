import nbformat
import pytest
from refresh import NOTEBOOKS, executed


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def shows_something(notebook):
    return any({"image/png", "text/latex"} & set(output.get("data", ())) for output in outputs_of(notebook))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_without_an_error_or_a_warning(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = executed(path)
    assert [output for output in outputs_of(notebook) if output["output_type"] == "error"] == []
    assert [output for output in outputs_of(notebook) if "Warning" in output.get("text", "")] == []
    assert shows_something(notebook)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_can_be_read_without_running_it(path):
    assert shows_something(nbformat.read(path, 4))
