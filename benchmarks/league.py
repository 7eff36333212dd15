"""The league table: `python benchmarks/league.py [PART]...`. Takes about 20 minutes."""

import sys
import tempfile
import warnings
from pathlib import Path

import instances
import numpy as np

from slotwave import datasets, mac, phy
from slotwave.mac.results import with_interval

SEED, REALIZATIONS = instances.RANKING_SEED, 20
IID = {"fading.time": "iid"}
EPSILONS = (None, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2)
BEST = "algorithm1, best epsilon"
VARIANTS = {
    "e3, tuned": mac.make_policy("e3", c1=200, c2=3000),
    "game-of-thrones, c 1.4": mac.make_policy(
        "game-of-thrones", epsilon=0.01, c=1.4, c2=6000, c3=6000
    ),
    "cucb, tuned": mac.make_policy("cucb", alpha=0.003),
    "beacon, alpha 0": mac.make_policy("beacon", alpha=0),
    "beacon, alpha 3": mac.make_policy("beacon", alpha=3),
    "listen-auction, slot clock": mac.make_policy("listen-auction", clock="slot"),
    "algorithm1, slot clock": mac.make_policy("algorithm1", clock="slot"),
}


def play(trace: datasets.Trace, names, **conditions) -> dict[str, mac.Outcome]:
    """Algorithm 1's best epsilon is picked in hindsight on each trace, with or without `listen`."""
    policies = {name: VARIANTS.get(name, name) for name in names if name != BEST}
    outcomes = dict(mac.replay(trace, policies, seed=SEED, progress=False, **conditions).policies)
    if BEST in names:
        scale = trace.delta_min / 0.5
        tries = {
            f"{epsilon} {listen}": mac.make_policy(
                "algorithm1", epsilon=epsilon and epsilon * scale, listen=listen
            )
            for epsilon in EPSILONS
            for listen in (False, True)
        }
        tried = mac.replay(trace, tries, seed=SEED, progress=False, **conditions).policies.values()
        outcomes[BEST] = min(tried, key=lambda outcome: regret(outcome).mean())
    return {name: outcomes[name] for name in names}


def regret(outcome: mac.Outcome) -> np.ndarray:
    return outcome.metrics()["regret_slots"]


def table(
    title: str, columns: dict[str, dict[str, mac.Outcome]], measure=regret, form: str = ",.0f"
) -> None:
    print(f"\n{title}\n\n| Policy | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name in next(iter(columns.values())):
        cells = (
            with_interval(*map(float, mac.confidence_interval(measure(c[name]))), form)
            for c in columns.values()
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def extremes(columns: dict[str, dict[str, mac.Outcome]]) -> None:
    ours = [column["listen-auction"] for column in columns.values()]
    print(
        f"\nlisten-auction, over all these runs: "
        f"lowest final efficiency {min(o.final_efficiency.min() for o in ours):.4f}, "
        f"links left without a channel {sum(o.unserved_links.sum() for o in ours):.0f}, "
        f"mini-slots a slot {max(o.mini_slots.mean() / o.slots[-1] for o in ours):.1f} at most"
    )


EVERYONE = sorted(
    [*mac.POLICIES, BEST, *VARIANTS], key=lambda name: list(mac.POLICIES).index(name.split(",")[0])
)


def iid(folder: Path) -> None:
    columns = {
        name: play(instances.preset(folder, name, SEED, REALIZATIONS, IID), EVERYONE)
        for name in phy.PRESETS
    }
    table("Regret, i.i.d. fading", columns)
    table(
        "Final efficiency, i.i.d. fading", columns, lambda outcome: outcome.final_efficiency, ".3f"
    )
    extremes(columns)


def doppler(folder: Path) -> None:
    moving = [name for name in phy.PRESETS if phy.Scenario.preset(name).fading.time == "doppler"]
    columns = {
        name: play(instances.preset(folder, name, SEED, REALIZATIONS), EVERYONE) for name in moving
    }
    table("Regret, 3 km/h", columns)
    extremes(columns)


def stress(folder: Path) -> None:
    names = ("listen-auction", "listen-auction, slot clock", BEST, "e3, tuned", "beacon")
    names += ("cucb", "cucb, tuned")
    columns = {"Bernoulli": play(instances.bernoulli(folder, SEED, REALIZATIONS), names)}
    for links, channels in ((6, 10), (32, 32), (16, 10)):
        network = {"network": {"links": links, "channels": channels}}
        columns[f"N = {links}, K = {channels}"] = play(
            instances.preset(folder, "selective", SEED, 10, network), names
        )
    table("Regret, other instances", columns)
    extremes(columns)


def horizon(folder: Path) -> None:
    outcomes = {
        name: play(
            instances.preset(folder, name, SEED, 10, IID | {"slots": 10**6}),
            ["listen-auction", "hungarian"],
        )
        for name in ("uma", "epa-alien", "selective")
    }
    outcomes["Bernoulli"] = play(
        instances.bernoulli(folder, SEED, 10, 10**6), ["listen-auction", "hungarian"]
    )
    print(
        "\nRegret of listen-auction by slot\n\n"
        f"| Slot | {' | '.join(outcomes)} |\n|---|{'--:|' * len(outcomes)}"
    )
    for slot in (1000, 10_000, 100_000, 1_000_000):
        # Less the optimal policy's, which takes out the luck of the draws that the two share.
        lost = [
            (o["listen-auction"].regret - o["hungarian"].regret)[:, slot // 1000 - 1]
            / o["hungarian"].optimum
            for o in outcomes.values()
        ]
        cells = (
            with_interval(*map(float, mac.confidence_interval(values)), ",.0f") for values in lost
        )
        print(f"| {slot:,} | {' | '.join(cells)} |")


def sensing(folder: Path) -> None:
    trace = instances.preset(folder, "selective", SEED, 10)
    names = ("listen-auction", BEST, "e3", "game-of-thrones", "beacon")
    errors = ((0, 0), (0.001, 0), (0.01, 0), (0.1, 0), (0, 0.001), (0, 0.01), (0, 0.1))
    columns = {
        f"{miss:g} / {false:g}": play(trace, names, miss=miss, false_alarm=false)
        for miss, false in errors
    }
    table(
        "Efficiency on selective, by miss / false-alarm probability",
        columns,
        lambda outcome: outcome.efficiency,
        ".3f",
    )


PARTS = {part.__name__: part for part in (iid, doppler, stress, horizon, sensing)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    for chosen in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as directory:
            PARTS[chosen](Path(directory))
