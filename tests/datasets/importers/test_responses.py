import h5py
import numpy as np
import pytest
from helpers import slotwave
from scipy import io

from slotwave import datasets, phy
from slotwave.datasets import InputError, SlotwaveWarning

RNG = np.random.default_rng(0)
AT_10_DB = {"quantity": "response", "snr_db": 10, "step": 1 / 1024}


def normal(*shape):
    return (RNG.normal(size=shape) + 1j * RNG.normal(size=shape)) / np.sqrt(2)


@pytest.mark.parametrize("form", ["npy", "mat", "mat 7.3"])
def test_each_link_keeps_its_own_power(tmp_path, form):
    h = np.sqrt([1.6, 0.4])[:, None, None] * np.exp(1j * RNG.random((2, 3, 5)))
    file = tmp_path / f"h.{form[:3]}"
    if form == "mat 7.3":
        with h5py.File(file, "w") as matlab:
            matlab["h"] = np.rec.fromarrays([h.T.real, h.T.imag], names="real,imag")
    else:
        np.save(file, h) if form == "npy" else io.savemat(file, {"h": h})
    with pytest.warns(SlotwaveWarning, match="never change"):
        trace = datasets.import_trace(file, tmp_path / "t.h5", axes="link,channel,slot", **AT_10_DB)
    assert np.abs(trace.levels[trace.read()] - np.reshape([4.087, 2.322], (2, 1, 1))).max() < 2e-3


def test_subcarriers_make_channels_and_antennas_a_beam(tmp_path):
    h = normal(3, 2, 4, 20, 12)
    np.save(tmp_path / "h.npy", h)
    flags = "--quantity response --snr-db 10 --channels 4 --axes link,rx,tx,slot,subcarrier"
    assert slotwave("import", "h.npy", "-o", "t.h5", *flags.split(), cwd=tmp_path).returncode == 0
    trace = datasets.Trace(tmp_path / "t.h5")
    by_channel = h.reshape(3, 2, 4, 20, 4, 3).transpose(0, 4, 3, 5, 1, 2)
    expected = phy.spectral_efficiency(phy.sinr(by_channel, 10))
    assert trace.levels[trace.read()] == pytest.approx(expected - 1 / 32, abs=1 / 32)


def test_a_response_far_from_unit_power_gets_a_warning_unless_the_snr_makes_up_for_it(fresh):
    h, options = 1e-5 * normal(2, 2, 50), AT_10_DB | {"axes": "link,channel,slot"}
    datasets.import_trace(h, fresh(), **options | {"snr_db": 110})
    with pytest.warns(SlotwaveWarning) as caught:
        datasets.import_trace(h, fresh(), **options)
    assert "the mean SNR is -90 dB" in str(caught[0].message)


@pytest.mark.parametrize(
    ("h", "message"),
    [(np.abs(normal(2, 3, 50)), "not as a power"), (normal(2, 3, 50) * [[0], [1], [1]], "guard")],
)
def test_powers_and_guard_subcarriers_get_a_warning(fresh, h, message):
    with pytest.warns(SlotwaveWarning, match=message):
        datasets.import_trace(h, fresh(), axes="link,subcarrier,slot", channels=1, **AT_10_DB)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantity": "sinr_db", "axes": "link,channel,slot"}, "--quantity response"),
        ({"quantity": "response", "axes": "link,channel,slot"}, "needs --snr-db"),
        (AT_10_DB | {"axes": "rx,channel,slot"}, "must have link"),
        (AT_10_DB | {"axes": "link,subcarrier,slot"}, "--channels"),
        (AT_10_DB | {"axes": "link,subcarrier,slot", "channels": 4}, "6 subcarriers do not make 4"),
        (AT_10_DB | {"axes": "link,channel,slot", "channels": 2}, "does not apply"),
    ],
)
def test_what_is_unclear_is_refused(fresh, options, message):
    with pytest.raises(InputError, match=message):
        datasets.import_trace(normal(2, 6, 5), fresh(), **options)
