"""A tiny run through every function that has axes in its annotations. It prints the findings.

Run it with NUMBA_DISABLE_JIT=1, so that kernels are seen too. Sizes differ from axis to axis, so
that two axes that are mixed up show.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from axes import Watcher
from helpers import PACKAGES, ROOT, STUDY
from matplotlib.figure import Figure

from slotwave import datasets, mac, phy, study
from slotwave.common import processes
from slotwave.mac.medium.reference import capacity
from slotwave.phy.backend.loading import sionna
from slotwave.phy.engines import overstatement
from slotwave.phy.fading import impulse_response
from slotwave.phy.fading.radio_paths import Paths
from slotwave.phy.network.link_budget import link_budget
from slotwave.study.paper import claims
from slotwave.study.validation import check, network, rates, standards

BASE = {
    "slots": 7,
    "realizations": 1,
    "network": {"links": 3, "channels": 4},
    "radio.subcarriers": 5,
    "fading": {"profile": "custom", "delays_ns": [0, 3000], "powers_db": [0, -3]},
    "interferers": {"count": 2, "duty_cycle": 0.5},
}
ANTENNAS = {"antennas": {"rx": 2, "tx": 3, "mode": "multiplexing"}}
ONE_LINK = {"network.links": 1, "network.channels": 2}
NR_RATE = {
    "rate": {"model": "nr", "csi_delay_slots": 1, "pilot_symbols": 2},
    "radio": {"symbols_per_slot": 30, "leakage": True},
    "slots": 1,
    "interferers.count": 0,
    "network.links": 1,
    "network.channels": 1,
}
SCENARIOS = [
    {"fading": {"k_factor_db": 3, "static_fraction": 0.5}},
    {"fading.profile": "rayleigh", **ONE_LINK},
    {"fading": {"profile": "rayleigh", "time": "iid"}, **ONE_LINK},
    {"fading.time": "iid", "qos.levels_bps_hz": [0, 1, 3], "interferers.count": 0, **ONE_LINK},
    {"fading.k_factor_db": 3, **ANTENNAS, **ONE_LINK},
    {"fading.profile": "none", "antennas": {"rx": 2, "tx": 2}, **ONE_LINK},
    {
        "fading": {"time": "iid", "static_fraction": 0.5},
        "antennas": {"rx": 3, "tx": 2, "correlation": "high"},
        **ONE_LINK,
    },
    NR_RATE,
    NR_RATE | {"antennas.tx": 3},
]
SHORT = {
    "algorithm1": {"c1": 20, "c2": 5, "auction_rounds": 60, "bits": 3},
    "e3": {"c1": 20, "c2": 5, "auction_rounds": 9},
    "e3-thompson": {"c1": 20, "c2": 5, "auction_rounds": 9},
    "game-of-thrones": {"c1": 20, "c2": 30, "c3": 5},
    "beacon": {"first_samples": 2},
    "musical-chairs": {"t0": 20},
    "sic-mmab": {"horizon": 2, "first_phase": 1},
    "selfish-ucb": {"window": 30},
}
PACKETS = """\
Time direction frame subF slot 1stSym nSymbol cellId bwpId rnti tbSize mcs rank rv SINR(dB) TBler
0.0005 DL 0 0 0 1 12 1 0 1 100 5 1 0 20 0
0.0015 DL 0 1 0 1 12 2 0 1 100 5 1 0 10 0
0.0035 DL 0 3 0 1 12 2 0 1 100 5 1 0 11 0
"""
K7 = "datetime,src,dst,channel,mean_rssi,pdr\n1,0,1,11,-70,0.9\n1,0,1,12,-75,0.8\n"


class OutOfRange(mac.Policy):
    def run(self, radio):
        radio.hold([radio.channels] * radio.links)


def generate_all():
    base = phy.Scenario.preset("uma").replace(BASE)
    overstatement.warn_if_overstated = lambda *_: None  # its sample would take minutes
    for changes in SCENARIOS:
        for engine in ("fast", "sionna"):
            phy.generate(base.replace(changes), "t.h5", engine=engine, force=True, workers=1)
    for profile in ("geometric", "cdl-d"):  # summing their rays would too
        clustered = base.replace({"fading.profile": profile, "path_loss.los": "los"})
        paths = Paths(clustered, link_budget(clustered, range(1)).of(0), 0, range(3))
        impulse_response.process(paths, np.arange(2.0))
    impulse_response.rays(paths)
    for engine in ("fast", "sionna"):
        h = phy.frequency_response(base.replace(ANTENNAS), engine=engine)
    phy.spectral_efficiency(phy.sinr(h, np.ones(5), interference=np.ones((2, 1))))
    phy.spectral_efficiency(np.ones((2, 144, 3)), model="nr")
    phy.simulate_link(base.replace(NR_RATE | ANTENNAS), [9, 20], 5, estimate=True, max_slots=3)
    model = sionna.phy.channel.tr38901.TDL("A", 1e-7, 6e9, min_speed=1, precision="double")
    return phy.generate(base, "t.h5", channel_model=model, force=True, workers=1)


def couple_all():
    network = {"sites": 3, "links": 5, "channels": 2, "fading_pool": 5}
    changes = {"network": network, "interferers.count": 1, "fading.profile": "rayleigh"}
    spaced = {"radio": {"symbols_per_slot": 2, "subcarriers": 3}, "slots": 7, "realizations": 1}
    cells = phy.Scenario.preset("uma-cells").replace(changes | spaced)
    for engine in ("sionna", "fast"):
        trace = phy.generate(cells, "cells.h5", engine=engine, force=True, workers=1)
    trace.summary()
    policies = {
        "fixed": mac.make_policy("local-search", fixed=True),
        "algorithm1": mac.make_policy("algorithm1", c1=1, c2=1, auction_rounds=2, bits=1),
        **{name: name for name in ("polite-reuse", "local-search", "selfish-ucb")},
    }
    results = mac.replay(trace, policies, mini_slot_share=0.1)
    study.plot_sharing(trace, Figure().subplots(), outcome=results["fixed"])
    mac.check_policy("hungarian", slots=10, coupling="sinr")


def move_all():
    tracks = "time_s,mover,x_m,y_m\n0,rx0,50,0\n1,rx0,60,0\n"
    base = phy.Scenario.preset("uma").replace(BASE).replace({"network.channels": 2}, slots=3)
    cells = {"layout": "hexagonal", "sites": 2, "sectors": 3, "coupling": "sinr"}
    tracing = {"scene": "simple_street_canyon", "samples": 1000, "max_paths": 5}
    walk = {"mobility": {"model": "waypoints", "roam_m": 30}, "network.radius_m": 40}
    walk |= {"network.min_distance_m": 15, "network.max_distance_m": 30}
    for changes in (
        {"mobility": {"model": "tracks", "tracks": tracks}, "fading.time": "iid", **ONE_LINK},
        {"mobility.model": "waypoints", "path_loss.los": "probability", **ANTENNAS, **ONE_LINK},
        {"mobility.model": "line", "network": cells, "radio.subcarriers": 1},
        {"ray_tracing": tracing, **walk, "mobility": {"model": "none"}},
        {"ray_tracing": tracing, **walk, "network.coupling": "sinr", "radio.subcarriers": 1},
    ):
        for engine in ("sionna", "fast"):
            trace = phy.generate(
                base.replace(changes), "m.h5", engine=engine, force=True, workers=1
            )
    trace.summary()
    mac.replay(trace, "random-power")
    study.plot_coverage(trace, Figure().subplots())
    options = {"delays_s": [0, 1e-7], "snr_db": 0, "force": True, "workers": 1}
    for engine in ("sionna", "fast"):
        phy.import_rays(np.ones((1, 2, 3)), "r.h5", axes="link,ray,slot", engine=engine, **options)
    about = {"axes": "link,channel,slot,rx,tx", "quantity": "response", "snr_db": 3}
    datasets.import_trace(np.ones((2, 3, 4, 5, 6), complex), "h.h5", **about)


def import_all():
    Path("log.k7").write_text(K7)
    Path("means.csv").write_text("0.1,0.5,0.9\n0.8,0.3,0.2\n0.4,0.6,0.1\n0.2,0.2,0.7\n")
    values = np.random.default_rng(0).random((2, 3, 4, 5)).round(1)
    axes = "realization,link,channel,slot"
    datasets.export_trace(
        datasets.import_trace(values, "a.h5", axes=axes, quantity="reward"), "a.csv"
    )
    datasets.import_trace("a.csv", "b.h5")
    Path("wide.csv").write_text(
        "time,ch1,ch2,ch3\n" + "".join(f"0:00:0{t},1,0,{t}\n" for t in range(4))
    )
    datasets.import_trace("wide.csv", "w.h5", quantity="spectral_efficiency", slot_width=1)
    datasets.export_trace("w.h5", "w.csv")
    datasets.import_trace("w.csv", "w.h5", force=True)
    datasets.import_trace("log.k7", "c.h5", links=1, quantity="sinr_db", slots=5, realizations=1)
    Path("packets.txt").write_text(PACKETS.replace(" ", "\t"))
    datasets.import_trace("packets.txt", "p.h5", slot_width=0.001, missing="previous")
    sweeps = (
        f"2024-05-20, 10:00:0{t}, {low}000000, {low}400000, 100000, 512, -28, -22, -40, -3{t}\n"
        for t in range(5)
        for low in (868, 869)
    )
    Path("scan.csv").write_text("".join(sweeps))
    datasets.import_trace("scan.csv", "s.h5", signal_db=-10, channels=3, slot_width=2)
    return datasets.import_trace("means.csv", "d.h5", slots=500, realizations=2)


def learn_all():
    for path, options in (("d.h5", {}), ("cells.h5", {"power_shares": [1, 0.5]})):
        envs = mac.vector_env(path, 6, episode_steps=2, listen=True, **options)
        envs.reset()
        for _ in range(4):
            envs.step(envs.action_space.sample())
        envs.state()


def queue_all():
    Path("arrivals.csv").write_text("link,slot,size\n0,1,2\n2,0,1\n0,4,0.5\n")
    short = datasets.import_trace("means.csv", "short.h5", slots=20, realizations=2)
    capacity._SCHEDULES = 3  # all of them would take minutes
    churn = {"mean_active_slots": 9, "mean_absent_slots": 3, "deadline_slots": 5}
    for path, traffic in (
        (short, {"model": "poisson", "load": 0.5, "buffer_packets": 7, **churn}),
        (short, {"model": "table", "arrivals": "arrivals.csv", "schedule": [[1, 2, 5]]}),
        ("cells.h5", {"model": "periodic", "packets_per_s": 2000, "packet_bytes": 9}),
    ):
        results = mac.replay(path, ["maxweight", "aloha"], traffic=traffic, record=True)
        results.summary()
        study.plot_delay_cdf(results, Figure().subplots())
        envs = mac.vector_env(path, 6, episode_steps=2, traffic=traffic)
        envs.reset()
        envs.step(envs.action_space.sample())
    study.highest_load(short, "aloha")
    for path, coupling in ((short, "collision"), ("cells.h5", "sinr")):
        radio = {"transceiver": {"rate": 1, "feedback_slots": 1}, "coupling": coupling}
        mac.replay(path, [Sounds, "maxweight"], mini_slot_share=0.5, **radio)
        envs = mac.vector_env(path, 6, episode_steps=2, **radio)
        envs.reset()
        envs.step(envs.action_space.sample())
    radio = {"transceiver": {"rate": 1}}
    mac.replay(short, ["clairvoyant", mac.make_policy("maxweight", follows_fading=True)], **radio)


class Sounds(mac.Policy):
    def run(self, radio):
        while True:
            radio.sound(np.arange(radio.links) % radio.channels)
            radio.transmit(np.nan_to_num(radio.readings.rate).argmax(axis=1), rate=1)


def replay_all(trace):
    policies = {name: mac.make_policy(name, **SHORT.get(name, {})) for name in mac.POLICIES}
    mac.replay(trace, policies["listen-auction"], miss=0.1)
    charged = {name: policies[name] for name in ("algorithm1", "e3", "beacon", "listen-auction")}
    mac.replay(trace, charged, mini_slot_share=0.1, record=(0, 30))
    mac.replay(trace, "hungarian", miss=0.1)
    mac.replay(
        trace, mac.make_policy("tracking-auction", sweeps=0), mini_slot_share=0.1, false_alarm=0.1
    )
    wave = np.sin(np.arange(2700) / 100 + np.arange(6).reshape(2, 3, 1)) + 1
    for name, values in {"fading": wave, "jump": wave[..., :1] * (np.arange(4700) < 3600)}.items():
        about = {"axes": "link,channel,slot", "quantity": "reward"}
        moving = datasets.import_trace(values.round(1), f"{name}.h5", **about)
        mac.replay(moving, "tracking-auction", mini_slot_share=0.5)
    mac.check_policy("hungarian", slots=10)
    mac.check_policy("cucb", slots=10)
    with pytest.raises(datasets.InputError):
        mac.replay(trace, OutOfRange)
    trace.summary()
    results = mac.replay(trace, policies)
    results.summary()
    return results


def study_all(generated, results):
    study.plot_network(generated, Figure().subplots())
    study.plot_spectral_efficiency(results, Figure().subplots())
    repr(mac.auction([[9, 5, 1], [8, 6, 1]]))
    claims._matches(results, "e3")
    Path("study.toml").write_text(STUDY.replace("3000", "9").replace('"epa"', '"rayleigh"'))
    study.sweep("study.toml", "sweep", workers=1)
    study.Sweep("sweep").summary()
    repr(network.path_loss())
    check.sampled("", np.arange(3), np.ones((5, 3)), standards.los_probability("uma", np.ones(3)))
    standards.delay_profile("epa", 1e-7)
    rates._rates("", np.zeros(1), np.log2, {"step_bps_hz": 1})


if __name__ == "__main__":
    processes.PATIENCE_S = float("inf")  # what a helper played would go unseen
    warnings.simplefilter("ignore")  # plain NumPy warns where a kernel's integers wrap on purpose
    watcher = Watcher([path for package in PACKAGES for path in (ROOT / package).rglob("*.py")])
    with watcher.watching():
        study_all(generate_all(), replay_all(import_all()))
        couple_all()
        learn_all()
        queue_all()
        move_all()
    findings = {"faults": watcher.faults, "unseen": sorted(watcher.unseen.values())}
    print(json.dumps(findings | {"watched": len(watcher.definitions)}, indent=2))
