"""Links that join and leave."""

import numpy as np
import pytest
from helpers import SIGMAS, steady, with_packets
from scipy import stats

from slotwave import mac
from slotwave.datasets import InputError

SCHEDULE = [[1, 10, 20], [1, 30], [2, 0, 5], [2, 3, 8]]


def actions(results, link):
    rows = results["it"].record.query(f"link == {link} and action == 'data'")
    return list(zip(rows.start_slot, rows.channel, strict=True))


@pytest.mark.parametrize("policy", ["hungarian", mac.make_policy("aloha", p=1)])
def test_with_full_buffers_a_link_sends_just_while_it_is_active(fresh, policy):
    trace = steady(fresh(), np.eye(3) + 1, 40)
    results = with_packets(trace, policy, {"record": True}, schedule=SCHEDULE)
    slots = [[start for start, _ in actions(results, link)] for link in range(3)]
    assert slots == [list(range(40)), [*range(10, 20), *range(30, 40)], list(range(8))]
    assert results["it"].traffic is None
    assert np.isnan(results.summary().loc["it", "efficiency"])
    is_on_arrays = "keeps what the policy had stored" in " ".join(results.notes)
    assert not is_on_arrays  # one is central, and the other is written for one link


class Counts(mac.LinkProtocol):
    """Its channel tells how many actions it remembers."""

    def start(self, link, state):
        state.actions = np.zeros(1, np.int64)

    def act(self, link, state):
        if state.actions[0] == 0 and (link.sent or link.reward or link.slot != link.joined_slot):
            link.wait()
        else:
            link.send(min(state.actions[0], 2), slots=4)
        state.actions[0] += 1


@pytest.mark.parametrize("compiled", [False, True])
def test_a_newcomer_starts_from_nothing(fresh, compiled):
    trace, schedule = steady(fresh(), np.ones((1, 3)), 40), [[0, 3, 13], [0, 30]]
    results = with_packets(trace, Counts(compiled=compiled), {"record": True}, schedule=schedule)
    channels = dict(actions(results, 0))
    assert [channels[slot] for slot in (3, 7, 11, 30, 34, 38)] == [0, 1, 2] * 2
    assert results["it"].link_rate[0] * 40 == pytest.approx(20)  # its last frames are cut short


def test_random_stays_have_their_mean_lengths(fresh):
    seen = []

    class Watches(mac.Policy):
        def run(self, radio):
            while True:
                seen.append(radio.queues.active)
                radio.transmit([-1] * radio.links)

    trace = steady(fresh(), np.ones((200, 1)), 1000)
    results = with_packets(
        trace, Watches, {"workers": 1}, mean_active_slots=6, mean_absent_slots=18
    )
    before, after = np.array(seen[:999]), np.array(seen[1:1000])
    for happened, chance in ((before[0], 1 / 4), (~after[before], 1 / 6), (after[~before], 1 / 18)):
        test = stats.binomtest(happened.sum(), happened.size, chance)
        assert test.pvalue > 2 * stats.norm.sf(SIGMAS)
    assert "keeps what the policy had stored" in " ".join(results.notes)


@pytest.mark.parametrize(
    "name", ["algorithm1", "listen-auction", "tracking-auction", "game-of-thrones"]
)
def test_a_policy_that_computes_its_contention_ahead_is_refused(fresh, name):
    with pytest.raises(InputError, match=f"{name} cannot run with links that join or leave"):
        with_packets(steady(fresh(), np.eye(3), 40), name, schedule=SCHEDULE)
