"""Compare the protocols: `python benchmarks/comparison.py`. It takes 20 minutes and 7 GB of disk.

It writes docs/comparison.csv, draws its two pictures and prints its table. With `--draw` it only
draws and prints, from that file. Given instances, such as `drive`, it replays only those.
"""

import sys
import warnings

import comparison_report
import instances
import numpy as np
import pandas as pd
from instances import CHANGE_SLOT, RANKING_SEED, SHIPPED, SHIPPED_CASES, SILENT, Case
from measuring import ARGUMENTS, ROOT, amount, output

from slotwave import datasets, mac
from slotwave.datasets.assignment import optimal_sum

CSV = ROOT / "docs" / "comparison.csv"
KEYS = ("instance", "share", "miss", "false_alarm")  # of a case
TUNED = list(SHIPPED[SHIPPED_CASES[0]])
REFERENCES = ["hungarian", "clairvoyant", "greedy", "random-orthogonal", "random"]
ALL_POLICIES = [*TUNED, *REFERENCES]
SIGNALLERS = [name for name in TUNED if name not in SILENT]
BEST_POLICIES = ["tracking-auction", "beacon", "e3", "listen-auction", "algorithm1"]
OURS = BEST_POLICIES[:1]  # run alone where no baseline was tuned for a similar case
RECOVERY_SLOTS = amount((3000, 4000), (30, 40))  # after a change

# Each run is a case, the case whose tuned options it takes, and the policies.
STEADY, SLOW, FAST = Case("selective", 0.5), Case("uma 3 km/h"), Case("uma 30 km/h")
ALIEN = Case("epa-alien 3 km/h")
RUNS = [
    # Policies without mini-slots do not depend on their duration, and so run at only one.
    *(
        (case, case, [*ALL_POLICIES, "cucb"] if case.share == 0.5 else SIGNALLERS)
        for case in SHIPPED_CASES
        if case.share
    ),
    (SLOW, SLOW, [*ALL_POLICIES, "cucb"]),
    *((Case(f"uma {v} km/h"), SLOW if v < 30 else FAST, ALL_POLICIES) for v in (1, 10, 30, 120)),
    (Case("umi-sc 3 km/h"), SLOW, ALL_POLICIES),
    (ALIEN, ALIEN, ALL_POLICIES),
    (Case("drive"), Case("drive"), [*ALL_POLICIES, "cucb"]),
    *((Case(f"epa-alien {v} km/h"), ALIEN, BEST_POLICIES) for v in (30, 120)),
    *(
        (Case("selective", None, *errors), STEADY, BEST_POLICIES)
        for errors in ((0.01, 0), (0, 0.01), (0.01, 0.01), (0.1, 0.1))
    ),
    *((Case(case.instance, None, 0.01, 0.01), case, OURS) for case in (SLOW, FAST)),
    *(
        (Case(f"{preset} {links} x {channels}"), tuned_on, OURS)
        for preset, tuned_on in (("selective", STEADY), ("uma", SLOW))
        for links, channels in instances.SIZES
    ),
    *(
        (Case(f"{name} changing", share), Case(name, share), OURS)
        for name in ("selective", "epa-alien i.i.d.")
        for share in (0.1, 0.5, 1)
    ),
]


def realizations(case: Case) -> int:
    is_steady = case.share and not case.instance.endswith("changing")
    return amount(10 if " x " in case.instance else 40 if is_steady else 20, 2)


def play(run: tuple[Case, Case, list[str]]) -> list[dict]:
    case, tuned_on, names = run
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    policies = {f"{name} default": mac.make_policy(name) for name in names}
    for name in set(names) & set(TUNED):
        policies[f"{name} tuned"] = mac.make_policy(name, **SHIPPED[tuned_on][name])
    results = case.replay(policies, RANKING_SEED, realizations(case))
    new_optimum = _new_optimum(case) if case.instance.endswith("changing") else None
    rows = []
    for label, outcome in sorted(results.policies.items()):
        metrics = outcome.metrics()
        figures = {
            name: metrics[name] for name in ("efficiency", "regret_slots", "signalling_share")
        }
        if case.instance == "drive":
            figures["stretch_efficiency"] = metrics["stretch_efficiency"]
        figures["least_link_rate"] = outcome.link_rate.min(axis=1)
        figures["unserved_links"] = outcome.unserved_links
        if "beacon tuned" in policies:  # on the same realizations, which narrows the interval
            beacons = results["beacon tuned"].metrics()["regret_slots"]
            figures["regret_over_beacon"] = metrics["regret_slots"] - beacons
        if new_optimum is not None:
            figures["recovered"] = _rate_after_change(outcome) / new_optimum
        row = {key: getattr(case, key) for key in KEYS}
        row |= {"share": round(results.conditions["mini_slot_share"], 3)}
        row |= {"policy": outcome.policy, "form": label.split()[1], "spared": outcome.spared}
        where = tuned_on.instance if outcome.policy in SILENT else tuned_on.name
        row["tuned_on"] = where if row["form"] == "tuned" else ""
        for name, values in figures.items():
            row[name], row[f"{name}_ci95"] = map(float, mac.confidence_interval(values))
        rows.append(row)
    print(case, file=sys.stderr, flush=True)
    return rows


def _new_optimum(case: Case) -> np.ndarray:
    trace = datasets.Trace(instances.trace(case.instance, RANKING_SEED, realizations(case)))
    after = (trace.read(number)[..., CHANGE_SLOT:] for number in range(realizations(case)))
    return np.array([optimal_sum(trace.levels[qos].mean(axis=2)) for qos in after])


def _rate_after_change(outcome: mac.Outcome) -> np.ndarray:
    first, last = np.searchsorted(outcome.slots, np.add(CHANGE_SLOT, RECOVERY_SLOTS))
    reward = outcome.reward[:, last] - outcome.reward[:, first]
    return reward / (outcome.slots[last] - outcome.slots[first])


def play_all(chosen: list[str]) -> None:
    runs = [run for run in RUNS if run[0].instance in chosen or not chosen]
    if not runs:
        sys.exit(f"no such instance: {', '.join(chosen)}")
    for case, _, _ in runs:
        instances.trace(case.instance, RANKING_SEED, realizations(case))
    table = pd.DataFrame([row for rows in instances.in_parallel(play, runs) for row in rows])
    if chosen:
        table = pd.concat([pd.read_csv(CSV).query("instance not in @chosen"), table])
    table = table.sort_values([*KEYS, "policy", "form"])
    table.to_csv(output(CSV), index=False, float_format="%.5g")


if __name__ == "__main__":
    if plays := ARGUMENTS != ["--draw"]:
        play_all(ARGUMENTS)
    table = pd.read_csv(output(CSV) if plays else CSV)
    comparison_report.draw(table, ROOT / "docs" / "figures")
    print(comparison_report.markdown(table))
