import io
import re

import nbclient
import nbformat
import pytest
from helpers import small

from slotwave import phy
from slotwave.common import progress
from slotwave.phy.engines import tasks


def test_a_resumed_trace_counts_on_from_where_it_was(tmp_path, monkeypatch, capsys):
    scenario, run = small("rayleigh", slots=100, realizations=5), tasks.run

    def fail(task):
        if task.paths.realization == 2:
            raise KeyboardInterrupt
        return run(task)

    with monkeypatch.context() as patched:
        patched.setattr(tasks, "run", fail)
        with pytest.raises(KeyboardInterrupt):
            phy.generate(scenario, tmp_path / "a.h5", progress=False)
    monkeypatch.setattr(progress, "_LOG_INTERVAL_S", 0)
    phy.generate(scenario, tmp_path / "a.h5")
    assert re.findall(r"(\d+)%", capsys.readouterr().err) == ["40", "60", "80", "100"]


def test_a_terminals_bar_starts_from_where_it_was(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    list(progress.track("abc", 5, "[/a].h5", True, done=2))
    shares = [int(share) for share in re.findall(r"(\d+)%", terminal.getvalue())]
    assert (shares[0], shares[-1], shares) == (40, 100, sorted(shares))
    assert "[/a].h5" in terminal.getvalue()


def test_outside_a_notebook_a_stage_is_a_line(capsys):
    with progress.stage("Loud", True), progress.stage("Quiet", False), progress.busy("Busy"):
        assert capsys.readouterr() == ("", "Loud\n")


CELLS = {
    "imports": "from slotwave.common import progress as p; p._NOTEBOOK_INTERVAL_S = 0",
    "nested": "with p.stage('<b>Outer', True): list(p.track('ab', 4, 'Inner', True, done=2))",
    "loop": "print('Mine')\nfor _ in range(60): list(p.track('a', 1, 'Short', True))",
    "quiet": "with p.stage('Outer', False): list(p.track('a', 1, 'Inner', False))",
    "stopped": "with p.stage('Outer', True): held = p.track('a', 1, 'In', True); next(held); 1 / 0",
    "later": "del held",
}


@pytest.fixture(scope="module")
def ran():
    """Run each cell in a real kernel. Return its successive HTML and its stored outputs."""
    shown = {name: [] for name in CELLS}

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if message["msg_type"].endswith("display_data"):
                shown[cell.id].append(message["content"]["data"].get("text/html", ""))
            return super().process_message(message, cell, index)

    cells = [nbformat.v4.new_code_cell(source, id=name) for name, source in CELLS.items()]
    notebook = Client(nbformat.v4.new_notebook(cells=cells), allow_errors=True).execute()
    return shown, {cell.id: cell.outputs for cell in notebook.cells}


EMPTY = {"output_type": "display_data", "data": {}, "metadata": {}}


def test_a_notebook_shows_a_bar_and_keeps_nothing_of_it(ran):
    shown, stored = ran
    assert re.findall(r"Inner <progress.*?(\d+)%", "".join(shown["nested"])) == ["50", "75", "100"]
    assert all("&lt;b&gt;Outer" in html for html in shown["nested"][:-1])
    assert stored["nested"] == [EMPTY]
    assert shown["quiet"] == stored["quiet"] == []


def test_a_loop_has_one_bar_and_the_users_output_stays(ran):
    printed, *bars = ran[1]["loop"]
    assert (printed.text, bars) == ("Mine\n", [EMPTY])


def test_an_error_leaves_no_bar(ran):
    bar, error = ran[1]["stopped"]
    assert (bar, error.ename, ran[1]["later"]) == (EMPTY, "ZeroDivisionError", [])
