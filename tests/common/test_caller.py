"""Advice names a flag on the command line, and a keyword argument in Python."""

import ast
import inspect
import re

import numpy as np
import pytest
from helpers import PACKAGES, ROOT

from slotwave import datasets, mac, phy, study
from slotwave.common.caller import FLAGS, command_line, in_callers_words
from slotwave.common.errors import warn
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.datasets.importers.options import Options


def test_saving_twice_advises_what_works(plain, fresh):
    results = mac.replay(plain(np.ones((1, 1, 9), int), [0, 1]), "hungarian", progress=False)
    results.save(path := fresh())
    with pytest.raises(InputError, match=r"overwrite it with force=True$") as caught:
        results.save(path)
    results.save(path, force=True)
    with command_line():
        assert str(caught.value).endswith("overwrite it with --force")


def test_an_imports_advice_can_be_pasted(fresh):
    rates, about = np.array([[[1, np.nan]]]), {"axes": "link,channel,slot", "quantity": "reward"}
    with pytest.raises(InputError, match=r'missing="zero" or missing="previous"'):
        datasets.import_trace(rates, fresh(), **about)
    with pytest.warns(SlotwaveWarning, match="set to 0"):
        trace = datasets.import_trace(rates, fresh(), missing="zero", **about)
    assert trace.levels[trace.read()].tolist() == [[[1, 0]]]


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("as --slot-width 0.001 --missing previous", 'as slot_width=0.001, missing="previous"'),
        ("add --column link=cellId to separate them", 'add column="link=cellId" to separate them'),
        ("with --column 'value=*', where", 'with column="value=*", where'),
        ("give --axes link,channel if so", 'give axes="link,channel" if so'),
        ("--variable does not apply", "`variable` does not apply"),
        ("--step and --max-level give 1 level", "`step` and `max_level` give 1 level"),
        ("with --force, or", "with force=True, or"),
        ("with mini_slot_us (--mini-slot-us 9)", None),
        ("run `pip install --upgrade it`", None),
        ("a--force.h5, --out.h5 and runs/--force exist", None),
        ("runs --old copy/a.h5 and the line x = a --b fail", None),
        ("no column 'rate --step 2', and none \"Ann's --force log\"", None),
        ("it's --axes, as the links' are", "it's `axes`, as the links' are"),
    ],
)
def test_flags_become_keywords(written, in_python):
    assert in_callers_words(written) == (in_python or written)


def test_flags_in_warnings_become_keywords():
    with pytest.warns(SlotwaveWarning, match="raise it with `max_level`"):
        warn("raise it with --max-level")


def test_every_flag_in_a_message_has_a_keyword_of_its_name():
    functions = (phy.generate, mac.replay, datasets.export_trace, study.sweep, study.reproduce)
    keywords = {*Options.model_fields}.union(*(inspect.signature(f).parameters for f in functions))
    named = set()
    for package in set(PACKAGES) - {"cli"}:
        for path in (ROOT / package).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            for node in set(nodes) - docstrings:
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    named |= {
                        *re.findall(r"(?:^| )--([a-z][a-z-]+)", re.sub("`.*?`", "", node.value))
                    }
    named |= {option.replace("_", "-") for option in Options.model_fields}
    assert named - {"set"} == FLAGS
    assert {flag.replace("-", "_") for flag in FLAGS} <= keywords
