"""Tune every learning policy by the same search, for each instance and mini-slot duration.

`python benchmarks/tune.py [NAME]...` writes `tuned.json`. A name is a policy or an instance, and
limits the search to it.

Each option has an ordered list of values. The search sets one option at a time to the best value
within two places of its present one. It stops when a pass over all options lowers the mean regret
by less than 2 %.
"""

import json
import sys
import warnings

import instances
from instances import Case
from measuring import ARGUMENTS, amount, output

from slotwave import datasets, mac

CASES = [
    *(
        Case(name, share)
        for name in ("selective", "epa-alien i.i.d.")
        for share in instances.SHARES
    ),
    Case("Bernoulli", 0.5),
    *(Case(name) for name in ("uma 3 km/h", "uma 30 km/h", "epa-alien 3 km/h", "drive")),
]
SEARCH_RADIUS = 2  # places in an option's list of values
EXPLORE = (25, 50, 100, 200, 400, 800, 1600, 3200, 6400)
EXPLOIT = (30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
EPSILONS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 4)
E3 = {
    "c1": (400, EXPLORE),
    "c2": (10_000, EXPLOIT),
    "epsilon": (0.5, EPSILONS),
    "auction_rounds": (0, (0,)),
}
# For each option, the starting value and the ordered list of values.
SEARCH_VALUES = {
    "tracking-auction": {
        "sweeps": (80, (20, 40, 80, 160, 320)),
        "optimism": (3, (1.5, 3, 6)),
        "epsilon": (0.05, (0.05, 0.15)),
    },
    "beacon": {
        "first_samples": (16, (2, 4, 8, 16, 32, 64, 128, 256, 512)),
        "extra_bits": (3, (0, 1, 2, 3, 4, 5, 6)),
        # With alpha = 0, the policy would have no exploration bonus.
        "alpha": (0.001, (1e-5, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3)),
    },
    "algorithm1": {
        # Start with an auction that finishes. From one that does not, no single step helps.
        "auction_rounds": (200, (12, 25, 50, 100, 150, 200, 400, 800)),
        "epsilon": (1, EPSILONS),
        "bits": (5, (2, 3, 4, 5, 6, 7, 8)),
        "listen": (True, (False, True)),
        "c1": (800, EXPLORE),
        "c2": (30_000, EXPLOIT),
    },
    "listen-auction": {
        "duty": (300, (3, 10, 30, 100, 300, 1000, 3000)),
        "sweeps": (32, (2, 4, 8, 16, 32, 64, 128, 256)),
        "optimism": (0.03, (0, 0.01, 0.03, 0.1, 0.25, 0.5, 1)),
        "epsilon": (0.4, (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)),
        "price_bits": (8, (5, 6, 7, 8, 10, 12)),
    },
    "e3": E3,
    "e3-thompson": E3,
    "sic-mmab": {"first_phase": (2, (0, 2, 5)), "horizon": (100, (100, 100_000))},
    "selfish-ucb": {
        "index": ("kl-ucb", ("ucb", "kl-ucb")),
        "alpha": (0.25, (0.003, 0.02, 0.05, 0.1, 0.25, 0.5, 1)),
        "window": (None, (300, 1000, 3000, 30_000, None)),
    },
    "game-of-thrones": {
        "epsilon": (0.9, (0.01, 0.1, 0.3, 0.6, 0.9, 0.99)),
        "c": (100, (1.4, 4, 10, 20, 100, 1000)),
        "c1": (200, EXPLORE),
        "c2": (12_000, (1000, 3000, 6000, 12_000, 24_000)),
        "c3": (50_000, (2000, 6000, 12_000, 50_000)),
    },
    "musical-chairs": {"t0": (300, (30, 100, 300, 1000, 3000)), "patience": (10, (None, 10))},
    "mctopm": {"index": ("ucb", ("ucb", "kl-ucb")), "alpha": (0.5, (0.02, 0.1, 0.5))},
}
# These policies use no mini-slots, so one search serves every mini-slot duration.
SILENT = ("selfish-ucb", "game-of-thrones", "musical-chairs", "mctopm")


def key(name: str, case: Case) -> str:
    """The key under which `tuned.json` stores a policy's options for a case."""
    return case.instance if name in SILENT else case.name


def is_same_algorithm(policy: mac.Policy) -> bool:
    """Reject options with which Game of Thrones never experiments, and so is another algorithm."""
    if not isinstance(policy, mac.POLICIES["game-of-thrones"]):
        return True
    return instances.LINKS * policy.c2 * policy.epsilon**policy.c >= 1


def realizations(case: Case) -> int:
    return amount(8 if case.share is None else 16, 2)


def search(kind: str | type[mac.Policy], options: dict, case: Case) -> mac.Policy:
    """Search on the tuning seed, and return the policy with the best options found."""
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    regrets: dict[mac.Policy, float] = {}

    def best_of(policies: list[mac.Policy]) -> mac.Policy:
        if new := {repr(policy): policy for policy in policies if policy not in regrets}:
            table = case.replay(new, instances.TUNING_SEED, realizations(case)).summary()
            regrets.update({policy: table.regret_slots[label] for label, policy in new.items()})
        return min(policies, key=regrets.get)

    best = best_of([mac.make_policy(kind, **{key: start for key, (start, _) in options.items()})])
    while True:
        before = regrets[best]
        for option, (_, values) in options.items():
            place = values.index(getattr(best, option))
            near = values[max(place - SEARCH_RADIUS, 0) : place + SEARCH_RADIUS + 1]
            best = best_of(
                [best, *filter(is_same_algorithm, (best.replace({option: x}) for x in near))]
            )
        if before - regrets[best] <= 0.02 * abs(before):
            print(f"{case.name}: {best!r} has a regret of {regrets[best]:.0f} slots", flush=True)
            return best


def tune(task: tuple[str, Case]) -> dict:
    name, case = task
    return search(name, SEARCH_VALUES[name], case).model_dump(exclude_defaults=True)


def main(chosen: list[str]) -> None:
    names = [name for name in SEARCH_VALUES if name in chosen] or list(SEARCH_VALUES)
    cases = [case for case in CASES if case.instance in chosen] or amount(CASES, CASES[:1])
    if unknown := set(chosen) - {*names, *(case.instance for case in cases)}:
        sys.exit(f"neither a policy nor an instance: {', '.join(unknown)}")
    for case in cases:
        instances.trace(case.instance, instances.TUNING_SEED, realizations(case))
    tasks = {(name, key(name, case)): (name, case) for name in names for case in cases}
    tuned = json.loads(instances.TUNED.read_text()) if instances.TUNED.exists() else {}
    for (name, where), options in zip(
        tasks, instances.in_parallel(tune, tasks.values()), strict=True
    ):
        tuned.setdefault(name, {})[where] = options
        lines = (f'  "{policy}": {{\n' + _lines(cases) + "\n  }" for policy, cases in tuned.items())
        output(instances.TUNED).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _lines(cases: dict) -> str:
    return ",\n".join(f'    "{where}": {json.dumps(options)}' for where, options in cases.items())


if __name__ == "__main__":
    main(ARGUMENTS)
