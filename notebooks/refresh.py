"""Run the notebooks and store their outputs, so that they can be read without running them."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs. Files that it writes are thrown away."""
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=300, record_timing=False, resources={"metadata": {"path": folder}})
        # What a slider shows then lands in its cell. nbclient's stand-in for the widget can also stall the kernel.
        client.widget_registry = {}
        client.execute()
    return notebook


def is_lasting(output: nbformat.NotebookNode) -> bool:
    """Progress bars and sliders mean nothing without a running kernel."""
    return output.get("name") != "stderr" and "application/vnd.jupyter.widget-view+json" not in output.get("data", ())


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else NOTEBOOKS:
        notebook = executed(path)
        notebook.metadata.pop("widgets", None)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = list(filter(is_lasting, cell.outputs))
        nbformat.write(notebook, path)
