import h5py
import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS, SIGMAS, samples, small

from slotwave import phy
from slotwave.datasets import InputError


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in phy.PRESETS if name != "city"])
def test_presets_are_neither_dead_nor_saturated(generate, name):
    size = (
        {"slots": 20, "realizations": 1}
        if name == "uma-cells"
        else {"slots": 200, "realizations": 10}
    )
    trace = generate(phy.Scenario.preset(name).replace(size))
    summary = trace.summary()
    assert summary["dead_share"] < 0.15
    if name == "nr":  # near users reach the standard's top MCS, which no level may cut off
        assert summary["saturated_share"] < 0.3
        assert samples(trace).max() < len(trace.levels) - 1
    elif name == "wifi":  # a station near its access point has 802.11ax's highest rate
        assert summary["saturated_share"] < 0.4
    else:
        assert summary["saturated_share"] < 0.15 or name == "subbands"  # the authors' cap


@pytest.mark.long
@pytest.mark.parametrize(
    ("time", "engine", "slots"),
    [
        ("iid", "fast", 9001),
        ("doppler", "fast", 70_001),
        ("iid", "sionna", 700),
        ("doppler", "sionna", 700),
    ],
)
def test_values_depend_on_no_size_and_no_worker_count(generate, time, engine, slots):
    changes = {"fading.time": time, "interferers": {"count": 1, "duty_cycle": 0.5}}
    scenario = small("selective", changes, slots=slots, realizations=2)
    short = generate(scenario, engine=engine, workers=1)
    long = generate(scenario.replace(slots=2 * slots, realizations=3), engine=engine, workers=3)
    assert np.array_equal(samples(long)[:2, ..., :slots], samples(short))
    assert np.array_equal(long.link_budget["snr_db"][:2], short.link_budget["snr_db"])
    assert (samples(short)[0] != samples(short)[1]).mean() > 0.5


@pytest.mark.parametrize("time", ["iid", "doppler"])
def test_interferers_leave_the_links_as_they_were(generate, time):
    scenario = small("uma", {"fading.time": time}, slots=20_000)
    clean = generate(scenario)
    jammed = generate(
        scenario.replace({"interferers": {"count": 2, "power_dbm": 70, "channels": [0, 2]}})
    )
    assert np.array_equal(samples(clean)[:, :, 1::2], samples(jammed)[:, :, 1::2])
    assert (samples(jammed) <= samples(clean)).all()
    assert samples(jammed).sum() < 0.9 * samples(clean).sum()
    for name in ("tx_position_m", "snr_db"):
        assert np.array_equal(clean.link_budget[name], jammed.link_budget[name])


@IDEAL_SUBCARRIERS
@pytest.mark.parametrize("time", ["iid", "doppler"])
def test_links_fade_independently_also_across_groups(generate, time):
    changes = {"network.links": 34, "network.channels": 1, "fading.time": time}
    changes |= {"fading.speed_kmh": 1000} if time == "doppler" else {}
    qos = samples(generate(small("rayleigh", changes, slots=4000)))[0, :, 0]
    # A sum of 20 sinusoids has fewer degrees of freedom than it has samples.
    limit = SIGMAS / np.sqrt(4000 if time == "iid" else 400)
    assert np.abs(np.corrcoef(qos) - np.eye(34)).max() < limit


def test_the_stored_scenario_gives_the_same_trace(generate):
    first = generate(small("epa-alien", seed=7))
    again = generate(phy.Scenario.from_toml(first.provenance["scenario"]), compress=True)
    assert np.array_equal(samples(first), samples(again))
    assert again.path.stat().st_size < first.path.stat().st_size
    assert not np.array_equal(samples(first), samples(generate(small("epa-alien", seed=8))))


def test_the_file_is_format_version_1(generate):
    trace = generate(small("epa-alien", realizations=2))
    with h5py.File(trace.path) as file:
        qos, levels = file["qos"], file["levels"]
        assert (file.attrs["format"], file.attrs["format_version"]) == ("slotwave-trace", 1)
        assert (qos.dtype, qos.shape, qos.fletcher32, qos.compression) == (
            np.uint8,
            (2, 3, 4, 600),
            True,
            None,
        )
        assert [axis.label for axis in qos.dims] == ["realization", "link", "channel", "slot"]
        assert dict(levels.attrs)["unit"] == "bit/s/Hz"
        assert (levels.attrs["delta_min"], levels[1], levels[-1]) == (0.5, 1 / 16, 12)
        assert file["mean_qos"][()] == pytest.approx(levels[()][qos[()]].mean(axis=3))
        assert file["link_budget/snr_db"].shape == (2, 3)
    assert generate(small("epa", {"qos.step_bps_hz": 0.01})).read().dtype == np.uint16


@pytest.mark.parametrize("engine", ["fast", "sionna"])
def test_a_trace_is_generated_again_from_itself_on_its_own_engine(generate, engine):
    scenario = phy.Scenario.preset("tdl-a").replace(slots=50, realizations=1, seed=4, name="mine")
    first = generate(scenario, engine=engine)
    for again in (generate(first), generate(str(first.path))):
        assert np.array_equal(again.read(), first.read())
        assert (again.name, again.provenance["engine"]) == ("mine", engine)
    assert generate(first, engine="fast").provenance["engine"] == "fast"
    assert phy.Scenario.load(first.path) == scenario
    with pytest.raises(InputError, match="overwrite the input"):
        phy.generate(first, first.path, force=True)


def test_a_trace_that_its_scenario_would_not_give_is_refused(generate, plain):
    with pytest.raises(InputError, match="stores no scenario"):
        generate(plain([0, 1], [0, 1]))
    path = plain([0, 1], [0, 1]).path
    with h5py.File(path, "a") as file:
        file.attrs.update(scenario="slots = 2", channel_model="Mine 1234")
    with pytest.raises(InputError, match=r"channel model of your own \(Mine 1234\)"):
        generate(path)
