"""Putting users' text into pages, plots and spreadsheets so that it stays text."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .files import whole_file


def printable(text: object) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in str(text))


def html_text(text: object) -> str:
    """Safe in HTML. Dollars get a tag each, so that Jupyter does not pair them as mathematics."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def html_table(title: str, rows: Mapping[str, object]) -> str:
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    body = "".join(
        f"<tr>{cell('th', html_text(key))}{cell('td', html_text(value))}</tr>"
        for key, value in rows.items()
    )
    return f"<p><b>{html_text(title)}</b></p><table>{body}</table>"


def html_rows(rows: Sequence[Sequence[object]]) -> str:
    """A table whose first row is its header."""
    lines = (
        "".join(f"<{tag}>{html_text(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def plot_text(text: object) -> str:
    """Safe from matplotlib, which reads dollars as mathematics and hides `_labels`."""
    escaped = printable(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def spreadsheet_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + value if is_formula else value


def write_csv(table: Any, path: Path) -> None:
    """A pandas table, without its index, in place of any file at `path`."""
    texts = {
        name: table[name].map(spreadsheet_text) for name in table.select_dtypes(exclude="number")
    }
    with whole_file(path, force=True) as draft:
        table.assign(**texts).rename(columns=spreadsheet_text).to_csv(
            draft, index=False, float_format="%.10g"
        )
