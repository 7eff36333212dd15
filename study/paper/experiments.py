"""The experiments of the paper's section VI."""

from collections.abc import Mapping
from typing import NamedTuple

from ... import mac, phy

PAPER = (
    'Zafaruddin, Bistritz, Leshem and Niyato, "Distributed Learning for Channel Allocation Over a '
    'Shared Spectrum"'
)
# The paper does not say how its E3 explored, so we run both.
E3_IN_TURNS, E3_AT_RANDOM = "e3", "e3 (explores at random)"
COMPARED = ("algorithm1", E3_IN_TURNS, E3_AT_RANDOM, "hungarian", "random")
REMEDIES: dict[str, dict[str, bool | float]] = {
    "algorithm1 (listen)": {"listen": True},
    "algorithm1 (epsilon 0.25)": {"epsilon": 0.25},
    "algorithm1 (both)": {"listen": True, "epsilon": 0.25},
}
TITLES = {
    "rayleigh": "Rayleigh",
    "epa": "LTE EPA",
    "epa-alien": "LTE EPA with interferers",
    "uma": "5G UMa",
    "umi-sc": "5G UMi-SC",
}
_TIME_MODELS = {"doppler": "3 km/h", "iid": "i.i.d."}


class Experiment(NamedTuple):
    preset: str
    time: str

    @property
    def name(self) -> str:
        return f"{self.preset}-{self.time}"

    @property
    def title(self) -> str:
        return f"{TITLES[self.preset]}, {_TIME_MODELS[self.time]}"

    @property
    def best_in_expectation(self) -> str:
        """The policy that is optimal for the expected QoS, by which the paper defines regret.

        Without interferers a link expects the same on every channel, so any collision-free
        allocation is optimal. With interferers, the best allocation in hindsight is used instead.
        """
        return "hungarian" if self.preset == "epa-alien" else "random-orthogonal"

    def scenario(self, realizations: int, slots: int) -> phy.Scenario:
        base = phy.Scenario.preset(self.preset)
        return base.replace({"fading.time": self.time}, realizations=realizations, slots=slots)

    def policies(self) -> dict[str, mac.Policy]:
        c1 = 500 if self.preset == "epa-alien" else 800
        return {
            "algorithm1": mac.make_policy("algorithm1", c1=c1),
            **{
                label: mac.make_policy("algorithm1", c1=c1, **change)
                for label, change in REMEDIES.items()
            },
            E3_IN_TURNS: mac.make_policy("e3", c1=c1),
            E3_AT_RANDOM: mac.make_policy("e3", c1=c1, explore="random"),
            **{
                name: mac.make_policy(name) for name in ("hungarian", "random-orthogonal", "random")
            },
        }


# The paper's users move at 3 km/h, while its theorem assumes i.i.d. slots, so we run both.
EXPERIMENTS = tuple(
    Experiment(preset, time)
    for preset in TITLES
    for time in _TIME_MODELS
    if (preset, time) != ("rayleigh", "doppler")
)
Runs = Mapping[Experiment, mac.Results]
