"""The links' interface to the medium: all that a policy may know and do."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Bools, Floats, Ints, split
from ...common.kernels import kernel
from ...datasets.reader import coupling_of
from ..medium.air import DATA, LISTEN, SIGNAL, SILENT
from ..medium.medium import Medium
from .arguments import as_channels, as_lengths, as_mask, as_rates, as_shares, require_slots
from .csi import OwnReadings, play_soundings, present_readings, require_own_rates
from .log import Epoch, Log
from .misuse import NEEDS_SINR, MisuseError
from .oracle import Oracle
from .own_queues import OwnQueues, present_queues
from .rows import NO_FLOATS, NO_INTS, Observed, Rows, fill_slot, play, play_held
from .watchdog import Watchdog

# Policies choose this many slots at a time, so that memory does not grow with a phase's length.
BATCH_SLOTS = 4096
_HELD_TURNS = 2**18  # slots x links, which bounds a batch of `hold` in a large network


class Feedback(NamedTuple):
    """What each link observed, in the shape of the channels that were played."""

    reward: Annotated[Floats, "*slot link"]  # its QoS, or 0 if it was silent or collided
    collided: Annotated[Bools, "*slot link"]  # whether it sensed another link on its channel


class Measurement(NamedTuple):
    """What each link observed under SINR: the fields of `Feedback`, and two measured powers."""

    reward: Annotated[Floats, "*slot link"]
    collided: Annotated[Bools, "*slot link"]  # whether its transmitter sensed others there
    signal: Annotated[Floats, "*slot link"]  # its own received power, over the noise
    interference: Annotated[Floats, "*slot link"]  # at its receiver, over the noise


class Totals(NamedTuple):
    """Each link's sums over the slots in which it sent and sensed no collision."""

    samples: Annotated[Ints, "link"]
    reward: Annotated[Floats, "link"]
    squares: Annotated[Floats, "link"]


class Radio:
    """The radios of all N links, side by side. Entry n of every array belongs to link n.

    `replay` passes one to `Policy.run`. A distributed policy computes link n's channel from entry n
    alone. The radio does not reveal the horizon T: when the trace ends, the call in progress never
    returns. Under TDMA, a slot here is a frame.

    Attributes:
        links: The number of links N. A policy that may not know N uses it only to size arrays.
        channels: The number of channels K, or of (channel, slot) pairs in a TDMA frame.
        qos_min, qos_max, delta_min: The QoS range and the resolution of means, in the trace's unit.
        mini_slot_share: The share of a slot that a mini-slot takes, or None if it takes no time.
        miss, false_alarm: The probabilities of a missed detection and of a false alarm.
        coupling: "collision", or "sinr" if links share channels and choose their power.
        gap_db, cap_bps_hz: The constants of the rate under SINR, min(log2(1 + SINR / gap), cap).
        deadline_slots: The deadline of a packet. It is inf if there is none.
        transceiver: The keys of docs/transceiver.md, such as `transceiver.feedback_slots`.
        rng: The policy's only source of randomness.

    >>> from slotwave import datasets, mac
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 1}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> class Tour(mac.Policy):
    ...     def run(self, radio):
    ...         radio.phase("probe")
    ...         radio.count_bits(1)  # the next slot only asks who collides
    ...         print("collided:", radio.transmit([0, 0]).collided)
    ...         samples, reward, _ = radio.hold([1, 0], slots=1000)
    ...         print("estimates:", (reward / samples).round(1), "after", radio.slot, "slots")
    ...         radio.exploit([1, 0])
    >>> results = mac.replay(trace, Tour, progress=False)
    collided: [ True  True]
    estimates: [0.8 0.9] after 1001 slots
    """

    def __init__(self, medium: Medium, log: Log, rng: np.random.Generator, oracle: bool) -> None:
        """Make the radio. Not public: only `replay` does this."""
        trace, is_sinr = medium.windows.trace, medium.air.is_sinr
        self.links, self.channels = medium.links, medium.channels
        self.qos_min, self.qos_max = float(trace.levels[0]), float(trace.levels[-1])
        self.delta_min = trace.delta_min
        self.mini_slot_share = medium.conditions.mini_slot_share
        self.miss, self.false_alarm = medium.detector.miss, medium.detector.false_alarm
        self.coupling = "sinr" if is_sinr else "collision"
        self.gap_db = coupling_of(trace).gap_db if is_sinr else 0.0
        self.cap_bps_hz = coupling_of(trace).cap_bps_hz if is_sinr else math.inf
        self.deadline_slots = medium.traffic.deadline_slots / medium.windows.frame
        self.transceiver, self.rng = medium.conditions.radio.keys, rng
        self._medium, self._log, self._watchdog = medium, log, Watchdog(medium)
        self._oracle = Oracle(medium) if oracle else None

    @property
    def slot(self) -> int:
        """The number of slots played so far, including a slot that mini-slots have only begun."""
        return self._medium.slot - self._medium.first_slot

    @property
    def queues(self) -> OwnQueues:
        """Each link's queue now, as four arrays [link]: see docs/traffic.md.

        They are its `packets`, their `size` in the trace's unit times slots, the `waited_slots` of
        the oldest, and whether the link is `active`. A full buffer holds 10^9 packets.

        >>> from slotwave import datasets, mac
        >>> class Late(mac.Policy):
        ...     def run(self, radio):
        ...         radio.hold([-1], slots=4)
        ...         print(radio.queues.packets, radio.queues.waited_slots)
        ...         radio.hold([0])
        >>> about = {"axes": "link,channel", "slots": 99, "realizations": 1, "force": True}
        >>> trace = datasets.import_trace([[0.9]], "example.h5", **about)
        >>> traffic = {"model": "periodic", "packets_per_slot": 0.5}
        >>> results = mac.replay(trace, Late, traffic=traffic, progress=False)
        [3] [4.]
        """
        return present_queues(self._medium)

    @property
    def readings(self) -> OwnReadings:
        """The latest readings that have come back, as `rate` and `slot`, both [link, channel].

        Each sounding and each frame of data gives one. Before the first they are NaN and -1.
        """
        return present_readings(self._medium)

    @property
    def means(self) -> Annotated[Floats, "link channel"]:
        """The true mean QoS [link, channel] on this radio. It needs `knows_means`."""
        return oracle_of(self, "radio.means").means

    def qos_ahead(self, most_slots: int = 1) -> Annotated[Floats, "slot link channel"]:
        """Return the true QoS [slot, link, channel] of the next slots. This needs `knows_means`.

        It gives 1 to `most_slots` slots. Under SINR the QoS is that of a link alone at full power.

        >>> from typing import ClassVar
        >>> from slotwave import datasets, mac
        >>> class Prophet(mac.Policy):
        ...     knows_means: ClassVar[bool] = True
        ...     def run(self, radio):
        ...         print(radio.means)
        ...         while True:
        ...             radio.transmit(radio.qos_ahead(100).argmax(axis=2))
        >>> about = {"axes": "link,channel,slot", "quantity": "reward"}
        >>> trace = datasets.import_trace([[[1, 4], [2, 1]]], "example.h5", force=True, **about)
        >>> mac.replay(trace, Prophet, progress=False)["Prophet"].link_rate
        [[2.5 1.5]]
        array([[3.]])
        """
        require_slots(most_slots)
        qos = oracle_of(self, "radio.qos_ahead").ahead(max(most_slots, 1)).qos
        return np.asarray(self._medium.windows.trace.levels[qos.transpose(2, 0, 1)])

    def transmit(
        self,
        channels: Annotated[ArrayLike, "*slot link"],
        listen: Annotated[ArrayLike, "*#slot #link"] | None = None,
        *,
        power_share: ArrayLike | None = None,
        rate: ArrayLike | None = None,
    ) -> Feedback:
        """Play one slot [link], or several [slot, link]. A link on channel -1 stays silent.

        Where `listen` is true, a link senses its channel and does not transmit. Under SINR a
        link may transmit at a `power_share` of its full power. With traffic, a link that has no
        packet stays silent. A frame is lost if its `rate`, in the trace's unit, is above what its
        channel carries. By default the transceiver chooses the rate.

        Returns:
            Two arrays shaped like `channels`. `reward` is a link's QoS if it was alone and else 0,
            or under SINR its rate. `collided` is whether the link sensed others on its channel.
        """
        chosen = self._checked(channels, ranks=(1, 2))
        plays = chosen.reshape(-1, self.links)
        action = NO_INTS
        if listen is not None:
            action = np.where(as_mask("listen", listen, plays), LISTEN, DATA)
        power = NO_FLOATS if power_share is None else self._power(power_share, chosen)
        rates = NO_FLOATS
        if rate is not None:
            require_own_rates(self._medium)
            rates = as_rates(rate, chosen).reshape(plays.shape)
        reward, busy = np.empty(plays.shape), np.empty(plays.shape, bool)
        play(self._medium, Rows(plays, action, power, rate=rates), Observed(reward, busy))
        return Feedback(reward, busy) if chosen.ndim == 2 else Feedback(reward[0], busy[0])

    def sound(self, channels: Annotated[ArrayLike, "*sounding link"]) -> None:
        """Send only pilots on `channels` [link], or on several in turn [sounding, link].

        Each row takes the retuning time, even if no link retunes, and then the sounding time. If a
        link must turn round and that takes longer, it replaces the retuning time. Pilots that do
        not collide appear in `readings` when their feedback has come.

        >>> from typing import ClassVar
        >>> from slotwave import datasets, mac
        >>> class Probe(mac.Policy):
        ...     uses_csi: ClassVar[bool] = True
        ...     def run(self, radio):
        ...         radio.sound([[0], [1]])
        ...         print(radio.readings.rate)
        ...         radio.hold(radio.readings.rate.argmax(axis=1))
        >>> about = {"axes": "link,channel,slot", "quantity": "reward", "force": True}
        >>> trace = datasets.import_trace([[[1, 1], [4, 3]]], "example.h5", **about)
        >>> mac.replay(trace, Probe, mini_slot_share=0.25, progress=False)["Probe"].reward
        [[1. 4.]]
        array([[2., 5.]])
        """
        play_soundings(self._medium, self._checked(channels, ranks=(1, 2)).reshape(-1, self.links))

    def measure(
        self, channels: Annotated[ArrayLike, "*slot link"], power_share: ArrayLike = 1.0
    ) -> Measurement:
        """Transmit under SINR as `transmit` does, and also measure signal and interference.

        At a `power_share` of 0 a link only listens. Returns `reward`, `collided`, and the `signal`
        and `interference` at each link's receiver on its own channel, as powers over the noise.

        >>> from slotwave import mac, phy
        >>> class Gauge(mac.Policy):
        ...     def run(self, radio):
        ...         seen = radio.measure([0, 0], power_share=[0.5, 0])  # link 1 listens
        ...         print(seen.signal > 0, seen.interference > 0)
        ...         radio.hold([0, 1])
        >>> pair = phy.Scenario(slots=9, realizations=1, network={"links": 2, "coupling": "sinr"})
        >>> trace = phy.generate(pair, "example.h5", force=True, progress=False)
        >>> results = mac.replay(trace, Gauge, progress=False)
        [ True False] [False  True]
        """
        chosen = self._checked(channels, ranks=(1, 2))
        power = self._power(power_share, chosen)
        shape = power.shape
        seen = Observed(np.empty(shape), np.empty(shape, bool), np.empty(shape), np.empty(shape))
        play(self._medium, Rows(chosen.reshape(shape), power=power), seen)
        return Measurement._make(rows if chosen.ndim == 2 else rows[0] for rows in seen[:4])

    def hold(
        self,
        channels: Annotated[ArrayLike, "link"],
        slots: int | None = None,
        *,
        power_share: ArrayLike | None = None,
    ) -> Totals:
        """Transmit on `channels` [link] for some slots, or to the end. Far faster than `transmit`.

        Returns:
            Three totals for each link, over the slots in which it sent and sensed no collision: the
            number of slots (`samples`), the sum of its rewards (`reward`), and that of their
            `squares`.
        """
        chosen = self._checked(channels, ranks=(1,))
        if slots is not None:
            require_slots(slots)
        power = None if power_share is None else as_shares(power_share, chosen)
        if power is None:
            fill_slot(self._medium, chosen)
        # One slot more than are left ends the run, just as any larger number would.
        steps = self._medium.slots - self._medium.slot + 1
        steps = steps if slots is None else min(int(slots), steps)
        is_plain = not (self._medium.traffic.is_on or self._medium.radios.is_on)
        is_plain &= not (self.miss or self.false_alarm)
        if self.coupling == "collision" and is_plain and power is None:
            total, squares = play_held(self._medium, chosen, steps)
            return Totals(steps * ((chosen != SILENT) & ~self._medium.air.busy), total, squares)
        samples = np.zeros(self.links, dtype=np.int64)
        total, squares = np.zeros(self.links), np.zeros(self.links)
        batch_slots = min(BATCH_SLOTS, _HELD_TURNS // self.links)
        for batch in split(range(steps), batch_slots) if steps else [range(0)]:
            plays = np.tile(chosen, (len(batch), 1))
            shares = NO_FLOATS if power is None else self._power(power, plays)
            reward, (busy, sent) = np.empty(plays.shape), np.empty((2, *plays.shape), bool)
            play(self._medium, Rows(plays, power=shares), Observed(reward, busy, sent=sent))
            _add_clean(reward, sent & ~busy, samples, total, squares)
        return Totals(samples, total, squares)

    def contend(
        self,
        channels: Annotated[ArrayLike, "*mini_slot link"],
        *,
        signal: ArrayLike = False,
        listen: ArrayLike = False,
        mini_slots: ArrayLike = 1,
        sense: bool = True,
    ) -> Annotated[Bools, "*mini_slot link"]:
        """Play one mini-slot [link], or several [mini_slot, link], of the replay's duration.

        A link sends a busy tone where `signal` is true, only senses where `listen` is true, and
        waits on channel -1. Both masks broadcast against `channels`. Every other link sends data at
        full power. If alone, it achieves the mini-slot's share of the slot's QoS, but does not
        observe it. The next `transmit` or `hold` first fills the rest of the slot, unobserved. A
        row may last several `mini_slots`, with one sensing decision. If `sense` is false, no link
        senses. Returns whether each link sensed another on its channel, shaped like `channels`.

        >>> from slotwave import datasets, mac
        >>> class Tone(mac.Policy):
        ...     def run(self, radio):
        ...         print(radio.contend([0, 0, 1], signal=[1, 0, 0], listen=[0, 1, 0]))
        ...         radio.hold([2, 0, 1])
        >>> about = {"axes": "link,channel,slot", "quantity": "reward", "force": True}
        >>> trace = datasets.import_trace([[[1, 3]] * 3] * 3, "example.h5", **about)
        >>> outcome = mac.replay(trace, Tone, mini_slot_share=0.5, progress=False)["Tone"]
        [False  True False]
        >>> outcome.link_rate, outcome.signalling_share.round(3)
        (array([[1.75, 1.75, 2.  ]]), array([0.167]))
        """
        chosen = self._checked(channels, ranks=(1, 2))
        plays = chosen.reshape(-1, self.links)
        signals, listens = as_mask("signal", signal, chosen), as_mask("listen", listen, chosen)
        if (both := signals & listens).any():
            link = np.argwhere(both)[0, -1]
            raise MisuseError(f"link {link} cannot both signal and listen in one mini-slot")
        action = np.where(signals, SIGNAL, np.where(listens, LISTEN, DATA)).reshape(plays.shape)
        rows = Rows(plays, action, mini_slots=as_lengths(mini_slots, len(plays)))
        busy = np.zeros(plays.shape, bool)
        play(self._medium, rows, Observed(busy=busy) if sense else Observed())
        self._watchdog.count_contention()
        return busy.reshape(chosen.shape)

    def count_bits(self, bits: int) -> None:
        """Report signalling bits that took whole slots or no time, as mini-slots have no duration.

        `signalling_share` then counts one mini-slot for each bit. The throughput does not change.
        """
        self._log.message_bits += int(bits)

    def phase(self, name: str) -> None:
        """Count the slots from now on under this phase name, for the split of regret by phase."""
        self._log.enter(str(name))

    def exploit(
        self,
        channels: Annotated[ArrayLike, "link"],
        slots: int | None = None,
        *,
        rounds: int = 0,
        finished: bool = True,
        bits: int = 0,
        power_share: ArrayLike | None = None,
    ) -> Totals:
        """Hold an allocation in the phase `exploit`, and record it as a row of `Outcome.packets`.

        The last such allocation gives `final_efficiency`. `rounds`, `finished` and `bits` describe
        the auction that led to it, if there was one, and are only recorded.
        """
        chosen = self._checked(channels, ranks=(1,)).copy()
        power = None if power_share is None else as_shares(power_share, chosen)
        if power is not None:
            chosen[power == 0] = SILENT
        self.phase("exploit")
        start, queues = self._medium.slot, self._medium.queues
        sent_dummies, queues.sends_dummies = queues.sends_dummies, False
        try:
            return self.hold(chosen, slots, power_share=power)
        finally:
            queues.sends_dummies = sent_dummies
            if self._medium.slot > start:
                epoch = Epoch(
                    start * self._medium.windows.frame, chosen, rounds, finished, bits, power
                )
                self._log.epochs.append(epoch)

    def _power(
        self, power_share: ArrayLike, channels: Annotated[Ints, "*slot link"]
    ) -> Annotated[Floats, "row link"]:
        if self.coupling != "sinr":
            raise MisuseError(NEEDS_SINR)
        return as_shares(power_share, channels).reshape(-1, self.links)

    def _checked(
        self, channels: Annotated[ArrayLike, "*slot link"], ranks: tuple[int, ...]
    ) -> Annotated[Ints, "*slot link"]:
        self._watchdog.count_call()
        return as_channels(channels, self.links, ranks)


@kernel
def _add_clean(
    reward: Annotated[Floats, "slot link"],
    is_clean: Annotated[Bools, "slot link"],
    samples: Annotated[Ints, "link"],
    total: Annotated[Floats, "link"],
    squares: Annotated[Floats, "link"],
) -> None:
    """Add to each link's totals the slots that are clean."""
    sums = np.zeros((2, len(samples)))
    for slot in range(len(reward)):
        for link in range(len(samples)):
            value = reward[slot, link] if is_clean[slot, link] else 0.0
            samples[link] += is_clean[slot, link]
            sums[0, link] += value
            sums[1, link] += value * value
    for link in range(len(samples)):
        total[link] += sums[0, link]
        squares[link] += sums[1, link]


def oracle_of(radio: Radio, wanted: str = "the trace") -> Oracle:
    if radio._oracle is None:
        raise MisuseError(f"only a policy with knows_means = True may read {wanted}")
    return radio._oracle
