"""The `Scenario` class: all the settings that determine a trace."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Self

import h5py
import tomli_w
from pydantic import model_validator

from ...common.display import html_table, storable
from ...common.errors import InputError, SlotwaveWarning, unknown, warn
from ...common.settings import flatten
from ...common.text import parse_toml, read_toml
from ...datasets import Trace
from ...datasets.traffic import superseded
from . import checks, suspect_keys
from .idle_keys import idle_keys
from .motion_keys import beside
from .settings import ScenarioSettings

PRESETS = (
    "rayleigh",
    "epa",
    "epa-alien",
    "tdl-a",
    "uma",
    "umi-sc",
    "selective",
    "nr",
    "uma-cells",
    "subbands",
    "drive",
    "city",
    "factory",
    "wifi",
)
_WANTED = "a scenario: give a preset's name, such as uma, a TOML file of settings, or a trace"


class Scenario(ScenarioSettings):
    """An immutable, validated description of a network and its channels, which determines a trace.

    Start from a preset, a TOML file or keywords, and vary it with `replace`. A key's name ends in
    its unit. docs/reference/settings.md gives every key with its default.

    A slot lasts `radio.symbols_per_slot` OFDM symbols: one by default, while an NR slot has 14.

    Attributes:
        name, description: The labels that tables and plots show.
        slots, realizations, seed: The trace's length, its number of drops, and the random seed.
        network: The numbers of links and channels, the layout, and how links interfere.
        radio: The carrier, subcarriers, transmit power and noise figure.
        antennas: The number of antennas at each end of a link, and the MIMO mode.
        path_loss: The path loss model, line of sight and shadowing.
        fading: The delay profile, and how the fading changes with time.
        interferers: The external interferers.
        rate: The mapping from SINR to rate: Shannon's formula, or 5G NR link adaptation.
        qos: The QoS levels, to which rates are rounded down.
        mobility: How the receivers, transmitters and interferers move.
        ray_tracing: A ray-traced scene, which replaces `path_loss` and `fading`.
        traffic: The packets that a replay of the trace offers by default. They change no sample.

    >>> from slotwave import phy
    >>> scenario = phy.Scenario(slots=1000, network={"links": 4}, fading={"time": "doppler"})
    >>> scenario.shape
    Shape(realizations=100, links=4, channels=10, slots=1000)
    >>> round(scenario.max_doppler_hz, 2)  # 3 km/h at 2 GHz
    5.56
    >>> round(scenario.radio.slot_duration_s * 1e6, 1)  # one symbol at 15 kHz, in us
    71.4
    >>> scenario.frequencies_hz.shape  # [channel, subcarrier]
    (10, 12)
    """

    @classmethod
    def preset(cls, name: str) -> Self:
        """Return the preset of this name: one of `PRESETS`, in upper or lower case.

        >>> from slotwave import phy
        >>> phy.PRESETS
        ('rayleigh', 'epa', 'epa-alien', 'tdl-a', 'uma', 'umi-sc', 'selective', 'nr',
         'uma-cells', 'subbands', 'drive', 'city', 'factory', 'wifi')
        >>> phy.Scenario.preset("uma").radio.carrier_ghz
        6.0
        """
        name = name.lower()
        if name not in PRESETS:
            raise unknown("preset", name, PRESETS)
        text = (resources.files(__package__) / "presets" / f"{name}.toml").read_text("utf-8")
        return cls._from_table(parse_toml(text, name), name)

    @classmethod
    def load(cls, source: str | Path) -> Self:
        r"""Load a preset by its name, a TOML file, or the scenario that a trace file stores.

        A TOML file may start with `preset = "NAME"`.

        >>> from pathlib import Path
        >>> from slotwave import phy
        >>> _ = Path("example.toml").write_text('preset = "uma"\nfading.speed_kmh = 30')
        >>> phy.Scenario.load("example.toml").fading.speed_kmh
        30.0
        """
        path = scenario_file(source)
        if path is None:
            return cls.preset(str(source))
        if trace := trace_at(path):
            return cls.from_toml(stored_scenario(trace))
        table = read_toml(path, _WANTED)
        try:
            return cls._from_table(beside(path.parent, flatten(table)), storable(path.stem))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """Build a scenario from TOML text, such as `trace.provenance["scenario"]`.

        >>> from slotwave import phy
        >>> phy.Scenario.from_toml("network.links = 4").network.links
        4
        """
        table = parse_toml(text, "the scenario")
        with warnings.catch_warnings():
            # `to_toml` writes every key, including those that the user did not set.
            if flatten(table).keys() >= flatten(cls()._tables()).keys():
                warnings.filterwarnings("ignore", r"\S+ has no effect", SlotwaveWarning)
            return cls._from_table(table, "custom")

    @classmethod
    def _from_table(cls, table: Mapping[str, object], name: str) -> Self:
        changes = flatten(table)
        if not changes:
            raise InputError("the scenario is empty")
        if any(key == "policies" or key.startswith("grid.") for key in changes):
            raise InputError("it is a study, not a scenario: give it to `slotwave sweep`")
        base = cls.preset(str(changes.pop("preset"))) if "preset" in changes else cls()
        return base.replace({"name": name, "description": ""} | changes)

    def replace(self, changes: Mapping[str, object] | None = None, /, **top_level: object) -> Self:
        """Return a copy with some settings changed, by dotted keys, nested tables or keywords.

        A change that has no effect, such as a speed under i.i.d. fading, gives a warning. So does a
        value that seems to be in another unit.

        >>> from slotwave import phy
        >>> driving = phy.Scenario.preset("uma").replace({"fading.speed_kmh": 60}, slots=1000)
        >>> driving.fading.speed_kmh, driving.slots
        (60.0, 1000)
        """
        wanted = flatten({**(changes or {}), **top_level})
        changed = super().replace(superseded(wanted, "traffic.") | wanted)
        changed._warn_of_changes(self.model_dump())
        return changed

    def __init__(self, /, **values: object) -> None:
        """Build a scenario. Give each table as a dict of the keys that differ from the default."""
        super().__init__(**values)
        self._warn_of_changes({key: field.default for key, field in Scenario.model_fields.items()})

    def _warn_of_changes(self, base: Mapping[str, object]) -> None:
        before, after = flatten(base), flatten(self.model_dump())
        for key, remark in suspect_keys.remarks(self).items():
            if after[key] not in (before[key], None):
                warn(f"{key} {remark}")

    def to_toml(self) -> str:
        """Return every setting as TOML text, which alone is enough to reproduce the trace.

        >>> from slotwave import phy
        >>> scenario = phy.Scenario.preset("epa")
        >>> phy.Scenario.from_toml(scenario.to_toml()) == scenario
        True
        """
        return tomli_w.dumps(self._tables())

    def _tables(self) -> dict[str, object]:
        """Return every setting that is set, but of the traffic only what is not the default."""
        tables, traffic = self.model_dump(exclude_none=True), self.traffic.changed_keys()
        del tables["traffic"]
        return tables | ({"traffic": traffic} if traffic else {})

    @model_validator(mode="after")
    def _check(self) -> Self:
        checks.check(self)
        self.traffic.require_links(self.network.links)
        if self.traffic.arrivals:
            raise ValueError("a scenario cannot hold traffic.arrivals: give it to the replay")
        return self

    def _repr_html_(self) -> str:
        idle = idle_keys(self)
        tables: dict[str, list[str]] = {}
        for key, value in flatten(self._tables()).items():
            if key not in idle and key not in ("name", "description"):
                table, _, leaf = key.rpartition(".")
                text = f"{value:g}" if isinstance(value, float) else str(value)
                if key == "mobility.tracks":
                    text = f"{len(text.splitlines()) - 1:,} rows"
                tables.setdefault(table or "size", []).append(f"{leaf} = {text}")
        title = f"Scenario {self.name}" + (f": {self.description}" if self.description else "")
        return html_table(title, {table: ", ".join(items) for table, items in tables.items()})


def scenario_file(source: Scenario | str | Path) -> Path | None:
    """Return the file that `source` names, or None for a `Scenario` or a preset's name."""
    if isinstance(source, Scenario) or source in PRESETS:
        return None
    path = Path(source)
    is_name = isinstance(source, str) and source == path.stem and not path.is_file()
    return None if is_name else path


def trace_at(path: Path | None) -> Trace | None:
    """Open a file that was given as a scenario, if it is an HDF5 file."""
    is_hdf5 = path and path.expanduser().is_file() and h5py.is_hdf5(path.expanduser())
    return Trace(path) if path and is_hdf5 else None


def stored_scenario(trace: Trace, has_model: bool = False) -> str:
    """Return the TOML of a trace's scenario, unless that would not give the trace's channels."""
    if "scenario" not in trace.provenance:
        raise InputError(f"{trace.path} stores no scenario: it was imported, and not generated")
    if (model := trace.provenance.get("channel_model")) and not has_model:
        raise InputError(
            f"{trace.path} was made with a channel model of your own ({model}), which it does not "
            "store: give that model to phy.generate again"
        )
    return str(trace.provenance["scenario"])


def as_scenario(scenario: Scenario | str | Path) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
