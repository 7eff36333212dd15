"""The site's additions to the Markdown pages, so that those stay plain enough for a git host."""

import base64
import inspect
import json
import re
import shutil
from functools import cached_property
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from reference import PACKAGES
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_NOTEBOOK_LINE = re.compile(r"^- \[(.+)\]\((\.\./notebooks/.+\.ipynb)\): (.+)\n", re.M)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    app.connect("source-read", _extend)
    app.connect("autodoc-process-docstring", _link_pages)
    app.connect("build-finished", _write_index)
    return {"parallel_read_safe": True}


def _extend(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "README":
        source[0] += _navigation(source[0])
    elif name == "docs/exploring":
        source[0] = _with_gallery(source[0], Path(app.srcdir) / "docs", Path(app.doctreedir))
    elif name == "docs/reference/python":
        source[0] = _with_docstrings(source[0])


def _navigation(readme: str) -> str:
    """A part of the side bar for each row of the README's table of the manual."""
    rows = re.findall(r"^\| (.+?) \| (.*\]\(docs/.+) \|$", readme.partition("## Manual")[2], re.M)
    return "".join(_toctree(re.findall(r"\]\((.+?)\)", links), task) for task, links in rows)


def _toctree(files: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *files, "```", ""])


def _with_gallery(page: str, folder: Path, scratch: Path) -> str:
    """Each notebook in the page's list becomes a card, with one of its own pictures."""
    notebooks, cards = _NOTEBOOK_LINE.findall(page), []
    for title, link, about in notebooks:
        picture = scratch / Path(link).with_suffix(".png").name
        picture.write_bytes(_thumbnail(folder / link))
        relative = picture.relative_to(folder.parent).as_posix()
        cards.append(f"- [![](/{relative}) **{title}**]({link}) {about}\n")
    gallery = f"````{{container}} gallery\n{''.join(cards)}````\n"
    before, after = page[: _NOTEBOOK_LINE.search(page).start()], _NOTEBOOK_LINE.split(page)[-1]
    return before + gallery + after + _toctree([link for _, link, _ in notebooks])


def _thumbnail(notebook: Path) -> bytes:
    """The picture of the cell that is tagged so."""
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    (cell,) = (cell for cell in cells if "thumbnail" in cell["metadata"].get("tags", []))
    shown = [output.get("data", {}) for output in cell["outputs"]]
    return base64.b64decode(next(data["image/png"] for data in shown if "image/png" in data))


def _with_docstrings(page: str) -> str:
    """Each package's table of names leads to their docstrings, which follow it."""
    head, *sections = re.split(r"^(?=## )", page, flags=re.M)
    for (prefix, package), section in zip(PACKAGES.items(), sections, strict=True):
        entries = [f".. currentmodule:: {package.__name__}"]
        for name in package.__all__:
            if callable(thing := getattr(package, name)):
                link = f"{{py:obj}}`{prefix}.{name} <{package.__name__}.{name}>`"
                section = section.replace(f"| `{prefix}.{name}`", f"| {link}")
                entries.append(_entry(name, thing))
        head += section + "\n```{eval-rst}\n" + "\n\n".join(entries) + "\n```\n\n"
    return head


def _entry(name: str, thing: object) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}"
    ours = [base for base in thing.__mro__ if base.__module__.startswith("slotwave")]
    members = {
        member: None
        for base in ours
        for member, value in vars(base).items()
        if not member.startswith(("_", "model_"))
        and (inspect.isroutine(value) or isinstance(value, property | cached_property))
        and "Not public" not in (getattr(thing, member).__doc__ or "")
    }
    options = f"\n   :members: {', '.join(members)}" if members else ""
    return f".. autoclass:: {name}(){options}"


def _link_pages(
    app: Sphinx, kind: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    lines[:] = [re.sub(r"(docs/\S+)\.md", r":doc:`/\1`", line) for line in lines]


def _write_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    """Write a formula as MathML, which a browser sets itself, so the site needs no script.

    Without a mathematics font a root sign does not grow, so formulas write a power of 1/2.
    """
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))
