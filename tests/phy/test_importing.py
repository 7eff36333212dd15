"""Imported rays and impulse responses, compared with the sum written out in NumPy."""

import numpy as np
import pytest

from slotwave import mac, phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.backend.loading import sionna

FINE = phy.Scenario(
    network={"channels": 2},
    radio={"guard_band_khz": 2000},
    qos={"step_bps_hz": 1 / 1024, "max_bps_hz": 24},
    slots=300,
)
RNG = np.random.default_rng(0)


@pytest.fixture
def imported(fresh):
    def run(gains, **options):
        options = {"scenario": FINE, "snr_db": 10} | options
        return phy.import_rays(gains, fresh(), progress=False, **options)

    return run


def normal(*shape):
    return RNG.normal(size=shape) + 1j * RNG.normal(size=shape)


def rates(taps, delays_s):
    """Return the rates of taps [link, rx, tx, ray, slot], at 10 dB on the strongest eigenmode."""
    turned = np.exp(-2j * np.pi * FINE.frequencies_hz[..., None, None] * delays_s)
    h = np.einsum("nijpt,ksnp->nktsij", taps, turned)
    return np.log2(1 + 10 * np.linalg.svd(h, compute_uv=False)[..., 0] ** 2).mean(axis=3)


class OnChannel0(mac.Policy):
    def run(self, radio):
        radio.hold(np.zeros(radio.links, int))


def test_each_link_keeps_its_own_power_in_every_slot(imported):
    trace = imported(np.sqrt([[1.6], [0.4]]))
    assert np.abs(trace.levels[trace.read()] - np.reshape([4.087, 2.322], (2, 1, 1))).max() < 2e-3
    assert trace.link_budget["snr_db"][0] == pytest.approx(10 * np.log10([16, 4]))
    assert "tx_position_m" not in trace.link_budget


@pytest.mark.parametrize("engine", ["fast", "sionna"])
def test_rays_turn_at_their_own_doppler_shifts(imported, engine):
    links = 18  # more than one group
    gains, delays_s = normal(links, 5), 1e-6 * RNG.random((links, 5))
    shifts_hz = RNG.uniform(-900, 900, (links, 5))
    trace = imported(
        gains.T, delays_s=delays_s.T, shifts_hz=shifts_hz.T, axes="ray,link", engine=engine
    )
    taps = gains[..., None] * np.exp(2j * np.pi * shifts_hz[..., None] * np.arange(300) / 14e3)
    expected = rates(taps[:, None, None], delays_s)
    assert trace.levels[trace.read()] == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("engine", ["fast", "sionna"])
def test_impulse_responses_stay_in_their_slots_and_realizations(imported, engine, monkeypatch):
    monkeypatch.setattr("slotwave.phy.engines.fast.engine.block_slots", lambda _: 64)
    taps, delays_s = normal(2, 3, 2, 2, 4, 129), 1e-7 * np.arange(4)
    trace = imported(taps, delays_s=delays_s, axes="realization,link,rx,tx,ray,slot", engine=engine)
    expected = rates(taps[1], np.tile(delays_s, (3, 1)))
    assert trace.levels[trace.read(1)] == pytest.approx(expected, abs=2e-3)


def test_the_other_transmitters_rays_are_the_cross_paths(imported):
    power = np.array([[4, 0.1], [0.3, 2], [0, 9]])
    coupled = FINE.replace({"network.coupling": "sinr"})
    options = {"axes": "link,transmitter", "transmitters": [0, 1, 1], "scenario": coupled}
    trace = imported(np.sqrt(power), **options)
    full_load_db = 10 * np.log10([40 / 2, 20 / 4, 90])
    assert trace.cross_gains().full_load_sinr_db() == pytest.approx(full_load_db, abs=1e-4)
    outcome = mac.replay(trace, {"it": OnChannel0()}, progress=False)
    sinr = np.array([40 / (1 + 1 + 1), 20 / (1 + 3 + 20), 90 / (1 + 0 + 90)])
    assert outcome["it"].link_rate[0] == pytest.approx(np.log2(1 + sinr), abs=5e-3)


def test_faint_interference_leaves_a_selective_link_the_rate_that_it_has_alone(imported):
    gains = (np.eye(2) + 1e-6)[..., None] * [1, -1]
    options = {"axes": "link,transmitter,ray", "delays_s": [0, 2e-6], "slots": 10}
    trace = imported(gains, scenario=FINE.replace({"network.coupling": "sinr"}), **options)
    outcome = mac.replay(trace, {"it": OnChannel0()}, progress=False)["it"]
    assert outcome.link_rate[0] == pytest.approx(trace.mean_qos[0, :, 0], abs=3e-3)


def test_absolute_gains_take_the_scenarios_power_and_noise(imported):
    snr_db = 12 - 100 + 173.975 - 10 * np.log10(180e3) - 5
    trace = imported([[1e-5]], snr_db=None)
    assert trace.mean_qos == pytest.approx(np.log2(1 + 10 ** (snr_db / 10)), abs=1e-3)
    with pytest.warns(SlotwaveWarning, match="for normalized gains, give snr_db"):
        imported([[1]], snr_db=None)


def test_a_link_without_a_path_is_kept_and_reported(imported):
    with pytest.warns(SlotwaveWarning, match="no path for 1 of 2 links.*link 0"):
        trace = imported([[0, 0], [1, 0]], delays_s=[[-1, -1], [0, -1]])
    assert trace.mean_qos[0, :, 0] == pytest.approx([0, np.log2(11)], abs=1e-3)


@pytest.mark.parametrize(
    ("gains", "options", "message"),
    [
        ([1, 2], {}, "each of the 1 axes"),
        ([[1, 2]], {"axes": "slot,ray"}, "one axis as link"),
        ([[1, 2]], {}, "several rays need delays_s"),
        ([[1, 2], [1]], {}, "ragged"),
        ([[np.nan]], {}, "finite"),
        ([[1, 2]], {"delays_s": [0, 30]}, "give it in seconds"),
        ([[1, 2]], {"delays_s": [0.11, 0.37]}, "give it in seconds"),
        ([[1, 2]], {"axes": ["link", "tap"]}, "unknown axis 'tap'"),
        ([[1, 2]], {"delays_s": [0, 0, 0]}, r"the shape \(1, 2\)"),
        ([[1, 2]], {"axes": "link,slot", "shifts_hz": 5}, "leave out shifts_hz"),
        ([[1, 2]], {"axes": "link,slot", "slots": 9}, "the gains have 2"),
        (np.ones((3, 2)), {"axes": "link,transmitter"}, "3 receivers and 2 transmitters"),
        ([[1]], {"transmitters": [1]}, "from 0 to 0"),
        ([[1]], {"snr_db": [3, 4]}, "one number"),
        ([[1]], {"scenario": "epa-alien"}, "no interferers"),
    ],
)
def test_what_is_unclear_is_refused(imported, gains, options, message):
    with pytest.raises(InputError, match=message):
        imported(gains, **options)


def test_a_data_set_as_a_channel_model_is_said_to_drop_and_shuffle(generate):
    def examples():
        while True:
            yield np.ones((2, 1, 1, 1, 1, 1), np.complex64), np.zeros((2, 1, 1), np.float32)

    model = sionna.phy.channel.CIRDataset(examples, 4, 2, 1, 1, 1, 1, 1)
    with pytest.warns(SlotwaveWarning) as caught:
        generate(FINE.replace({"network.links": 1}, slots=4, realizations=1), channel_model=model)
    told = [str(each.message) for each in caught if "import_rays" in str(each.message)]
    assert "has 2 receivers" in told[0]
    assert "shuffles" in told[1]


@pytest.mark.parametrize("rx", [1, 4])
@pytest.mark.parametrize("engine", ["fast", "sionna"])
def test_an_array_gains_nothing_over_the_ici_of_a_given_ray(imported, rx, engine):
    turns, carriers = 0.1, np.arange(12)  # a shift of a tenth of the subcarrier spacing
    shares = np.sinc(np.subtract.outer(carriers, carriers) + turns) ** 2
    kept = np.sinc(turns) ** 2
    sinr = kept / (shares.sum(axis=1) - kept + 1e-3 / rx)
    trace = imported(
        np.exp(1j * np.arange(rx)).reshape(1, rx, 1),
        axes="link,rx,ray",
        shifts_hz=[turns * 15e3],
        snr_db=30,
        scenario=FINE.replace({"radio.leakage": True}, slots=20),
        engine=engine,
    )
    assert trace.mean_qos[0, 0] == pytest.approx(np.log2(1 + sinr).mean(), abs=0.02)
