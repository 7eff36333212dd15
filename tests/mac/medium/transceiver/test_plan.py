"""The presets' values on a trace, and the keys that are refused. None of this runs the step."""

import numpy as np
import pytest
from helpers import DATA
from radios import coupled, on_radio, timed

from slotwave import mac
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.mac.medium.transceiver.plan import resolve_transceiver, transceiver_keys, with_preset
from slotwave.mac.traffic.plan import TraceFacts


def plan_of(keys, spacing_khz=30, symbols=14, model="shannon"):
    scenario = (
        f"[radio]\nsubcarriers = 12\nsubcarrier_spacing_khz = {spacing_khz}\n"
        f"[rate]\nmodel = '{model}'\n"
    )
    slot_us = 15_000 / spacing_khz * symbols / 14
    facts = TraceFacts(2, 100, slot_us, "bit/s/Hz", {"scenario": scenario})
    return resolve_transceiver(transceiver_keys(keys), facts)


@pytest.mark.parametrize(("spacing_khz", "turnaround"), [(15, 1), (60, 1), (120, 2)])
def test_nr_counts_in_symbols(spacing_khz, turnaround):
    plan = plan_of("nr", spacing_khz)
    times = plan.turnaround_slots, plan.sounding_slots, plan.mini_slot_share
    assert 14 * np.array(times) == pytest.approx([turnaround, 1, turnaround + 1])
    assert (plan.keys.feedback_slots, plan.samples_per_slot) == (4, pytest.approx(12 * 15))


def test_nrs_feedback_takes_as_long_in_short_slots():
    assert plan_of("nr", symbols=2).keys.feedback_slots == 28


def test_wifi_counts_in_microseconds_and_a_key_changes_a_preset():
    plan = plan_of({"preset": "wifi", "half_duplex": False})
    times = plan.retune_slots, plan.sounding_slots, plan.mini_slot_share
    assert 500 * np.array(times) == pytest.approx([250, 20, 9])
    assert (plan.keys.half_duplex, plan.name) == (False, "wifi (half_duplex = false)")


def test_a_slot_must_hold_the_pilots_of_a_frame():
    with pytest.raises(InputError, match=r"slots of 17\.9 us are too short .* take 20 us"):
        plan_of("wifi", spacing_khz=60, symbols=1)


def test_infinitely_many_pilots_are_exact():
    assert plan_of({"preset": "nr", "pilots": np.inf}).keys.pilots is None


def test_the_ideal_radios_own_values_are_no_transceiver():
    assert not plan_of({"preset": "ideal", "rate": "ideal", "retune_us": 0}).is_on


def test_the_nr_rate_is_not_adapted_twice():
    keys = plan_of("nr", model="nr").keys
    assert (keys.rate, keys.harq_transmissions) == ("ideal", 1)
    for key in ("rate", "harq_transmissions"):
        with pytest.raises(InputError, match=f"transceiver.{key} would count twice"):
            plan_of({"preset": "nr", key: 2}, model="nr")


def test_two_presets_are_refused():
    assert with_preset("ideal", {"preset": "nr"}) == with_preset("nr", {}) == {"preset": "nr"}
    with pytest.raises(InputError, match=r"is wifi, but transceiver\.preset is nr"):
        with_preset("wifi", {"preset": "nr"})


def test_a_key_without_effect_gets_a_warning():
    with pytest.warns(SlotwaveWarning, match="step_db has no effect while transceiver.rate is 2"):
        plan_of({"rate": 2, "step_db": 3})


@pytest.mark.parametrize(
    ("keys", "conditions", "words"),
    [
        ("5g", {}, "'ideal', 'nr' or 'wifi'"),
        (3, {}, "or a dictionary of keys"),
        ({"pilot": 3}, {}, "did you mean 'transceiver.pilots'"),
        ({"pilots": 0}, {}, "transceiver.pilots = 0"),
        ({"rate": True}, {}, "transceiver.rate = True"),
        ({"rate": -1}, {}, "transceiver.rate = -1"),
        ({"retune_us": np.nan}, {}, "finite"),
        ({"retune_us": 5}, {}, "need mini-slots that take time"),
        ("wifi", {"mini_slot_us": 0}, "need mini-slots that take time"),
        ("nr", {"mini_slot_us": 9}, "longer than the turnaround of 35.7 us"),
        ({"turnaround_us": 9}, {"mini_slot_us": 9}, "longer than the turnaround"),
    ],
)
def test_keys_that_are_refused(fresh, keys, conditions, words):
    with pytest.raises(InputError, match=words):
        on_radio(timed(fresh(), np.ones((2, 2, 5), int)), "random", keys, **conditions)


@pytest.mark.parametrize(
    ("keys", "levels", "unit", "words"),
    [
        ("wifi", [0, 1], "bit/s/Hz", "how long its slots are"),
        ("nr", [0, 1], "Mbit/s", "need an SNR"),
        ({"half_duplex": True}, [-1, 1], "bit/s/Hz", "needs rates from 0"),
    ],
)
def test_traces_that_are_refused(plain, keys, levels, unit, words):
    with pytest.raises(InputError, match=words):
        on_radio(plain(np.ones((2, 2, 5), int), levels, unit=unit), "random", keys)


def test_energy_detection_needs_time_for_its_samples(fresh):
    trace = coupled(fresh(), np.eye(2), 0, np.ones((2, 2, 1, 5)), 360)
    with pytest.raises(InputError, match="energy detection needs mini-slots that take time"):
        on_radio(trace, "csma", {"energy_detection": True})


@pytest.mark.parametrize(
    "name", ["algorithm1", "listen-auction", "tracking-auction", "game-of-thrones"]
)
def test_contention_that_is_computed_ahead_is_refused(name):
    flags = "--set transceiver.half_duplex=false --set transceiver.retune_us=0"
    with pytest.raises(InputError, match=f"{name} cannot run on this transceiver.*{flags}$"):
        on_radio(DATA / "trace-v1.h5", name, "wifi")


@pytest.mark.parametrize(
    "use", [lambda r: r.sound([0]), lambda r: r.readings, lambda r: r.transmit([0], rate=1)]
)
def test_the_ideal_radio_keeps_readings_only_if_asked(fresh, use):
    class Forgets(mac.Policy):
        def run(self, radio):
            use(radio)

    with pytest.raises(InputError, match="uses_csi"):
        on_radio(timed(fresh(), np.ones((1, 1, 5), int)), Forgets(), "ideal")
