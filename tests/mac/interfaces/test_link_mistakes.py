"""A student's mistakes get their line and a plain reason, and an edit never meets stale code."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from helpers import long_among

from slotwave import mac
from slotwave.datasets import InputError

MINE = """
import math, random
import numpy as np
from numpy.random import randint
from slotwave import mac

SHARED, NAMES, SHIFT = np.zeros(3), [1, 2], {shift}

def endless(n):
    return endless(n)

def shifted(channel):
    return channel + SHIFT

class P(mac.LinkProtocol):
    rate: float = 0.5
    table: dict = {{}}

    def start(self, link, state):
        state.count, state.mean, state.ranks = 0, np.zeros(link.channels), np.arange(3)
        {start}

    def act(self, link, state):
{act}
"""
# The code of `act`, in which the faulty line ends in #, and the reason.
UNCOMPILABLE = {
    "state.count += 0.5  #": "count started as a whole number",
    "state.ranks[0] = link.reward  #": "holds whole numbers",
    "state.mean = 0  #": r"cannot be replaced: write mean\[:\]",
    "state.mean = state.mean + 1  #": "cannot be replaced",
    "state.ranks /= 2  #": "holds whole numbers",
    "link.send(np.arange(2))  #": r"link.send\(\) takes single numbers",
    "link.send(int(link.collided))  #": "did you mean busy",
    "link.send(sum(x for x in state.ranks))  #": "write a for loop",
    "link.send(int(np.ones((2, 2)).mean(axis=0)[0]))  #": "no mean along an axis",
    "SHARED[0] += 1  #": "this array cannot change",
    "state.cuont = 1  #": "the state has no cuont: did you mean count",
    "state.fresh = 1  #": "set it in start",
    "link.sned(0)  #": "did you mean send",
    "link.reward = 1  #": "reward cannot be set",
    "self.rate = 0.1  #": "rate cannot be set",
    "SHARED[0] = 1  #": "this array cannot change",
    "link.send(NAMES[0])  #": "NAMES is a list",
    "link.send(self.table[0])  #": "self.table is a dict",
    "link.send(chanel)  #": "chanel is not defined",
    "link.send(np.random.randint(3))  #": "only from link.rng",
    "link.send(randint(3))  #": "only from link.rng",
    "link.send(int(random.random()))  #": "only from link.rng",
    "link.send(int(state.mean[link.channels / 2]))  #": "an index must be a whole number",
    "link.send(np.lexsort(state.mean)[0])  #": "compiled code has no numpy.lexsort",
    "link.send(0, length=2)  #": "unexpected keyword argument 'length'",
    "link.send()  #": "missing a required argument: 'channel'",
    "link.send(link.slot())  #": "leave out the brackets",
    "import os  #": "import must stand at the top",
    "breakpoint()  #": "only uncompiled",
    "super().act(link, state)  #": r"no super\(\)",
    "link.send(np.argsort(state.mean)[0])  #": 'another order .* kind="stable"',
    "link.send(state.mean.argsort()[0])  #": "argsort puts equal values",
    "link.send(np.argpartition(state.mean, 1)[0])  #": "argpartition puts equal values",
    "link.send(1 if ~link.sent else 0)  #": "write not",
    "link.send((state.mean[0] >= 0) + (state.mean[1] >= 0))  #": r"write int\(a\)",
    "x = 0\nif link.sent:\n    x = state.mean\nlink.send(int(x))  #": "x is .* in one place",
}
FAILING = {
    "link.send(link.channels)  #": "in slot 0, there is no channel 3: choose from 0 to 2",
    "link.send(0.5)  #": "there is no channel 0.5",
    "state.mean[link.slot] = 1  #\nlink.wait()": "in slot 3, link 0 raised IndexError: index 3",
    "x = 1 / state.mean[0]  #\nlink.send(int(x))": "divide by zero",
    "assert link.rng.random() < 0.9  #\nlink.wait()": "raised AssertionError",
    "state.mean += np.ones(2)  #\nlink.wait()": "could not be broadcast",
    "state.mean[:2] *= state.mean  #\nlink.wait()": "could not be broadcast",
    "x = state.mean[np.ones(2) > 0]  #\nlink.wait()": "boolean index did not match",
    "state.mean[np.ones(2) > 0] = 1  #\nlink.wait()": "boolean index did not match",
    "x = np.ones((2, 3))[:, np.ones(2) > 0]  #\nlink.wait()": "boolean index did not match",
    "link.listen(0)\nlink.send(0)  #": "one action at a time",
    "link.send(0, mini_slots=3)  #": r"give them a duration with mini_slot_us",
    "link.send(0, slots=1.5)  #": "slots must be a whole number",
    "link.listen(0, mini_slots=0.5)  #": "at least 1",
    "link.back_off(0, -1)  #": "whole number of mini-slots",
    "link.send(0, power_share=0.5)  #": "coupled by SINR",
    "link.send(int(link.snr))  #": "coupled by SINR",
    "state.mean[link.channel] += 1  #": "ask only if link.sent",
}
WITHOUT_A_LINE = {
    "if link.slot < 2:\n    link.wait()": "in slot 2, act.. chose no action for link 0",
    "link.wait(0)": "10,000 actions of length 0",
    "link.listen(0, mini_slots=1000)": "over 1,000,000 mini-slots within one slot",
    "while state.count >= 0:\n    state.mean[0] += 1": r"while loop .* \(mine.py, line 2\d\)",
    "if link.slot < 3:\n    k = 0\nlink.send(k)": r"slot 3, k is read before it is set.*line 26",
    "link.send(int(2 ** -link.slot > 0.3))": r"slot 1, a power of whole numbers.*line 24",
    "link.send(int(pow(2, -link.slot) > 0.3))": "slot 1, a power of whole numbers",
    "link.send(int(np.power(2, -link.slot) > 0.3))": "slot 1, a power of whole numbers",
    "link.send(min(1 << 2 * link.slot, 1))": "slot 32, a power of whole numbers",
    "return 1": "must return nothing",
    "yield link.wait()": "cannot yield",
    "link.send(endless(0))": "endless calls itself",
    "self.act(link, state)": "calls itself",
}


@pytest.fixture
def run(plain, users_modules):
    trace = plain(np.ones((2, 3, 50), int) + np.arange(3)[:, None], np.arange(4.0))

    def replay(act="link.wait()", start="", shift=0, **options):
        source = MINE.format(act=textwrap.indent(act, " " * 8), start=start, shift=shift)
        users_modules(mine=source)
        return mac.replay(trace, mac.make_policy("mine:P", **options), progress=False)["P"]

    replay.trace = trace
    return replay


def cases(table, quick):
    return long_among(table, list(table)[quick:])


@pytest.mark.parametrize("act", cases(UNCOMPILABLE, 4) + cases(FAILING, 3))
def test_a_mistake_gets_its_line_and_its_reason(run, act):
    with pytest.raises(InputError, match=(UNCOMPILABLE | FAILING)[act]) as raised:
        run(act)
    message = str(raised.value)
    (line,) = (line.strip() for line in act.splitlines() if line.endswith("#"))
    assert f": {line})" in message
    assert ("in slot" in message) == (act in FAILING)
    assert "\n" not in message
    assert len(message) < 400


@pytest.mark.parametrize("act", cases(WITHOUT_A_LINE, 1))
def test_a_protocol_that_would_not_go_on_is_stopped(run, act):
    with pytest.raises(InputError, match=WITHOUT_A_LINE[act]):
        run(act)


@pytest.mark.parametrize(
    "act",
    [
        *("state.count += 0.5  #", "state.mean = state.mean + 1  #", "state.fresh = 1  #"),
        *("link.reward = 1  #", "link.send(randint(3))  #", "link.send(0.5)  #"),
    ],
)
def test_uncompiled_it_refuses_the_same(run, act):
    with pytest.raises(InputError, match=(UNCOMPILABLE | FAILING)[act]):
        run(act, compiled=False)


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ("state.seen = []", "state.seen to a list"),
        ("state.last = None", "state.last to None"),
        ("state.big = 2**70", "state.big"),
        ("state.x = 0.5 if link.index else 0", "links 0 and 1 differ in state.x"),
        ("link.send(0)", "choose the first action in act"),
        ("link.channels = 99", "channels cannot be set"),
        ("self.count = 0", r"Write state.count in start\(\)"),
        ("state.first = np.random.randint(3)", "only from link.rng"),
        ("1 / 0", r"ZeroDivisionError.*mine.py, line \d+: 1 / 0"),
    ],
)
def test_a_wrong_start_is_refused(run, start, reason):
    with pytest.raises(InputError, match=reason):
        run(start=start)


def test_an_option_without_its_type_is_named():
    with pytest.raises(InputError, match="epsilon needs a type"):

        class P(mac.LinkProtocol):
            epsilon = 0.1


@pytest.mark.parametrize(
    ("act", "helps"),
    [("breakpoint()", True), ("state.ranks[0] = 0.5", False), ("randint(2)", False)],
)
def test_running_uncompiled_is_advised_only_where_it_helps(run, act, helps):
    with pytest.raises(InputError) as raised:
        run(act)
    assert ("compiled to false" in str(raised.value)) == helps


def test_a_missing_or_misshapen_method_is_named():
    class Empty(mac.LinkProtocol):
        pass

    class Short(mac.LinkProtocol):
        def act(self, link):
            link.wait()

    for kind in (Empty, Short):
        with pytest.raises(InputError, match=r"act\(self, link, state\)"):
            mac.make_policy(kind)


@pytest.mark.long
def test_an_edit_to_a_helpers_constant_is_compiled_anew_and_an_option_is_not(run, tmp_path):
    act = "link.send(shifted(link.index) if self.rate < 1 else 2 * link.index)"
    cache = os.environ["XDG_CACHE_HOME"] + "/slotwave/protocols"
    assert run(act, shift=0).link_rate.tolist() == [[1, 2]]
    assert run(act, shift=1).link_rate.tolist() == [[2, 3]]
    files = set(os.listdir(cache))  # noqa: PTH208
    assert run(act, shift=1, rate=2).link_rate.tolist() == [[1, 3]]
    assert set(os.listdir(cache)) == files  # noqa: PTH208

    script = (
        "import sys; from slotwave import mac; from slotwave.common.users_kernels import loading\n"
        "if sys.argv[2] == 'cached': loading._compile = None\n"
        "print(mac.replay(sys.argv[1], 'mine:P', progress=False)['mine:P'].link_rate)"
    )
    for expected in ("cached", "damaged"):
        command = [sys.executable, "-c", script, run.trace.path, expected]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == "[[2. 3.]]\n"
        for name in files:
            os.truncate(f"{cache}/{name}", 100)


@pytest.mark.long
def test_the_check_sees_arithmetic_that_changes_when_it_is_compiled(run):
    run("link.send(int((link.slot + 1) * 2**62 * 4 > 0) % link.channels)")
    with pytest.raises(InputError, match="differently when it is not compiled"):
        mac.check_policy("mine:P", slots=20)
