"""The queues against a plain list of packets, and the rule that every packet is accounted for."""

import math
from typing import Any, ClassVar

import numpy as np
import pytest
from helpers import BOTH_COUPLINGS, EVERY_POLICY, small, steady, with_packets, write_plain
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_queues import PlainQueue, as_table

from slotwave import mac, phy
from slotwave.mac.results.traffic import FATES

SLOTS, LEVELS = 24, np.array([0, 0.5, 1, 3])
LIMITS = st.fixed_dictionaries(
    {"slotted": st.booleans()},
    optional={
        "deadline_slots": st.sampled_from([0.5, 1, 2, 2.75, 6]),
        "buffer_packets": st.integers(1, 4),
        "overflow": st.just("drop-oldest"),
    },
)
PACKETS = st.lists(
    st.tuples(st.integers(0, 4 * SLOTS - 1).map(lambda n: n / 4), st.sampled_from([0.25, 1, 2.5])),
    max_size=25,
)
STAYS = st.lists(st.tuples(st.integers(0, SLOTS), st.integers(1, 12)), max_size=3)
MODELS = {
    "bernoulli": {},
    "poisson": {},
    "periodic": {"jitter_share": 1, "random_offsets": True},
    "on-off": {"mean_on_slots": 9, "mean_off_slots": 20},
}
CHURN = {"mean_active_slots": 60, "mean_absent_slots": 20}


class Plays(mac.Policy):
    plays: Any

    def run(self, radio):
        radio.transmit(self.plays)
        radio.hold([-1] * radio.links)


def plain_queue(packets, keys, stays=(), frame=1):
    is_in = [any(join <= t < join + stay for join, stay in stays) for t in range(3 * SLOTS)]
    changes = np.flatnonzero(np.diff([False, *is_in]))
    whole = (frame * np.ceil(changes / frame)).reshape(-1, 2).tolist()
    packets = sorted(packets, key=lambda packet: packet[0])
    return PlainQueue(
        [(math.floor(at) if keys["slotted"] else at, size) for at, size in packets],
        whole or [(0, math.inf)],
        keys.get("deadline_slots", math.inf),
        keys.get("buffer_packets"),
        keys.get("overflow"),
    )


def assert_like(outcome, queues, slots):
    for queue in queues:
        queue.close(slots)
    packets = outcome.traffic
    for fate in FATES:
        assert getattr(packets, fate)[0].tolist() == [queue.counts[fate] for queue in queues], fate
    assert outcome.link_rate[0] * slots == pytest.approx([queue.size for queue in queues])
    assert outcome.reward[0, -1] == pytest.approx(sum(queue.size for queue in queues))
    assert packets.mean_backlog[0] * slots == pytest.approx(sum(q.packet_slots for q in queues))
    assert packets.age_slots[0] == pytest.approx([q.mean_age(slots) for q in queues], nan_ok=True)
    delays = [done - at for queue in queues for at, done in queue.deliveries]
    if delays and not packets.queued.any():
        assert packets.mean_delay_slots[0] == pytest.approx(np.mean(delays))
        for percent in (1, 50, 90, 100):
            exact = np.percentile(delays, percent, method="inverted_cdf")
            assert exact - 1e-6 <= packets.delay_percentile(percent) <= exact * (1 + 1 / 128) + 1e-6


@settings(max_examples=300)
@given(
    links=st.lists(st.tuples(PACKETS, STAYS), min_size=1, max_size=4),
    keys=LIMITS,
    channels=st.integers(1, 2),
    tdma=st.booleans(),
    seed=st.integers(0, 999),
)
def test_any_choices_give_what_a_list_of_packets_gives(
    tmp_path_factory, links, keys, channels, tdma, seed
):
    assume(any(packets for packets, _ in links))
    rng, frame = np.random.default_rng(seed), math.ceil(len(links) / channels) if tdma else 1
    qos = rng.integers(4, size=(len(links), channels, SLOTS))
    plays = rng.integers(-1, channels * frame, size=(SLOTS // frame, len(links)))
    queues = [plain_queue(packets, keys, stays, frame) for packets, stays in links]
    for slot in range(SLOTS):
        for queue in queues:
            queue.go_to(slot)
        senders = {
            link: play % channels
            for link, play in enumerate(plays[slot // frame])
            if play // channels == slot % frame and queues[link].waiting
        }
        for link, channel in senders.items():
            if list(senders.values()).count(channel) == 1:
                queues[link].serve(slot, slot + 1, LEVELS[qos[link, channel, slot]])

    trace = write_plain(tmp_path_factory.mktemp("queues") / "a.h5", qos, LEVELS)
    schedule = [
        [n, join, join + stay] for n, (_, stays) in enumerate(links) for join, stay in stays
    ]
    traffic = keys | {"model": "table", "arrivals": as_table(packets for packets, _ in links)}
    results = with_packets(
        trace, Plays(plays=plays), {"tdma": tdma}, **traffic, schedule=schedule or None
    )
    assert_like(results["it"], queues, SLOTS)


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    scenario = small("wifi", {"network.channels": 2, "network.fading_pool": 3}, slots=200)
    path = tmp_path_factory.mktemp("office") / "a.h5"
    return phy.generate(scenario.replace({"network.radius_m": 20}), path, progress=False)


@BOTH_COUPLINGS
@given(links=st.lists(st.tuples(PACKETS, STAYS), min_size=3, max_size=3), keys=LIMITS)
def test_frames_in_mini_slots_deliver_what_their_record_says(office, links, keys, coupling):
    assume(any(packets for packets, _ in links))
    schedule = [
        [n, join, join + stay] for n, (_, stays) in enumerate(links) for join, stay in stays
    ]
    traffic = keys | {"model": "table", "arrivals": as_table(packets for packets, _ in links)}
    traffic = {"deadline_slots": math.inf, "schedule": schedule or None} | traffic
    conditions = {"mini_slot_share": 1 / 128, "record": True, "coupling": coupling}
    outcome = with_packets(office, "csma", conditions, **traffic)["it"]
    queues = [plain_queue(packets, keys, stays) for packets, stays in links]
    for row in outcome.record.query("action == 'data'").itertuples():
        queue, before = queues[row.link], queues[row.link].counts["delivered"]
        queue.go_to(row.start_slot)
        assert row.queue_packets == len(queue.waiting) > 0
        queue.serve(row.start_slot, row.start_slot + row.duration_slots, row.reward)
        assert row.delivered_packets == queue.counts["delivered"] - before
    assert_like(outcome, queues, 200)


@BOTH_COUPLINGS
@given(
    model=st.sampled_from(list(MODELS)),
    keys=LIMITS,
    rate=st.sampled_from([0.02, 0.3, 1]),
    size=st.sampled_from([0.1, 4, 30]),
    churn=st.sampled_from([{}, CHURN]),
    settings=st.fixed_dictionaries(
        {"tdma": st.booleans()},
        optional={"mini_slot_us": st.just(9), "false_alarm": st.just(0.1)},
    ),
)
def test_every_packet_is_accounted_for(office, model, keys, rate, size, churn, settings, coupling):
    conditions = settings | {"coupling": coupling}
    traffic = {"model": model, "packets_per_slot": rate, "packet_size": size}
    traffic |= MODELS[model] | keys | churn
    found = [
        with_packets(office, policy, conditions, **traffic)["it"]
        for policy in ("aloha", "csma", "random", "maxweight", "selfish-ucb", "musical-chairs")
    ]
    for outcome in found:
        packets = outcome.traffic
        assert np.array_equal(packets.offered, found[0].traffic.offered)
        assert np.array_equal(packets.offered, sum(getattr(packets, f) for f in FATES[1:]))
        assert packets.delay_counts.sum() == pytest.approx(
            (packets.delivered + packets.queued).sum()
        )
        assert outcome.link_rate * 200 == pytest.approx(size * packets.delivered)
        assert packets.queued.max() <= keys.get("buffer_packets", math.inf)
        if packets.delivered.any() and not packets.queued.any():
            assert packets.delay_percentile(100) <= keys.get("deadline_slots", math.inf)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("churn", [{}, CHURN])
def test_packets_that_are_drawn_again_equal_those_that_are_stored(fresh, model, churn):
    trace = steady(fresh(), [[1], [2]], 3000)
    traffic = (
        {"model": model, "packets_per_slot": 0.4, "deadline_slots": 40} | MODELS[model] | churn
    )
    drawn, stored = (
        with_packets(trace, **traffic, buffer_packets=buffer)["it"].traffic
        for buffer in (None, 999)
    )
    assert drawn.delay_percentile(99) > 10  # so the queues held many packets
    for name, values in vars(drawn).items():
        assert np.array_equal(values, getattr(stored, name), equal_nan=True), name


def test_a_link_with_an_empty_queue_causes_no_collision(fresh):
    class AllOnOne(mac.Policy):
        def run(self, radio):
            totals = radio.hold([0, 0], 50)
            assert totals.samples.tolist() == [25, 0]
            radio.hold([0, 0])

    trace = steady(fresh(), [[1], [1]], 100)
    outcome = with_packets(trace, AllOnOne, model="periodic", packets_per_slot=[0.5, 0])["it"]
    assert (outcome.traffic.delivered.tolist(), outcome.collisions[0]) == ([[50, 0]], 0)


def test_a_dummy_packet_collides_and_is_a_signal_in_the_record(fresh):
    class Probes(mac.Policy):
        dummy_packets: ClassVar[bool] = True

        def run(self, radio):
            assert radio.transmit([-1, 0]).reward.tolist() == [0, 2]
            radio.hold([0, 0], 9)
            radio.exploit([0, 0])

    trace, traffic = steady(fresh(), [[1], [2]], 40), {"packets_per_slot": [0.25, 0]}
    results = with_packets(trace, Probes, {"record": True}, model="periodic", **traffic)
    record = results["it"].record
    assert record.query("link == 1").action.tolist() == ["signal"] * 10 + ["idle"] * 30
    assert record.query("delivered_packets > 0").start_slot.min() == 10
    assert results["it"].link_rate.tolist() == [[0.25, 0]]
    assert "sends a dummy" in " ".join(results.notes)


class OwnChannel(mac.LinkProtocol):
    def start(self, link, state):
        state.channel, state.delivered = link.index, 0

    def act(self, link, state):
        state.delivered += link.delivered_packets
        if link.waited_slots >= link.deadline_slots - 3 or link.queue_size > 4:
            link.send(state.channel)
        else:
            link.wait()


class OwnChannelOnArrays(mac.Policy):
    def run(self, radio):
        while True:
            own = radio.queues
            sends = (own.waited_slots >= radio.deadline_slots - 3) | (own.size > 4)
            radio.transmit(np.where(sends, np.arange(radio.links), -1))


def test_both_interfaces_show_a_link_its_own_queue_and_no_other(fresh):
    trace = write_plain(fresh(), np.random.default_rng(0).integers(4, size=(2, 2, 500)), LEVELS)
    traffic = {"model": "poisson", "packet_size": 1.5, "deadline_slots": 8}
    compiled, plain, arrays, busier = (
        with_packets(trace, policy, **traffic, packets_per_slot=[0.4, rate])["it"].traffic
        for policy, rate in (
            (OwnChannel, 0.1),
            (OwnChannel(compiled=False), 0.1),
            (OwnChannelOnArrays, 0.1),
            (OwnChannel, 0.9),
        )
    )
    assert compiled.lost_deadline.all()
    for other in (plain, arrays):
        assert np.array_equal(compiled.delay_counts, other.delay_counts)
    assert busier.age_slots[0, 0] == compiled.age_slots[0, 0]
    assert busier.age_slots[0, 1] != compiled.age_slots[0, 1]


@pytest.mark.parametrize(("whole_slots", "starts"), [(False, [2.25, 900.5]), (True, [3, 901])])
def test_a_link_that_waits_for_a_packet_is_not_woken_before(fresh, whole_slots, starts):
    class Prompt(mac.LinkProtocol):
        def act(self, link, state):
            if link.queue_packets:
                link.send(0, mini_slots=4)
            else:
                link.wait_for_packet(whole_slots)

    traffic = {"model": "table", "arrivals": as_table([[(2.25, 0.5), (900.5, 0.5)]])}
    conditions = {"mini_slot_share": 1 / 8, "record": True}
    trace = steady(fresh(), [[1]], 1000)
    results = with_packets(trace, Prompt(compiled=False), conditions, **traffic, slotted=False)
    record = results["it"].record
    assert record.action.tolist() == ["idle", "data", "idle", "data", "idle"]
    assert record.query("action == 'data'").start_slot.tolist() == starts


@pytest.mark.long
@EVERY_POLICY
def test_every_policy_runs_with_packets_and_meets_the_same_ones(generate, name):
    trace = generate(small("epa", slots=1500))
    traffic = {"model": "poisson", "load": 0.3, "deadline_slots": 50}
    own, other = (
        with_packets(trace, policy, {"mini_slot_us": 9}, **traffic)["it"].traffic
        for policy in (name, "random")
    )
    assert np.array_equal(own.offered, other.offered)
    assert np.array_equal(own.offered, sum(getattr(own, fate) for fate in FATES[1:]))
    assert own.delivered.any()


class Turn(mac.LinkProtocol):
    waits: bool = False

    def act(self, link, state):
        link.wait_for_packet() if self.waits and not link.queue_packets else link.send(link.index)


@pytest.mark.parametrize("slotted", [True, False])
def test_under_tdma_waiting_for_a_packet_misses_no_slot(fresh, slotted):
    trace = steady(fresh(), [[1]] * 4, 4000)
    traffic = {"model": "poisson", "packets_per_slot": 0.02, "slotted": slotted}
    eager, waiting = (
        with_packets(trace, Turn(waits=waits, compiled=False), {"tdma": True}, **traffic)["it"]
        for waits in (False, True)
    )
    assert np.array_equal(waiting.traffic.delay_counts, eager.traffic.delay_counts)
    assert waiting.traffic.delay_slots[0] < 1.1


def test_a_csma_packet_arrives_after_its_whole_frame(fresh):
    # One mini-slot is 9 us, and a slot is 900 us.
    policy = mac.make_policy("csma", cw_min=0, cw_max=0, frame_us=71)
    traffic = {"model": "periodic", "packets_per_slot": 0.5, "packet_size": 0.01}
    results = with_packets(steady(fresh(), [[1]], 20), policy, {"mini_slot_share": 0.01}, **traffic)
    assert 900 * results["it"].traffic.mean_delay_slots == pytest.approx([34 + 71])


def test_no_packet_is_faster_than_its_frame_if_links_hop_within_a_tdma_frame(fresh):
    traffic = {"model": "poisson", "packets_per_slot": 0.1, "packet_size": 0.1, "slotted": False}
    conditions = {"tdma": True, "mini_slot_share": 0.01}
    packets = with_packets(steady(fresh(), [[1]] * 4, 4000), "csma", conditions, **traffic)["it"]
    assert packets.traffic.delay_percentile(0.01) >= (248 - 25.78) / 900


def test_csma_under_overload_achieves_what_it_does_with_full_buffers(fresh):
    trace, conditions = steady(fresh(), [[1]] * 5, 2000), {"mini_slot_share": 0.01}
    full = with_packets(trace, "csma", conditions)["it"]
    overload = {"model": "periodic", "packets_per_slot": 100, "packet_size": 0.01}
    queued = with_packets(trace, "csma", conditions, **overload)["it"]
    assert full.collisions[0] > 0.01
    # Only the last frame of the run can differ.
    assert queued.link_rate == pytest.approx(full.link_rate, abs=0.3 / 2000)
