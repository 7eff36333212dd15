"""The keys of `[transceiver]`, and the consistent sets of them that have a name."""

import math
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ....common.settings import Settings

NR_SYMBOLS = 14  # per slot
_NR_TURNAROUND_US = 13.02  # 25,600 Tc in frequency range 1: TS 38.211, table 4.3.2-3
_NR_FEEDBACK_SLOTS = 4

_Microseconds = Annotated[float, Field(ge=0, le=1e7)]


class Transceiver(Settings):
    """`[transceiver]`: the limits of every link's radio. The defaults are the ideal radio."""

    preset: Literal["ideal", "nr", "wifi"] = Field(
        "ideal", description="the set of values that the other keys change"
    )
    half_duplex: bool = Field(
        False,
        description="whether a link senses nothing while it transmits; it then learns of a "
        "collision only when a frame of data gets no answer",
    )
    retune_us: _Microseconds = Field(
        0, description="time to change the channel, in which a link neither transmits nor senses"
    )
    turnaround_us: _Microseconds = Field(
        0, description="time to change from listening to transmitting, or back"
    )
    whole_slots: bool = Field(
        False, description="whether data is delivered only in slots that a frame fills"
    )
    sounding_us: float | None = Field(
        None,
        gt=0,
        le=1e7,
        description="air time of the pilots, and so of the shortest sounding or frame; if unset, "
        "a sounding takes one mini-slot",
    )
    pilots: int | None = Field(
        None,
        ge=1,
        le=10**9,
        description="number of pilots from which a reading is estimated; exact if unset or inf",
    )
    feedback_slots: int = Field(
        0,
        ge=0,
        le=1000,
        description="a reading of slot t reaches the sender at the start of slot t plus this; at "
        "once if 0",
    )
    energy_detection: bool = Field(
        False,
        description="under SINR, whether a link senses by the energy of its noisy samples, and "
        "not by the exact power",
    )
    rate: Literal["ideal", "outer-loop"] | Annotated[float, Field(gt=0, le=1e12)] = Field(
        "ideal",
        description="rate of a frame: what the channel carries (ideal), what the latest reading "
        "and an outer loop choose, or one fixed number in the trace's unit",
    )
    target_bler: float = Field(
        0.1, gt=0, le=0.9, description="share of first transmissions that the outer loop lets fail"
    )
    step_db: float = Field(
        1, ge=0, le=10, description="margin that the outer loop adds after a NACK"
    )
    harq_transmissions: int = Field(
        1,
        ge=1,
        le=100,
        description="most transmissions of one block, whose information adds up; 1 is no HARQ",
    )

    @field_validator("pilots", mode="before")
    @classmethod
    def _exact(cls, value: object) -> object:
        """Take inf as exact, since a command line and TOML cannot unset a key."""
        return None if isinstance(value, float) and value == math.inf else value

    def idle_keys(self) -> dict[str, str]:
        """Map each key that has no effect to the words that follow "has no effect"."""
        loop = ("target_bler", "step_db") * (self.rate != "outer-loop")
        return dict.fromkeys(loop, f"while transceiver.rate is {self.rate}")


def nr_keys(symbol_us: float, slot_us: float) -> tuple[dict[str, object], float]:
    """Return the keys of a 5G radio, and its mini-slot in us.

    Its channels are parts of one FFT, so it retunes for free, but acts only at a symbol's edge. A
    mini-slot is the turnaround, and then one symbol to sense.
    """
    turnaround_us = math.ceil(_NR_TURNAROUND_US / symbol_us) * symbol_us
    keys = {
        "half_duplex": True,
        "turnaround_us": turnaround_us,
        "whole_slots": True,
        "sounding_us": symbol_us,
        "pilots": 12,  # one symbol of one resource block
        "feedback_slots": math.ceil(_NR_FEEDBACK_SLOTS * NR_SYMBOLS * symbol_us / slot_us - 1e-6),
        "energy_detection": True,
        "rate": "outer-loop",
        "harq_transmissions": 4,
    }
    return keys, turnaround_us + symbol_us


def wifi_keys() -> tuple[dict[str, object], float]:
    """Return the keys of an 802.11 radio at 20 MHz, and its mini-slot in us.

    The mini-slot already holds the turnaround, and a reading comes back with the ACK.
    """
    keys = {
        "half_duplex": True,
        "retune_us": 250,  # ns-3's ChannelSwitchDelay
        "sounding_us": 20,  # the preamble of 802.11a
        "pilots": 104,  # its two long training symbols, of 52 subcarriers
        "energy_detection": True,
        "rate": "outer-loop",
    }
    return keys, 9
