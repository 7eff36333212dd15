import nbclient
import nbformat
import pytest
from helpers import ROOT

SMALL = "SLOTS, REALIZATIONS, BLOCKS = 4000, 2, 2"
QUICK = ("1-tour",)  # what the others show has tests of its own
NOTEBOOKS = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.long] * (path.stem not in QUICK))
    for path in sorted((ROOT / "notebooks").glob("*.ipynb"))
]


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_a_notebook_runs_and_is_stored_with_its_pictures(path, tmp_path, monkeypatch):
    def pictures():
        return sum(
            "image/png" in out.get("data", {})
            for cell in notebook.cells
            for out in cell.get("outputs", [])
        )

    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    stored = pictures()
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            cell.source = SMALL
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert pictures() == stored > 0
