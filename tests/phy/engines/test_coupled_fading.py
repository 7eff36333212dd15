"""The fading in a coupled trace, its error against the exact SINR, and slots that are spaced."""

import h5py
import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS, SIGMAS, replay, samples, small
from plain_sinr import PlainSinr
from reuse import exact_points, replayed_choices
from scipy import special

from slotwave import phy
from slotwave.phy.engines import coupled_fading

pytestmark = IDEAL_SUBCARRIERS
SINR = {"network.coupling": "sinr"}
INTERFERERS = {
    "interferers": {"count": 3, "power_dbm": 65, "duty_cycle": 0.5, "mean_burst_slots": 9}
}


def stored(trace):
    with h5py.File(trace.path) as file:
        return file["coupling/fading"][()]


@pytest.mark.parametrize("engine", ["fast", "sionna"])
@pytest.mark.parametrize("time", ["doppler", "iid"])
def test_the_samples_are_those_of_collisions_and_follow_from_the_fading(generate, time, engine):
    """An interferer on part of a channel forces all subcarriers to be stored: rates are exact."""
    changes = INTERFERERS | {"fading.time": time, "interferers.subcarriers": 5, "rate.gap_db": 2}
    scenario = small("epa", changes, slots=40)
    trace = generate(scenario.replace(SINR), engine=engine)
    assert np.array_equal(samples(trace), samples(generate(scenario, engine=engine)))
    plain, values = PlainSinr(trace), trace.levels[trace.read()]
    for link, channel, slot in np.ndindex(values.shape):
        alone = np.where(np.arange(3) == link, channel, -1)
        lost = min(plain.rate(link, slot, alone, np.ones(3)), 12) - values[link, channel, slot]
        assert -2e-3 < lost < 1 / 16 + 2e-3


@pytest.mark.parametrize("time", ["doppler", "iid"])
def test_the_fading_depends_on_no_block_and_no_length(generate, monkeypatch, time):
    scenario = small("selective", SINR | INTERFERERS | {"fading.time": time}, slots=300)
    whole = generate(scenario, workers=1)
    monkeypatch.setattr(coupled_fading, "block_slots", lambda *_, most: 128)
    cut = generate(scenario.replace(slots=400), workers=2)
    assert np.abs(stored(cut)[..., :300] - stored(whole)).max() <= 1
    assert np.array_equal(samples(cut)[..., :300], samples(whole))


def test_all_series_are_independent_rayleigh_fading_at_the_published_correlation(generate):
    trace = generate(phy.Scenario.preset("subbands").replace(slots=4000, realizations=1))
    power = PlainSinr(trace).fading.reshape(-1, 4000)

    def assert_mean(samples, expected, slack):
        error = SIGMAS * samples.std() / np.sqrt(len(samples))
        assert samples.mean() == pytest.approx(expected, abs=error + slack)

    # Sums of 20 sinusoids are not quite Gaussian: their power's variance is 0.95.
    assert_mean(power.mean(axis=1), 1, 0)
    assert_mean((power < 0.1).mean(axis=1), 1 - np.exp(-0.1), 0.004)
    next_slot = [np.corrcoef(row[1:], row[:-1])[0, 1] for row in power]
    assert_mean(np.array(next_slot), (special.j0(2 * np.pi * 10 * 0.02) ** 2 - 0.05) / 0.95, 0.005)
    assert np.abs(np.corrcoef(power) - np.eye(len(power))).max() < 0.25


def test_a_few_points_give_the_exact_sum_rate_within_a_per_cent(generate):
    changes = SINR | {"network": {"links": 8, "channels": 2, "radius_m": 60}, "fading.time": "iid"}
    scenario = phy.Scenario.preset("tdl-a").replace(changes, slots=1500, realizations=1)
    trace = generate(scenario)
    with exact_points():
        exact = generate(scenario)
    assert (stored(trace).shape[4], stored(exact).shape[4]) == (6, 12)
    claimed, true = replayed_choices("local-search", trace, exact)
    assert claimed == pytest.approx(true, rel=0.01)


def test_the_smallest_pool_gives_the_sum_rate_of_a_series_for_each_pair(generate):
    scenario = phy.Scenario.preset("subbands").replace(slots=4000, realizations=1)
    exact, shared = generate(scenario), generate(scenario.replace({"network.fading_pool": 1}))
    assert [t.summary()["coupling"]["is_pool_shared"] for t in (exact, shared)] == [False, True]
    for policy in ("local-search", "random-power"):
        rates = [replay(trace, policy).link_rate.sum() for trace in (exact, shared)]
        assert rates[1] == pytest.approx(rates[0], rel=0.01)


@pytest.mark.parametrize(("symbols", "interval_symbols"), [(1, 70), (14, 42), (3, 3)])
def test_spaced_slots_are_samples_of_the_same_process(symbols, interval_symbols):
    dense = small("epa", {"fading.speed_kmh": 60}, slots=90 * interval_symbols)
    radio = {"symbols_per_slot": symbols, "slot_interval_ms": interval_symbols / 14}
    every = phy.frequency_response(dense)
    kept = np.add.outer(interval_symbols * np.arange(90), np.arange(symbols)).ravel()
    for engine in ("fast", "sionna"):
        spaced = phy.frequency_response(dense.replace({"radio": radio}, slots=90), engine=engine)
        assert np.abs(spaced - every[:, kept]).max() < 1e-3


def test_a_report_is_as_old_as_the_spaced_slots_make_it(generate):
    changes = {
        "rate": {"model": "nr", "csi_delay_slots": 2},
        "radio": {"symbols_per_slot": 14, "slot_interval_ms": 20},
    }
    fast, reference = (
        generate(small("epa", changes, slots=60), engine=e) for e in ("fast", "sionna")
    )
    assert (np.abs(samples(fast) - samples(reference)) > 1).mean() < 0.005
    assert fast.provenance["slot_duration_s"] == 0.02
