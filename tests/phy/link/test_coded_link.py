"""The coded link: its chain against Sionna's own, and the NR rate against it."""

import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

from slotwave import phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.backend.loading import sionna, tf
from slotwave.phy.link import curves
from slotwave.phy.link.coding import coder
from slotwave.phy.link.estimation import estimate, pilots
from slotwave.phy.link.fading_slots import FadingSlots
from slotwave.phy.link.transport_blocks import transport_blocks

STILL = phy.Scenario(fading={"profile": "none"}, radio={"symbols_per_slot": 14})
NR = phy.Scenario.preset("nr")


def simulate(scenario, snr_db, mcs=None, **options):
    return phy.simulate_link(scenario, snr_db, mcs, progress=False, **options)


@pytest.mark.parametrize(("mcs", "symbols", "layers"), [(14, 168, 1), (24, 4202, 2)])
def test_the_symbols_are_those_of_sionnas_transport_block_encoder(mcs, symbols, layers):
    block = transport_blocks(1, symbols)[mcs]
    theirs = sionna.phy.nr.TBEncoder(
        block.bits,
        symbols * block.order,
        block.code_rate,
        block.order,
        layers,
        channel_type="PDSCH",
    )
    bits = np.random.default_rng(0).integers(2, size=(2, block.bits))
    expected = sionna.phy.mapping.Mapper("qam", block.order)(theirs(tf.cast(bits, tf.float32)))
    assert (theirs.tb_size, theirs.num_cbs) == (block.bits, block.code_blocks)
    assert np.array_equal(coder(block, layers).encode(bits), expected)
    noise = np.full(expected.shape, 0.001)
    assert coder(block, layers).is_received(bits, expected.numpy(), noise).all()
    assert not coder(block, layers).is_received(bits[::-1], expected.numpy(), noise).any()


@pytest.mark.long
@pytest.mark.parametrize(("mcs", "near_db"), [(0, -4), (14, 7.9), (25, 17.1)])
def test_without_fading_a_bler_of_0_1_lies_within_0_3_db_of_the_traces(mcs, near_db):
    """No block of the error table has this size."""
    table = simulate(STILL, near_db + np.array([-0.3, 0, 0.3]), mcs, max_slots=300, max_errors=300)
    slope, level = np.polyfit(table["snr_db"], stats.norm.ppf(table["trace_bler"]), 1)
    assert table["trace_bler"].min() < 0.1 < table["trace_bler"].max()
    earlier, later = (
        stats.norm.cdf(level + slope * (table["snr_db"] + shift)).mean() for shift in (-0.3, 0.3)
    )
    assert later < table["bler"].mean() < earlier


@pytest.mark.long
@pytest.mark.parametrize("mcs", [None, 10])
def test_on_2_x_2_with_fading_and_isi_ici_the_goodput_is_within_5_percent(mcs):
    scenario = NR.replace({"radio.subcarriers": 24, "rate.mcs_table": 1}, seed=1)
    (point,) = simulate(scenario, 0 if mcs is None else 6, mcs, max_slots=100).itertuples()
    noise = np.sqrt(point.trace_bler / point.blocks)  # of the ratio, as both see the same slots
    assert point.bps_hz / point.trace_bps_hz == pytest.approx(1, abs=0.05 + 2 * noise)
    assert point.bps_hz_low < point.bps_hz < point.bps_hz_high
    assert (point.mean_rank < 1.5) == (mcs is None)


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"antennas.correlation": "high"},
        {"fading.profile": "tdl-d"},
        {"fading.profile": "cdl-c"},
    ],
)
def test_each_beam_gets_the_isi_and_ici_that_the_model_says(changes):
    """Transmit on the strongest mode, through Sionna's OFDM blocks and a time-domain channel."""
    harsh = {"fading": {"delay_spread_ns": 1500, "speed_kmh": 400}, "radio.subcarriers": 24}
    fading, rng = FadingSlots(NR.replace(harsh).replace(changes), 0, 40), np.random.default_rng(0)
    precoders = np.linalg.svd(fading.now.h)[2][..., 0, :].conj()
    sent, slots = 1j ** rng.integers(4, size=(40, 14, 24, 1)) * precoders, np.arange(40)
    received = fading.on_beams(slots, fading.send(slots, sent, np.zeros(40), rng)[..., None])
    error, isi_ici_power = (
        np.abs(received - fading.now.h @ sent[..., None])[..., 0] ** 2,
        fading.now.isi_ici_power,
    )
    assert isi_ici_power.mean() > 0.005
    assert error.mean(axis=(0, 1, 2)) == pytest.approx(isi_ici_power.mean(axis=(0, 1, 2)), rel=0.2)


def test_the_estimate_errs_by_as_much_as_it_says():
    scenario = NR.replace({"radio.leakage": False, "fading.speed_kmh": 120})
    fading, slots, noise = FadingSlots(scenario, 0, 60), np.arange(60), np.full(60, 0.1)
    sent = np.zeros((60, 14, 48, 2), complex)
    sent[:, [2, 11]] = pilots(2, 48, 2)
    h, variance = estimate(
        fading, slots, fading.send(slots, sent, noise, np.random.default_rng(0)), noise
    )
    errors = (np.abs(h - fading.now.h) ** 2).mean(axis=(1, 2, 3, 4))
    assert errors.mean() == pytest.approx(variance.mean(), abs=SIGMAS * stats.sem(errors))
    assert errors.mean() < 0.1 / 3  # the raw pilots err by the noise


@pytest.mark.long
def test_an_estimated_channel_loses_more_blocks():
    scenario = STILL.replace(
        {"radio.symbols_per_slot": 15, "rate": {"model": "nr", "pilot_symbols": 1}}
    )
    known, guessed = (
        simulate(scenario, 7.6, 14, estimate=e, max_slots=400, max_errors=400)
        for e in (False, True)
    )
    assert guessed["bler_low"].item() > known["bler_high"].item()
    assert guessed["trace_bler"].item() == known["trace_bler"].item()


@pytest.mark.long
def test_a_point_stops_at_its_errors_and_a_seed_repeats():
    table = simulate(STILL, [3, 7.5, 12], 14, max_slots=250, max_errors=90)
    assert table["slots"].tolist() == [100, 250, 250]
    assert table.equals(simulate(STILL, [3, 7.5, 12], 14, max_slots=250, max_errors=90))
    assert table["mbps"].iloc[-1] == pytest.approx(368 / 1000)  # a block of 368 bits each ms


def test_the_intervals_cover_the_truth():
    rng, hits = np.random.default_rng(0), []
    for _ in range(300):
        offered = rng.choice([1.0, 3.0], 100)
        point = curves.Point(
            None, 0, [1] * 100, list(rng.random(100) > 0.1), list(offered), [1] * 100
        )
        row = curves.summary(point)
        hits.append(
            [row["bler_low"] < 0.1 < row["bler_high"], row["bps_hz_low"] < 1.8 < row["bps_hz_high"]]
        )
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=SIGMAS * np.sqrt(0.95 * 0.05 / 300))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"snr_db": []}, "snr_db must be"),
        ({"snr_db": "10"}, "snr_db must be"),
        ({"snr_db": [0, np.nan]}, "snr_db must be"),
        ({"snr_db": np.linspace(0, 1, 1001)}, "1,000 points"),
        ({"mcs": 29}, "an MCS of table 1"),
        ({"mcs": 1.5}, "an MCS of table 1"),
        ({"rank": 2}, "the rank of 1 x 1"),
        ({"estimate": True}, "needs pilots"),
        ({"max_slots": 0}, "max_slots"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        phy.simulate_link(STILL, **{"snr_db": 0} | arguments)


def test_it_says_that_interferers_are_left_out():
    with pytest.warns(SlotwaveWarning, match="interferers are left out"):
        table = simulate(STILL.replace({"interferers.count": 1}), -30, max_slots=2)
    assert (table["blocks"].item(), table["bps_hz"].item()) == (0, 0)
