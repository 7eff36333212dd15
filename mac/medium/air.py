"""The links' actions at one instant, and the stages of the medium's step that need no clock."""

from typing import Annotated, cast

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.kernels import inlined, inplace_kernel
from ...common.structs import Constant, Struct
from .sinr import NO_SINR, Gains, Sinr, find_busy, receive

TICKS = 10**9  # per slot. Time is a whole number of ticks, so that mini-slots add up exactly
NEVER = 2**62  # in ticks
LONGEST_TICKS = 2**60  # the cap on an action's length, which is longer than any trace
ALMOST_HALF = 0.4999  # rounds all times that lie midway between two ticks alike
SILENT = -1  # the channel of an idle link
# The order matters: a link transmits if its action is SIGNAL or above, and has pilots from DATA.
IDLE, BACK_OFF, LISTEN, SIGNAL, DATA, SOUND = range(6)
ACTION_NAMES = ("idle", "back-off", "listen", "signal", "data", "sound")


class Detector(Struct):
    """The carrier-sense detector that every link has. Its errors are independent."""

    miss: float  # the probability of not sensing a transmission
    false_alarm: float  # the probability of sensing a transmission on an idle channel
    rng: np.random.Generator

    @property
    def is_perfect(self) -> bool:
        return self.miss == 0 and self.false_alarm == 0


class Air(Struct):
    """The state of all links and channels at one instant.

    `set_action` writes the first group of fields, `propagate` the second, and `decode` the third.
    """

    action: Annotated[Ints, "link"]
    channel: Annotated[Ints, "link"]  # 0 if the link is idle
    power: Annotated[Floats, "link"]  # under SINR: a share of full power, 0 if not transmitting

    senders: Annotated[Ints, "channel"]  # how many links transmit on each channel
    busy: Annotated[Bools, "link"]  # whether a perfect detector would sense others on its channel
    measuring: Annotated[Ints, "link"]  # the links that `decode` handles, then unused entries
    measuring_count: int

    rate: Annotated[Floats, "link"]  # in the trace's unit. Only for the links in `measuring`
    signal: Annotated[Floats, "link"]  # power over the noise. Only for `measuring`, under SINR
    interference: Annotated[Floats, "link"]  # in the same unit and cases as `signal`

    levels: Annotated[Floats, "_level"]  # 0 for data that is lost, and then the QoS grid
    is_sinr: bool
    sinr: Sinr

    @classmethod
    def of(cls, links: int, channels: int, levels: Floats, gains: Gains | None = None) -> "Air":
        """Make the state with all links idle. The coupling is SINR if `gains` are given."""
        return cls(
            action=np.full(links, IDLE),
            channel=np.zeros(links, np.uint32),  # an unsigned index is faster
            power=np.zeros(links),
            senders=np.zeros(channels, np.int64),
            busy=np.zeros(links, bool),
            measuring=np.zeros(links, np.uint32),
            measuring_count=0,
            rate=np.zeros(links),
            signal=np.zeros(links),
            interference=np.zeros(links),
            levels=np.append(0.0, levels),
            is_sinr=cast(bool, Constant(gains is not None)),
            sinr=Sinr.of(gains, channels) if gains else NO_SINR,
        )


@inlined
def set_action(air: Air, link: int, action: int, channel: int, power: float) -> None:
    """Set one link's action. On the channel SILENT it is idle. At power 0 a sender only listens."""
    action = min(action, SOUND if power > 0 else LISTEN) * (channel != SILENT)
    air.action[link], air.channel[link] = action, max(channel, 0)
    if air.is_sinr:
        air.power[link] = power if action >= SIGNAL else 0.0


@inlined
def propagate(air: Air) -> None:
    """Find which links sense a busy channel. This reads no trace and draws no random number."""
    actions, channels, senders, count = air.action, air.channel, air.senders, 0
    least = LISTEN if air.is_sinr else SIGNAL  # under SINR a listener measures powers too
    for channel in range(len(senders)):
        senders[channel] = 0
    for link in range(len(actions)):
        if actions[link] >= least:
            senders[channels[link]] += actions[link] >= SIGNAL
            air.measuring[np.uint64(count)] = link
            count += 1
    air.measuring_count = count
    if air.is_sinr:
        find_busy(air.sinr, channels, air.power, air.busy)
    for link in range(len(actions)):
        is_shared = senders[channels[link]] > (actions[link] >= SIGNAL)
        air.busy[link] = (actions[link] != IDLE) & (air.busy[link] if air.is_sinr else is_shared)


@inlined
def decode(
    air: Air,
    qos: Annotated[Ints, "link channel"],
    fading: Annotated[Floats, "_channel _series _point"],
) -> None:
    """Find the rate that each link's data or pilots meet in one slot, given that slot's samples.

    Under collisions the rate is the link's QoS if the link is alone on its channel, and otherwise
    0: equations (2) and (3) of Zafaruddin, Bistritz, Leshem and Niyato. Under SINR the rate follows
    from the link's SINR.
    """
    for index in range(air.measuring_count):
        link = air.measuring[index]
        channel, gets_through = air.channel[link], air.action[link] >= DATA
        level, is_alone = int(qos[link, channel]), air.senders[channel] == 1
        if air.is_sinr:
            shared, air.signal[link], air.interference[link] = receive(
                air.sinr, fading[channel], link, channel, air.power[link]
            )
            # For a link alone at full power, the trace's rate (from all subcarriers) is more exact.
            level = level if is_alone and air.power[link] == 1 else shared
        else:
            gets_through &= is_alone
        air.rate[link] = air.levels[np.uint64((level + 1) * gets_through)]  # no branch, for speed


@inplace_kernel
def sense(detector: Detector, busy: bool, mini_slots: int = 1) -> bool:
    """Return whether a link senses a transmission in any of `mini_slots` decisions.

    A random number is drawn only if an error is possible.
    """
    error = detector.miss if busy else detector.false_alarm
    if error == 0:
        return busy
    if mini_slots > 1:
        error = error**mini_slots if busy else 1 - (1 - error) ** mini_slots
    return busy != (detector.rng.random() < error)


@inlined
def sense_drawn(detector: Detector, air: Air, link: int, drawn: float) -> bool:
    """Return whether one link senses a transmission, given a uniform random number `drawn`.

    The caller draws a number for every link, whereas `sense` draws only if an error is possible.
    Released results depend on both orders of drawing.
    """
    is_right, is_alarm = drawn >= detector.miss, drawn < detector.false_alarm
    busy, is_tuned = air.busy[link], air.action[link] != IDLE
    return bool((busy & is_right) | ((not busy) & is_tuned & is_alarm))


@inlined
def sense_all(detector: Detector, air: Air, sensed: Annotated[Bools, "link"]) -> None:
    """Fill in what every link senses. An imperfect detector draws one random number per link."""
    is_perfect = detector.is_perfect
    for link in range(len(sensed)):
        if is_perfect:
            sensed[link] = air.busy[link]
        else:
            sensed[link] = sense_drawn(detector, air, link, detector.rng.random())


@inplace_kernel
def resolve(air: Air, channels: Annotated[Ints, "link"]) -> None:
    """Let every link send data at full power on its entry of `channels`, and call `propagate`."""
    for link, channel in enumerate(channels):
        set_action(air, link, DATA, channel, 1.0)
    propagate(air)
