"""The tie between the medium's air and the links' transceivers: who is on the air, and senses."""

from typing import Annotated

from ...common.arrays import Floats
from ...common.kernels import inlined
from ..traffic.queues import unsigned
from .air import DATA, IDLE, NEVER, SIGNAL, TICKS, Air, Detector, propagate, sense
from .sinr import sensed_power
from .transceiver.chains import Transceivers


@inlined
def propagate_ready(air: Air, radios: Transceivers, now: int) -> int:
    """Call `propagate` without the links that are switching. Returns when the first is ready."""
    is_switching, soonest = radios.is_on and radios.last_ready_at > now, NEVER
    for link in range(len(air.action) if is_switching else 0):
        chain = radios.chains[radios.first + link]
        chain.masked_action, chain.masked_power = air.action[link], air.power[link]
        if chain.on_air_from > now:
            air.action[link], air.power[link] = IDLE, 0.0
            soonest = min(soonest, chain.on_air_from)
    propagate(air)
    for link in range(len(air.action) if is_switching else 0):
        chain = radios.chains[radios.first + link]
        air.action[link], air.power[link] = chain.masked_action, chain.masked_power
    return soonest


@inlined
def detects_energy(air: Air, radios: Transceivers) -> bool:
    return air.is_sinr and radios.is_on and radios.samples_per_tick > 0


@inlined
def power_at(air: Air, link: int) -> float:
    """Return the other links' power at a link's transmitter, over its carrier-sense threshold."""
    return sensed_power(air.sinr, link, air.channel[link], air.power[link], float(NEVER))


@inlined
def gather(air: Air, radios: Transceivers, link: int, now: int, ticks: int) -> None:
    """Add the information and the energy of some ticks within one slot to a link's transceiver."""
    chain = radios.chains[radios.first + link]
    chain.carried += ticks / TICKS * air.rate[link] * (now >= chain.data_from)
    chain.latest_rate = air.rate[link]
    if (now + ticks) % TICKS == 0:
        chain.carried_by_slot = chain.carried
    if detects_energy(air, radios):
        chain.energy += ticks * power_at(air, link)


@inlined
def close_frame(
    air: Air,
    radios: Transceivers,
    link: int,
    now: int,
    was_busy: bool,
    signal: Annotated[Floats, "link"],
    interference: Annotated[Floats, "link"],
) -> float:
    """End a link's action in its transceiver, which makes a reading. Returns the reward.

    The link's measured `signal` and `interference` become means over its time on the air.
    """
    index = unsigned(radios.first + link)
    chain = radios.chains[index]
    if air.is_sinr and now > chain.on_air_from:
        share = (now - chain.on_air_from) / (now - chain.start)
        signal[link] /= share
        interference[link] /= share
    return radios.finish(index, now, air.action[link], was_busy & (not air.is_sinr))


@inlined
def sense_action(
    air: Air, radios: Transceivers, detector: Detector, link: int, now: int, busy: bool
) -> bool:
    """Return what a link makes of its whole action, in which its channel was `busy` or not.

    A half-duplex link senses nothing while it transmits. But a frame that collides gets neither an
    ACK nor a NACK, which tells its sender. Call this after the transceivers' `finish`.
    """
    chain = radios.chains[radios.first + link]
    if radios.half_duplex and air.action[link] >= SIGNAL:
        return busy and air.action[link] == DATA and chain.has_frame and not air.is_sinr
    if chain.start < now <= chain.on_air_from:  # it only switched, and so cannot even err
        return False
    if detects_energy(air, radios):
        busy = radios.detects(unsigned(radios.first + link), now)
    return sense(detector, busy, 1)
