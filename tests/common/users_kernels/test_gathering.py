"""A method's digest follows all that its compiled code would hold, and nothing else."""

import importlib
import sys
import types

import pytest

from slotwave.common.users_kernels.gathering import gather

SOURCE = """
import numpy as np
import tools

LIMIT, TABLE, UNUSED = 3, np.arange(3), 0

class Phase:
    FIRST = 0

def helper(x, scale=2, table=np.arange(2000) > 999):
    return min(x * scale, LIMIT)

def make(offset):
    class Owner:
        gain = 1.5

        def act(self, link, state):
            state.x = helper(self.other()) + TABLE[Phase.FIRST] + tools.shift() + offset

        def other(self):
            return self.gain + 10

        def never_called(self):
            return 20

    return Owner()

OWNER = make(7)
"""
TOOLS = "def shift():\n    return 30\n"


@pytest.fixture
def digest(monkeypatch):
    def of(old="", new=""):
        for name, text in (("tools", TOOLS), ("mine", SOURCE)):
            monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
            exec(text.replace(old, new), vars(module))
        return gather(
            module.OWNER, type(module.OWNER).act, ["act", "gain", "never_called", "other"]
        ).digest

    return of


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 3,", "= 4,"),
        ("= 3,", "= 3.0,"),
        ("arange(3)", "arange(1, 4)"),
        ("FIRST = 0", "FIRST = 1"),
        ("scale=2", "scale=3"),
        ("> 999", "> 998"),
        ("make(7)", "make(8)"),
        ("+ 10", "+ 11"),
        ("return 30", "return 31"),
    ],
)
def test_an_edit_that_matters_changes_it(digest, old, new):
    assert digest(old, new) != digest()


@pytest.mark.parametrize(
    ("old", "new"), [("3), 0", "3), 1"), ("return 20", "return 21"), ("1.5", "2.5")]
)
def test_an_edit_elsewhere_or_of_an_option_does_not(digest, old, new):
    assert old in SOURCE
    assert digest(old, new) == digest()


def test_a_users_module_may_have_the_name_of_one_of_pythons(users_modules):
    source = "import sched\nclass P:\n    def act(self, link, state): state.x = sched.CHANCE\n"
    digests = set()
    for chance in (0.1, 0.9):
        users_modules(sched=f"CHANCE = {chance}", mine=source)
        kind = importlib.import_module("mine").P
        digests.add(gather(kind(), kind.act, ()).digest)
    assert len(digests) == 2
