import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_without_an_error_or_a_warning(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    # A slider keeps what its function shows, errors included, to itself.
    for widgets in notebook.metadata.get("widgets", {}).values():
        outputs += [output for widget in widgets["state"].values() for output in widget["state"].get("outputs", [])]
    assert [output for output in outputs if output["output_type"] == "error"] == []
    assert [output for output in outputs if "Warning" in output.get("text", "")] == []
    assert any({"image/png", "text/latex"} & set(output.get("data", ())) for output in outputs)
