"""802.11's distributed coordination function (DCF), without RTS and CTS.

The defaults are 802.11a's at 54 Mbit/s, with 1,500 bytes of payload. See docs/contention.md.
"""

import math
from typing import Annotated, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from ..interfaces.per_link.link import Link
from ..interfaces.per_link.protocol import LinkProtocol, LinkState
from ..interfaces.search import Search
from ..traffic.queues import FULL

_SLOT_US, _SIFS_US, _ACK_US = 9, 16, 28
_MOST_WINDOW, _MOST_US = 2**19 - 1, 1e7


class _Access(NamedTuple):
    defer_mini_slots: int  # after a SIFS
    cw_min: int
    cw_max: int
    ack_us: float = 0


_BY_PRIORITY_CLASS = {
    None: _Access(2, 15, 1023, _SIFS_US + _ACK_US),
    1: _Access(1, 3, 7),  # TS 37.213, table 4.1.1-1
    2: _Access(1, 7, 15),
    3: _Access(3, 15, 63),
    4: _Access(7, 15, 1023),
}


class Csma(LinkProtocol):
    """CSMA/CA as in 802.11's DCF: random back-off, in a window that doubles after a lost frame."""

    needs: ClassVar[str] = (
        "the number of channels K; sensing of the link's own channel; acknowledgement of its frames"
    )

    priority_class: int | None = Field(
        None,
        ge=1,
        le=4,
        description="use listen-before-talk, with the defer time and contention windows of this "
        "downlink priority class of TS 37.213, and no ACK on the channel",
    )
    defer_us: float | None = Field(
        None,
        gt=0,
        le=1e4,
        description="time that the channel must be idle before the back-off counts down; if "
        "unset, DIFS or the priority class's value",
    )
    # The timings are those of the radio, and so are not searched.
    cw_min: Annotated[int | None, Search(1, 1023)] = Field(
        None,
        ge=0,
        le=_MOST_WINDOW,
        description="initial contention window; if unset, 15 or the priority class's value",
    )
    cw_max: int | None = Field(
        None,
        ge=0,
        le=_MOST_WINDOW,
        description="largest contention window; if unset, 1023 or the priority class's value",
    )
    tries: int | None = Field(
        None,
        ge=1,
        le=10**9,
        description="a frame is dropped after this many failed attempts; never if unset",
    )
    frame_us: float = Field(
        248,
        gt=0,
        le=_MOST_US,
        description="air time of a data frame, including its preamble and headers",
    )
    header_us: float = Field(
        25.78, ge=0, le=_MOST_US, description="air time of a data frame's preamble and headers"
    )
    ack_us: float | None = Field(
        None,
        ge=0,
        le=_MOST_US,
        description="time for the SIFS and ACK after a successful frame; if unset, 44, or 0 with "
        "a priority class",
    )
    hop: Annotated[bool, Search()] = Field(
        True,
        description="draw a new random channel for each attempt; if false, each link draws one "
        "channel and keeps it",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (access := self._access()).cw_min > access.cw_max:
            raise ValueError(f"cw_min is {access.cw_min}, above cw_max, which is {access.cw_max}")
        if self.header_us >= self.frame_us:
            raise ValueError(f"frame_us must be longer than header_us, which is {self.header_us:g}")
        return self

    def _access(self) -> _Access:
        given = self.model_dump(include={"cw_min", "cw_max", "ack_us"}, exclude_none=True)
        return _BY_PRIORITY_CLASS[self.priority_class]._replace(**given)

    def start(self, link: Link, state: LinkState) -> None:
        access, slot_us = self._access(), link.mini_slot_us or _SLOT_US

        def mini_slots(time_us: float) -> float:
            return max(time_us / slot_us, 1.0) if time_us else 0.0  # nothing can be shorter

        state.defer = mini_slots(self.defer_us or _SIFS_US + access.defer_mini_slots * slot_us)
        state.payload = mini_slots(self.frame_us - self.header_us)
        state.header, state.ack = mini_slots(self.header_us), mini_slots(access.ack_us)
        state.header_and_ack = mini_slots(self.header_us + access.ack_us)
        slots = math.ceil(self.frame_us / slot_us * link.mini_slot_share - 1e-6)
        state.frame_slots = max(slots, 1) if link.whole_slots else 1
        state.has_sent_header = False
        state.least_window, state.most_window = access.cw_min, access.cw_max
        state.window, state.losses, state.most_losses = access.cw_min, 0, self.tries or 0
        state.channel, state.has_backed_off = link.rng.integers(link.channels), False

    def act(self, link: Link, state: LinkState) -> None:
        takes_time = link.mini_slot_share > 0 and not link.whole_slots
        if state.has_backed_off:
            if link.whole_slots and link.time_slots > link.slot:
                link.signal(state.channel)  # keeps the channel until a slot begins, as in LTE's LAA
                return
            # A full buffer has no delay, so its header can share one action with the ACK.
            if takes_time and link.queue_packets < FULL and not state.has_sent_header:
                state.has_sent_header = True
                link.signal(state.channel, mini_slots=state.header)
                return
            state.has_backed_off = False
            if takes_time:
                link.send(state.channel, mini_slots=state.payload)
            else:
                link.send(state.channel, slots=state.frame_slots)
            return
        if link.sent:
            has_arrived = link.reward != 0
            state.window = min(2 * state.window + 1, state.most_window)
            state.losses += 1
            if has_arrived or state.losses == state.most_losses:
                state.window, state.losses = state.least_window, 0
            if takes_time:
                overhead = state.header_and_ack if has_arrived else state.header
                if state.has_sent_header:
                    overhead = state.ack * has_arrived
                link.signal(state.channel, mini_slots=overhead)
                return
        if not link.queue_packets:
            link.wait_for_packet()
            return
        if self.hop:
            state.channel = link.rng.integers(link.channels)
        state.has_backed_off, state.has_sent_header = True, False
        link.back_off(state.channel, link.rng.integers(state.window + 1), state.defer)
