"""Compare protocols on two radios, ideal and `nr`: `python benchmarks/both_radios.py [NAME]...`.

It takes 20 minutes on two cores, writes docs/radios.csv, and prints the main tables of
docs/comparison.md. A name is a policy or an instance, and limits the run to it. With `--print` it
only prints, from that file. The search of `slotwave tune` tunes each protocol for each case and
radio, with one budget for all, on a seed that is not reported. The options that it finds go to
mac/policies/tuned.json.
"""

import json
import sys

import instances
import pandas as pd
from instances import FIRST_STORED, RANKING_SEED, TUNING_SEED, Case
from measuring import ARGUMENTS, ROOT, amount, output, row

from slotwave import mac
from slotwave.mac.interfaces.policy import traits_of
from slotwave.mac.medium.conditions import Conditions
from slotwave.mac.policies.cases import case_of
from slotwave.mac.policies.tuned import TunedCase, TunedOptions, as_text
from slotwave.mac.replaying import settled

CSV = ROOT / "docs" / "radios.csv"
REALIZATIONS, TRIALS, TUNING_REALIZATIONS = amount(20, 2), 36, 3
INSTANCES = {
    "uma 3 km/h, 14 symbols": "`uma`, 3 km/h",
    "umi-sc, 14 symbols": "`umi-sc`, 3 km/h",
    "uma 30 km/h, 14 symbols": "`uma`, 30 km/h",
    "selective, 14 symbols": "`selective`",
    "drive, 20 s": "`drive`, 50 km/h",
}
RADIOS = {"nr": (("preset", "nr"),), "ideal": ()}
PROTOCOLS = (
    "carousel",
    "opportunistic-csma",
    "algorithm1-practical",
    "tracking-auction",
    "algorithm1",
    "e3",
    "beacon",
    "selfish-ucb",
)
REFERENCES = ("random-orthogonal", "clairvoyant")


def case_on(instance: str, radio: str, is_full_duplex: bool) -> Case:
    return Case(instance, transceiver=RADIOS[radio] + (("half_duplex", False),) * is_full_duplex)


def play(task: tuple[str, str, tuple[str, ...]]) -> list[dict]:
    """Tune and replay some policies on one instance and radio."""
    instance, radio, names = task
    rows = []
    for is_bound in (False, True):
        case, policies = case_on(instance, radio, is_bound), {}
        for name in names:
            # Such a protocol senses while it sends, so only an upper bound can be measured.
            if is_bound == (radio == "nr" and traits_of(mac.POLICIES[name]).precomputes):
                policies[f"{name} default"] = mac.make_policy(name)
                if name in PROTOCOLS:
                    policies[f"{name} tuned"] = case.tuned(name, TRIALS, TUNING_REALIZATIONS)
                    print(instance, radio, repr(policies[f"{name} tuned"]), file=sys.stderr)
        if not policies:
            continue
        table = case.replay(policies, RANKING_SEED, REALIZATIONS).summary()
        for label, figures in table.iterrows():
            name, form = label.split()
            options = json.dumps(policies[label].model_dump(exclude_defaults=True))
            about = {"instance": instance, "radio": radio, "policy": name, "form": form}
            kept = figures[["efficiency", "efficiency_ci95", "mbps", "signalling_share"]]
            rows.append(about | {"is_full_duplex": is_bound, **kept, "options": options})
    return rows


def play_all(chosen: list[str]) -> None:
    names = tuple(name for name in (*PROTOCOLS, *REFERENCES) if name in chosen)
    cases = [instance for instance in INSTANCES if instance in chosen]
    if unknown := set(chosen) - {*names, *cases}:
        sys.exit(f"neither a policy nor an instance: {', '.join(unknown)}")
    names, cases = (
        names or (*PROTOCOLS, *REFERENCES),
        cases or amount([*INSTANCES], [*INSTANCES][:1]),
    )
    for instance in cases:
        Case(instance).tuning_trace(TUNING_REALIZATIONS)
        instances.trace(instance, RANKING_SEED, REALIZATIONS)
    tasks = [(instance, radio, names) for instance in cases for radio in RADIOS]
    table = pd.DataFrame([entry for rows in instances.in_parallel(play, tasks) for entry in rows])
    if chosen and CSV.exists():
        table = pd.concat([pd.read_csv(CSV), table])
    keys = ["radio", "instance", "policy", "form"]
    table = table.drop_duplicates(keys, keep="last").sort_values(keys)
    table.to_csv(output(CSV), index=False, float_format="%.5g")
    ship(table[table.form == "tuned"])


def ship(table: pd.DataFrame) -> None:
    """Store the tuned options, except where a longer search has tuned a policy for that radio."""
    searched = [entry.policy for entry in FIRST_STORED[0].policies]
    table = table[(table.radio != "ideal") | ~table.policy.isin(searched)]
    table = table[~table.instance.str.startswith("umi-sc")]  # `@tuned` cannot tell it from uma
    cases = list(FIRST_STORED)
    for (radio, is_bound, instance), rows in table.groupby(["radio", "is_full_duplex", "instance"]):
        case = case_on(instance, radio, is_bound)
        trace = case.tuning_trace(TUNING_REALIZATIONS)
        described = case_of(trace, settled(trace, Conditions(**case.settings)))
        found = [
            TunedOptions(label=x.policy, policy=x.policy, options=json.loads(x.options))
            for x in rows.itertuples()
        ]
        cases.append(
            TunedCase(case=described, metric="efficiency", seed=TUNING_SEED, policies=found)
        )
    output(ROOT / "mac" / "policies" / "tuned.json").write_text(as_text(cases))


def print_tables(table: pd.DataFrame) -> None:
    """Print each efficiency in per cent: tuned, and in brackets with the default options."""
    for radio in RADIOS:
        own = table[table.radio == radio]
        found = (100 * own.set_index(["policy", "instance", "form"]).efficiency).to_dict()
        print(f"\n{radio}")
        row("Policy", *INSTANCES.values())
        for name in (*PROTOCOLS, *REFERENCES):
            entries = []
            for instance in INSTANCES:
                default, tuned = (found.get((name, instance, x)) for x in ("default", "tuned"))
                entry = "" if default is None else f"{default:.1f}"
                entries.append(entry if tuned is None else f"{tuned:.1f} ({entry})")
            row(f"`{name}`" + " †" * bool(own[own.policy == name].is_full_duplex.any()), *entries)


if __name__ == "__main__":
    if plays := ARGUMENTS != ["--print"]:
        play_all(ARGUMENTS)
    print_tables(pd.read_csv(output(CSV) if plays else CSV))
