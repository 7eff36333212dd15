"""One link's radio, which is all that a `LinkProtocol` can access."""

import math
from typing import Annotated

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.structs import Struct
from ....common.users_kernels.loading import raises
from ....common.users_kernels.reasons import did_you_mean
from ...medium.air import BACK_OFF, DATA, IDLE, LISTEN, SIGNAL, SILENT, SOUND, TICKS
from ...medium.transceiver.adaptation import UNCHOSEN
from ...traffic.queues import FULL
from ..misuse import NEEDS_CSI, NEEDS_SINR, RATE_IS_CHOSEN, MisuseError, NoDurationError

# What ends an action: its length, a busy channel, its counter, its last frame, or a packet.
FIXED, UNTIL_BUSY, COUNT_DOWN, REPEATED, UNTIL_PACKET, UNTIL_EXACT_PACKET = range(6)
NOTHING_OBSERVED = {"_last_channel": SILENT, "sent": False, "reward": 0.0, "busy": False} | {
    "delivered_packets": 0,
    "_signal": 0.0,
    "_interference": 0.0,
}
_NEEDS_DURATION = (
    "to send data or measure a power in mini-slots, give them a duration with mini_slot_us "
    "(--mini-slot-us) or mini_slot_share (--mini-slot-share)"
)


@raises
def _refuse(message: str, first: object = None, second: object = None) -> None:
    raise MisuseError(message.format(first, second))


@raises
def _refuse_free_mini_slots(message: str) -> None:
    raise NoDurationError(message)


class Link(Struct):
    """One link's radio in a `LinkProtocol`. Read what it observed, and then choose one action.

    An action lasts for `slots`, ending at a slot boundary, or for `mini_slots`. By default it ends
    with the present slot. A length of 0 takes no time. docs/own-policy.md has the rules.

    Attributes:
        rng: This link's own NumPy generator, and its only source of randomness.
        channels, links, index: K, N, and this link's number from 0. A real link knows only K.
        qos_min, qos_max, delta_min: The lowest and highest QoS level, and the resolution of means.
        mini_slot_share, mini_slot_us: A mini-slot's length in slots and us. 0 if none or unknown.
        is_sinr: Whether links are coupled by SINR, and not by collisions.
        half_duplex, whole_slots, feedback_slots, harq_transmissions: These keys of the transceiver.
        has_ideal_rate: Whether a frame gets what its channel carries, with no rate chosen before.
        has_readings: Whether `reading` works: on any but the ideal radio, or with `uses_csi`.
        fixed_rate: The transceiver's one rate for all frames, or 0 if it has none.
        retune_mini_slots, turnaround_mini_slots, sounding_mini_slots: The transceiver's times.
        sent: Whether the latest action sent data. With an empty queue, `send` only waits. It also
            sends none if it is too short for the transceiver.
        reward: The latest action's reward, in the trace's unit times slots. A lost frame has 0.
        busy: Whether the link sensed another link on its channel, including sensing errors. After
            half-duplex data, whether a collision left the frame without an answer.
        queue_packets, queue_size: The packets in the link's queue, and their size in the unit of
            `reward`. A full buffer holds 10^9 packets.
        waited_slots, deadline_slots: How long the oldest packet has waited, and may wait, or inf.
        delivered_packets: How many packets the latest action delivered.
        joined_slot: The slot in which the link last joined the network.

    >>> from slotwave import datasets, mac
    >>> class Tour(mac.LinkProtocol):
    ...     def start(self, link, state):
    ...         state.step = 0
    ...     def act(self, link, state):
    ...         state.step += 1
    ...         if state.step == 1: link.wait(mini_slots=2)
    ...         elif state.step == 2: link.listen(0, mini_slots=1)
    ...         elif state.step == 3: link.listen_until_busy(0, mini_slots=2)
    ...         elif state.step == 4: link.back_off(0, mini_slots=2, defer=1)
    ...         elif state.step == 5: link.signal(link.channel, mini_slots=1)
    ...         elif state.step == 6: link.send(0)
    ...         else:
    ...             print(link.slot, link.time_slots, link.elapsed_mini_slots, link.sent)
    ...             link.hold(0)
    >>> about = {"axes": "link,channel,slot", "quantity": "reward", "force": True}
    >>> trace = datasets.import_trace([[[5, 3]]], "example.h5", **about)
    >>> results = mac.replay(trace, Tour(compiled=False), mini_slot_share=0.1, progress=False)
    1 1.0 1.0 True
    """

    _read_only = True
    rng: np.random.Generator
    channels: int
    links: int
    index: int
    qos_min: float
    qos_max: float
    delta_min: float
    mini_slot_share: float
    mini_slot_us: float
    is_sinr: bool
    half_duplex: bool
    whole_slots: bool
    has_ideal_rate: bool
    has_readings: bool
    fixed_rate: float
    harq_transmissions: int
    feedback_slots: int
    retune_mini_slots: float
    turnaround_mini_slots: float
    sounding_mini_slots: float

    _last_channel: int
    sent: bool
    reward: float
    busy: bool
    queue_packets: int
    queue_size: float
    waited_slots: float
    deadline_slots: float
    delivered_packets: int
    joined_slot: int
    _signal: float  # as an integral over slots
    _interference: float
    _readings: Annotated[Floats, "_channel"]  # empty if the link keeps none
    _reading_slots: Annotated[Ints, "_channel"]
    _are_snrs: bool
    _has_nr_rate: bool
    _start: int  # of the latest action, in ticks on the links' clock
    _now: int
    _mini_slot: float
    _is_handed_out: bool  # whether the protocol's Python code is using this link right now

    # The next action.
    _has_chosen: bool
    _action: int
    _rule: int
    _channel: int
    _power: float
    _rate: float
    _in_mini_slots: bool
    _length: float
    _defer: float

    @classmethod
    def _blank(cls, **known: object) -> "Link":
        queue = {"queue_packets": FULL, "queue_size": float(FULL), "waited_slots": 0.0}
        chosen = {"_has_chosen": False, "_action": IDLE, "_rule": FIXED, "_channel": SILENT}
        sending = {"_power": 0.0, "_rate": UNCHOSEN}
        timing = {"_in_mini_slots": False, "_length": 0.0, "_defer": 0.0}
        return cls(**known | NOTHING_OBSERVED | queue | chosen | sending | timing)  # type: ignore[arg-type]

    @classmethod
    def _lacks(cls, name: str) -> str:
        known = [name for name in (*cls._numba_type_.fields, *vars(Link)) if name[0] != "_"]
        nearest = "busy" if name.startswith("colli") else name  # as `Radio` calls it
        return f"a link has no {name}{did_you_mean(nearest, known)}"

    def __setattr__(self, name: str, value: object) -> None:
        if vars(self).get("_is_handed_out") and not name.startswith("_"):
            raise MisuseError(f"{name} cannot be set. Keep what a link learns in its state")
        super().__setattr__(name, value)

    @property
    def channel(self) -> int:
        """The latest action's channel. Reading it before any action or after `wait` is an error."""
        if self._last_channel == SILENT:
            _refuse("link.channel is unknown at first and after wait(): ask only if link.sent")
        return self._last_channel

    @property
    def slot(self) -> int:
        """The present slot, from 0."""
        return self._now // TICKS

    @property
    def time_slots(self) -> float:
        """The time since the start, in slots."""
        return self._now / TICKS if self.mini_slot_share else float(self._now // TICKS)

    @property
    def elapsed_mini_slots(self) -> float:
        """The duration of the latest action, in mini-slots."""
        elapsed = (self._now - self._start) / self._mini_slot
        whole = np.rint(elapsed)  # undoes the rounding to ticks
        return float(whole if abs(elapsed - whole) * self._mini_slot < 1 else elapsed)

    @property
    def snr(self) -> float:
        """The link's mean signal-to-noise ratio in the latest action, linear. Only under SINR.

        >>> from slotwave import mac, phy
        >>> class Gauge(mac.LinkProtocol):
        ...     def act(self, link, state):
        ...         if link.slot == 1: print(link.snr > 0, link.inr > 0)
        ...         link.listen(0) if link.index else link.send(0, power_share=0.5)
        >>> pair = phy.Scenario(slots=9, realizations=1, network={"links": 2, "coupling": "sinr"})
        >>> trace = phy.generate(pair, "example.h5", force=True, progress=False)
        >>> results = mac.replay(trace, Gauge(compiled=False), progress=False)
        True False
        False True
        """
        return self._per_slot(self._signal)

    @property
    def inr(self) -> float:
        """The latest action's mean INR while it sent or listened, linear. Only under SINR."""
        return self._per_slot(self._interference)

    def _per_slot(self, integral: float) -> float:
        if not self.is_sinr:
            _refuse(NEEDS_SINR)
        slots = (self._now - self._start) / TICKS
        if self.mini_slot_share == 0:
            slots = self._now // TICKS - self._start // TICKS
        if slots == 0 and self._now > self._start:
            _refuse_free_mini_slots(_NEEDS_DURATION)
        return integral / slots if slots else 0.0

    def send(
        self,
        channel: int,
        slots: float | None = None,
        mini_slots: float | None = None,
        power_share: float = 1.0,
        rate: float | None = None,
    ) -> None:
        """Send one frame of data. Under collisions, any overlap with another link loses it.

        The frame is also lost if it has a `rate`, in the trace's unit, above what its channel
        carries. By default the transceiver chooses the rate.
        """
        if mini_slots is not None and self.mini_slot_share == 0:
            _refuse_free_mini_slots(_NEEDS_DURATION)
        self._choose(DATA, FIXED, channel, power_share)
        self._last(slots, mini_slots)
        if rate is not None:
            self._set_rate(rate)

    def hold(
        self,
        channel: int,
        slots: float = math.inf,
        power_share: float = 1.0,
        rate: float | None = None,
    ) -> None:
        """Send one frame per slot, by default until the trace ends. `reward` is then their sum."""
        self._choose(DATA, REPEATED, channel, power_share)
        self._last(slots, None)
        if rate is not None:
            self._set_rate(rate)

    def sound(
        self,
        channel: int,
        slots: float | None = None,
        mini_slots: float | None = None,
        power_share: float = 1.0,
    ) -> None:
        """Send only pilots, for at least `sounding_mini_slots` after any switching.

        Unless they collide, `reading` has the result `feedback_slots` later.

        >>> from typing import ClassVar
        >>> from slotwave import datasets, mac
        >>> class Probe(mac.LinkProtocol):
        ...     uses_csi: ClassVar[bool] = True
        ...     def act(self, link, state):
        ...         if link.reading_slot(1) < 0: link.sound(1, mini_slots=1)
        ...         else: link.hold(1, rate=link.reading(1))
        >>> about = {"axes": "link,channel,slot", "quantity": "reward", "force": True}
        >>> trace = datasets.import_trace([[[1, 1, 1], [4, 3, 5]]], "example.h5", **about)
        >>> results = mac.replay(trace, Probe(compiled=False), mini_slot_share=0.5, progress=False)
        >>> results["Probe"].reward  # half a slot at 4, a lost frame, and a slot at 4
        array([[2., 2., 6.]])
        """
        self._require_csi()
        self._choose(SOUND, FIXED, channel, power_share)
        self._last(slots, mini_slots)

    def reading(self, channel: int) -> float:
        """Return the latest rate that has come back for a channel, in the trace's unit, or NaN.

        Each sounding gives a reading, and so does each frame of data.
        """
        self.reading_slot(channel)
        value = self._readings[int(channel)]
        return math.log2(1 + value) if self._are_snrs else float(value)

    def reading_slot(self, channel: int) -> int:
        """Return the slot in which the latest `reading` of a channel was measured, or -1."""
        self._require_csi()
        self._require_channel(channel)
        return int(self._reading_slots[int(channel)])

    def signal(
        self,
        channel: int,
        slots: float | None = None,
        mini_slots: float | None = None,
        power_share: float = 1.0,
    ) -> None:
        """Occupy a channel without data, as a busy tone or a header does."""
        self._choose(SIGNAL, FIXED, channel, power_share)
        self._last(slots, mini_slots)

    def listen(
        self, channel: int, slots: float | None = None, mini_slots: float | None = None
    ) -> None:
        """Sense a channel. `busy` then says whether another link transmitted there."""
        self._choose(LISTEN, FIXED, channel, 1.0)
        self._last(slots, mini_slots)

    def listen_until_busy(
        self, channel: int, slots: float | None = None, mini_slots: float | None = None
    ) -> None:
        """Sense a channel, but stop one mini-slot after another link starts to transmit there."""
        self._choose(LISTEN, UNTIL_BUSY, channel, 1.0)
        self._last(slots, mini_slots)

    def back_off(self, channel: int, mini_slots: int, defer: float = 1.0) -> None:
        """Count down idle mini-slots, as 802.11 does, after `defer` of them in each idle period."""
        if not (mini_slots >= 0 and mini_slots % 1 == 0):
            _refuse("a back-off counts a whole number of mini-slots from 0, not {}", mini_slots)
        if not 1 <= defer < math.inf:
            _refuse("defer must be at least 1 mini-slot, which sensing takes, not {}", defer)
        self._choose(BACK_OFF, COUNT_DOWN, channel, 1.0)
        self._in_mini_slots, self._length, self._defer = True, mini_slots, defer

    def wait(self, slots: float | None = None, mini_slots: float | None = None) -> None:
        """Stay idle. `math.inf` slots means until the trace ends."""
        self._choose(IDLE, FIXED, 0, 1.0)
        self._channel = SILENT
        self._last(slots, mini_slots)

    def wait_for_packet(self, whole_slots: bool = False) -> None:
        """Stay idle until the queue has a packet. This takes no time if it has one already.

        With `whole_slots`, it goes on to the start of the next slot if the packet comes within one.

        >>> from slotwave import datasets, mac
        >>> class Prompt(mac.LinkProtocol):
        ...     def act(self, link, state):
        ...         link.send(0) if link.queue_packets else link.wait_for_packet()
        >>> about = {"axes": "link,channel", "slots": 99, "realizations": 1, "force": True}
        >>> trace = datasets.import_trace([[0.5]], "example.h5", **about)
        >>> traffic = {"model": "periodic", "packets_per_slot": 0.05}
        >>> results = mac.replay(trace, Prompt(compiled=False), traffic=traffic, progress=False)
        >>> results["Prompt"].traffic.delivered
        array([[5]])
        """
        self.wait(0 if self.queue_packets else 1)
        self._rule = UNTIL_PACKET if whole_slots else UNTIL_EXACT_PACKET

    def _choose(self, action: int, rule: int, channel: int, power_share: float) -> None:
        if self._has_chosen:
            _refuse("a link takes one action at a time, and act() is called again when it ends")
        self._require_channel(channel)
        if power_share != 1 and not self.is_sinr:
            _refuse(NEEDS_SINR)
        if not 0 <= power_share <= 1:
            _refuse("power_share must be from 0 to 1 of full power, not {}", power_share)
        self._has_chosen, self._action, self._rule = True, action, rule
        self._channel, self._power, self._rate = int(channel), power_share, UNCHOSEN

    def _require_channel(self, channel: int) -> None:
        if not (0 <= channel < self.channels and channel == int(channel)):
            _refuse("there is no channel {}: choose from 0 to {}", channel, self.channels - 1)

    def _require_csi(self) -> None:
        if not self.has_readings:
            _refuse(NEEDS_CSI)

    def _set_rate(self, rate: float) -> None:
        self._require_csi()
        if self._has_nr_rate:
            _refuse(RATE_IS_CHOSEN)
        if not 0 <= rate < math.inf:
            _refuse("a rate must be a number from 0, not {}", rate)
        self._rate = rate

    def _last(self, slots: float | None, mini_slots: float | None) -> None:
        self._in_mini_slots, self._length = mini_slots is not None, 1.0
        if slots is not None:
            if mini_slots is not None:
                _refuse("give an action's length in slots or in mini_slots, not in both")
            if not (slots >= 0 and slots == np.floor(slots)):
                _refuse("slots must be a whole number from 0, not {}: use mini_slots", slots)
            self._length = slots
        if mini_slots is not None:
            # A detector needs a mini-slot, so only waiting and sounding may be shorter.
            least = self.sounding_mini_slots * (1 - 1e-9) if self._action == SOUND else 1.0
            if not (
                mini_slots >= least or mini_slots == 0 or (mini_slots > 0 and self._action == IDLE)
            ):
                if self._action == SOUND:
                    _refuse("a sounding takes link.sounding_mini_slots, not {}", mini_slots)
                _refuse("mini_slots must be 0, or at least 1, not {}", mini_slots)
            self._length = mini_slots
