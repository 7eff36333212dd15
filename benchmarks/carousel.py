"""Measure `carousel` with its default options: `python benchmarks/carousel.py [PART]...`.

It prints the tables of docs/carousel.md, in ten minutes.
"""

from pathlib import Path
from typing import ClassVar

import instances
import numpy as np
from instances import RANKING_SEED, Case
from measuring import amount, row, run_parts
from scipy.optimize import linear_sum_assignment

from slotwave import mac

REALIZATIONS = amount(20, 2)
NR = (("preset", "nr"),)
SLOW, STEADY = "uma 3 km/h, 14 symbols", "selective, 14 symbols"
CHANGE_SLOT, SECOND_SLOTS = amount((10_000, 4000), (200, 80))


class Central(mac.Policy):
    """A controller that has all links' sweeps, and assigns the channels at no cost."""

    uses_csi: ClassVar[bool] = True
    period: int = 32

    def run(self, radio):
        channels, before = np.arange(radio.links), None
        shifts = np.arange(radio.channels)[:, None]
        while True:
            radio.sound((channels + shifts) % radio.channels)
            radio.hold(channels, radio.transceiver.feedback_slots - 1)
            now = radio.readings.rate
            forecast = now if before is None else now + 0.35 * (now - before)
            channels, before = linear_sum_assignment(forecast, maximize=True)[1], now
            radio.hold(channels, -radio.slot % self.period)


def efficiencies(case: Case, policies: dict) -> list[str]:
    table = 100 * case.replay(policies, RANKING_SEED, REALIZATIONS).summary()
    return [f"{x.efficiency:.1f} ± {x.efficiency_ci95:.1f}" for x in table.itertuples()]


def presets(_: Path) -> None:
    row("Channels", "`carousel`", "With 1 % of misses and false alarms", "`random-orthogonal`")
    speeds = (f"uma {speed} km/h, 14 symbols" for speed in (1, 3, 10, 30, 120))
    others = (STEADY, "umi-sc, 14 symbols", "epa-alien, 14 symbols", "drive, 20 s")
    for instance in amount((*speeds, *others), (SLOW,)):
        both = {name: name for name in ("carousel", "random-orthogonal")}
        ours, random = efficiencies(Case(instance, transceiver=NR), both)
        (erring,) = efficiencies(Case(instance, None, 0.01, 0.01, NR), {"it": "carousel"})
        row(instance, ours, erring, random)


def radios(_: Path) -> None:
    """Change one thing in the radio, on `uma` at 3 km/h."""
    policies = {"`carousel`": "carousel"}
    policies["Central, on the same sweeps"] = Central()
    row("Change", *policies)
    changes = {"target_bler": 0.01, "feedback_slots": 8, "whole_slots": False, "rate": "ideal"}
    for change in ((), *((pair,) for pair in changes.items())):
        row(dict(change), *efficiencies(Case(SLOW, transceiver=NR + change), policies))
    table = Case(SLOW, transceiver=NR).replay(policies, RANKING_SEED, REALIZATIONS).summary()
    row("Signalling overhead [%]", *(f"{100 * x:.1f}" for x in table.signalling_share))
    row("wifi", *efficiencies(Case(SLOW, transceiver=(("preset", "wifi"),)), {"it": "carousel"}))


def short_slots(_: Path) -> None:
    """The case in which `tracking-auction` gains most: one-symbol slots on the ideal radio."""
    case, names = Case("uma 3 km/h"), ("carousel", "opportunistic-csma")
    policies = {name: name for name in ("tracking-auction", *names)}
    policies |= {f"{name}, tuned": case.tuned(name, 36, 3) for name in names}
    row(*policies)
    row(*efficiencies(case, policies))


def churn(_: Path) -> None:
    """Let half of the links join or leave, and compare with a network that was always so."""
    half = [(link, CHANGE_SLOT + 13 * link) for link in range(instances.LINKS // 2)]
    schedules = {
        "join": ([[link, slot] for link, slot in half], [[0, 0]]),
        "leave": ([[link, 0, slot] for link, slot in half], [[link, 0, 1] for link, _ in half]),
    }
    row("Channels", "Half of the links", "0.5 to 1 s after [%]", "Later [%]", "Least link [%]")
    for instance in (SLOW, STEADY):
        trace = instances.trace(instance, RANKING_SEED, REALIZATIONS)
        for name, pair in schedules.items():
            changing, steady = (
                mac.replay(trace, "carousel", transceiver="nr", traffic=keys, progress=False)
                for keys in ({"schedule": schedule} for schedule in pair)
            )
            changing, steady = changing["carousel"], steady["carousel"]
            times = CHANGE_SLOT + np.array([SECOND_SLOTS // 2, SECOND_SLOTS])
            places = [*np.searchsorted(steady.slots, times), -1]
            ours, usual = (np.diff(x.reward.sum(axis=0)[places]) for x in (changing, steady))
            # Each link that is there at the end, over its time in the network.
            present = np.ones(instances.LINKS)
            present[: len(half)] = [(name == "join") * (1 - t / steady.slots[-1]) for _, t in half]
            kept = changing.link_rate[:, present > 0] / present[present > 0]
            shares = kept / steady.link_rate[:, present > 0]
            row(
                instance,
                name,
                *(f"{x:.1f}" for x in 100 * ours / usual),
                f"{100 * shares.min():.0f}",
            )


if __name__ == "__main__":
    run_parts(presets, radios, short_slots, churn, header="")
