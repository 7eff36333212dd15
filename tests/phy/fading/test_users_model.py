"""A Sionna model of the user's own, in place of the profile."""

import re
import warnings

import numpy as np
import pytest
from helpers import samples, small

from slotwave import phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.backend.loading import sionna, tf
from slotwave.phy.backend.sionna_generator import seeded
from slotwave.phy.fading import taps, users_model

MODELS = sionna.phy.channel.tr38901
OMNI = MODELS.Antenna("single", "V", "omni", 6e9)


@pytest.mark.long
def test_a_users_model_replaces_the_profile(generate):
    models = sionna.phy.channel.tr38901
    antenna = models.Antenna("single", "V", "omni", 6e9)
    scenario = small("tdl-a", {"network.links": 1}, slots=2100)
    cdl = models.CDL("A", 1e-7, 6e9, antenna, antenna, "downlink", min_speed=1.0)
    with pytest.warns(SlotwaveWarning, match="falls back"):
        trace = generate(scenario, channel_model=cdl)
    assert trace.provenance["channel_model"].startswith("CDL")
    assert 0 < np.abs(np.diff(samples(trace))).max() <= 2
    flat = sionna.phy.channel.RayleighBlockFading(1, 1, 1, 1)
    qos = samples(
        generate(small("tdl-a", {"fading.time": "iid"}), engine="sionna", channel_model=flat)
    )
    assert (qos == qos[:, :, :1]).all()
    assert qos.std(axis=3).min() > 5
    with pytest.raises(InputError, match="must be a Sionna ChannelModel"):
        generate(scenario, engine="sionna", channel_model="tdl")
    with pytest.raises(InputError, match="needs 2 and 1"):
        generate(small("tdl-a", {"antennas.rx": 2}), engine="sionna", channel_model=cdl)


def test_a_users_model_keeps_its_own_correlation():
    scenario = small("rayleigh", {"antennas": {"rx": 2, "correlation": "high"}})
    with pytest.warns(SlotwaveWarning, match="antennas.correlation has no effect"):
        users_model.vet(sionna.phy.channel.RayleighBlockFading(1, 2, 1, 1), scenario)


@pytest.mark.long
def test_a_data_set_of_responses_serves_iid_only(generate):
    def responses():
        for gain in (0.9, 1.0, 1.1):
            yield np.full((1, 1, 1, 1, 1, 4), gain, np.complex64), np.zeros((1, 1, 1), np.float32)

    model = sionna.phy.channel.CIRDataset(responses, 2, 1, 1, 1, 1, 1, 4)
    with pytest.raises(InputError, match="use it with fading"):
        generate(small("epa"), engine="sionna", channel_model=model)
    with pytest.warns(SlotwaveWarning, match="does not follow the seed|shuffles its examples"):
        h = phy.frequency_response(small("rayleigh"), engine="sionna", channel_model=model)
    assert np.unique(h) == pytest.approx([0.9, 1, 1.1])


def test_a_users_model_that_would_mislead(generate):
    models, scenario = sionna.phy.channel.tr38901, small("tdl-a", {"network.links": 1}, slots=9)
    with pytest.warns(SlotwaveWarning, match="does not change with time"):
        generate(scenario, engine="sionna", channel_model=models.TDL("A", 3e-7, 6e9))
    sector = models.Antenna("single", "V", "38.901", 6e9)
    with pytest.warns(SlotwaveWarning, match="mean power"):
        generate(
            scenario,
            engine="sionna",
            channel_model=models.CDL("A", 1e-7, 6e9, sector, sector, "downlink", min_speed=1.0),
        )
    with pytest.raises(InputError, match="set_topology"):
        generate(
            scenario,
            engine="sionna",
            channel_model=models.UMi(6e9, "low", sector, sector, "downlink"),
        )


def said(model, changes=None):
    scenario = small("tdl-a", {"network.links": 2} | (changes or {}), slots=2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        users_model.vet(model, scenario)
    return " | ".join(str(w.message) for w in caught if w.category is SlotwaveWarning)


@pytest.mark.parametrize("fresh_draws", [False, True])
@pytest.mark.long
def test_links_that_would_share_their_large_scale_draws(fresh_draws):
    off = {"enable_pathloss": False, "enable_shadow_fading": False}
    model = MODELS.UMa(6e9, "low", OMNI, OMNI, "downlink", **off, always_generate_lsp=fresh_draws)
    user, base_station, zero = (
        tf.constant([[xyz]], tf.float32) for xyz in ([99, 0, 1.5], [0, 0, 25], [0] * 3)
    )
    model.set_topology(user, base_station, zero, zero, zero, tf.constant([[False]]), los=False)
    text = said(model, {"fading.time": "iid"})
    assert ("large-scale draw" in text) != fresh_draws
    assert "ray offsets" in text
    assert "mean power" not in text


@pytest.mark.long
def test_a_loss_by_polarization_is_reported():
    crossed = MODELS.Antenna("dual", "cross", "omni", 6e9)
    lossy, sound = (
        MODELS.CDL("C", 1e-7, 6e9, OMNI, base_station, "downlink", min_speed=1.0)
        for base_station in (crossed, OMNI)
    )
    assert float(re.search(r"mean power of ([\d.]+),", said(lossy))[1]) == pytest.approx(
        0.6, abs=0.06
    )
    assert said(sound) == ""


@pytest.mark.parametrize(
    ("profile", "changes", "message"),
    [
        ("A", {"antennas.rx": 2}, "same Doppler shifts"),
        ("D", {"antennas.rx": 2, "fading.time": "iid", "interferers.count": 1}, "one direction"),
        ("D", {"fading.static_fraction": 0.5}, "beat"),
    ],
)
def test_a_delay_line_with_a_fault_that_we_correct_only_in_ours(profile, changes, message):
    model = MODELS.TDL(profile, 1e-7, 6e9, min_speed=1.0, num_rx_ant=2)
    assert message in said(model, changes)
    assert said(model) == ""


def test_an_uplink_model_is_reported():
    assert "downlink" in said(MODELS.CDL("A", 1e-7, 6e9, OMNI, OMNI, "uplink", min_speed=1.0))


def test_single_precision_is_refused_before_it_loses_the_phase():
    single, double = (
        MODELS.TDL("A", 1e-7, 28e9, min_speed=120 / 3.6, precision=p) for p in ("single", "double")
    )
    five_s, long = (small("tdl-a", slots=56_000 * seconds) for seconds in (5, 1000))
    with pytest.raises(InputError, match="precision='double'"):
        users_model.vet(single, long)
    assert users_model.vet(double, long)
    assert users_model.vet(single, five_s)
    # Over a nanosecond the channel itself changes by -97 dB, so all else is rounding.
    times_s = 5 + 1e-9 * np.arange(200)
    with seeded(0):
        gains = taps.sample(lambda *a: single(50, *a), times_s, tf.float32).gains
    assert (np.abs(np.diff(gains)) ** 2).sum(axis=3).mean() / 2 < 1e-4


@pytest.mark.long
def test_clusters_that_all_sources_would_share_are_reported():
    pair = MODELS.AntennaArray(1, 2, "single", "V", "omni", 6e9)
    model = MODELS.CDL("D", 1e-7, 6e9, pair, OMNI, "downlink", min_speed=1.0)
    assert "one direction" in said(model, {"antennas.rx": 2, "interferers.count": 1})
    assert said(model, {"antennas.rx": 2}) == ""


class Compiled(sionna.phy.channel.ChannelModel):
    def __init__(self):
        super().__init__()
        self._graph = tf.function(sionna.phy.channel.RayleighBlockFading(1, 1, 1, 1))

    def __call__(self, batch, steps, _=None):
        return self._graph(tf.constant(batch), tf.constant(steps))


@pytest.mark.parametrize("traced_before", [False, True])
def test_a_model_in_a_graph_follows_our_seed_here_and_the_users_elsewhere(traced_before):
    def response(model):
        return phy.frequency_response(
            small("rayleigh", slots=8), engine="sionna", channel_model=model
        )

    model, plain = Compiled(), sionna.phy.channel.RayleighBlockFading(1, 1, 1, 1)
    if traced_before:
        model(1, 1)
    sionna.phy.config.seed = 1
    assert np.array_equal(response(model), response(plain))
    after_ours = model(1, 1)[0]
    sionna.phy.config.seed = 1
    assert np.array_equal(after_ours, model(1, 1)[0])
