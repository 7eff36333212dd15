"""The source and the manual use the field's words, and each docstring makes sense alone."""

import ast
import collections
import json
import re

import pytest
from helpers import PACKAGES, ROOT

SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for folder in (*PACKAGES, "benchmarks", "examples")
    for path in (ROOT / folder).rglob("*.py")
}
# Words that have a usual term in the glossary, and no other meaning in this field.
PRIVATE_WORDS = re.compile(
    r"(?<![a-z])(yardsticks?|leagues?|rivals?|shielded|ledgers?|tapes?|earn(s|ed|ing)?|masts?"
    r"|stretch(es)?|seat(s|ed|ing)?|knock(s|ed|ing)?|check-ins?|luck|loudness|leakage|unpriced)"
    r"(?![a-z])",
    re.IGNORECASE,
)
RELEASED_NAMES = re.compile(
    r"""stretch_(regret|efficiency|optimum|slots|gain)|knock_cost|mast_loss_db|\.leakage"""
    r"""|^_JSON_REFERENCE_NOTE = {[^}]*}"""  # `replay --json` prints it as released
    r"""|^ +leakage:|(?P<quote>[`"])(yardstick|shielded|seat|leakage)(?P=quote)""",
    re.MULTILINE,
)
LEANS_ON_ITS_NEIGHBOUR = re.compile(
    r"(Its?|They|Their|Them|This|That|These|Those|Of|In|On|At|By|For|From|With|Without|Within|To"
    r"|Into|Under|Over|As|So|Like|Likewise|After|Before|Between|Through|Along|And|But|Or|Also)\b"
)


def private_words(text):
    return [found[0] for found in PRIVATE_WORDS.finditer(RELEASED_NAMES.sub("", text))]


def bad_openings(source):
    kinds = ast.Module | ast.ClassDef | ast.FunctionDef
    nodes = (node for node in ast.walk(ast.parse(source)) if isinstance(node, kinds))
    docstrings = filter(None, map(ast.get_docstring, nodes))
    return [text for text in docstrings if LEANS_ON_ITS_NEIGHBOUR.match(text)]


def manual():
    for path in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        yield path.name, path.read_text("utf-8")
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        yield path.name, "\n".join("".join(cell["source"]) for cell in cells)


def test_no_text_has_a_private_word():
    found = {name: private_words(text) for name, text in (*SOURCES.items(), *manual())}
    assert {name: words for name, words in found.items() if words} == {}


def test_no_docstring_opens_with_a_preposition_or_a_pronoun():
    assert [text for source in SOURCES.values() for text in bad_openings(source)] == []


def test_no_two_classes_share_a_name():
    names = collections.Counter(
        node.name
        for path, source in SOURCES.items()
        if path.partition("/")[0] in PACKAGES
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("It earns 1 of the yardstick", ["earns", "yardstick"]),
        ("masts_m = _MAST_HEIGHT", ["masts", "MAST"]),
        ("links learn `stretch_regret` and radio.leakage", []),
    ],
)
def test_a_private_word_would_be_seen(text, words):
    assert private_words(text) == words


def test_a_bad_opening_would_be_seen():
    assert bad_openings('"""Inputs."""\ndef f():\n    """In a frame."""') == ["In a frame."]
