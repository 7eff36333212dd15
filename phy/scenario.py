"""A scenario: everything that decides a trace."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w
from pydantic import Field, model_validator

from ..common.arrays import Floats
from ..common.display import html_table
from ..common.errors import InputError, unknown, warn
from ..common.settings import Settings, flatten
from ..common.text import parse_toml, read_toml
from ..datasets import layout
from . import consistency
from .sections import Antennas, Fading, Interferers, Network, PathLoss, Qos, Radio, Rate

SPEED_OF_LIGHT_M_S = 299_792_458.0
PRESETS = ("rayleigh", "epa", "epa-alien", "tdl-a", "uma", "umi-sc", "selective")


class Scenario(Settings):
    """A frozen, checked description of a network and its channels: see docs/scenarios.md.

    Start from `Scenario.preset("uma")`, `Scenario.load("mine.toml")` or
    `Scenario(network={"links": 4})`, and vary it with `replace`.
    """

    name: str = Field("custom", max_length=200, description="shown in tables and plots")
    description: str = Field("", max_length=2000, description="a line about the scenario")
    slots: int = Field(100_000, ge=1, le=layout.MAX_SLOTS, description="slots a realization, T")
    realizations: int = Field(
        100, ge=1, le=layout.MAX_REALIZATIONS, description="independent networks"
    )
    seed: int = Field(0, ge=0, le=layout.MAX_SEED, description="root of every random stream")
    network: Network = Network()
    radio: Radio = Radio()
    antennas: Antennas = Antennas()
    path_loss: PathLoss = PathLoss()
    fading: Fading = Fading()
    interferers: Interferers = Interferers()
    rate: Rate = Rate()
    qos: Qos = Qos()

    @classmethod
    def preset(cls, name: str) -> Self:
        """One of `PRESETS`."""
        name = name.lower()
        if name not in PRESETS:
            raise unknown("preset", name, PRESETS)
        text = (resources.files(__package__) / "presets" / f"{name}.toml").read_text("utf-8")
        return cls._from_table(parse_toml(text, name), name)

    @classmethod
    def load(cls, source: str | Path) -> Self:
        """A preset by its name, or a TOML file, which may start with `preset = "NAME"`."""
        path = scenario_file(source)
        if path is None:
            return cls.preset(str(source))
        table = read_toml(path)
        try:
            return cls._from_table(table, path.stem)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """From TOML text, such as `trace.provenance["scenario"]`."""
        return cls._from_table(parse_toml(text, "the scenario"), "custom")

    @classmethod
    def _from_table(cls, table: Mapping[str, Any], name: str) -> Self:
        changes = flatten(table)
        if not changes:
            raise InputError("the scenario is empty")
        base = cls.preset(str(changes.pop("preset"))) if "preset" in changes else cls()
        return base.replace({"name": name, "description": ""} | changes)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **top_level: Any) -> Self:
        """A copy with some settings changed: `replace({"fading.time": "iid"}, slots=1000)`.

        Warns of a change that has no effect, such as a speed under i.i.d. fading, and of a value
        that seems to be in another unit.
        """
        changed = super().replace(changes, **top_level)
        changed._warn_of_changes(self.model_dump())
        return changed

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)
        self._warn_of_changes({key: field.default for key, field in Scenario.model_fields.items()})

    def _warn_of_changes(self, base: Mapping[str, Any]) -> None:
        before, after = flatten(base), flatten(self.model_dump())
        idle = {key: f"has no effect {why}" for key, why in consistency.idle_keys(self).items()}
        for key, remark in (consistency.doubtful_units(self) | idle).items():
            if after[key] not in (before[key], None):
                warn(f"{key} {remark}")

    def to_toml(self) -> str:
        """Every setting, resolved, so that the text alone gives the same trace again."""
        return tomli_w.dumps(self.model_dump(exclude_none=True))

    @property
    def shape(self) -> layout.Shape:
        network = self.network
        return layout.Shape(self.realizations, network.links, network.channels, self.slots)

    @property
    def max_doppler_hz(self) -> float:
        return self.fading.speed_kmh / 3.6 * self.radio.carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S

    @property
    def frequencies_hz(self) -> Floats:
        """Each subcarrier's offset from the carrier [channel, subcarrier]."""
        radio = self.radio
        within_khz = radio.subcarrier_spacing_khz * np.arange(radio.subcarriers)
        width_khz = radio.subcarrier_spacing_khz * radio.subcarriers + radio.guard_band_khz
        offsets_khz = width_khz * np.arange(self.network.channels)[:, None] + within_khz
        return np.asarray(1e3 * (offsets_khz - offsets_khz.mean()))

    @model_validator(mode="after")
    def _check(self) -> Self:
        consistency.check(self)
        return self

    def _repr_html_(self) -> str:
        idle = consistency.idle_keys(self)
        tables: dict[str, list[str]] = {}
        for key, value in flatten(self.model_dump(exclude_none=True)).items():
            if key not in idle and key not in ("name", "description"):
                table, _, leaf = key.rpartition(".")
                text = f"{value:g}" if isinstance(value, float) else value
                tables.setdefault(table or "size", []).append(f"{leaf} = {text}")
        title = f"Scenario {self.name}" + (f": {self.description}" if self.description else "")
        return html_table(title, {table: ", ".join(items) for table, items in tables.items()})


def scenario_file(source: Scenario | str | Path) -> Path | None:
    """The file that `source` names, unless it is a `Scenario` or a preset's name."""
    if isinstance(source, Scenario) or source in PRESETS:
        return None
    path = Path(source)
    is_name = isinstance(source, str) and source == path.stem and not path.is_file()
    return None if is_name else path


def as_scenario(scenario: Scenario | str | Path) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
