"""Run notebooks and store their outputs, which the site shows: `make gallery`."""

import re
import sys
import tempfile

import nbclient
import nbformat

WIDGET = "application/vnd.jupyter.widget-view+json"
# Python prints a warning between the path of a temporary file and the line that caused it.
WARNING = re.compile(r"^\S*ipykernel_\S+ (.+\n)  .+\n", re.M)


def store(path: str) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(
            notebook, folder, record_timing=False, coalesce_streams=True, store_widget_state=False
        )
    for cell in notebook.cells:
        if any(WIDGET in output.get("data", {}) for output in cell.get("outputs", [])):
            cell.outputs = []  # a slider needs a live kernel
        elif cell.cell_type == "code":  # a finished progress bar is an output with no data
            cell.outputs = [output for output in cell.outputs if output.get("data") != {}]
            for output in (output for output in cell.outputs if "text" in output):
                output.text = WARNING.sub(r"\1", output.text)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        store(path)
