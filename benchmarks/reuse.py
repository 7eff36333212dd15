"""Measure the rates of links that share channels: `python benchmarks/reuse.py [PART]...`.

It prints the Markdown tables of docs/reuse.md and docs/cells.md. All parts take about an hour,
and 1 GB of disk.
"""

import itertools
from functools import partial
from pathlib import Path
from unittest import mock

import measuring
import numpy as np
from measuring import amount, row, run_parts

from slotwave import mac, phy, study
from slotwave.mac.medium.reference import under_sinr
from slotwave.phy.engines import coupled_fading

generate = partial(measuring.generate, quick_slots=50)

SUBBANDS, CELLS = phy.Scenario.preset("subbands"), phy.Scenario.preset("uma-cells")
SINR = {"network.coupling": "sinr"}
SPACED = {"radio.slot_interval_ms": 20}  # so that a short trace sees many fades
PROBE_POLICIES = ("random-power", "polite-reuse", "local-search")
# Nasir and Guo's table I, by (cells, links, subbands): random, and deep RL.
PUBLISHED = {(5, 20, 1): (0.41, 1.51), (5, 20, 4): (2.12, 4.57), (10, 50, 10): (2.99, 5.71)}
METRICS = ("sum_rate", "rate_geometric_mean")
POLICIES = {
    "`random-power`": "random-power",
    "`selfish-ucb`": "selfish-ucb",
    "`polite-reuse`": "polite-reuse",
    "`polite-reuse`, `serve_all`": mac.make_policy("polite-reuse", serve_all=True),
    "`local-search`, `fixed`": mac.make_policy("local-search", fixed=True),
    "`local-search`": "local-search",
}


def figures(replays: list[mac.Results], label: str) -> str:
    """Format a link's mean rate with its interval, the fifth percentile, and the silent share."""
    rates = np.concatenate([results[label].link_rate for results in replays])
    silent = np.mean([results[label].silent_share for results in replays])
    mean, half = mac.confidence_interval(rates.mean(axis=1))
    return f"{mean:.2f} ± {half:.2f} / {np.percentile(rates, 5):.2f} / {silent:.0%}"


def layouts(size: dict, folder: Path):
    """Generate 100 layouts of `subbands`, in traces of ten to save disk space."""
    for seed in range(amount(10, 1)):
        yield generate(SUBBANDS.replace(size, realizations=10, seed=seed), folder / "a.h5")


def table(folder: Path) -> None:
    columns = {}
    for sites, links, channels in PUBLISHED:
        size = {"network": {"sites": sites, "links": links, "channels": channels}}
        columns[f"{sites}, {links}, {channels}"] = [
            mac.replay(trace, POLICIES, progress=False) for trace in layouts(size, folder)
        ]
    row("Policy", *columns)
    for name, index in (("Published: random", 0), ("Published: deep RL, with messages", 1)):
        row(name, *(rates[index] for rates in PUBLISHED.values()))
    for label in POLICIES:
        row(label, *(figures(replays, label) for replays in columns.values()))


def cells(folder: Path) -> None:
    trace = generate(CELLS.replace(realizations=3), folder / "a.h5")
    results = mac.replay(trace, POLICIES, progress=False)
    row("Policy", "`uma-cells`")
    for label in POLICIES:
        row(label, figures([results], label))


def fairness(folder: Path) -> None:
    """Print the sum and the geometric mean of the rates, on 5 cells, 20 links and 4 subbands.

    Each policy that learns is tuned for each of the two, on each radio, on other layouts.
    """
    radios = {"ideal": "ideal", "real": {"half_duplex": True, "rate": "outer-loop"}}
    names = ("`selfish-ucb`", "`polite-reuse`", "`polite-reuse`, `serve_all`")
    tuned = {"`quietest-channel`": "quietest-channel"} | {name: POLICIES[name] for name in names}
    untuned = {name: POLICIES[name] for name in ("`random-power`", "`local-search`, `fixed`")}
    scenario = SUBBANDS.replace(slots=amount(5000, 50), realizations=amount(20, 2))
    budget = {"trials": amount(16, 2), "tuning_realizations": 2, "progress": False, "force": True}
    trace = generate(scenario, folder / "a.h5")
    columns = {}
    for (name, radio), metric in itertools.product(radios.items(), METRICS):
        conditions = {"transceiver": radio}
        short, about = scenario.replace(realizations=1), {"conditions": conditions} | budget
        found = study.tune(short, tuned, folder / "t", metric=metric, **about)
        policies = dict(found.policies) | untuned
        table = mac.replay(trace, policies, progress=False, **conditions).summary()
        entries = table[[metric, f"{metric}_ci95"]].itertuples(index=False)
        columns[f"{metric}, {name}"] = [f"{mean:.2f} ± {half:.2f}" for mean, half in entries]
    row("Policy", *columns)
    for label, *entries in zip(policies, *columns.values(), strict=True):
        row(label, *entries)


def starts(folder: Path) -> None:
    """Print the reference allocation's gain from 30 times as many search starts, in per cent."""
    row("Cells, links, subbands", "Gain")
    for sites, links, channels in list(PUBLISHED)[1:]:
        size = {"sites": sites, "links": links, "channels": channels}
        trace = generate(
            SUBBANDS.replace(network=size, slots=1000, realizations=10), folder / "a.h5"
        )
        usual = mac.replay(trace, "random", progress=False)["random"].optimum
        with mock.patch.object(under_sinr, "_LINK_STARTS", 30 * under_sinr._LINK_STARTS):
            longer = mac.replay(trace, "random", progress=False)["random"].optimum
        row(f"{sites}, {links}, {channels}", f"{100 * (longer.sum() / usual.sum() - 1):.1f}")


def exact_points():
    """A context in which a generated trace keeps its fading on every subcarrier and symbol."""
    return mock.patch.object(coupled_fading, "_POINT_SPAN", 1e-12)


def replayed_choices(policy, trace, other) -> tuple[float, float]:
    """A policy's sum rate on a trace of one realization, and that of its choices on another."""
    first = mac.replay(trace, {"it": policy}, record=(0, trace.shape.slots), progress=False)["it"]
    choices = first.record.pivot(index="start_slot", columns="link")

    class Again(mac.Policy):
        def run(self, radio):
            radio.measure(choices["channel"].to_numpy(), choices["power_share"].to_numpy())
            radio.hold([-1] * radio.links)

    again = mac.replay(other, {"it": Again}, progress=False)["it"]
    return first.link_rate.sum(), again.link_rate.sum()


def points(folder: Path) -> None:
    """Print the error of the sum rate, in per cent, from keeping the fading at a few points."""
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
    row("Points against every subcarrier and symbol", "Points", *PROBE_POLICIES)
    for name, scenario in cases.items():
        sums = np.zeros((len(PROBE_POLICIES), 2))
        for seed in range(amount(3, 1)):
            drop = scenario.replace(slots=1000, realizations=1, seed=seed)
            trace = generate(drop, folder / "a.h5")
            with exact_points():
                exact = generate(drop, folder / "b.h5")
            sums += [replayed_choices(policy, trace, exact) for policy in PROBE_POLICIES]
        points = " of ".join(str(t.summary()["coupling"]["points"]) for t in (trace, exact))
        row(name, points, *(f"{100 * (ours / true - 1):+z.2f}" for ours, true in sums))


class Reseeded(mac.POLICIES["polite-reuse"]):
    skip: int = 0

    def run(self, radio):
        radio.rng.random(self.skip)
        super().run(radio)


def pool(folder: Path) -> None:
    """Print the error of the sum rate, in per cent, from cross paths that share their fading."""
    disk = phy.Scenario.preset("rayleigh").replace(SINR, network={"links": 100, "channels": 4})
    cases = {
        "100 links on a disk, i.i.d.": disk,
        "19 cells, 190 links": SUBBANDS.replace(
            network={"sites": 19, "links": 190, "channels": 10}
        ),
        "`uma-cells`, 4 sites": CELLS.replace(SPACED, network={"sites": 4, "links": 120}),
    }
    # Which links end up silent depends on the random draws, so many runs are averaged.
    policies = {name: name for name in PROBE_POLICIES} | {n: Reseeded(skip=n) for n in range(1, 8)}
    row("The pool against a series for each pair", "Series", *PROBE_POLICIES)
    for name, scenario in cases.items():
        sums, series = [], []
        for most in (scenario.network.fading_pool, 2**20):
            pooled = scenario.replace({"network.fading_pool": most}, slots=500, realizations=8)
            trace = generate(pooled, folder / "a.h5")
            rows = mac.replay(trace, policies, progress=False).table()
            rows.loc[~rows.policy.isin(PROBE_POLICIES), "policy"] = "polite-reuse"
            sums.append(rows.groupby(["policy", "realization"]).sum_rate.mean())
            series.append(f"{trace.summary()['coupling']['pool_series']:,}")
        errors = (mac.confidence_interval(100 * (sums[0] / sums[1] - 1)[n]) for n in PROBE_POLICIES)
        row(name, " of ".join(series), *(f"{mean:+z.2f} ± {half:.2f}" for mean, half in errors))


def hidden(folder: Path) -> None:
    """Compare the two auctions as the sensing threshold rises and links become hidden.

    A mini-slot takes 9 us, and a slot 1 ms.
    """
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
        heard_db = np.array([trace.cross_gains(r).heard_db for r in range(trace.shape[0])])
        for threshold_db in (-30, 0, 10, 30):
            results = mac.replay(
                trace, policies, mini_slot_us=9, sensing_threshold_db=threshold_db, progress=False
            )
            hearing = (heard_db[:, ~np.eye(trace.shape.links, dtype=bool)] >= threshold_db).mean()
            rates = (figures([results], label) for label in policies)
            row(links, f"{threshold_db} dB", f"{hearing:.0%}", *rates)


if __name__ == "__main__":
    run_parts(table, cells, fairness, starts, points, pool, hidden, header="")
