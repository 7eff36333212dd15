"""Format a table as HTML, Markdown or LaTeX. Every entry stays text, whatever it contains."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from .display import html_rows, html_text, printable

_COLUMN_CHARACTERS = 66  # that fit a journal's column of 89 mm, in the table's small type
_GAP_CHARACTERS = 2
_LATEX = {
    "\\": r"\textbackslash{}",
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # After a row's end, LaTeX would read these as an argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_LATEX |= {
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbda', 'mda')}"
    ): f"$\\{name}$"
    for name in _GREEK.split()
}
_LAST_LATIN = 0x17F  # pdfLaTeX knows the accented letters up to here


class TextTable(NamedTuple):
    """A table that is ready to show. A heading may have several lines."""

    title: str
    rows: list[list[str]]  # the first is the header
    key: str  # how to read the rows
    label_columns: int = 1  # the columns after these hold numbers
    notes: Sequence[str] = ()


def as_html(table: TextTable) -> str:
    notes = "".join(f"<li>{html_text(note)}</li>" for note in table.notes)
    title, key = f"<p><b>{html_text(table.title)}</b></p>", f"<p>{html_text(table.key)}</p>"
    return f"{title}{html_rows(table.rows)}{key}<ul>{notes}</ul>"


def as_markdown(table: TextTable) -> str:
    count = table.label_columns
    header, *body = ([_markdown(entry) for entry in row] for row in table.rows)
    rule = ["---"] * count + ["--:"] * (len(header) - count)
    lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))
    notes = "\n".join(f"- {_markdown(note)}" for note in table.notes)
    parts = (_markdown(table.title), lines, _markdown(table.key), notes)
    return "\n\n".join(filter(None, parts)) + "\n"


def as_latex(table: TextTable) -> str:
    """Format a float for the package booktabs. It spans both columns if one is too narrow."""
    count, (header, *body) = table.label_columns, table.rows
    widths = [
        max(len(line) for entry in column for line in entry.split("\n"))
        for column in zip(*table.rows, strict=True)
    ]
    is_wide = sum(widths) + _GAP_CHARACTERS * len(widths) > _COLUMN_CHARACTERS
    environment = "table*" if is_wide else "table"
    sides = "l" * count + "r" * (len(header) - count)
    headings = [_stacked(heading, side) for heading, side in zip(header, sides, strict=True)]
    lines = [
        r"% This table needs \usepackage{booktabs}.",
        *(f"% {_one_line(note)}" for note in table.notes),
        rf"\begin{{{environment}}}",
        rf"\caption{{{_latex(f'{table.title} {table.key}')}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
        r"\midrule",
    ]
    for number, row in enumerate(body):
        if number and count > 1 and any(row[: count - 1]):  # a new group of rows
            lines.append(r"\addlinespace")
        entries = [*map(_latex, row[:count]), *map(_latex_number, row[count:])]
        lines.append(" & ".join(entries) + r" \\")
    lines += [r"\bottomrule", r"\end{tabular}", rf"\end{{{environment}}}"]
    return "\n".join(lines) + "\n"


def beyond_pdflatex(table: TextTable) -> str:
    """List the characters of a table that need XeLaTeX or LuaLaTeX."""
    text = _latex(" ".join([table.title, table.key, *(" ".join(row) for row in table.rows)]))
    return "".join(dict.fromkeys(sign for sign in text if ord(sign) > _LAST_LATIN))


def _one_line(text: str) -> str:
    return " ".join(printable(unicodedata.normalize("NFC", text)).split())


def _markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]<>|~$&#]", r"\\\g<0>", _one_line(text))
    escaped = re.sub(r"^([-+])(?= )", r"\\\1", escaped)  # it would begin a list
    return re.sub(r"(?<=\w)(?=://)|(?<=\bwww)(?=\.)|^\d+\b(?=[.)] )", r"\g<0>\\", escaped)


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(sign, sign) for sign in _one_line(text).replace("--", "-\0-\0"))
    return escaped.replace("\0", "{}")  # or two hyphens would become a dash


def _latex_number(text: str) -> str:
    if not re.search(r"\d", text):
        return "--" if text else ""
    return "$" + text.replace("±", r"\pm").replace(",", "{,}") + "$"


def _stacked(heading: str, side: str) -> str:
    lines = [_latex(line) for line in heading.split("\n")]
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"
