"""The options of an import."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from ...common.errors import InputError
from ...common.settings import Settings
from .. import layout
from ..blocks import Block

Quantity = Literal["spectral_efficiency", "sinr_db", "sinr", "reward", "response"]
_STREAM = 2000  # the key of an import's random stream, distinct from the PHY's and the MAC's


class Options(Settings):
    quantity: Quantity | None = Field(None, description="the quantity that the values measure")
    axes: str | None = Field(None, description="an array's axes, such as link,channel,slot")
    variable: str | None = Field(None, description="the array, sheet or zipped file to import")
    column: tuple[str, ...] = Field((), description="ROLE=NAME, such as slot=Time")
    where: tuple[str, ...] = Field((), description="NAME=VALUE, such as direction=DL")
    labels: Literal["top", "left", "both", "none"] | None = Field(
        None, description="the position of a table's row and column names"
    )
    slot_width: float | None = Field(
        None, gt=0, description="the slot duration, in the time column's unit"
    )
    time_format: str | None = Field(
        None, description="the strptime format of the times, such as %d/%m/%Y %H:%M"
    )
    missing: Literal["refuse", "zero", "previous"] = Field(
        "refuse", description="how to treat absent or NaN samples"
    )
    handover: Literal["infer", "none"] = Field(
        "infer", description="whether to infer handovers in an ns-3 log"
    )
    step: float | None = Field(None, gt=0, description="the step between QoS levels")
    max_level: float | None = Field(None, gt=0, description="the top QoS level")
    snr_db: float | None = Field(
        None, ge=-300, le=300, description="the SNR of a frequency response where |H| is 1"
    )
    signal_db: float | None = Field(
        None, ge=-300, le=300, description="the wanted signal's level, on a spectrum scan's scale"
    )
    channels: int | None = Field(
        None,
        ge=1,
        le=layout.MAX_CHANNELS,
        description="the number of channels to split subcarriers or bins into",
    )
    delta_min: float | None = Field(None, gt=0, description="resolution of mean QoS")
    distribution: Literal["bernoulli", "gaussian"] = Field(
        "bernoulli", description="the distribution of samples drawn from means"
    )
    sigma: float | None = Field(
        None, gt=0, le=1e12, description="standard deviation of Gaussian samples"
    )
    slots: int = Field(100_000, ge=1, le=layout.MAX_SLOTS)
    realizations: int = Field(100, ge=1, le=layout.MAX_REALIZATIONS)
    seed: int = Field(0, ge=0, le=layout.MAX_SEED)
    links: str = Field(
        "10", description="the number of links, or for a K7 log node pairs such as 0-42,3-7"
    )
    noise_dbm: float = Field(
        -100, ge=-150, le=-30, description="the noise floor that converts a K7 log's RSSI to an SNR"
    )

    @field_validator("axes", "links", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        """Convert a number or a sequence, which a Python caller may pass, to text."""
        if isinstance(value, list | tuple):
            return ",".join(map(str, value))
        return str(value) if isinstance(value, int) else value

    @field_validator("column", "where", mode="before")
    @classmethod
    def _as_assignments(cls, value: object) -> object:
        """Convert one string or a mapping, which a Python caller may pass, to a list."""
        if isinstance(value, Mapping):
            return [f"{key}={item}" for key, item in value.items()]
        return [value] if isinstance(value, str) else value

    def pairs(self, flag: Literal["column", "where"]) -> list[tuple[str, str]]:
        pairs = []
        for assignment in getattr(self, flag):
            key, _, value = (part.strip() for part in assignment.partition("="))
            if not (key and value):
                form = type(self).model_fields[flag].description
                raise InputError(f"--{flag} {assignment!r} must be {form}")
            pairs.append((key, value))
        return pairs

    def given(self, *names: str) -> bool:
        return not self.model_fields_set.isdisjoint(names)

    @property
    def has_slots(self) -> bool:
        """Whether the flags say that the data are measurements."""
        return bool(self.quantity) or "slot" in (self.axes or "").lower()

    def updated(self, **changes: object) -> "Options":
        """Copy the options with changes. Unlike `replace`, this remembers which were given."""
        return Options(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def without(self, *names: str) -> "Options":
        """Copy the options without the named ones, which have already been applied."""
        return Options(**{name: getattr(self, name) for name in self.model_fields_set - set(names)})

    def allow(self, kind: str, *names: str) -> None:
        """Refuse an option that this kind of file would ignore."""
        if ignored := self.model_fields_set - {"delta_min", *names}:
            raise InputError(f"--{min(ignored).replace('_', '-')} does not apply to {kind}")


def stream(seed: int, block: Block) -> np.random.Generator:
    """The random generator of one block.

    Values are drawn slot by slot, so that a longer trace starts with the samples of a shorter one.
    """
    key = (block.realization, _STREAM, block.slots.start)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
