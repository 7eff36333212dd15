"""The keys of `[traffic]`. A scenario stores them in its trace, and a replay may change them."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..common.hdf5 import Attribute
from ..common.settings import Settings
from .layout import MAX_SLOTS, stored_settings

MOST_PACKETS_PER_SLOT = 1000  # of one link
FTP_FILE_BYTES = 500_000  # TR 36.814, A.2.1.3.1

_PerSlot = Annotated[float, Field(ge=0, le=MOST_PACKETS_PER_SLOT)]
_PerSecond = Annotated[float, Field(ge=0, le=1e9)]
_Size = Annotated[float, Field(ge=1e-9, le=1e12)]
_Slot = Annotated[int, Field(ge=0, le=MAX_SLOTS)]
_MeanSlots = Annotated[float, Field(ge=1, le=MAX_SLOTS)]

# Each group says one thing in different ways, so only one of its keys may be set.
_ALTERNATIVES = (
    ("packets_per_slot", "packets_per_s"),
    ("packet_bytes", "packet_size"),
    ("deadline_slots", "deadline_ms"),
    ("schedule", "mean_active_slots"),
    ("schedule", "mean_absent_slots"),
)
_RATES = ("packets_per_slot", "packets_per_s", "load")
_OF_ONE_MODEL = {
    "periodic": ("jitter_share", "random_offsets"),
    "on-off": ("mean_on_slots", "mean_off_slots"),
    "table": ("arrivals",),
}
_PRESENCE = ("schedule", "mean_active_slots", "mean_absent_slots")


class Traffic(Settings):
    """`[traffic]`: the packets that links must deliver, and when links join and leave."""

    model: Literal["full-buffer", "bernoulli", "poisson", "periodic", "on-off", "ftp3", "table"] = (
        Field(
            "full-buffer",
            description="arrival process of the packets; under full-buffer every link always has "
            "data, and ftp3 is 3GPP's FTP model 3",
        )
    )
    packets_per_slot: _PerSlot | tuple[_PerSlot, ...] | None = Field(
        None, description="mean arrival rate of a link: one value for all links, or one per link"
    )
    packets_per_s: _PerSecond | tuple[_PerSecond, ...] | None = Field(
        None, description="mean arrival rate of a link, per second, in place of packets_per_slot"
    )
    load: float | None = Field(
        None,
        gt=0,
        le=100,
        description="offered load as a share of the capacity region; it scales the arrival rates "
        "in each realization, which if unset are in proportion to the links' mean QoS",
    )
    packet_bytes: _Size | tuple[_Size, ...] | None = Field(
        None, description="size of a packet, in bytes: one value for all links, or one per link"
    )
    packet_size: _Size | tuple[_Size, ...] | None = Field(
        None,
        description="size of a packet in the trace's unit times slots, in place of packet_bytes; "
        "if neither is set, 1, or 500,000 bytes under ftp3",
    )
    deadline_slots: float | None = Field(
        None,
        gt=0,
        le=MAX_SLOTS,
        description="longest delay of a packet, in slots, after which it is lost; none if unset",
    )
    deadline_ms: float | None = Field(
        None, gt=0, le=1e9, description="longest delay of a packet, in ms, in place of slots"
    )
    buffer_packets: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="most packets that a link holds, including the one in service; no limit if "
        "unset",
    )
    overflow: Literal["drop-newest", "drop-oldest"] = Field(
        "drop-newest", description="which packet is lost when the buffer overflows"
    )
    slotted: bool = Field(
        True,
        description="whether a packet arrives at the start of its slot; if false, at its exact "
        "time, which suits protocols that act in mini-slots",
    )
    jitter_share: float = Field(
        0,
        ge=0,
        le=1,
        description="periodic: each packet is late by a uniform time, up to this share of a period",
    )
    random_offsets: bool = Field(
        False,
        description="periodic: whether each link starts at a random time within its period; if "
        "false, all start in slot 0",
    )
    mean_on_slots: _MeanSlots = Field(
        100, description="on-off: mean length of a period with Poisson arrivals, in slots"
    )
    mean_off_slots: _MeanSlots = Field(
        100, description="on-off: mean length of a period without arrivals, in slots"
    )
    arrivals: str | None = Field(
        None,
        description="table: a file with a row for each packet, and the columns link and slot (or "
        "time_s, time_ms or time_us); it may also have a column bytes or size",
    )
    schedule: tuple[tuple[_Slot, _Slot] | tuple[_Slot, _Slot, _Slot], ...] | None = Field(
        None,
        max_length=10**5,
        description="when links are active, as rows [link, join slot, leave slot]; without a "
        "leave slot a link stays, and a link without a row is always active",
    )
    mean_active_slots: _MeanSlots | None = Field(
        None, description="mean time from a link's joining to its leaving at random, in slots"
    )
    mean_absent_slots: _MeanSlots | None = Field(
        None, description="mean time from a link's leaving to its joining again, in slots"
    )

    @field_validator("deadline_slots", "deadline_ms", "buffer_packets", mode="before")
    @classmethod
    def _no_limit(cls, value: object) -> object:
        """Take inf as no limit, since a command line and TOML cannot unset a key."""
        return None if isinstance(value, float) and value == math.inf else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        for keys in _ALTERNATIVES:
            if all(getattr(self, key) is not None for key in keys):
                raise ValueError("set traffic.{} or traffic.{}, not both".format(*keys))
        if (self.mean_active_slots is None) != (self.mean_absent_slots is None):
            raise ValueError("set both traffic.mean_active_slots and traffic.mean_absent_slots")
        if self.model == "table" and not self.arrivals:
            raise ValueError("traffic.model = 'table' needs a file in traffic.arrivals")
        has_rate = any(getattr(self, key) is not None for key in _RATES)
        if self.model not in ("full-buffer", "table") and not has_rate:
            raise ValueError(
                f"{self.model} traffic needs an arrival rate: set traffic.packets_per_slot, "
                "traffic.packets_per_s or traffic.load"
            )
        return self

    def require_links(self, links: int) -> None:
        """Raise ValueError if a list does not fit a network of so many links."""
        for key, value in self:
            if key != "schedule" and isinstance(value, tuple) and len(value) != links:
                raise ValueError(
                    f"traffic.{key} has {len(value)} entries, but there are {links} links"
                )
        for link, join, *leave in self.schedule or ():
            if link >= links:
                raise ValueError(f"traffic.schedule names link {link}: use 0 to {links - 1}")
            if leave and leave[0] <= join:
                raise ValueError(f"in traffic.schedule, link {link} must leave after slot {join}")

    def idle_keys(self) -> dict[str, str]:
        """Map each key that has no effect to the words that follow "has no effect"."""
        idle = [key for model, own in _OF_ONE_MODEL.items() if model != self.model for key in own]
        if self.model == "full-buffer":
            idle = [key for key in type(self).model_fields if key not in ("model", *_PRESENCE)]
        idle += {"table": list(_RATES), "bernoulli": ["slotted"]}.get(self.model, [])
        unbounded = (
            {"overflow": "without traffic.buffer_packets"} if not self.buffer_packets else {}
        )
        return unbounded | dict.fromkeys(idle, f"while traffic.model is {self.model}")

    def changed_keys(self) -> dict[str, object]:
        """The keys that differ from their defaults, as plain data."""
        return self.model_dump(mode="json", exclude_defaults=True)


def superseded(changes: Mapping[str, object], prefix: str = "") -> dict[str, None]:
    """Unset the keys that some changes replace, as `deadline_slots` replaces `deadline_ms`.

    A new arrival rate also unsets `load`, which would otherwise undo it. The model ftp3 brings its
    own size.
    """
    pairs = [*_ALTERNATIVES, *(pair[::-1] for pair in _ALTERNATIVES)]
    pairs += [(rate, "load") for rate in _RATES[:2]]
    if str(changes.get(f"{prefix}model")).lower() == "ftp3":
        pairs += [("model", "packet_bytes"), ("model", "packet_size")]
    return {prefix + old: None for new, old in pairs if changes.get(prefix + new) is not None}


def stored_traffic(provenance: Mapping[str, Attribute]) -> dict[str, object]:
    """Read the traffic of a trace's scenario."""
    stored: dict[str, object] = {}
    with suppress(KeyError, TypeError, ValueError):  # it was imported, or has no traffic
        stored = dict(stored_settings(provenance)["traffic"])
    stored.pop("arrivals", None)  # a trace must not make us read another file
    return stored
