"""Each link's radio chain, from the start of an action to its end.

A link that must retune or turn round is off the air for the first part of its action. It can do
both while it is idle. Each frame of data is one block, and has pilots, as a sounding has.
"""

import math
from typing import Annotated, cast

import numpy as np

from ....common.arrays import Array, Floats, ceil_div
from ....common.kernels import inlined, inplace_kernel
from ....common.packed import Packed
from ....common.structs import Constant, Struct
from ...traffic.draws import uniform
from ..air import DATA, IDLE, SIGNAL, SILENT, SOUND, TICKS
from .adaptation import UNCHOSEN, Adaptation, Sender, choose_rate, receive_block
from .energy import detection_chance
from .plan import IDEAL, TransceiverPlan
from .readings import NEVER_READ, Readings, collect, estimate, report

_SLACK_TICKS = 4  # exceeds the rounding errors of an action's start and end
_FLOAT_ERROR_TICKS = 1e-3
_BY_TIME, _BY_PAIR = np.uint64(0xD1342543DE82EF95), np.uint64(0xA0761D6478BD642F)  # odd


class Chain(Packed):
    """The state of one link's radio chain. Times are in ticks."""

    channel: int  # to which it is tuned, or SILENT before its first action
    is_transmitting: bool  # whether it is turned to transmit, and not to listen
    free_at: int  # when it last stopped using its radio
    free_rest: float  # the exact time minus `free_at`
    ready_at: int  # when its switching ends
    ready_rest: float
    start: int  # of the present action
    on_air_from: int  # in the present action
    data_from: int  # later than that, if the action began within a slot that must be whole
    carried: float  # the information that its channel has carried in the present action
    carried_by_slot: float  # up to the latest end of a slot
    latest_rate: float  # that its channel carried
    energy: float  # the sensed power over the threshold, integrated over ticks
    has_frame: bool  # whether the latest action was long enough to carry data
    masked_action: int  # while `propagate` must not see it
    masked_power: float
    first_pair: int  # the number of the pair of this link and channel 0
    seed: np.uint64
    switching_ticks: int


class Transceivers(Struct):
    """The transceivers of all links. Times are in ticks."""

    is_on: bool  # false on the ideal radio, if the policy uses no CSI: the step then skips this
    half_duplex: bool
    whole_slots: bool
    retune: float
    turnaround: float
    sounding: int  # the least time on the air that gives a reading, or carries data
    samples_per_tick: float  # of the energy detector, or 0 if links sense the exact power
    threshold: float  # of carrier sensing, as a power over the noise
    first: int  # the index of link 0, where there are several copies of the network
    last_ready_at: int  # of any link
    rest: float  # the exact time minus the present tick, which the driver keeps
    seed: int
    chains: Annotated[Array, "link"]  # of `Chain`
    senders: Annotated[Array, "link"]  # of `Sender`
    adaptation: Adaptation
    readings: Readings

    @classmethod
    def of(
        cls,
        plan: TransceiverPlan,
        shape: tuple[int, int],
        levels: Annotated[Floats, "_level"],
        seed: int,
        threshold_db: float | None = None,
        frame: int = 1,
    ) -> "Transceivers":
        """Make the state for (links, channels). Under SINR, give the carrier-sense threshold."""
        keys, (links, channels) = plan.keys, shape
        chains, senders = Chain.zeros(links), Sender.zeros(links)
        chains["channel"], chains["first_pair"] = SILENT, channels * np.arange(links)
        senders["factor"] = 1
        are_snrs = bool(keys.pilots) or keys.rate == "outer-loop"
        detects_energy = keys.energy_detection and threshold_db is not None
        return cls(
            is_on=cast(bool, Constant(cls is Transceivers)),
            half_duplex=keys.half_duplex,
            whole_slots=keys.whole_slots,
            retune=plan.retune_slots * TICKS,
            turnaround=plan.turnaround_slots * TICKS,
            sounding=int(plan.sounding_slots * TICKS),
            samples_per_tick=plan.samples_per_slot / TICKS * detects_energy,
            threshold=10 ** ((threshold_db or 0.0) / 10),
            first=0,
            last_ready_at=0,
            rest=0.0,
            seed=seed,
            chains=chains,
            senders=senders,
            adaptation=Adaptation.of(keys, levels),
            readings=Readings.blank(
                shape, are_snrs, keys.pilots, ceil_div(keys.feedback_slots, frame)
            ),
        )

    def begin(self, link: int, now: int, action: int, channel: int, rate: float) -> None:
        """Tune a link's radio for an action that begins now, and choose the rate of any data."""
        _begin(self, link, now, action, channel, rate)

    def finish(self, link: int, now: int, action: int, collided: bool) -> float:
        """End an action, and return its reward."""
        return _finish(self, link, now, action, collided)

    def collect(self, link: int, now: int) -> None:
        """Give a link the readings that have come back by now."""
        collect(self.readings, link, now // TICKS)

    def detection_chance(self, ticks: int, power: float) -> float:
        """Return the chance of sensing a mean `power` over the threshold, in so much time."""
        samples = ticks * self.samples_per_tick
        return detection_chance(samples, power * self.threshold, self.threshold)

    def detects(self, link: int, now: int) -> bool:
        """Decide from the energy of a link's whole action whether its channel was busy."""
        chain = self.chains[link]
        ticks = now - chain.on_air_from
        if ticks <= 0:
            return False
        chance = self.detection_chance(ticks, chain.energy / ticks)
        _seed(self, chain, -now)
        return uniform(chain) < chance

    def forget(self, link: int) -> None:
        """Give a link that joins again a radio that knows nothing. Only Python calls this."""
        readings = self.readings
        self.chains[link].channel = SILENT
        self.senders[link].factor, self.senders[link].failures = 1, 0
        readings.values[link], readings.slots[link] = math.nan, NEVER_READ
        readings.pipelines[link].reports, readings.pipelines[link].latest = 0, math.nan
        readings.reports[link]["slot"] = NEVER_READ


class NoTransceivers(Transceivers):
    """The placeholder on the ideal radio. Its empty methods are never called, and compile fast."""

    def begin(self, link: int, now: int, action: int, channel: int, rate: float) -> None:
        pass

    def finish(self, link: int, now: int, action: int, collided: bool) -> float:
        return 0.0

    def collect(self, link: int, now: int) -> None:
        pass

    def detection_chance(self, ticks: int, power: float) -> float:
        return 0.0

    def detects(self, link: int, now: int) -> bool:
        return False


NO_TRANSCEIVERS = NoTransceivers.of(IDEAL, (0, 0), np.zeros(0), seed=0)


@inplace_kernel
def hold_alone(
    radios: Transceivers,
    qos: Annotated[Floats, "slot"],
    link: int,
    first_slot: int,
) -> float:
    """Return a link's total reward from one frame a slot on channel 0, which carries `qos`.

    This equals what the step gives a link that holds its channel, without the step's overhead.
    """
    total = 0.0
    for slot, carried in enumerate(qos):
        now = (first_slot + slot) * TICKS
        _begin(radios, link, now, DATA, 0, UNCHOSEN)
        radios.chains[link].carried = radios.chains[link].carried_by_slot = carried
        total += _finish(radios, link, now + TICKS, DATA, False)
    return total


@inlined
def _begin(
    radios: Transceivers, link: int, now: int, action: int, channel: int, rate: float
) -> None:
    chain = radios.chains[link]
    chain.carried = chain.carried_by_slot = chain.energy = 0.0
    chain.start = chain.on_air_from = now
    if action == IDLE:
        return
    if chain.channel != SILENT:
        retune = radios.retune * (channel != chain.channel)
        turnaround = radios.turnaround * ((action >= SIGNAL) != chain.is_transmitting)
        # Rounded up, or it could overlap by one tick an action that ends just as it is ready.
        exact = max(retune, turnaround)
        ticks = math.ceil(exact - _FLOAT_ERROR_TICKS)
        if chain.free_at + ticks > chain.ready_at:
            chain.ready_at, chain.ready_rest = (
                chain.free_at + ticks,
                chain.free_rest + exact - ticks,
            )
            radios.last_ready_at = max(radios.last_ready_at, chain.ready_at)
    chain.channel, chain.is_transmitting = channel, action >= SIGNAL
    chain.on_air_from = chain.data_from = max(now, chain.ready_at)
    if action == DATA:
        if radios.whole_slots:
            chain.data_from = max(chain.data_from, ceil_div(now, TICKS) * TICKS)
        collect(radios.readings, link, now // TICKS)
        snr = radios.readings.values[link, channel]
        snr = radios.readings.pipelines[link].latest if math.isnan(snr) else snr
        choose_rate(radios.adaptation, radios.senders[link], rate, snr)


@inlined
def _finish(radios: Transceivers, link: int, now: int, action: int, collided: bool) -> float:
    chain = radios.chains[link]
    chain.has_frame = False
    if action == IDLE:
        return 0.0
    chain.free_at, chain.free_rest = now, radios.rest
    chain.switching_ticks += min(chain.on_air_from, now) - chain.start
    carried = chain.carried
    if action == DATA and radios.whole_slots:
        now, carried = now - now % TICKS, chain.carried_by_slot
    ticks = now - chain.data_from
    is_instant = action == SOUND and now == chain.start  # mini-slots take no time
    if action < DATA or (ticks <= max(radios.sounding - _SLACK_TICKS, 0) and not is_instant):
        return 0.0
    chain.has_frame = action == DATA
    if collided:  # the receiver finds no pilots, and so does not answer
        return 0.0
    _seed(radios, chain, now)
    rate = chain.latest_rate if is_instant else carried * (TICKS / ticks)
    slot = (now - (not is_instant)) // TICKS
    report(radios.readings, link, chain.channel, slot, estimate(radios.readings, rate, chain))
    if action != DATA:
        return 0.0
    return receive_block(radios.adaptation, radios.senders[link], carried, ticks / TICKS)


@inlined
def _seed(radios: Transceivers, chain: Chain, time: int) -> None:
    """Make the noise depend only on the link, channel and time, and so alike for all policies."""
    pair = np.multiply(np.uint64(chain.first_pair + chain.channel), _BY_PAIR)
    moment = np.multiply(np.int64(time).view(np.uint64), _BY_TIME)
    chain.seed = np.add(np.add(pair, moment), np.uint64(radios.seed))
