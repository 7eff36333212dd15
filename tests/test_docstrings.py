"""Every public name has a docstring that stands alone, with an example that runs as printed."""

import doctest
import inspect
import pydoc
import re
import typing
import warnings
from functools import cached_property

import pytest
from helpers import long_among, need_the_ray_tracer
from matplotlib import pyplot
from surface import INTERNAL, names

from slotwave import datasets, mac, phy, study

PACKAGES = {package.__name__.partition(".")[2]: package for package in (datasets, mac, phy, study)}
PUBLIC = {path: thing for path, thing in names() if path not in INTERNAL}
CALLABLES = {
    path: thing for path, thing in PUBLIC.items() if path.count(".") == 1 and callable(thing)
}
# Fields and class variables have no docstring of their own, and stand in their class's.
MEMBERS = {
    path: thing
    for path, thing in PUBLIC.items()
    if path.count(".") == 2
    and (inspect.isroutine(thing) or isinstance(thing, property | cached_property))
}


def text(thing):
    return inspect.cleandoc(thing.__doc__ or "")


def example(thing):
    return doctest.DocTestParser().get_doctest(text(thing), {}, "example", None, None)


def code(thing):
    return "".join(line.source for line in example(thing).examples)


WITH_EXAMPLES = {
    path: thing for path, thing in (PACKAGES | CALLABLES | MEMBERS).items() if code(thing)
}


@pytest.mark.parametrize(
    "path", long_among(WITH_EXAMPLES, ["study.reproduce", "mac.Link.sound", "mac.Radio.sound"])
)
def test_an_example_prints_what_it_shows(path, tmp_path, monkeypatch):
    """Each example starts with no names and no files, as it does for a student who pastes it."""
    if "ray_tracing" in code(WITH_EXAMPLES[path]):
        need_the_ray_tracer()
    monkeypatch.chdir(tmp_path)
    report = []
    with warnings.catch_warnings():
        runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
        runner.run(example(WITH_EXAMPLES[path]), out=report.append)
    pyplot.close("all")
    assert not runner.failures, "".join(report)


@pytest.mark.parametrize("path", [path for path in PUBLIC if path.count(".") == 1])
def test_a_public_name_has_an_example_with_output(path):
    package, name = path.split(".")
    home = CALLABLES.get(path, PACKAGES[package])  # a constant's is in its package's docstring
    assert any(line.want for line in example(home).examples)
    assert name in code(home) or name in ("Auction", "Link", "Outcome", "Radio")  # which we make


@pytest.mark.parametrize("path", MEMBERS)
def test_a_public_method_is_described_and_shown(path):
    owner, _, name = path.rpartition(".")
    assert text(MEMBERS[path])
    siblings = [member for other, member in MEMBERS.items() if other.startswith(f"{owner}.")]
    shown = "".join(map(code, [PUBLIC[owner], *siblings]))
    assert re.search(rf"(\.|def ){name}\b", shown)


@pytest.mark.parametrize(
    "path", [path for path in CALLABLES if inspect.isfunction(CALLABLES[path])]
)
def test_every_argument_is_described(path):
    described = re.findall(r"^    ([\w, ]+):", text(CALLABLES[path]).partition("Args:")[2], re.M)
    arguments = [name for entry in described for name in entry.split(", ")]
    assert arguments == list(inspect.signature(CALLABLES[path]).parameters)
    assert list(typing.get_type_hints(CALLABLES[path])) == [*arguments, "return"]


@pytest.mark.parametrize("path", CALLABLES)
def test_help_shows_no_librarys_internals(path):
    page = pydoc.render_doc(CALLABLES[path], renderer=pydoc.plaintext)
    assert re.findall(r"numpy\._\w+|numpy\.dtype|__pydantic\w+|\bAny\b|Ge\(", page) == []
    ours = [CALLABLES[path], *(m for name, m in MEMBERS.items() if name.startswith(f"{path}."))]
    assert len(page.splitlines()) - sum(len(text(each).splitlines()) for each in ours) < 100
