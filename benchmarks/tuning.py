"""Compare `slotwave tune` with the shipped options: `python benchmarks/tuning.py [NAME]...`.

A name is a policy or an instance, and limits the comparison to it. All of it takes two hours on
one core. Each search starts from the policy's defaults, and does not see the shipped options. Both
sets of options are then replayed on a seed on which neither was tuned.

The options that it finds go to out/tuned.json, in the format of mac/policies/tuned.json.
"""

import sys
import warnings

import instances
import numpy as np
from instances import FIRST_STORED, RANKING_SEED, SHIPPED, SHIPPED_CASES, SILENT, Case
from measuring import ARGUMENTS, ROOT, amount, output, row

from slotwave import datasets, mac
from slotwave.mac.policies.tuned import TunedOptions, as_text

NAMES = list(SHIPPED[SHIPPED_CASES[0]])


def realizations(case: Case) -> int:
    return amount(40 if case.share else 20, 2)


def searched_case(name: str, case: Case) -> Case:
    return case._replace(share=0.5) if name in SILENT and case.share else case


def compare(task: tuple[str, Case]) -> tuple[dict, float, float, float]:
    """Return the options found, the shipped ones' efficiency, and the gain with its interval."""
    name, case = task
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    found = case.tuned(name)
    policies = {"shipped": mac.make_policy(name, **SHIPPED[case][name]), "found": found}
    table = 100 * case.replay(policies, RANKING_SEED, realizations(case)).summary()
    gain, half_width = table.loc["found", ["efficiency_lead", "efficiency_lead_ci95"]]
    return found.model_dump(exclude_defaults=True), table.efficiency["shipped"], gain, half_width


def main(chosen: list[str]) -> None:
    names = [name for name in NAMES if name in chosen] or NAMES
    cases = [case for case in SHIPPED_CASES if case.instance in chosen]
    if unknown := set(chosen) - {*names, *(case.instance for case in cases)}:
        sys.exit(f"neither a policy nor an instance: {', '.join(unknown)}")
    cases = cases or amount(SHIPPED_CASES, SHIPPED_CASES[2:3])
    for case in cases:
        case.tuning_trace()
        instances.trace(case.instance, RANKING_SEED, realizations(case))
    tasks = list(
        dict.fromkeys((name, searched_case(name, case)) for name in names for case in cases)
    )
    row("Policy", "Case", "Shipped [%]", "Gain [points]", "Options found")
    done = {}
    for (name, case), result in zip(tasks, instances.in_parallel(compare, tasks), strict=True):
        options, shipped, gain, half_width = done[name, case] = result
        row(name, case.name, f"{shipped:.2f}", f"{gain:+.2f} ± {half_width:.2f}", options)

    gains, half_widths = np.transpose([result[2:] for result in done.values()])
    print(
        f"\n{len(gains)} searches: the median gain is {np.median(gains):+.2f} points, and the mean "
        f"{gains.mean():+.2f}. Beyond the paired 95 % interval, {(gains > half_widths).sum()} are "
        f"better and {(-gains > half_widths).sum()} are worse."
    )
    found = []
    for case, stored in zip(SHIPPED_CASES, FIRST_STORED, strict=True):
        own = {name: done.get((name, searched_case(name, case))) for name in names}
        entries = [TunedOptions(label=n, policy=n, options=x[0]) for n, x in own.items() if x]
        found += [stored.model_copy(update={"policies": tuple(entries)})] if entries else []
    output(ROOT / "out" / "tuned.json").write_text(as_text(found))


if __name__ == "__main__":
    main(ARGUMENTS)
