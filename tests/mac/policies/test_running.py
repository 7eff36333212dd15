"""A policy that stops early gives a one-line error: its name, the slot and the line of code."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import COMMAND, DATA, EVERY_POLICY

from slotwave import mac
from slotwave.datasets import InputError
from slotwave.mac.interfaces import watchdog

MINE = """
import contextlib, sys
from slotwave import mac

def guarded(radio):
    try: radio.transmit(range(radio.links))
    except: pass

class P(mac.Policy):
    def run(self, radio):
        n = radio.links; idle = [-1] * n; radio.hold(idle, 7)
        {}
"""
LINE = 12


@pytest.fixture
def trace(plain):
    return plain(np.random.default_rng(0).integers(9, size=(2, 2, 3, 60)), np.arange(9.0))


@pytest.fixture
def write(users_modules):
    return lambda code: users_modules(mine=MINE.format(code.replace("\n", "\n" + 8 * " ")))


@pytest.fixture
def refusal(trace, write):
    def replay(code, on=trace, **options):
        write(code)
        with pytest.raises(InputError) as raised:
            mac.replay(on, "mine:P", progress=False, **options)
        return str(raised.value)

    return replay


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("radio.hold([0, 3])", "slot 7, link 1 chose channel 3: choose from 0 to 2"),
        ("radio.exploit([-2, 0])", "slot 7, link 0 chose channel -2"),
        ("radio.transmit([[0, 1]] * 5 + [[0, 9]])", "slot 12, link 1 chose channel 9"),
        ("radio.contend([[0, 1]] * 5 + [[0, 9]])", "slot 7, link 1 chose channel 9"),
        ("radio.transmit([0.0, 1.0])", "slot 7, channels must be integers"),
        ("radio.transmit([[0, 1], [0]])", "slot 7, channels must be integers"),
        ("radio.transmit(idle, listen=[0, 1, 0])", "slot 7, listen must fit"),
        ("radio.contend(idle, signal=1, listen=[0, 1])", "slot 7, link 1 cannot both"),
        ("radio.hold(idle, -1)", "slot 7, slots must be a whole number from 0, not -1"),
        ("radio.hold(idle, power_share=[1, 2])", "slot 7, link 1's power_share must be"),
        ("radio.hold(idle, power_share='all')", "slot 7, power_share must be numbers"),
        ("radio.measure(idle)", "slot 7, power and interference need"),
        ("radio.means", "slot 7, only a policy with knows_means"),
        ("self.count = 0", "slot 7, cannot set count"),
        ("sys.exit()", "slot 7, it called sys.exit()"),
        ("exit(0)", "slot 7, it called sys.exit(0)"),
        ("raise GeneratorExit('done')", "slot 7, it raised GeneratorExit('done')"),
    ],
)
def test_an_error_gives_the_policy_the_slot_and_the_line(refusal, monkeypatch, code, cause):
    monkeypatch.setattr(sys, "stdin", None)  # which `exit` would close
    message = refusal(code)
    assert message.startswith(f"mine:P fails in realization 0: in {cause}")
    assert message.endswith(f" (mine.py, line {LINE}: {code})")


def test_the_slot_is_right_in_a_later_window_and_under_sinr(refusal, plain, monkeypatch):
    code = "radio.transmit([idle] * {} + [idle[1:] + [99]])"
    assert "in slot 10, link" in refusal(code.format(3), on=DATA / "trace-v2.h5")
    monkeypatch.setattr("slotwave.datasets.layout.WINDOW_SAMPLES", 1)
    long = plain(np.ones((1, 1, 1, 20_000), int), [0.0, 1.0])
    assert long.shape.window_slots < 19_000
    assert "in slot 19,007, link 0 " in refusal(code.format(19_000), on=long)


def test_the_check_keeps_the_users_frame_and_says_when_it_passes(write, capsys):
    write("radio.hold(idle[1:] + [radio.channels])")
    with pytest.raises(
        InputError, match="P fails with 4 links on 4 channels: in slot 7, link 3 "
    ) as raised:
        mac.check_policy("mine:P", 30)
    assert "mine.py" in [entry.path.name for entry in raised.traceback]
    assert capsys.readouterr() == ("", "")
    write("radio.hold(idle)")
    mac.check_policy("mine:P", 30)
    out, err = capsys.readouterr()
    assert (out, err.splitlines()[0]) == ("", "P kept the rules for 30 slots")


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_ordinary_exception_and_ctrl_c_pass(trace, write, error):
    write(f"raise {error.__name__}")
    with pytest.raises(error):
        mac.replay(trace, "mine:P")


def test_a_module_that_exits_as_it_is_imported(users_modules):
    users_modules(script="raise SystemExit")
    with pytest.raises(InputError, match="script exits as it is imported"):
        mac.make_policy("script:P")


LOOP = "while True:\n try: {}\n except{}: pass"
LATE, IDLE, CONTENDS = "after the end of the trace", "without playing", "times within one slot"


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (LOOP.format("radio.transmit(idle)", ""), LATE),
        (LOOP.format("radio.contend(idle); radio.hold(idle)", " BaseException"), LATE),
        (LOOP.format("guarded(radio)", ""), LATE),
        ("while True:\n with contextlib.suppress(BaseException):\n  radio.hold(idle)", LATE),
        ("try: radio.hold(idle)\nexcept: return", "with no bare `except:`"),
        ("try: radio.hold(idle)\nfinally: sys.exit()", "it called sys.exit"),
        ("while True: radio.exploit(idle, 0)", IDLE),
        (LOOP.format("radio.transmit([0, 9])", " Exception"), IDLE),
        (LOOP.format("radio.contend([0, 9])", ""), IDLE),
        (LOOP.format("radio.measure(idle)", " Exception"), IDLE),
        (LOOP.format("radio.contend(idle)", " Exception"), CONTENDS),
        ("while True: radio.contend(idle); radio.hold(idle, 0)", CONTENDS),
    ],
)
def test_a_policy_cannot_outlast_the_trace_or_stop_the_clock(refusal, monkeypatch, code, cause):
    for limit in ("MAX_IDLE_CALLS", "MAX_CONTENTIONS"):
        monkeypatch.setattr(watchdog, limit, 50)
    tracer = sys.gettrace()
    message = refusal(code)
    assert cause in message
    assert "(mine.py, line" in message or "returned" in message
    assert sys.gettrace() is tracer


def test_a_policy_whose_time_passes_in_mini_slots_alone_is_not_stopped(trace, write, monkeypatch):
    for limit in ("MAX_IDLE_CALLS", "MAX_CONTENTIONS"):
        monkeypatch.setattr(watchdog, limit, 5)
    write("while True: radio.contend([0, 1]); radio.hold([0, 1], 0)")
    outcome = mac.replay(trace, "mine:P", mini_slot_share=0.1)["mine:P"]
    assert outcome.link_rate[0] == pytest.approx(trace.read()[[0, 1], [0, 1], 7:].sum(axis=1) / 60)


def test_calls_for_no_slots_are_as_welcome_after_the_last_slot_as_before(trace, write):
    write("while True:\n radio.hold(idle, 53)\n for _ in range(2000): radio.hold(idle, 0)")
    assert not mac.replay(trace, "mine:P")["mine:P"].link_rate.any()


def test_beacon_refuses_a_wait_for_silence_that_cannot_come(trace):
    with pytest.raises(InputError, match=r"^beacon would never end: .* false_alarm .* below 1"):
        mac.replay(trace, "beacon", false_alarm=1, mini_slot_share=0)


@pytest.mark.parametrize(
    "code",
    ["sys.exit()", pytest.param(LOOP.format("radio.hold(idle)", ""), marks=pytest.mark.long)],
)
def test_a_failure_in_a_helper_process_is_the_same_error(refusal, trace, code):
    in_the_last = f"if radio._medium.windows.realization == 0: radio.hold(idle)\n{code}"
    assert refusal(in_the_last, workers=2).startswith("mine:P fails in realization 1: in slot")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
@EVERY_POLICY
def test_every_policy_ends_under_extreme_conditions(plain, monkeypatch, name):
    """The one policy that is refused is `beacon`, which would wait for ever for an idle channel."""
    monkeypatch.setattr(watchdog, "MAX_CONTENTIONS", 1000)
    stopped = set()
    for shape in ((1, 1), (3, 3), (3, 2)):
        trace = plain(np.random.default_rng(0).integers(9, size=(1, *shape, 1200)), np.arange(9.0))
        for share in (None, 0, 100):
            for miss, false_alarm in ((1, 0), (0, 1), (1, 1)):
                try:
                    mac.replay(
                        trace, name, miss=miss, false_alarm=false_alarm, mini_slot_share=share
                    )
                except InputError as error:
                    stopped.add((share, false_alarm, "would never end" in str(error)))
    assert stopped == ({(0, 1, True)} if name == "beacon" else set())


@pytest.mark.long
@pytest.mark.parametrize(
    "words", ["check mine:P", "replay {} -p mine:P -o results.h5", "sweep s.toml -o out -p mine:P"]
)
def test_each_command_reports_an_exit_in_one_line(trace, write, tmp_path, words):
    write("sys.exit()")
    study = 'preset = "rayleigh"\nset = { realizations = 1 }\ngrid = { slots = [20] }'
    (tmp_path / "s.toml").write_text(study)
    command = [*COMMAND, *words.format(trace.path).split()]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.endswith(f"(mine.py, line {LINE}: sys.exit())\n")
    assert "Traceback" not in done.stderr
