"""The option `restart_slots` of the learners."""

import numpy as np
import pytest
from helpers import long_among

from slotwave import mac
from slotwave.datasets import InputError
from slotwave.mac.policies.restarts import Learner

pytestmark = pytest.mark.filterwarnings("ignore::slotwave.datasets.SlotwaveWarning")
LEARNERS = [name for name, kind in mac.POLICIES.items() if issubclass(kind, Learner)]


def play(trace, name, conditions=None, **options):
    policy = {"it": mac.make_policy(name, **options)}
    return mac.replay(trace, policy, progress=False, **conditions or {})["it"]


@pytest.fixture
def swapping(plain):
    """The two links' best channels change places in slot 1,000."""
    before = np.array([[9, 1], [1, 9]])[..., None]
    return plain(np.where(np.arange(2000) < 1000, before, 10 - before), np.arange(10.0))


def test_e3_follows_a_change_only_if_it_restarts(swapping):
    options = {"c1": 2, "c2": 10**6}
    kept, restarted = (play(swapping, "e3", restart_slots=x, **options) for x in (None, 1000))
    assert kept.packets.allocation.tolist() == [[0, 1]]
    assert restarted.packets.allocation.tolist() == [[0, 1], [1, 0]]
    assert restarted.packets.slot.diff().iloc[1] == 1000
    assert restarted.reward[0, -1] == 2 * kept.reward[0, 499]


def test_a_link_protocol_forgets_at_each_restart(plain):
    """UCB without a bonus tries the bad channel once, and so once more after each restart."""
    trace = plain(np.tile([[[9], [1]]], 1000), np.arange(10.0))
    outcome = play(trace, "selfish-ucb", alpha=0, restart_slots=300)
    assert outcome.regret[0, -1] == 4 * 8


@pytest.mark.parametrize("name", long_among(["listen-auction", "cucb", "mctopm"], ["mctopm"]))
def test_time_starts_again_too(plain, name):
    """The exploration bonus and the phases depend on the time. One link has no random choice."""
    outcome = play(plain(np.tile([[[9], [5]]], 900), np.arange(10.0)), name, restart_slots=300)
    first, _, third = np.diff(outcome.regret[0, 299::300], prepend=0)
    assert third == pytest.approx(first, abs=4)


@pytest.mark.long
def test_algorithm1_practical_explores_after_each_restart(swapping):
    outcome = play(swapping, "algorithm1-practical", restart_slots=500)
    assert np.diff(outcome.reward[0, [374, 499, 874, 999]])[::2].tolist() == [250 * 18] * 2


@pytest.mark.parametrize("name", long_among(LEARNERS, LEARNERS[1:]))
def test_a_restart_changes_nothing_before_it_and_loses_no_time(swapping, name):
    conditions = {"mini_slot_share": 0.3, "record": (0, 2000)}
    kept, late, restarted = (
        play(swapping, name, conditions, restart_slots=x) for x in (None, 2000, 600)
    )
    assert np.array_equal(kept.reward, late.reward)
    assert kept.reward[0, :299] == pytest.approx(restarted.reward[0, :299])
    assert restarted.record.groupby("link").duration_slots.sum().tolist() == pytest.approx(
        [2000] * 2
    )
    assert not np.array_equal(kept.reward, restarted.reward)


def test_restarts_that_leave_no_time_to_exploit_are_named(swapping):
    with pytest.raises(InputError, match="never leave its exploration of 100 slots"):
        play(swapping, "algorithm1-practical", restart_slots=100)
    results = mac.replay(swapping, mac.make_policy("e3", restart_slots=50), progress=False)
    assert "raise restart_slots" in str(results.notes)
