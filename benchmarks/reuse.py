"""Links that share channels, measured: `python benchmarks/reuse.py [PART]...`.

Prints the Markdown tables of docs/reuse.md. All parts take about 25 minutes, and 1 GB of disk.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from slotwave import datasets, mac, phy
from slotwave.mac.medium.sinr.medium import SinrMedium
from slotwave.phy.engines import coupled_fading

SUBBANDS, CELLS = phy.Scenario.preset("subbands"), phy.Scenario.preset("uma-cells")
SINR = {"network.coupling": "sinr"}
SPACED = {"radio.slot_interval_ms": 20}  # so that a short trace sees many fades
JUDGES = ("random-power", "polite-reuse", "local-search")
# Nasir and Guo's table I, by (cells, links, subbands): random, and deep RL.
PUBLISHED = {(5, 20, 1): (0.41, 1.51), (5, 20, 4): (2.12, 4.57), (10, 50, 10): (2.99, 5.71)}
POLICIES = {
    "`random-power`": "random-power",
    "`selfish-ucb`": "selfish-ucb",
    "`polite-reuse`": "polite-reuse",
    "`polite-reuse`, `serve_all`": mac.make_policy("polite-reuse", serve_all=True),
    "`local-search`, `fixed`": mac.make_policy("local-search", fixed=True),
    "`local-search`": "local-search",
}


def generate(scenario: phy.Scenario, path: Path) -> datasets.Trace:
    return phy.generate(scenario, path, force=True, progress=False)


def row(*cells) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def figures(rows: pd.DataFrame) -> str:
    """A link's mean rate with its interval, the fifth percentile, and the silent share."""
    mean, half = mac.confidence_interval(rows.spectral_efficiency)
    return f"{mean:.2f} ± {half:.2f} / {rows.rate_p5.mean():.2f} / {rows.silent_share.mean():.0%}"


def table(folder: Path) -> None:
    """100 layouts of each row, ten at a time to spare the disk, and `uma-cells` as it is."""
    columns = {}
    for sites, links, channels in PUBLISHED:
        size = {"network": {"sites": sites, "links": links, "channels": channels}}
        parts = []
        for seed in range(10):
            trace = generate(SUBBANDS.replace(size, realizations=10, seed=seed), folder / "a.h5")
            parts.append(mac.replay(trace, POLICIES, progress=False).table())
        columns[f"{sites}, {links}, {channels}"] = pd.concat(parts)
    trace = generate(CELLS, folder / "a.h5")
    columns["`uma-cells`"] = mac.replay(trace, POLICIES, progress=False).table()
    row("Policy", *columns)
    for name, index in (("Published: random", 0), ("Published: deep RL, with messages", 1)):
        row(name, *(rates[index] for rates in PUBLISHED.values()), "")
    for label in POLICIES:
        row(label, *(figures(rows[rows.policy == label]) for rows in columns.values()))


def exact_points():
    """Within it, a trace keeps its fading on every subcarrier and symbol."""
    return mock.patch.object(coupled_fading, "_POINT_SPAN", 1e-12)


def replayed_choices(policy, trace, other) -> tuple[float, float]:
    """A policy's sum rate on a trace of one realization, and that of its choices on another."""
    send, choices = SinrMedium.send, []

    def noting(medium, channels, power):
        choices.append((channels.copy(), power.copy()))
        return send(medium, channels, power)

    class Again(mac.Policy):
        def run(self, radio):
            for channels, power in choices:
                radio.measure(channels, power)
            radio.hold([-1] * radio.links)

    with mock.patch.object(SinrMedium, "send", noting):
        first = mac.replay(trace, {"it": policy}, progress=False)["it"]
    again = mac.replay(other, {"it": Again}, progress=False)["it"]
    return first.link_rate.sum(), again.link_rate.sum()


def points(folder: Path) -> None:
    """The error of the sum rate, in per cent, from keeping the fading at a few points."""
    crowd = SINR | {"network": {"links": 20, "channels": 4, "radius_m": 150}}
    fast = {"radio.symbols_per_slot": 14, "fading.speed_kmh": 120}
    cases = {
        "EPA, 180 kHz": phy.Scenario.preset("epa").replace(crowd | SPACED),
        "EPA, 14 symbols at 120 km/h": phy.Scenario.preset("epa").replace(crowd | fast),
        "ETU, 180 kHz": phy.Scenario.preset("epa").replace(
            crowd | SPACED | {"fading.profile": "etu"}
        ),
        "TDL-A, 300 ns, 720 kHz": phy.Scenario.preset("tdl-a").replace(crowd | SPACED),
        "TDL-C, 100 ns, 48 subcarriers of 30 kHz": phy.Scenario.preset("umi-sc").replace(
            crowd | SPACED | {"fading.profile": "tdl-c"},
            radio={"subcarriers": 48, "subcarrier_spacing_khz": 30},
        ),
        "`uma-cells`, 3 sites": CELLS.replace(SPACED, network={"sites": 3, "links": 45}),
    }
    row("Points against every subcarrier and symbol", "Points", *JUDGES)
    for name, scenario in cases.items():
        sums = np.zeros((len(JUDGES), 2))
        for seed in range(3):
            sized = scenario.replace(slots=1000, realizations=1, seed=seed)
            trace = generate(sized, folder / "a.h5")
            with exact_points():
                exact = generate(sized, folder / "b.h5")
            sums += [replayed_choices(policy, trace, exact) for policy in JUDGES]
        points = " of ".join(str(t.summary()["coupling"]["points"]) for t in (trace, exact))
        row(name, points, *(f"{100 * (ours / true - 1):+z.2f}" for ours, true in sums))


def pool(folder: Path) -> None:
    """The same, from cross paths that share their fading."""
    disk = phy.Scenario.preset("rayleigh").replace(SINR, network={"links": 100, "channels": 4})
    cases = {
        "100 links on a disk, i.i.d.": disk,
        "19 cells, 190 links": SUBBANDS.replace(
            network={"sites": 19, "links": 190, "channels": 10}
        ),
        "`uma-cells`, 4 sites": CELLS.replace(SPACED, network={"sites": 4, "links": 120}),
    }
    row("The pool against a series for each pair", "Series", *JUDGES)
    for name, scenario in cases.items():
        sums, series = [], []
        for most in (scenario.network.fading_pool, 2**20):
            sized = scenario.replace({"network.fading_pool": most}, slots=500, realizations=8)
            trace = generate(sized, folder / "a.h5")
            rows = mac.replay(trace, JUDGES[::2], progress=False).table()
            # Which links end up silent is a matter of luck, which takes many seeds to average out.
            luck = [mac.replay(trace, JUDGES[1], seed=s, progress=False).table() for s in range(8)]
            sums.append(pd.concat([rows, *luck]).groupby(["policy", "realization"]).sum_rate.mean())
            series.append(f"{trace.summary()['coupling']['pool_series']:,}")
        errors = (mac.confidence_interval(100 * (sums[0] / sums[1] - 1)[n]) for n in JUDGES)
        row(name, " of ".join(series), *(f"{mean:+.2f} ± {half:.2f}" for mean, half in errors))


def hidden(folder: Path) -> None:
    """The two auctions as links hear less and less, with a mini-slot of 9 us in slots of 1 ms."""
    policies = {
        "`algorithm1`": mac.make_policy(
            "algorithm1", listen=True, epsilon=0.25, auction_rounds=100
        ),
        "`tracking-auction`": "tracking-auction",
        "`polite-reuse`": "polite-reuse",
    }
    row("Links on 10 channels", "Sensing", "Pairs that hear", *policies)
    for links in (10, 30):
        changes = SINR | {"network": {"links": links, "radius_m": 150}, "radio.slot_interval_ms": 1}
        scenario = phy.Scenario.preset("rayleigh").replace(changes, slots=20_000, realizations=10)
        trace = generate(scenario, folder / "a.h5")
        heard_db = np.array([trace.cross_gains(r).heard_db for r in range(10)])
        for threshold_db in (-30, 0, 10, 30):
            rows = mac.replay(
                trace, policies, mini_slot_us=9, sensing_threshold_db=threshold_db, progress=False
            ).table()
            hearing = (heard_db[:, ~np.eye(links, dtype=bool)] >= threshold_db).mean()
            cells = (figures(rows[rows.policy == label]) for label in policies)
            row(links, f"{threshold_db} dB", f"{hearing:.0%}", *cells)


PARTS = {part.__name__: part for part in (table, points, pool, hidden)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    for chosen in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as directory:
            PARTS[chosen](Path(directory))
        print()
