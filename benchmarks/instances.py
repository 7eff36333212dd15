"""The traces that policies are tuned on and ranked on. Tuning and ranking use different seeds.

Traces are kept in out/comparison, since several processes and scripts read them. Their names hold a
digest of the code that made them, so that an outdated trace is never used.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from measuring import ROOT, amount, generate, output

from slotwave import datasets, mac, phy
from slotwave.common.files import whole_file
from slotwave.common.processes import Pool
from slotwave.datasets.contents import generator_digest
from slotwave.mac.interfaces.search import search_space
from slotwave.mac.medium.conditions import Conditions
from slotwave.mac.policies.tuned import read_cases
from slotwave.mac.results.outcome import WIFI_SLOT_US
from slotwave.study.tuning.trials import (
    TRIALS,
    TUNING_REALIZATIONS,
    Bench,
    Journal,
    best_of,
    search,
)

TUNING_SEED = 1000
RANKING_SEED = 0
LINKS = 10
SHARES = (0.01, 0.1, 0.5, 1)
SPEEDS_KMH = (1, 3, 10, 30, 120)
SLOTS = amount(100_000, 1000)
CHANGE_SLOT = SLOTS // 2

IID = {"fading.time": "iid"}
NR_SLOTS = {"radio.symbols_per_slot": 14, "slots": 40_000}
SIZES = ((6, 10), (16, 10), (32, 32))
# Each instance's preset, and the keys that are changed in it.
SCENARIOS = {
    "selective": ("selective", {}),
    "epa-alien i.i.d.": ("epa-alien", IID),
    "umi-sc 3 km/h": ("umi-sc", {}),
    "drive": ("drive", {}),
    **{
        f"uma {v} km/h, 14 symbols": ("uma", NR_SLOTS | {"fading.speed_kmh": v}) for v in SPEEDS_KMH
    },
    **{f"{name}, 14 symbols": (name, NR_SLOTS) for name in ("selective", "umi-sc", "epa-alien")},
    "drive, 20 s": ("drive", NR_SLOTS),
    "selective, 14 symbols, long": ("selective", {"radio.symbols_per_slot": 14}),
    "nr": ("nr", {}),
    **{f"epa-alien {v} km/h": ("epa-alien", {"fading.speed_kmh": v}) for v in (3, 30, 120)},
    **{f"uma {v} km/h": ("uma", {"fading.speed_kmh": v}) for v in SPEEDS_KMH},
    **{
        f"{preset} {links} x {channels}": (
            preset,
            {"network": {"links": links, "channels": channels}},
        )
        for preset in ("selective", "uma")
        for links, channels in SIZES
    },
}


class Case(NamedTuple):
    """An instance with a mini-slot duration: `share` of a slot, or 9 us if `share` is None.

    A transceiver, given as pairs of keys and values, brings its own mini-slot.
    """

    instance: str
    share: float | None = None
    miss: float = 0.0
    false_alarm: float = 0.0
    transceiver: tuple[tuple[str, object], ...] = ()

    @property
    def name(self) -> str:
        return f"{self.instance} at {self.share or f'{WIFI_SLOT_US} us'}"

    @property
    def settings(self) -> dict[str, object]:
        """The case's arguments for `mac.replay`."""
        duration = {"mini_slot_share": self.share} if self.share else {"mini_slot_us": WIFI_SLOT_US}
        duration = {"transceiver": dict(self.transceiver)} if self.transceiver else duration
        return duration | {"miss": self.miss, "false_alarm": self.false_alarm}

    def replay(self, policies: dict[str, mac.Policy], seed: int, realizations: int) -> mac.Results:
        path = trace(self.instance, seed, realizations)
        with warnings.catch_warnings(action="ignore", category=datasets.SlotwaveWarning):
            return mac.replay(path, policies, seed=seed, progress=False, **self.settings)

    def tuning_trace(self, realizations: int = TUNING_REALIZATIONS) -> datasets.Trace:
        return datasets.Trace(trace(self.instance, TUNING_SEED, amount(realizations, 2)))

    def tuned(
        self,
        policy: str | type[mac.Policy],
        trials: int = TRIALS,
        realizations: int = TUNING_REALIZATIONS,
    ) -> mac.Policy:
        """Run the search of `slotwave tune` on the tuning seed. A case may have no scenario."""
        start, conditions = mac.make_policy(policy), Conditions(TUNING_SEED, **self.settings)
        with Pool(1) as pool:
            bench = Bench(
                self.tuning_trace(realizations), conditions, "efficiency", pool, None, Journal()
            )
            space = search_space(type(start))
            tried = list(search(bench, "it", start, space, amount(trials, 2)))
        return mac.make_policy(start, **best_of(tried, "efficiency").options)


# The first cases for which slotwave ships tuned options. both_radios.py writes the others.
SHIPPED_CASES = [
    *(Case(name, share) for name in ("selective", "epa-alien i.i.d.") for share in SHARES),
    Case("Bernoulli", 0.5),
    *(Case(name) for name in ("uma 3 km/h", "uma 30 km/h", "epa-alien 3 km/h", "drive")),
]
FIRST_STORED = read_cases("tuned")[: len(SHIPPED_CASES)]
SHIPPED = {
    case: {entry.policy: entry.options for entry in stored.policies}
    for case, stored in zip(SHIPPED_CASES, FIRST_STORED, strict=True)
}
# These policies use no mini-slots, so one search serves every mini-slot duration.
SILENT = ("selfish-ucb", "game-of-thrones", "musical-chairs", "mctopm")


def trace(instance: str, seed: int, realizations: int) -> Path:
    name = f"{instance.replace('/', '')} {seed} {realizations} {generator_digest()}.h5"
    path = output(ROOT / "out" / "comparison" / name)
    if path.exists():
        return path
    size = {"seed": seed, "realizations": realizations}
    if instance == "Bernoulli":
        means = np.random.default_rng(seed).uniform(0.05, 0.95, (LINKS, LINKS))
        datasets.import_trace(means, path, axes="link,channel", slots=SLOTS, **size)
    elif instance.endswith(" changing"):
        _splice(datasets.Trace(trace(instance.removesuffix(" changing"), seed, realizations)), path)
    else:
        preset, changes = SCENARIOS[instance]
        scenario = phy.Scenario.preset(preset).replace(changes, **size)
        generate(scenario, path, quick_slots=SLOTS)
    return path


def _splice(steady: datasets.Trace, path: Path) -> None:
    """Write a trace in which each realization continues as the next one from CHANGE_SLOT on."""
    count = steady.shape.realizations
    with whole_file(path, force=False) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(format="slotwave-trace", format_version=1)
        file["levels"] = steady.levels
        file["levels"].attrs["delta_min"] = steady.delta_min
        qos = file.create_dataset("qos", tuple(steady.shape), "u1")
        for realization in range(count):
            before, after = steady.read(realization), steady.read((realization + 1) % count)
            qos[realization] = np.concatenate(
                [before[..., :CHANGE_SLOT], after[..., CHANGE_SLOT:]], 2
            )


def in_parallel(job: Callable, tasks: Iterable) -> Iterator:
    """Map `job` over `tasks` in spawned processes, since TensorFlow does not work after a fork."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        yield from pool.map(job, tasks)
