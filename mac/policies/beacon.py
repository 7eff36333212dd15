"""The BEACON policy for multi-player multi-armed bandits.

The source is Shi, Xiong, Shen and Yang, "Heterogeneous Multi-player Multi-armed Bandits: Closing
the Gap and Generalization". The exploration bonus is that of the authors' code. The framing of
messages is ours, and so are the 256 initial samples of each channel, where their code takes 300.
"""

import math
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...datasets.assignment import match
from ..interfaces.policy import Traits
from ..interfaces.radio import Radio
from ..interfaces.search import Search
from .collision_bits import Script, number, probe, ranks, send, senses_perfectly
from .estimates import Estimates, cyclic_shifts, scaled
from .restarts import Learner


class _Reports(NamedTuple):
    """The quantized estimates that followers report to the leader, from 0 to 1."""

    sent: Annotated[Floats, "link channel"]  # by each follower
    known: Annotated[Floats, "link channel"]  # as the leader heard them


class _Change(NamedTuple):
    """The position in a script of the digits that report the change of one estimate."""

    link: int
    channel: int
    unit: float
    digits: slice


class Beacon(Learner):
    """BEACON: a leader collects estimates through deliberate collisions, and assigns channels."""

    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K; detection of the link's own collisions, which carry messages "
        "to a leader"
    )
    _traits: ClassVar[Traits] = Traits(
        unfit_for_sinr="it sends messages as collisions, which every link must sense",
        ideal_signalling="its link ranks, message framing and channel assignments are received "
        "without error",
        needs_a_channel_each=True,
    )

    first_samples: Annotated[int, Search(2, 500)] = Field(
        256, ge=1, le=10**9, description="initial samples of each channel by each link"
    )
    alpha: Annotated[float, Search(1e-5, 3)] = Field(
        3,
        ge=0,
        le=100,
        description="weight of the exploration bonus sqrt(alpha ln t / 2^(p+1)) at slot t, where "
        "p = floor(log2 samples)",
    )
    extra_bits: Annotated[int, Search(0, 6)] = Field(
        0,
        ge=0,
        le=16,
        description="extra binary places in a reported estimate, beyond 1 + p/2, where p = "
        "floor(log2 samples)",
    )

    def run(self, radio: Radio) -> None:
        radio.phase("seat")
        home = _assign_initial_channels(radio)
        leader, *followers = (int(link) for link in np.argsort(ranks(radio, home)))
        estimates = Estimates(radio)
        estimates.explore(radio, cyclic_shifts(radio, home, self.first_samples))

        # The leader knows how often each pair was played, since it chose the matchings.
        played = np.full(estimates.samples.shape, self.first_samples)
        reported_p = np.full(played.shape, -1)
        reports = _Reports(sent=np.zeros(played.shape), known=np.zeros(played.shape))
        links = np.arange(radio.links)
        while True:
            radio.phase("signal")
            p = np.frexp(played)[1] - 1  # the floor of log2
            mean = scaled(radio, estimates.mean)
            grown = p > reported_p
            grown[leader] = False
            reports.known[leader] = mean[leader]
            script, changes = self._script(leader, np.argwhere(grown), p, mean, reports)
            _read_changes(send(radio, home, script), changes, reports)
            reported_p = p

            bonus = np.sqrt(self.alpha * math.log(radio.slot) / 2.0 ** (p + 1))
            matching = match(reports.known + bonus)
            home = _assign(radio, home, leader, followers, matching)

            radio.phase("play")
            length = 2 ** int(p[links, matching].min())
            estimates.add_totals(home, radio.hold(home, length))
            played[links, matching] += length
            radio.phase("signal")
            wake_up = Script()
            for follower in followers:
                wake_up.add(leader, follower, [1])
            send(radio, home, wake_up)

    def _script(
        self,
        leader: int,
        pairs: Annotated[Ints, "pair 2"],
        p: Annotated[Ints, "link channel"],
        mean: Annotated[Floats, "link channel"],
        reports: _Reports,
    ) -> tuple[Script, list[_Change]]:
        """Build the bits that report the change in the estimate of each (link, channel) in `pairs`.

        The leader's wake-up bit comes first. Each digit follows a 1 that means "more", and the
        first digit is the sign. So an unchanged estimate takes a single 0, which causes no
        collision.
        """
        script = Script()
        changes = []
        for link, channel in pairs.tolist():
            unit = 2.0 ** -(math.ceil(1 + p[link, channel] / 2) + self.extra_bits)
            units_before = round(reports.sent[link, channel] / unit)
            change = math.ceil(mean[link, channel] / unit) - units_before
            reports.sent[link, channel] += change * unit
            script.add(leader, link, [1])
            if change:
                first = len(script.bits) + 1
                magnitude = f"{abs(change):b}"[1:]  # the leading 1 is implicit
                for digit in (int(change < 0), *map(int, magnitude)):
                    script.add(link, leader, [1, digit])
                changes.append(_Change(link, channel, unit, slice(first, len(script.bits), 2)))
            script.add(link, leader, [0])
        return script, changes


def _read_changes(heard: list[int], changes: list[_Change], reports: _Reports) -> None:
    for link, channel, unit, digits in changes:
        negative, *magnitude = heard[digits]
        reports.known[link, channel] += (-unit if negative else unit) * number([1, *magnitude])


def _assign(
    radio: Radio,
    home: Annotated[Ints, "link"],
    leader: int,
    followers: list[int],
    matching: Annotated[Ints, "link"],
) -> Annotated[Ints, "link"]:
    """Send each follower its next channel and the leader's. Return every link's new channel.

    Frames have equal length and are sent in order of rank, so all links switch together. A frame
    has a wake-up bit, and for each of the two channels a "changed" flag and the channel's number. A
    0 causes no collision.
    """
    width = (radio.channels - 1).bit_length()
    new, changed = matching.tolist(), (matching != home).tolist()

    def field(link: int) -> list[int]:
        if not changed[link]:
            return [0] * (1 + width)
        return [1, *((new[link] >> place) & 1 for place in reversed(range(width)))]

    script, leaders_field = Script(), field(leader)
    for link in followers:
        script.add(leader, link, [1, *field(link), *leaders_field])
    heard = send(radio, home, script)
    if not senses_perfectly(radio):
        return matching  # a follower on a wrong channel could never be contacted again
    frame_bits = 1 + 2 * (1 + width)
    moved = home.copy()
    moved[leader] = new[leader]
    for order, link in enumerate(followers):
        if changed[link]:
            start = order * frame_bits + 2  # past the wake-up and the flag
            moved[link] = number(heard[start : start + width]) % radio.channels
    return moved


def _assign_initial_channels(radio: Radio) -> Annotated[Ints, "link"]:
    """Make the initial channel assignment (orthogonalization), by musical chairs.

    After each try, links without a channel sweep all channels, which tells the others to wait.
    """
    if radio.false_alarm == 1 and radio.mini_slot_share == 0:
        raise InputError(
            "beacon would never end: it waits for an idle channel, which no link ever senses, in "
            "mini-slots that take no time. Set false_alarm (--false-alarm) below 1, or give "
            "mini-slots a duration"
        )
    assigned, has_channel = np.zeros(radio.links, dtype=np.int64), np.zeros(radio.links, dtype=bool)
    while not has_channel.all():
        assigned = np.where(
            has_channel, assigned, radio.rng.integers(radio.channels, size=radio.links)
        )
        has_channel |= ~probe(radio, assigned)
        probe(radio, np.where(has_channel, assigned, np.arange(radio.channels)[:, None]))
    return assigned
