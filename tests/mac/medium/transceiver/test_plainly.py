"""Random scripts on random transceivers, against the plain one of `plain_transceiver`."""

import itertools
import math
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from plain_queues import PlainQueue, as_table
from plain_sinr import PlainSinr
from plain_transceiver import DEFER, Action, Keys, PlainLink, play
from radios import LEVELS, SLOT_US, coupled, on_radio, timed

from slotwave import mac
from slotwave.common.kernels import IS_COMPILING
from slotwave.datasets import layout

CHANNELS = 2
ALWAYS_ON = {"preset": "wifi", "pilots": None, "energy_detection": False}  # whatever the keys are
EXAMPLES = settings(
    max_examples=int(os.environ.get("EXAMPLES", 100 if IS_COMPILING else 12)),
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],  # a seed does not shrink
)
# Each is one compiled variant of the step for each driver, so SINR with packets stays uncompiled.
WORLDS = [(False, False), (False, True), (True, False)] if IS_COMPILING else [(True, True)]
EACH_WORLD = pytest.mark.parametrize(("is_sinr", "has_packets"), WORLDS)
SEEDS = st.integers(0, 2**32)

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def small_windows(monkeypatch):
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 1)  # which gives the least, of 16 slots
    monkeypatch.setattr("slotwave.datasets.coupling.Coupling.window_slots", lambda *_: 4)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


@st.composite
def any_keys(draw):
    symbols, mini_slot = draw(st.sampled_from([(14, 2), (14, 1), (14, 3), (6, 1), (4, 2), (3, 4)]))
    return Keys(
        symbols,
        mini_slot,
        half_duplex=draw(st.booleans()),
        retune=draw(st.sampled_from([0, 1, 2, 6, 17])),
        turnaround=draw(st.integers(0, mini_slot - 1)),
        whole_slots=draw(st.booleans()),
        sounding=draw(st.sampled_from([None, 1, 2, 3])),
        feedback_slots=draw(st.sampled_from([0, 1, 3])),
        rate=draw(st.sampled_from(["outer-loop", "ideal", 3.5])),
        target_bler=draw(st.sampled_from([0.1, 0.7])),
        step_db=draw(st.sampled_from([1, 9])),
        harq_transmissions=draw(st.integers(1, 3)),
    )


class World:
    """One random trace with its packets, for both the medium and the plain links."""

    def __init__(self, path, rng, keys, is_sinr, has_packets, in_step):
        self.keys, self.is_sinr, self.traffic = keys, is_sinr, None
        count, self.slots = rng.integers(1, 5), rng.integers(5, 50)
        if is_sinr:
            gains_db = rng.uniform(-5, 15, (count, count)) + 12 * np.eye(count)
            fading = rng.exponential(size=(count, count, CHANNELS, self.slots))
            self.trace = coupled(path, gains_db, rng.uniform(3, 20, (count, count)), fading)
            self.sinr = PlainSinr(self.trace)
        else:
            self.trace = timed(path, rng.integers(len(LEVELS), size=(count, CHANNELS, self.slots)))
        self.qos, queues = LEVELS[self.trace.read()], [None] * count
        if has_packets:
            times = np.sort(rng.integers(2 * self.slots, size=(count, self.slots))) / 2
            sizes = (
                0.3137,
                1.0371,
                7.0193,
            )  # which no frames fill exactly, so rounding cannot decide
            packets = [[(at, pick(rng, *sizes)) for at in own] for own in times.tolist()]
            deadline = pick(rng, math.inf, 2.5, 6)
            queues = [PlainQueue(own, deadline=deadline) for own in packets]
            self.traffic = {"model": "table", "arrivals": as_table(packets), "slotted": False}
            self.traffic["deadline_slots"] = deadline
        self.links = [PlainLink(keys, LEVELS.tolist(), queue, in_step) for queue in queues]

    def air(self, link, slot, channels, powers):
        channel = channels[link]
        others = [n for n, k in enumerate(channels) if k == channel and powers[n] and n != link]
        if not self.is_sinr:
            return bool(others), self.qos[link, channel, slot]
        rate = self.qos[link, channel, slot]
        if others or powers[link] < 1:
            rate = LEVELS[self.sinr.rate(link, slot, channels, powers) >= LEVELS][-1]
        return self.sinr.senses(link, channels, powers, 10), rate

    def compare(self, policy, programs, fast, slow):
        keys = self.keys._asdict()
        symbols, mini_slot = keys.pop("symbols"), keys.pop("mini_slot")
        for name in ("retune", "turnaround", "sounding"):
            time = keys.pop(name)
            keys[f"{name}_us"] = time and time * SLOT_US / symbols
        conditions = {"mini_slot_share": mini_slot / symbols, "traffic": self.traffic}
        outcome = on_radio(self.trace, policy, keys | ALWAYS_ON, **conditions)
        play(self.links, programs, self.slots, self.air, self.is_sinr)
        for own, plainly in zip(fast, slow, strict=True):
            assert len(plainly) <= len(own) <= len(plainly) + 1  # a call may end with the trace
            for call, (seen, expected) in enumerate(zip(own, plainly, strict=False)):
                assert seen == pytest.approx(expected, abs=1e-6, nan_ok=True), call

        def total(name):
            return sum(getattr(link, name) for link in self.links)

        earned = [link.queue.size if link.queue else link.earned for link in self.links]
        assert outcome.link_rate[0] * self.slots == pytest.approx(earned, abs=1e-6)
        assert outcome.reward[0, -1] == pytest.approx(sum(earned), abs=1e-6)
        bler = total("nacks") / total("blocks") if total("blocks") else math.nan
        assert outcome.block_error_rate == pytest.approx([bler], nan_ok=True)
        time = len(self.links) * self.slots * symbols
        assert outcome.switching_share * time == pytest.approx([total("switching")], abs=1e-4)
        assert outcome.signalling_share * time == pytest.approx([total("signalling")], abs=1e-4)


def readings_of(link):
    return [value for channel in range(CHANNELS) for value in link.reading(channel)]


class Step(NamedTuple):
    kind: str
    channel: int
    length: int  # in slots, in symbols or, of a back-off, in mini-slots
    in_slots: bool
    rate: float | None
    power: float


def any_step(rng, keys, is_sinr):
    kind = pick(
        rng,
        *("send", "send", "send", "hold", "sound", "signal"),
        *("listen", "listen_until_busy", "back_off", "wait", "wait"),
    )
    in_slots = kind == "hold" or (kind != "back_off" and rng.random() < 0.3)
    least = {"sound": keys.sounding or keys.mini_slot, "wait": 1}.get(kind, keys.mini_slot)
    length = rng.integers(1, 4) if in_slots else least + pick(rng, 0, 0, 1, 2, 5, 14, 30)
    length = rng.integers(5) if kind == "back_off" else length
    rate = pick(rng, None, None, None, 2, 5.25) if kind in ("send", "hold") else None
    power = pick(rng, 1, 0.3) if is_sinr and kind in ("send", "hold", "sound", "signal") else 1
    return Step(kind, rng.integers(CHANNELS), int(length), in_slots, rate, power)


def follow_plainly(link, script, seen):
    symbols = link.keys.symbols
    for kind, channel, length, in_slots, rate, power in itertools.cycle(script):
        met = []
        for slots in [1] * length if kind == "hold" else [length]:
            own = slots * symbols - link.now % symbols if in_slots else length
            action = Action("send" if kind == "hold" else kind, channel, own, rate, power)
            met.append((yield action._replace(in_mini_slots=not in_slots)))
        reward, busy, sent = zip(*met, strict=True)
        seen.append([link.now, sum(reward), any(busy), any(sent), *readings_of(link)])


@EACH_WORLD
@EXAMPLES
@given(keys=any_keys(), seed=SEEDS)
def test_links_on_their_own_timers(fresh, is_sinr, has_packets, keys, seed):
    rng = np.random.default_rng(seed)
    world = World(fresh(), rng, keys, is_sinr, has_packets, in_step=False)
    scripts = [
        [any_step(rng, keys, is_sinr) for _ in range(rng.integers(1, 9))] for _ in world.links
    ]
    fast, slow = [[] for _ in scripts], [[] for _ in scripts]

    class Scripted(mac.LinkProtocol):
        def start(self, link, state):
            state.calls = 0

        def act(self, link, state):
            if state.calls:
                read = [f(k) for k in range(CHANNELS) for f in (link.reading, link.reading_slot)]
                met = link.reward, bool(link.busy), bool(link.sent)
                fast[link.index].append([link.time_slots * keys.symbols, *met, *read])
            step = scripts[link.index][state.calls % len(scripts[link.index])]
            state.calls += 1
            options = {"slots": step.length}
            if step.kind == "back_off":
                options = {"mini_slots": step.length, "defer": DEFER}
            elif not step.in_slots:
                options = {"mini_slots": step.length / keys.mini_slot}
            options |= {"rate": step.rate} if step.rate else {}
            options |= {"power_share": step.power} if step.power < 1 else {}
            getattr(link, step.kind)(*[step.channel] * (step.kind != "wait"), **options)

    programs = list(map(follow_plainly, world.links, scripts, slow))
    world.compare(Scripted(compiled=False), programs, fast, slow)


class Call(NamedTuple):
    method: str
    channels: np.ndarray  # [row, link]
    kinds: np.ndarray
    mini_slots: int
    rate: float | None
    power: float


def any_call(rng, links, is_sinr):
    method = pick(rng, "transmit", "transmit", "hold", "contend", "contend", "sound")
    shape = rng.integers(1, 8), links
    kinds = {"transmit": ["send"] * 3 + ["listen"], "contend": ["send", "signal", "listen"]}
    kinds = rng.choice(kinds.get(method, ["sound" if method == "sound" else "send"]), shape)
    channels = rng.integers(-1, CHANNELS, shape)
    channels = channels[[0] * shape[0]] if method == "hold" else channels
    rate = pick(rng, None, None, 2, 5.25) if method == "transmit" else None
    power = pick(rng, 1, 0.3) if is_sinr and method in ("transmit", "hold") else 1
    return Call(method, channels, kinds, pick(rng, 1, 1, 2, 7), rate, power)


def call_fast(radio, script, seen):
    for method, channels, kinds, mini_slots, rate, power in itertools.cycle(script):
        options, told = {"power_share": power} if power < 1 else {}, []
        if method == "transmit":
            told = radio.transmit(channels, kinds == "listen", rate=rate, **options)
        elif method == "hold":
            told = radio.hold(channels[0], len(channels), **options)[:2]
        elif method == "contend":
            masks = {"signal": kinds == "signal", "listen": kinds == "listen"}
            told = [radio.contend(channels, mini_slots=mini_slots, **masks)]
        else:
            radio.sound(channels)
        read = np.stack(radio.readings, axis=-1)
        for link, own in enumerate(seen):
            values = [value for part in told for value in np.ravel(part[..., link]).tolist()]
            own.append([radio.slot, *values, *read[link].flat])


def call_plainly(links, index, script, seen):
    link, keys = links[index], links[index].keys
    for method, channels, kinds, mini_slots, rate, power in itertools.cycle(script):
        met, in_slots = [], method in ("transmit", "hold")
        for row, kind in zip(channels, kinds[:, index], strict=True):
            length = keys.symbols if in_slots else mini_slots * keys.mini_slot
            if method == "sound":
                turns = any(
                    k >= 0 and n.transmits is False for n, k in zip(links, row, strict=True)
                )
                length = max(keys.retune, keys.turnaround * turns)
                length += keys.sounding or keys.mini_slot
            kind = kind if row[index] >= 0 else "wait"
            action = Action(kind, row[index], length, rate, power, not in_slots)
            if in_slots and link.now % keys.symbols:
                yield action._replace(length=-link.now % keys.symbols)
            met.append((yield action))
        reward, busy, _ = zip(*met, strict=True)
        clean = [each.reward for each in met if each.sent and not each.busy]
        unanswered = keys.half_duplex & (kinds[:, index] == "send")
        told = {
            "transmit": [*reward, *busy],
            "hold": [len(clean), sum(clean)],
            "contend": (busy & ~unanswered).tolist(),
        }
        slot = math.ceil(link.now / keys.symbols)
        seen.append([slot, *told.get(method, []), *readings_of(link)])


@EACH_WORLD
@EXAMPLES
@given(keys=any_keys(), seed=SEEDS)
def test_links_on_arrays(fresh, is_sinr, has_packets, keys, seed):
    rng = np.random.default_rng(seed)
    world = World(fresh(), rng, keys, is_sinr, has_packets, in_step=True)
    links = world.links
    script = [any_call(rng, len(links), is_sinr) for _ in range(rng.integers(1, 7))]
    fast, slow = [[] for _ in links], [[] for _ in links]

    class Scripted(mac.Policy):
        def run(self, radio):
            call_fast(radio, script, fast)

    programs = [call_plainly(links, index, script, seen) for index, seen in enumerate(slow)]
    world.compare(Scripted(), programs, fast, slow)


@pytest.mark.skipif(not IS_COMPILING, reason="this is the uncompiled run")
def test_packets_under_sinr_without_compiling():
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
