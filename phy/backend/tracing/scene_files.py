"""Flatten a user's Mitsuba file into one XML tree, which both the digest and the loader use."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ....common.errors import InputError
from ....common.text import read_text

_MOST_NESTING = 15  # of included files, as in Mitsuba
_ONLY_FOR_PICTURES = ("integrator", "sensor", "emitter")


def flattened(path: str | Path) -> Element:
    """Return the scene with each `<include>`, `<default>` and `<path>` applied, and full paths."""
    path, scene = Path(path), Element("scene")
    root = _parsed(path)
    scene.attrib.update(root.attrib)
    nodes = _applied(_content(root), path, [path.parent, Path.cwd()], {}, 0)
    scene.extend([node for node in nodes if node.tag not in _ONLY_FOR_PICTURES])
    return scene


def file_names(node: Element) -> list[Element]:
    """Return the elements under `node` whose value names a file."""
    return node.findall(".//string[@name='filename']")


def digest(path: str | Path) -> str:
    """Return a digest of the flattened scene and the files that it names, wherever they are."""
    scene = flattened(path)
    for name in file_names(scene):
        file = Path(name.attrib["value"])
        name.set("value", hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else "")
    return hashlib.sha256(ElementTree.tostring(scene)).hexdigest()


def _parsed(path: Path) -> Element:
    try:
        return ElementTree.fromstring(read_text(path).strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None


def _content(root: Element) -> list[Element]:
    return list(root) if root.tag == "scene" else [root]


def _applied(
    nodes: list[Element], path: Path, folders: list[Path], defaults: dict[str, str], nesting: int
) -> Iterator[Element]:
    """Yield copies of `nodes` with each `<include>`, `<default>` and `<path>` applied.

    A `<path>` adds to `folders`, and a `<default>` adds to `defaults`.
    """

    def found(name: str) -> Path:
        choices = [folder / name for folder in (*folders, path.parent)]
        return next((choice for choice in choices if choice.exists()), choices[0])

    for node in nodes:
        given = {key: _substituted(text, defaults) for key, text in node.attrib.items()}
        value = given.get("value", "")
        if node.tag == "default":
            defaults.setdefault(given.get("name", ""), value)
        elif node.tag == "path":
            beside = path.parent / value
            folders.insert(0, beside if beside.exists() else found(value))
        elif node.tag == "include":
            if nesting == _MOST_NESTING:
                raise InputError(f"{path} includes itself: remove one <include>")
            other = found(given.get("filename", ""))
            yield from _applied(_content(_parsed(other)), other, folders, defaults, nesting + 1)
        else:
            if node.tag == "string" and given.get("name") == "filename":
                given["value"] = str(found(value))
            copy = Element(node.tag, given)
            copy.extend(list(_applied(list(node), path, folders, defaults, nesting)))
            yield copy


def _substituted(text: str, defaults: dict[str, str]) -> str:
    if not (defaults and "$" in text):
        return text
    names = "|".join(map(re.escape, sorted(defaults, key=len, reverse=True)))
    return re.sub(rf"\$({names})", lambda match: defaults[match[1]], text)
