"""The energy detector, against SciPy's noncentral chi-squared distribution."""

import math

import numpy as np
import pytest
from helpers import SIGMAS
from radios import SLOT_US, coupled, on_radio
from scipy import stats

from slotwave import mac
from slotwave.mac.medium.transceiver.energy import detection_chance

# A mini-slot of a tenth of a slot has 10 samples, and the threshold is at 0 dB.
CONDITIONS = {"mini_slot_share": 0.1, "sensing_threshold_db": 0}
DETECTS = {"energy_detection": True}
SLOTS = 1500


def chance_of(samples, snr, threshold=1):
    law = stats.ncx2(2 * samples, 2 * samples * snr) if snr else stats.chi2(2 * samples)
    return law.sf(2 * samples * (1 + threshold))


@pytest.mark.parametrize("samples", [1, 2, 13, 180, 19_000])
def test_the_chance_of_detection(samples):
    for threshold in (1e-3, 0.1, 1, 10, 300):
        deviation = math.sqrt((1 + 2 * threshold) / samples)
        for snr in (0, *np.maximum(threshold + deviation * np.array([-9, -5, -2, 0, 1, 5, 20]), 0)):
            expected = pytest.approx(chance_of(samples, snr, threshold), abs=1e-7)
            assert detection_chance(float(samples), float(snr), float(threshold)) == expected


def test_a_transmitter_always_senses_its_own_links():
    assert detection_chance(13.0, 1e30, 10.0) == 1


def pair(path, heard_db):
    return coupled(path, [[20, 0], [0, 20]], heard_db, np.ones((2, 2, 1, SLOTS)), 1e5 / SLOT_US)


def near(chance, trials):
    return pytest.approx(chance, abs=SIGMAS * math.sqrt(chance * (1 - chance) / trials))


@pytest.mark.long
@pytest.mark.parametrize(
    ("heard_db", "mini_slots", "miss", "false_alarm"),
    [(-2, 1, 0, 0), (1, 1, 0, 0), (-1, 4, 0, 0), (1, 1, 0.3, 0.1)],
)
def test_one_decision_from_the_whole_action(fresh, heard_db, mini_slots, miss, false_alarm):
    heard, trials = [], 10 * SLOTS // mini_slots

    class Listens(mac.Policy):
        def run(self, radio):
            masks = {"listen": [1, 0], "signal": [0, 1], "mini_slots": mini_slots}
            heard.extend(radio.contend([[0, 0]] * trials, **masks)[:, 0])
            radio.hold([-1, -1])

    errors = {"miss": miss, "false_alarm": false_alarm}
    on_radio(pair(fresh(), heard_db), Listens(), DETECTS, **CONDITIONS, **errors)
    chance = chance_of(10 * mini_slots, 10 ** (heard_db / 10))
    assert np.mean(heard) == near(chance * (1 - miss) + (1 - chance) * false_alarm, trials)


def outcomes_beside_a_tone(trace, action, keys, **conditions):
    """Return (busy, duration) of each of one link's actions, while the other sends a tone."""
    seen = []

    class Listens(mac.LinkProtocol):
        def act(self, link, state):
            if link.index:
                link.signal(0, slots=math.inf)
            else:
                seen.append((link.busy, link.elapsed_mini_slots))
                action(link)

    on_radio(trace, Listens(compiled=False), keys, **conditions)
    return np.array(seen[1:], float).T


@pytest.mark.long
@pytest.mark.parametrize(("heard_db", "turnaround"), [(-3, 0), (0.5, 0), (-3, 0.6)])
def test_listening_until_busy_decides_in_each_mini_slot(fresh, heard_db, turnaround):
    keys = DETECTS | {"turnaround_us": turnaround * SLOT_US / 10}
    _, waits = outcomes_beside_a_tone(
        pair(fresh(), heard_db),
        lambda link: link.listen_until_busy(0, math.inf),
        keys,
        **CONDITIONS,
    )
    chance = chance_of(round(10 * (1 - turnaround)), 10 ** (heard_db / 10))
    assert 1 / (waits.mean() + turnaround) == near(chance, len(waits) / chance)


@pytest.mark.long
def test_a_back_off_pauses_for_a_link_below_the_threshold(fresh):
    busy, _ = outcomes_beside_a_tone(
        pair(fresh(), -4), lambda link: link.back_off(0, 3), DETECTS, **CONDITIONS
    )
    assert 1 - busy.mean() == near((1 - chance_of(10, 10**-0.4)) ** 4, len(busy))


@pytest.mark.long
def test_a_short_tone_counts_by_its_share_of_the_energy(fresh):
    heard = []

    class Listens(mac.LinkProtocol):
        def act(self, link, state):
            if link.index == 0:
                heard.append(link.busy)
                link.listen(0)
            elif link.time_slots == link.slot:
                link.signal(0, mini_slots=2)
            else:
                link.wait()

    on_radio(pair(fresh(), 6.5), Listens(compiled=False), DETECTS, **CONDITIONS)
    assert np.mean(heard[1:]) == near(chance_of(100, 10**0.65 / 5), SLOTS)
