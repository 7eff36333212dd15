"""Escape users' text so that terminals, pages, plots and spreadsheets show it as plain text."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from .files import whole_file

if TYPE_CHECKING:
    import pandas as pd


T = TypeVar("T")


def printable(text: object) -> str:
    """Replace control characters, which a terminal would interpret."""
    return "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in str(text))


def storable(name: str) -> str:
    """Make a file name storable as UTF-8 text: a byte that is not UTF-8 becomes `?`."""
    return name.encode(errors="replace").decode()


def html_text(text: object) -> str:
    """Escape text for HTML. Each `$` gets its own tag, so Jupyter does not see mathematics."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def html_table(title: str, rows: Mapping[str, object]) -> str:
    left = 'style="text-align:left"'
    body = "".join(
        f"<tr><th {left}>{html_text(key)}</th><td {left}>{html_text(value)}</td></tr>"
        for key, value in rows.items()
    )
    return f"<p><b>{html_text(title)}</b></p><table>{body}</table>"


def html_rows(rows: Sequence[Sequence[object]]) -> str:
    """Format rows as an HTML table whose first row is the header."""
    lines = []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        entries = "".join(f"<{tag}>{html_text(entry)}</{tag}>" for entry in row)
        lines.append(f"<tr>{entries}</tr>")
    return f"<table>{''.join(lines)}</table>"


def plot_text(text: object) -> str:
    """Escape text for matplotlib, which reads `$` as mathematics and hides `_labels`."""
    escaped = printable(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def spreadsheet_text(value: T) -> T | str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value


def from_spreadsheet_text(cell: str) -> str:
    """Remove the apostrophe that `spreadsheet_text` puts before a formula."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a pandas table as CSV, without its index, replacing any file at `path`."""
    texts = {
        name: table[name].map(spreadsheet_text)
        for name in table.select_dtypes(exclude="number").columns
    }
    safe = table.assign(**texts).rename(columns=spreadsheet_text)
    with whole_file(path, force=True) as draft:
        safe.to_csv(draft, index=False, float_format="%.10g")
