"""Protocols for one link, against a plain simulation and against closed forms."""

import enum
import itertools
import math

import numpy as np
import pytest
from helpers import DATA, ROOT, SIGMAS, long_among
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slotwave import mac
from slotwave.datasets import Trace, layout
from slotwave.datasets.reader import slot_duration_s

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
LEVELS = np.arange(10.0)
ON_AIR = ("send", "hold", "signal")


def plain_link(script, seen, parts):
    """Yields (kind, channel, is_last_of_frame) for each mini-slot, and is sent (busy, reward)."""
    now = 0
    for kind, channel, length, in_slots in itertools.cycle(script):
        stop = (now // parts + length) * parts if in_slots and length else now + length
        start, busy, total, deferred = now, False, 0.0, 0
        while (deferred < 2 or length) if kind == "back_off" else now < stop:
            now += 1
            ends_frame = now == stop or (kind == "hold" and now % parts == 0)
            sensed, reward = yield kind, channel, ends_frame
            busy, total = busy or (sensed and kind != "wait"), total + reward
            if kind == "listen_until_busy" and sensed:
                break
            if kind == "back_off":
                length -= not sensed and deferred == 2
                deferred = 0 if sensed else min(deferred + 1, 2)
        seen.append((now, now - start, busy, total))


def plain_run(qos, scripts, parts):
    """Returns what each link saw, the rewards [link, mini-slot], and the time in collisions."""
    seen = [[] for _ in scripts]
    links = [plain_link(script, own, parts) for script, own in zip(scripts, seen, strict=True)]
    answers, frames = [None] * len(links), [[] for _ in links]
    rewards, collided = np.zeros((len(links), qos.shape[2] * parts)), 0
    for now in range(qos.shape[2] * parts):
        actions = [link.send(answer) for link, answer in zip(links, answers, strict=True)]
        on_air = [channel for kind, channel, _ in actions if kind in ON_AIR]
        for n, (kind, channel, ends_frame) in enumerate(actions):
            busy, reward = on_air.count(channel) > (kind in ON_AIR), 0
            if kind in ("send", "hold"):
                frames[n].append(None if busy else qos[n, channel, now // parts] / parts)
            if frames[n] and (ends_frame or now == qos.shape[2] * parts - 1):
                reward = 0 if None in frames[n] else sum(frames[n])
                collided += len(frames[n]) * (None in frames[n])
                rewards[n, now + 1 - len(frames[n]) : now + 1] = (
                    0 if None in frames[n] else frames[n]
                )
                frames[n] = []
            answers[n] = busy, reward
    return seen, rewards, collided


def scripts(channels):
    def action(kinds, lengths, in_slots):
        channel = st.integers(0, channels - 1)
        return st.tuples(st.sampled_from(kinds), channel, lengths, st.just(in_slots))

    timed = ("send", "signal", "listen", "listen_until_busy", "wait")
    any_action = action((*timed, "back_off"), st.integers(0, 30), False) | action(
        (*timed, "hold"), st.integers(0, 3), True
    )
    script = st.tuples(st.lists(any_action, max_size=4), action(timed, st.integers(1, 6), False))
    return st.lists(script.map(lambda pair: [*pair[0], pair[1]]), min_size=1, max_size=5)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(st.integers(1, 2).flatmap(scripts), st.integers(1, 40), st.sampled_from([3, 4, 6, 7, 14]))
def test_any_scripts_against_playing_every_mini_slot(plain, monkeypatch, scripted, slots, parts):
    monkeypatch.setattr(layout, "WINDOW_SAMPLES", 1)  # so that actions straddle windows
    qos = np.random.default_rng(slots).integers(1, 10, (len(scripted), 2, slots))
    seen = [[] for _ in scripted]

    def close(value):  # only a quarter of a slot is a whole number of ticks
        return value if parts == 4 else pytest.approx(value, rel=0, abs=1e-7)

    class Scripted(mac.LinkProtocol):
        def start(self, link, state):
            state.calls = 0

        def act(self, link, state):
            if state.calls:
                met = link.elapsed_mini_slots, link.busy, close(link.reward)
                seen[link.index].append((close(link.time_slots * parts), *met))
            own = scripted[link.index]
            kind, channel, length, in_slots = own[state.calls % len(own)]
            state.calls += 1
            options = {"slots" if in_slots else "mini_slots": length}
            options |= {"defer": 2} if kind == "back_off" else {}
            getattr(link, kind)(*[channel] * (kind != "wait"), **options)

    conditions = {"mini_slot_share": 1 / parts, "tdma": False, "progress": False}
    outcome = mac.replay(plain(qos, LEVELS), Scripted(compiled=False), **conditions)["Scripted"]
    plainly_seen, rewards, collided = plain_run(qos, scripted, parts)
    assert seen == plainly_seen
    assert outcome.link_rate[0] * slots == pytest.approx(rewards.sum(axis=1))
    assert outcome.reward[0] == pytest.approx(rewards.sum(axis=0).cumsum()[parts - 1 :: parts])
    assert outcome.collisions[0] == pytest.approx(collided / (slots * parts * len(qos)))


class Unslotted(mac.LinkProtocol):
    mean_wait: float

    def act(self, link, state):
        if link.sent or link.time_slots == 0:
            link.wait(mini_slots=link.rng.exponential(self.mean_wait))
        else:
            link.send(0, mini_slots=1)


def test_unslotted_aloha_loses_a_frame_that_is_overlapped_at_all(plain):
    links, wait, slots = 10, 19, 100_000
    trace = plain(np.ones((links, 1, slots), int), [0.0, 1.0])
    conditions = {"mini_slot_share": 1, "tdma": False, "progress": False}
    outcome = mac.replay(trace, Unslotted(mean_wait=wait), **conditions)["Unslotted"]
    # Each other link must be waiting as the frame starts, and go on waiting for its length.
    expected = links / (1 + wait) * (wait / (1 + wait) * math.exp(-1 / wait)) ** (links - 1)
    within = SIGMAS * math.sqrt(expected / slots)
    assert outcome.link_rate.sum() == pytest.approx(expected, abs=within)
    assert outcome.final_efficiency == pytest.approx(expected, abs=10 * within)


@pytest.mark.parametrize(("is_busy", "mean"), [(False, 1 / 0.1), (True, 1 / 0.7)])
def test_a_listener_decides_once_in_each_mini_slot(plain, is_busy, mean):
    waits = []

    class Listens(mac.LinkProtocol):
        def act(self, link, state):
            if link.index:
                link.signal(0, slots=math.inf) if is_busy else link.wait(math.inf)
            else:
                waits.append(link.elapsed_mini_slots)
                link.listen_until_busy(0, slots=math.inf)

    errors = {"miss": 0.3, "false_alarm": 0.1, "mini_slot_share": 0.01, "tdma": False}
    trace = plain(np.ones((2, 1, 200), int), LEVELS)
    mac.replay(trace, Listens(compiled=False), progress=False, **errors)
    assert np.mean(waits[1:]) == pytest.approx(mean, rel=SIGMAS / math.sqrt(len(waits)))


@pytest.mark.parametrize(("lead", "collides"), [(0.01, True), (0.99, True), (1, False)])
def test_to_sense_a_transmission_takes_a_mini_slot(plain, lead, collides):
    class Races(mac.LinkProtocol):
        def act(self, link, state):
            if link.time_slots == 0:
                link.listen_until_busy(0, mini_slots=2 + lead * link.index)
            elif link.busy or link.sent:
                link.wait(math.inf)
            else:
                link.send(0)

    conditions = {"mini_slot_share": 0.1, "tdma": False, "progress": False}
    results = mac.replay(
        plain(np.ones((2, 1, 1), int), LEVELS), Races(compiled=False), **conditions
    )
    assert results["Races"].link_rate[0] == pytest.approx([0 if collides else 0.8, 0])


@pytest.mark.parametrize("conditions", [{}, {"mini_slot_share": 0}])
def test_free_mini_slots_keep_their_order_and_take_no_time(plain, conditions):
    class Ranked(mac.LinkProtocol):
        def act(self, link, state):
            if link.sent or link.elapsed_mini_slots == 0:
                link.back_off(0, 3 - link.index)
            else:
                link.send(0)

    trace = plain(np.ones((2, 1, 2), int), LEVELS)
    results = mac.replay(trace, Ranked(compiled=False), tdma=False, progress=False, **conditions)
    # Link 1 wins, and link 0 keeps one mini-slot of its count for the next slot.
    assert results["Ranked"].link_rate.tolist() == [[0.5, 0.5]]
    assert results["Ranked"].reward.tolist() == [[1, 2]]


class Wanders(mac.LinkProtocol):
    """A protocol that calls a method, a function and most methods of a random generator."""

    weights: tuple[float, ...] = (0.25, 0.75)
    mode: str = "soft"
    limit: int | None = None

    def start(self, link, state):
        state.score, state.is_resting = link.rng.random(link.channels), False

    def act(self, link, state):
        if link.sent:
            state.score[link.channel] += link.reward * self.weights[link.rng.integers(2)]
            state.score /= state.score.max()
        state.is_resting = link.busy and not state.is_resting
        if state.is_resting:
            link.back_off(self.pick(link, state), link.rng.integers(8), defer=1.5)
        else:
            share = link.rng.uniform(0.5, 1) if link.is_sinr else 1
            link.send(self.pick(link, state), slots=self.limit or 2, power_share=share)

    def pick(self, link, state):
        if self.mode == "soft":
            return link.rng.choice(link.channels, p=normalized(state.score))
        return np.argmax(state.score)


def normalized(values):
    return values / values.sum()


@pytest.mark.parametrize("trace", long_among(["trace-v1.h5", "trace-v2.h5"], ["trace-v2.h5"]))
def test_uncompiled_it_gives_the_same_results(trace):
    policies = {"compiled": Wanders(), "plain": Wanders(compiled=False)}
    conditions = {"miss": 0.1, "false_alarm": 0.05, "mini_slot_share": 0.07, "record": True}
    results = mac.replay(DATA / trace, policies, progress=False, **conditions)
    assert set(results["plain"].record["action"]) == {"data", "back-off"}
    assert results["compiled"].record.equals(results["plain"].record)


@pytest.mark.long
@pytest.mark.parametrize("name", ["selfish-ucb", "mctopm", "aloha", "csma"])
def test_our_own_run_uncompiled_too(name):
    policies = {str(flag): mac.make_policy(name, compiled=flag) for flag in (True, False)}
    results = mac.replay(DATA / "trace-v1.h5", policies, miss=0.1, progress=False)
    assert np.array_equal(results["True"].reward, results["False"].reward)


class Phase(enum.IntEnum):
    BETA, NORMAL, LISTS = range(3)


class Samples(mac.LinkProtocol):
    """A protocol with the common calls that numba alone lacks."""

    def start(self, link, state):
        state.wins, state.phase = np.ones(link.channels, int), Phase.BETA

    def act(self, link, state):
        if link.sent:
            state.wins[link.channel] += link.reward > link.qos_max / 2
        if state.phase == Phase.BETA:
            channel, state.phase = np.argmax(link.rng.beta(state.wins, 2)), Phase.NORMAL
        elif state.phase == Phase.NORMAL:
            channel, state.phase = np.argmax(link.rng.normal(state.wins, 9.0)), Phase.LISTS
        else:
            drawn = np.argmin([link.rng.beta(1, 2) + link.rng.normal() for _ in range(3)])
            channel, state.phase = self.bounded(drawn + link.rng.choice([-1, 0, 1])), Phase.BETA
        link.send(channel)

    @staticmethod
    def bounded(channel):
        return np.clip(channel, 0, 2)


@pytest.mark.long
def test_common_calls_compile_and_draw_as_in_python():
    policies = {"compiled": Samples(), "plain": Samples(compiled=False)}
    results = mac.replay(DATA / "trace-v1.h5", policies, record=True, progress=False)
    assert results["plain"].record["channel"].nunique() == 3
    assert results["compiled"].record.equals(results["plain"].record)


class Ranks(mac.LinkProtocol):
    """A protocol that sorts equal values, uses masks, and adds a shifted array to itself."""

    def start(self, link, state):
        state.score, state.table = np.arange(20.0), np.ones((2, 20))

    def act(self, link, state):
        state.score[1:] += state.score[:-1]
        state.score %= 7
        state.table += state.score
        state.table[:, state.score > 3] = 0
        state.score[state.score == 0] = 1
        link.send(np.argsort(state.table[0], kind="stable")[link.slot % 20] % link.channels)


@pytest.mark.long
def test_arrays_behave_as_in_numpy():
    policies = {"compiled": Ranks(), "plain": Ranks(compiled=False)}
    results = mac.replay(DATA / "trace-v1.h5", policies, record=True, progress=False)
    assert results["plain"].record["channel"].nunique() >= 3
    assert results["compiled"].record.equals(results["plain"].record)


def test_under_sinr_it_measures_what_the_radio_measures():
    channels, shares, seen = [0, 1, 0, 1, 1, 0], [1, 0.5, 0.1, 0, 1, 1], {}

    class OnArrays(mac.Policy):
        def run(self, radio):
            seen["radio"] = np.array(radio.measure([channels] * 2, shares), float)
            radio.hold(channels)

    class ForOne(mac.LinkProtocol):
        def act(self, link, state):
            if link.slot == 2:
                seen[link.index] = link.reward / 2, link.busy, link.snr, link.inr
            link.send(channels[link.index], slots=2, power_share=shares[link.index])

    policies = [OnArrays, ForOne(compiled=False)]
    mac.replay(DATA / "trace-v2.h5", policies, sensing_threshold_db=40, progress=False)
    assert np.transpose([seen[n] for n in range(6)]) == pytest.approx(seen["radio"].mean(axis=1))


def test_a_links_draws_depend_on_no_other_link(plain):
    def first_links_channels(links):
        trace, policy = plain(np.ones((links, 5, 50), int), LEVELS), mac.make_policy("aloha", p=0.5)
        record = mac.replay(trace, policy, record=True, tdma=False, progress=False)["aloha"].record
        return [record.query(f"link == {link}")["channel"].tolist() for link in (0, 1)]

    first, second = first_links_channels(2)
    assert first != second
    assert first_links_channels(7) == [first, second]


def test_links_share_no_array_even_if_start_gives_them_one(plain):
    shared, counts = np.zeros(1), []

    class Shares(mac.LinkProtocol):
        def start(self, link, state):
            state.count = shared

        def act(self, link, state):
            state.count += 1
            counts.append(state.count[0])
            link.wait()

    mac.replay(plain(np.ones((3, 3, 2), int), LEVELS), Shares(compiled=False), progress=False)
    assert (counts, shared[0]) == ([1, 1, 1, 2, 2, 2], 0)


def test_links_that_all_hold_for_good_have_a_final_allocation(plain):
    class Settles(mac.LinkProtocol):
        def act(self, link, state):
            link.wait(mini_slots=1 + 4 * link.index) if link.time_slots == 0 else link.hold(
                link.index
            )

    trace = plain(np.tile([[[1], [3]], [[2], [2]]], 10), LEVELS)
    results = mac.replay(trace, Settles(compiled=False), mini_slot_share=0.5, progress=False)
    outcome = results["Settles"]
    assert outcome.link_rate[0] == pytest.approx([0.95, 2 * 0.75])
    assert outcome.packets[["slot", "allocation"]].to_numpy().tolist() == [[3, [0, 1]]]
    assert outcome.final_efficiency == pytest.approx(3 / 5)


def test_a_link_that_waits_for_good_is_in_the_record_to_the_end(plain):
    class Yields(mac.LinkProtocol):
        def act(self, link, state):
            link.wait(math.inf) if link.index else link.hold(0, 3 if link.slot == 0 else math.inf)

    trace = plain(np.ones((2, 2, 10), int), LEVELS)
    record = mac.replay(trace, Yields(compiled=False), record=True, progress=False)["Yields"].record
    assert record.groupby("link")["duration_slots"].sum().tolist() == [10, 10]
    assert record["duration_slots"].min() == 1


def test_false_alarms_lengthen_a_back_off_as_if_each_mini_slot_were_decided(plain):
    class Counts(mac.LinkProtocol):
        def act(self, link, state):
            link.back_off(0, 5, defer=2)

    trace, conditions = plain(np.ones((1, 1, 300), int), LEVELS), {"mini_slot_share": 0.01}
    results = mac.replay(
        trace, Counts(compiled=False), false_alarm=0.2, record=True, progress=False, **conditions
    )
    lengths = results["Counts"].record["duration_slots"][:-1] / 0.01
    deferral = 1 / 0.8 + 1 / 0.8**2  # the mean wait for two idle decisions in a row
    expected = deferral + 5 * (1 + 0.2 * deferral) / 0.8
    assert lengths.mean() == pytest.approx(expected, abs=SIGMAS * lengths.sem())


@pytest.mark.parametrize("share", [1 / 3, 1 / 4, 1 / 6, 1 / 7, 1 / 9, 1 / 111, 0.0714286, 0.166667])
def test_mini_slots_that_fill_a_slot_end_with_it(plain, share):
    class Halves(mac.LinkProtocol):
        def act(self, link, state):
            link.send(0) if link.slot % 2 else link.listen(0, mini_slots=1)

    trace = plain(np.ones((1, 1, 20), int), LEVELS)
    results = mac.replay(trace, Halves(compiled=False), mini_slot_share=share, progress=False)
    assert results["Halves"].link_rate.tolist() == [[0.5]]


@pytest.mark.parametrize("share", [1 / 6, 1 / 14, 0.071428571, 0.1, 1 / 1024, 0.0123456789])
def test_rounding_does_not_add_up_to_a_collision(plain, share):
    class Turns(mac.LinkProtocol):
        """Each turn is 56 mini-slots, which link 0 takes in three frames."""

        def start(self, link, state):
            state.step = -1

        def act(self, link, state):
            state.step += 1
            if link.index:
                link.send(0, mini_slots=56) if state.step % 2 else link.wait(mini_slots=56)
            elif state.step % 4 < 3:
                link.send(0, mini_slots=56 / 3)
            else:
                link.wait(mini_slots=56)

    trace, conditions = plain(np.ones((2, 1, 100), int), LEVELS), {"tdma": False, "progress": False}
    outcome = mac.replay(trace, Turns(compiled=False), mini_slot_share=share, **conditions)["Turns"]
    assert outcome.collisions == 0
    assert outcome.link_rate.sum() == pytest.approx(1)


@pytest.mark.parametrize("mini_slot_us", [9, 7.3, 1.23456789])
def test_a_length_that_is_worked_out_to_be_a_slot_is_one(mini_slot_us):
    slot_us = 1e6 * slot_duration_s(Trace(DATA / "trace-v1.h5"))

    class Fills(mac.LinkProtocol):
        def act(self, link, state):
            if link.index or link.slot % 2:
                link.wait()
            else:
                count = 1 / link.mini_slot_share if link.slot % 4 else slot_us / link.mini_slot_us
                link.send(0, mini_slots=count)

    conditions = {"mini_slot_us": mini_slot_us, "record": True, "progress": False}
    record = mac.replay(DATA / "trace-v1.h5", Fills(compiled=False), **conditions)["Fills"].record
    assert set(record["duration_slots"]) == {1}


def test_a_wait_too_short_for_the_clock_still_lets_time_pass(plain):
    class Timer(mac.LinkProtocol):
        def act(self, link, state):
            link.send(0) if link.time_slots else link.wait(mini_slots=1e-12)

    trace = plain(np.ones((1, 1, 2), int), LEVELS)
    results = mac.replay(trace, Timer(compiled=False), mini_slot_share=0.1, progress=False)
    assert results["Timer"].link_rate == pytest.approx(1)


@pytest.mark.parametrize("slots", [1, 5])
def test_where_mini_slots_are_free_a_slot_of_listening_is_one_decision(plain, slots):
    class Listens(mac.LinkProtocol):
        def act(self, link, state):
            link.wait() if link.busy else link.listen_until_busy(0, slots)

    trace, options = plain(np.ones((1, 1, 1000), int), LEVELS), {"record": True, "progress": False}
    record = mac.replay(trace, Listens(compiled=False), false_alarm=0.1, **options)[
        "Listens"
    ].record
    chance = 1 - 0.9**slots
    within = SIGMAS * math.sqrt(chance * (1 - chance) / len(record))
    assert record["sensed"].mean() == pytest.approx(chance, abs=within)


@pytest.mark.filterwarnings("ignore:Field name")
def test_a_subclass_of_a_released_protocol_may_use_the_new_names():
    class Delayed(mac.POLICIES["selfish-ucb"]):
        start: int = 7

        def act(self, radio):
            radio.phase("wait")
            radio.hold([-1] * radio.links, self.start)

        def run(self, radio):
            self.act(radio)
            super().run(radio)

    outcome = mac.replay(DATA / "trace-v1.h5", Delayed, progress=False)["Delayed"]
    assert outcome.phase_regret["wait"] == pytest.approx(7 * outcome.optimum)
    assert "play" in outcome.phase_regret


def test_the_example_is_short_and_learns(plain, monkeypatch):
    path = ROOT / "examples" / "epsilon_greedy.py"
    assert len(path.read_text().splitlines()) < 40
    monkeypatch.syspath_prepend(path.parent)
    trace = plain(np.tile((1 + 7 * np.eye(4, dtype=int))[..., None], 5000), LEVELS)
    results = mac.replay(trace, {"it": "epsilon_greedy:EpsilonGreedy"}, progress=False)
    assert results["it"].final_efficiency > 0.9
