"""Measure the gain from tracking the fading: `python benchmarks/slow_fading.py`, in half an hour.

It prints the table of docs/comparison.md that compares `tracking-auction` with the simplest
protocol that was designed for fading. Some cases have the slots of 5G. For each case, the search of
`slotwave tune` tunes all options of both protocols, on a seed that is not reported.
"""

from typing import Annotated

import instances
import numpy as np
from instances import RANKING_SEED, Case
from measuring import amount, row

from slotwave import mac

CASES = [Case(name) for name in ("uma 3 km/h", "uma 30 km/h", "uma 3 km/h, 14 symbols", "nr")]
REALIZATIONS = amount(20, 2)
TRIALS, TUNING_REALIZATIONS = 36, 3  # for each protocol. One on arrays is slow to replay


class OpportunisticSensing(mac.Policy):
    """Measure every channel, then contend with a back-off that is shorter on a better channel.

    The idea is Leshem, Zehavi and Yaffe's opportunistic carrier sensing. Like `tracking-auction`,
    a link needs only K and the common clock, and senses its channel while it transmits.
    """

    period: Annotated[int, mac.Search(12, 1000)] = 320  # slots between measurements, which take 10
    window: Annotated[int, mac.Search(1, 100)] = 12  # the longest back-off, in mini-slots

    def run(self, radio):
        links, shape = np.arange(radio.links), (radio.links, radio.channels)
        assigned = self.contend(radio, radio.rng.random(shape))
        before = None
        while True:
            radio.hold(assigned, -radio.slot % self.period)
            # All shift by one channel in each slot, so that none collide.
            visited = (assigned + np.arange(radio.channels)[:, None]) % radio.channels
            rates = np.empty(shape)
            rates[links, visited] = radio.transmit(visited).reward
            forecast = rates if before is None else rates + (rates - before) / 2
            before = rates
            assigned = self.contend(radio, forecast - forecast.mean(axis=1, keepdims=True))

    def contend(self, radio, advantage):
        """Contend for channels, and return each link's channel.

        `advantage` [link, channel] is a link's rate on each channel minus its mean over channels.
        """
        links = np.arange(radio.links)
        back_off = self.window * np.minimum(1 - advantage / 1.5, 1)  # 0 at 1.5 bit/s/Hz
        choices, tried = np.argsort(-advantage, axis=1), np.zeros(radio.links, int)
        won = may_send = np.zeros(radio.links, bool)
        mini_slot = 0
        while not won.all():  # stopping only saves time: winners send data in either case
            channel = choices[links, tried % radio.channels]
            sends = won | (may_send & (back_off[links, channel] <= mini_slot))
            busy = radio.contend(channel, listen=~sends)
            won = won | (sends & ~busy)
            tried += busy & ~sends
            may_send = ~busy | (sends & (radio.rng.random(radio.links) < 0.5))
            mini_slot += 1
        return channel


TUNED = {
    "`tracking-auction`, tuned": "tracking-auction",
    "Opportunistic sensing, tuned": OpportunisticSensing,
}
UNTUNED = ("tracking-auction", "random-orthogonal", "clairvoyant")


def column(case: Case) -> dict[str, str]:
    policies = {
        label: case.tuned(kind, TRIALS, TUNING_REALIZATIONS) for label, kind in TUNED.items()
    }
    print(case.instance, *map(repr, policies.values()), flush=True)
    policies |= {f"`{name}`": name for name in UNTUNED}
    table = 100 * case.replay(policies, RANKING_SEED, REALIZATIONS).summary()
    return {
        label: f"{figures.efficiency:.1f} ± {figures.efficiency_ci95:.1f}"
        for label, figures in table.iterrows()
    }


if __name__ == "__main__":
    for case in CASES:
        case.tuning_trace(TUNING_REALIZATIONS)
        instances.trace(case.instance, RANKING_SEED, REALIZATIONS)
    columns = list(instances.in_parallel(column, CASES))
    row("Policy", *(case.instance for case in CASES))
    for label in columns[0]:
        row(label, *(figures[label] for figures in columns))
