"""The NR rate: against the standard, real blocks, and plain reasoning."""

import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS, one_link, samples, small
from hypothesis import given
from hypothesis import strategies as st

from slotwave import phy
from slotwave.datasets import InputError
from slotwave.phy.link import information
from slotwave.phy.link.nr_adaptation import choose, mode_information, success
from slotwave.phy.link.nr_error_rates import schemes

NR = {"rate.model": "nr", "radio.symbols_per_slot": 14}
SQUARE = {"tx": 2, "rx": 2, "mode": "multiplexing"}


def flat(snr_db, elements=672, **rate):
    """Return the NR rate of flat streams, whose SNRs are on the last axis."""
    sinr = 10 ** (np.asarray(snr_db, dtype=float)[..., None, :] / 10) * np.ones((elements, 1))
    return phy.spectral_efficiency(sinr, model="nr", **rate)


@pytest.mark.parametrize(("table", "top_bps_hz"), [(1, 5.542), (2, 7.325)])
def test_the_widest_carrier_reaches_the_top_mcs(table, top_bps_hz):
    assert flat([40], 273 * 12 * 14, mcs_table=table) == pytest.approx(top_bps_hz, abs=1e-3)


def test_a_weak_stream_is_dropped():
    assert flat([25, -10]) >= 5.41
    assert flat([25, 25]) > 10.8


def test_mcs_14_loses_over_a_third_of_its_blocks_at_7_1_db():
    """Sionna's chain has a BLER of 0.40 over 3,000 blocks. The tolerance of 0.05 is 0.03 dB."""
    chance = success(mode_information(np.full((672, 1), 10**0.71)), schemes(1, 48, 14, 14, 1))
    assert 1 - chance[0, 14] == pytest.approx(0.4, abs=0.05)


def test_the_lowest_schemes_carry_data():
    """MCS 0 to 2 have 0.23, 0.31 and 0.38 bit a symbol: TS 38.214 table 5.1.3.1-1."""
    assert flat([[-9], [-5], [-4], [-3.2]]) == pytest.approx([0, 0.23, 0.31, 0.38], abs=0.025)


@pytest.mark.long
@pytest.mark.parametrize("table", [1, 2])
@pytest.mark.parametrize("elements", [144, 672, 9000])
def test_goodput_never_falls_as_the_snr_rises_nor_passes_shannons(table, elements):
    snr_db = np.arange(-12, 36, 0.1 if elements > 1000 else 0.02)[:, None]
    rate = flat(snr_db, elements, mcs_table=table)
    assert np.diff(rate).min() > -1e-9
    assert (rate < np.log2(1 + 10 ** (snr_db[:, 0] / 10))).all()


@given(st.lists(st.floats(-15, 35), min_size=1, max_size=4), st.floats(0.01, 5))
def test_more_power_never_lowers_the_rate_on_any_streams(snr_db, more_db):
    assert flat(np.add(snr_db, more_db), 168) >= flat(snr_db, 168) - 1e-9


@pytest.mark.parametrize("order", information.ORDERS)
def test_the_information_curves_against_a_monte_carlo_of_qam(order):
    rng, side = np.random.default_rng(order), 2 ** (order // 2)
    labels = np.arange(side) ^ (np.arange(side) >> 1)
    levels = np.linspace(-1, 1, side)
    levels /= np.sqrt(2 * np.mean(levels**2))
    for sinr in 2.0 ** (order + np.array([-5, -2, 0, 1])):
        sent = rng.integers(side, size=100_000)
        received = levels[sent] + rng.normal(size=len(sent)) / np.sqrt(2 * sinr)
        likely = np.exp(-sinr * (received[:, None] - levels) ** 2)
        lacking = sum(
            np.log2(
                likely.sum(1) / (likely * ((labels ^ labels[sent, None]) >> bit & 1 == 0)).sum(1)
            )
            for bit in range(order // 2)
        )
        ours = information.information(np.array(sinr))[order // 2 - 1]
        noise = 2 * lacking.std() / np.sqrt(len(sent))
        assert ours == pytest.approx(order - 2 * lacking.mean(), abs=0.02 + 4.5 * noise)


@IDEAL_SUBCARRIERS
@pytest.mark.long  # most cases compile kernels of their own
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"fading.time": "doppler", "rate": {"csi_delay_slots": 3, "pilot_symbols": 2}},
        {"antennas": SQUARE, "radio.subcarriers": 30, "rate.mcs_table": 2},
        {"radio.subcarriers": 205, "network.channels": 1, "rate.pilot_symbols": 2},
        {
            "radio.subcarriers": 100,
            "network.channels": 1,
            "antennas": SQUARE,
            "rate.csi_delay_slots": 2,
        },
        {"antennas": SQUARE, "radio.leakage": True, "rate.csi_delay_slots": 40},
        {"antennas": {"tx": 2, "rx": 2}, "rate.csi_delay_slots": 5, "interferers.count": 2},
        {
            "antennas": {"tx": [4, 2, 3], "rx": [2, 3, 3], "mode": "multiplexing"},
            "rate": {"csi_delay_slots": 5, "control_symbols": 2},
            "interferers": {"count": 2, "duty_cycle": 0.5, "mean_burst_slots": 9},
        },
    ],
)
def test_the_engines_agree(generate, changes):
    scenario = small(
        "umi-sc", NR | {"fading.speed_kmh": 20, "qos.max_bps_hz": 24} | changes, slots=70
    )
    fast, reference = (samples(generate(scenario, engine=e)) for e in ("fast", "sionna"))
    assert len(np.unique(reference)) > 10
    # The choice of MCS is a step, so rounding at its edge can move a sample by several levels.
    assert (np.abs(fast - reference) > 1).mean() < 0.003
    assert (fast != reference).mean() < 0.01


def test_of_two_sure_blocks_of_one_size_the_lower_rank_is_chosen():
    table = schemes(1, 48, 14, 14, 2)
    same = np.zeros_like(table.bps_hz)
    same[0, 28] = same[1, 5] = 1
    strongest_db = next(
        db for db in np.arange(15, 30, 0.02) if chances(db, table)[0, 28] > 1 - 1e-7
    )
    assert chances(strongest_db, table)[1, 5] > chances(strongest_db, table)[0, 28]
    assert choose(two_modes(strongest_db), table._replace(bps_hz=same), 0.1) == (1, 28)


def two_modes(snr_db):
    return mode_information(np.full((1, 2), 10 ** (snr_db / 10)))


def chances(snr_db, table):
    return success(two_modes(snr_db), table)


def test_a_block_is_as_good_as_its_worst_code_block():
    """Compare the same resource elements interleaved, and with all the weak ones at one end."""
    mixed = np.tile(10 ** (np.array([8.0, 25]) / 10), 20_000)[:, None]
    assert phy.spectral_efficiency(mixed, model="nr") > 3.3
    apart = phy.spectral_efficiency(np.sort(mixed, axis=0), model="nr")
    assert apart == pytest.approx(flat([8], 40_000), rel=0.05)


@pytest.mark.parametrize("subcarriers", [12, 240])
def test_an_iid_trace_is_the_rate_of_its_frequency_response(generate, subcarriers):
    changes = {"fading.profile": "epa", "antennas": SQUARE, "radio.subcarriers": subcarriers}
    scenario = one_link(12, NR | changes, slots=200)
    streams = phy.sinr(phy.frequency_response(scenario)[0], 12, mode="multiplexing")
    rate = phy.spectral_efficiency(np.tile(streams, (1, 14, 1)), model="nr")
    assert generate(scenario).mean_qos.item() == pytest.approx(rate.mean(), abs=1 / 256)


def test_pilots_and_control_cost_their_symbols(generate):
    still = one_link(40, NR | {"fading.profile": "none", "radio.subcarriers": 600}, slots=2)
    busy = still.replace({"rate": {"control_symbols": 2, "pilot_symbols": 3}})
    share = generate(busy).mean_qos / generate(still).mean_qos
    assert share == pytest.approx(9 / 14, rel=0.03)  # block sizes come in steps of 3 %


def test_an_old_report_costs_nothing_at_rest_and_much_at_speed(generate):
    def kept(speed_kmh):
        changes = {"fading": {"profile": "epa", "time": "doppler", "speed_kmh": speed_kmh}}
        fresh = one_link(15, NR | changes, slots=2000, realizations=4)
        late = fresh.replace({"rate.csi_delay_slots": 4})
        return generate(late).mean_qos.mean() / generate(fresh).mean_qos.mean()

    assert kept(0) == pytest.approx(1)
    assert 0.98 > kept(3) > kept(15) > kept(60)
    assert kept(60) < 0.5  # the report is then of another channel, and half of those are better


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rate": {"control_symbols": 3, "pilot_symbols": 6}}, "leave 60 resource elements"),
        ({"rate.csi_delay_slots": 1, "fading.time": "iid"}, "outdated CSI says nothing"),
    ],
)
def test_a_slot_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        small("uma", NR | changes)
