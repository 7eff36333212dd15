"""The league table: `python benchmarks/league.py [PART]...`. Takes about 10 minutes."""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import instances
import numpy as np

from slotwave import datasets, mac
from slotwave.mac.results.tables import with_interval

SEED, REALIZATIONS = instances.RANKING_SEED, 20
IID = instances.IID
TUNED = json.loads(instances.TUNED.read_text())
VARIANTS = {f"{name}, tuned": mac.make_policy(name, **options) for name, options in TUNED.items()}
VARIANTS |= {
    f"{name}, slot clock": mac.make_policy(name, clock="slot")
    for name in ("algorithm1", "listen-auction")
}
LEARNERS = [f"{name}, tuned" for name in ("algorithm1", "listen-auction", "e3", "beacon", "cucb")]


def play(trace: datasets.Trace, names, **conditions) -> dict[str, mac.Outcome]:
    policies = {name: VARIANTS.get(name, name) for name in names}
    return dict(mac.replay(trace, policies, seed=SEED, progress=False, **conditions).policies)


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


EVERYONE = sorted(
    [*mac.POLICIES, *VARIANTS], key=lambda name: list(mac.POLICIES).index(name.split(",")[0])
)


def contests(folder: Path) -> None:
    traces = instances.contests(folder, SEED, REALIZATIONS)
    columns = {name: play(trace, EVERYONE) for name, trace in traces.items()}
    table("Regret", columns)
    table("Final efficiency", columns, lambda outcome: outcome.final_efficiency, ".3f")
    contenders = {
        name: {label: o for label, o in outcomes.items() if o.mini_slots.any()}
        for name, outcomes in columns.items()
    }
    table("Mini-slots", contenders, lambda outcome: outcome.mini_slots)


def presets(folder: Path) -> None:
    names = (*LEARNERS, "cucb", "random-orthogonal")
    columns = {
        f"{name}, {time}": play(
            instances.preset(folder, name, SEED, REALIZATIONS, {"fading.time": time}), names
        )
        for name, time in (
            ("rayleigh", "iid"),
            ("uma", "iid"),
            *((name, "doppler") for name in ("epa", "epa-alien", "uma", "umi-sc")),
        )
    }
    table("Regret on other presets", columns)


def sizes(folder: Path) -> None:
    columns = {}
    for links, channels in ((6, 10), (32, 32), (16, 10)):
        network = {"network": {"links": links, "channels": channels}}
        columns[f"N = {links}, K = {channels}"] = play(
            instances.preset(folder, "selective", SEED, 10, network), LEARNERS
        )
    table("Regret at other sizes", columns)


def sensing(folder: Path) -> None:
    trace = instances.preset(folder, "selective", SEED, 10)
    names = LEARNERS[:4]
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


PARTS = {part.__name__: part for part in (contests, presets, sizes, sensing)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    for chosen in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as directory:
            PARTS[chosen](Path(directory))
