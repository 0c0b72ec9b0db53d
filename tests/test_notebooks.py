import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def executed(notebook, folder):
    # "python3" is ipykernel's own kernel, on this interpreter.
    client = NotebookClient(notebook, kernel_name="python3", timeout=300)
    client.execute(cwd=str(folder))
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def stderr_of(outputs):
    return "".join(output.text for output in outputs if output.get("name") == "stderr")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws_without_warnings(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    (tmp_path / "notebooks").mkdir()
    notebook = nbformat.read(path, as_version=4)
    outputs = executed(notebook, tmp_path / "notebooks")
    assert "Warning" not in stderr_of(outputs)
    for cell in notebook.cells:
        if cell.cell_type == "code" and ".plot" in cell.source:
            assert any("image/png" in output.get("data", {}) for output in cell.outputs), cell.source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs(path):
    assert not any(cell.get("outputs") for cell in nbformat.read(path, as_version=4).cells)


def test_long_work_shows_a_bar_in_a_notebook(tmp_path):
    # The search waits until the bar's delay is over, however quick the machine is.
    code = """
import time
from concurrent.futures import ThreadPoolExecutor
import geoalloc, shapely
square = geoalloc.Demand.from_function(lambda x, y: 1 + x, shapely.box(0, 0, 9, 9))
geoalloc.solve(square, n=3, executor=ThreadPoolExecutor(1, initializer=time.sleep, initargs=(1.2,)))
"""
    outputs = executed(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), tmp_path)
    assert "% |" in stderr_of(outputs)
    assert any("<table" in output.get("data", {}).get("text/html", "") for output in outputs)
