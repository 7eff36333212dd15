import re
import shlex
import sys

import gallery
import nbclient
import nbformat
import pytest
from helpers import DATA, ROOT

from slotwave import cli

SMALL = "SLOTS, REALIZATIONS, BLOCKS = 4000, 2, 2"
PATHS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.long
@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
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
    assert {written.name for written in tmp_path.iterdir()} <= {"out"}
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
    assert not re.search("<progress|Generating|Replaying|Sending", str(outputs))


def sources(path):
    return [cell.source for cell in nbformat.read(path, as_version=4).cells]


def test_no_notebook_hides_its_progress():
    assert [path.stem for path in PATHS if re.search(r"progress\W+False", str(sources(path)))] == []


def test_the_links_lead_somewhere():
    texts = [text for path in PATHS for text in sources(path)]
    links = [link for text in texts for link in re.findall(r"\]\(([^):#]+\.\w+)[)#]", text)]
    assert "../docs/comparison.md" in links
    assert [link for link in links if not (ROOT / "notebooks" / link).exists()] == []


@pytest.mark.filterwarnings("ignore:.*use more slots")
def test_the_policy_runs_from_the_command_line_as_its_notebook_says(users_modules, monkeypatch):
    cells = sources(ROOT / "notebooks/5-your-own-policy.ipynb")
    users_modules(greedy=next(cell for cell in cells if "class EpsilonGreedy" in cell))
    words = shlex.split(re.search("^slotwave .+", cells[-1], re.M)[0])
    trace = str(DATA / "trace-v1.h5")
    monkeypatch.setattr(
        sys, "argv", [trace if word == "out/learning.h5" else word for word in words]
    )
    with pytest.raises(SystemExit) as stopped:
        cli.main()
    assert not stopped.value.code


@pytest.mark.long
def test_the_gallery_stores_no_trace_of_a_progress_bar(tmp_path):
    source = "from slotwave.common.progress import track; print(*track('ab', 2, 'Work', True))"
    path = tmp_path / "a.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]), path)
    gallery.store(str(path))
    (cell,) = nbformat.read(path, as_version=4).cells
    assert cell.outputs == [{"output_type": "stream", "name": "stdout", "text": "a b\n"}]
