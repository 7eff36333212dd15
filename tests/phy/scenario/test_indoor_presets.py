"""What the manual says of the presets `factory` and `wifi`."""

import numpy as np
import pytest

from slotwave import phy

FACTORY, WIFI = phy.Scenario.preset("factory"), phy.Scenario.preset("wifi")
SENSING_THRESHOLD_DB = 10  # a replay's default


def test_the_factory_has_28_slots_in_2_ms_and_fits_a_carrier_of_20_mhz():
    assert 28 * FACTORY.radio.slot_duration_s == pytest.approx(2e-3)
    assert FACTORY.frequencies_hz.size <= 51 * 12  # the carrier's resource blocks at 30 kHz


def test_wifi_has_the_channels_and_the_sensing_threshold_of_802_11(generate):
    assert np.diff(WIFI.frequencies_hz[:, 0]) == pytest.approx(20e6)
    noise_dbm = generate(WIFI.replace(slots=1, realizations=1)).link_budget["noise_dbm"][0, 0]
    in_channel_dbm = noise_dbm + 10 * np.log10(WIFI.radio.subcarriers)
    assert in_channel_dbm + SENSING_THRESHOLD_DB == pytest.approx(-82, abs=0.5)


def hidden_share(gains):
    """The share of pairs that cannot sense each other, though one takes 25 % of a link's rate."""

    def rate(sinr_db):
        shannon = np.log2(1 + 10 ** ((sinr_db - WIFI.rate.gap_db) / 10))
        return np.minimum(shannon, WIFI.rate.cap_bps_hz)

    sinr_db = gains.snr_db - 10 * np.log10(1 + 10 ** (gains.inr_db / 10))
    harms = rate(sinr_db) < 0.75 * rate(gains.snr_db)
    senses = gains.heard_db >= SENSING_THRESHOLD_DB
    is_hidden = (harms | harms.T) & ~(senses | senses.T)
    return is_hidden[np.triu_indices(len(is_hidden), 1)].mean()


def test_a_quarter_of_wifis_pairs_are_hidden_terminals(generate):
    trace = generate(WIFI.replace(slots=1, realizations=20))
    shares = [hidden_share(trace.cross_gains(realization)) for realization in range(20)]
    assert 0.2 < np.mean(shares) < 0.3
    assert min(shares[: WIFI.realizations]) > 0.1


def test_a_second_of_wifi_takes_under_3_mb(generate):
    trace = generate(WIFI.replace(slots=round(1 / WIFI.radio.slot_duration_s), realizations=1))
    assert trace.path.stat().st_size < 3e6
