"""The transceiver of a replay, resolved for one trace: its keys in full, and its times in slots."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from ....common.errors import InputError, warn
from ....common.settings import Settings, flatten
from ....datasets.layout import DEFAULT_UNIT, channel_width_hz, stored_settings
from ...traffic.plan import TraceFacts
from .keys import NR_SYMBOLS, Transceiver, nr_keys, wifi_keys

TransceiverKeys = str | Mapping[str, object]
_TIMES = ("retune_us", "turnaround_us", "sounding_us")
COUNTS_TWICE = (
    "this trace's NR rate already has link adaptation and block errors, which {} would count "
    "twice: leave that out, or generate the trace with rate.model = 'shannon'"
)
_USUAL_NR_SLOT_US = 500  # at 30 kHz, for a trace that does not say how long its slots are


class TransceiverPlan(NamedTuple):
    """The resolved transceiver."""

    keys: Transceiver = Transceiver()
    given: tuple[tuple[str, object], ...] = ()  # the preset, and the keys that were changed in it
    retune_slots: float = 0.0
    turnaround_slots: float = 0.0
    sounding_slots: float = 0.0  # 0 if a sounding takes a mini-slot
    samples_per_slot: float = 0.0  # of the energy detector: the bandwidth times the slot
    mini_slot_share: float | None = None  # the preset's
    symbols_per_slot: float = NR_SYMBOLS  # under the preset nr
    slot_us: float | None = None  # the trace's, or what the preset takes it to be
    keeps_nr_rate: bool = False  # whether the trace's own link adaptation replaces the preset's

    @property
    def is_on(self) -> bool:
        return bool(self.given)

    @property
    def name(self) -> str:
        """The preset and the keys that were changed, as in "nr (pilots = 24)"."""
        changes = listed({key: value for key, value in self.given if key != "preset"})
        return self.keys.preset + f" ({changes})" * bool(changes)

    @property
    def has_times(self) -> bool:
        """Whether a link needs time to retune, turn round or sound."""
        return bool(self.retune_slots or self.turnaround_slots or self.sounding_slots)

    def why_not_precomputed(self, is_sinr: bool) -> str:
        """Say why contention cannot be computed ahead on this radio, or return "" if it can."""
        keys = self.keys
        needed = ["half_duplex=false"] * keys.half_duplex + ["retune_us=0"] * bool(keys.retune_us)
        needed += ["energy_detection=false"] * (keys.energy_detection and is_sinr)
        flags = " ".join(f"--set transceiver.{key}" for key in needed)
        return flags and (
            "it computes its contention for links that sense exactly, also while they transmit, "
            f"and retune at once. Leave it out, or find an upper bound with {flags}"
        )

    def require_mini_slot(self, share: float | None) -> None:
        """Refuse a mini-slot, given in slots, in which this radio could not sense."""
        if self.has_times and not share:
            raise InputError(
                "this transceiver's times need mini-slots that take time: give mini_slot_us "
                "(--mini-slot-us) or mini_slot_share (--mini-slot-share), above 0"
            )
        if share and share <= self.turnaround_slots * (1 + 1e-6):
            raise InputError(
                f"a mini-slot must be longer than the turnaround of {self.keys.turnaround_us:.3g} "
                "us, since a link must also sense in it"
                + (self.keys.preset == "nr")
                * (
                    ": give no mini-slot duration with the transceiver nr, or take the transceiver "
                    "wifi, whose mini-slots are short but whose retuning is slow"
                )
            )


IDEAL = TransceiverPlan()


class _TransceiverTable(Settings):
    """A parent table, so that an error names a key as the user writes it."""

    transceiver: Transceiver = Transceiver()


def listed(keys: Mapping[str, object]) -> str:
    words = (f"{x:.4g}" if isinstance(x, float) else str(x).lower() for x in keys.values())
    return ", ".join(f"{key} = {word}" for key, word in zip(keys, words, strict=True))


def transceiver_keys(given: object) -> dict[str, object]:
    """Check the transceiver that a caller gave. Returns its keys, which are none if it is ideal."""
    if given is None or isinstance(given, str):
        given = {} if given is None else {"preset": given}
    if not isinstance(given, Mapping):
        raise InputError(
            "transceiver must be 'ideal', 'nr' or 'wifi', or a dictionary of keys such as "
            f"{{'preset': 'nr', 'pilots': 24}}, not {given!r:.60}"
        )
    checked = _TransceiverTable(transceiver=flatten(given)).transceiver
    is_ideal = checked.preset == "ideal"
    changed = checked.model_dump(mode="json", exclude_unset=True, exclude_defaults=is_ideal)
    return {"preset": checked.preset} | changed if changed else {}


def with_preset(preset: object, keys: Mapping[str, object]) -> dict[str, object]:
    """Join a preset's name and some keys, which must not name another real radio."""
    if preset != "ideal" and keys.get("preset", preset) != preset:
        raise InputError(
            f"the transceiver is {preset}, but transceiver.preset is {keys['preset']}: give one"
        )
    return {"preset": preset} | dict(keys)


def has_nr_rate(provenance: Mapping[str, object]) -> bool:
    """Whether a trace's samples are what NR's own link adaptation delivers."""
    with suppress(KeyError, TypeError, ValueError):  # it was imported
        return bool(stored_settings(provenance)["rate"]["model"] == "nr")
    return False


def resolve_transceiver(given: Mapping[str, object], trace: TraceFacts) -> TransceiverPlan:
    """Fill in the preset's values for a trace, and refuse keys that the trace cannot support."""
    if not given:
        return IDEAL
    spacing_khz, is_adapted = math.nan, has_nr_rate(trace.provenance)
    with suppress(KeyError, TypeError, ValueError):  # it was imported
        spacing_khz = float(stored_settings(trace.provenance)["radio"]["subcarrier_spacing_khz"])

    slot_us, preset = trace.slot_us, given["preset"]
    values: dict[str, object] = {}
    mini_slot_us, symbols = None, float(NR_SYMBOLS)
    if preset == "nr":
        slot_us = slot_us or _USUAL_NR_SLOT_US
        symbol_us = (15_000 / spacing_khz if spacing_khz > 0 else slot_us) / NR_SYMBOLS
        (values, mini_slot_us), symbols = nr_keys(symbol_us, slot_us), slot_us / symbol_us
    elif preset == "wifi":
        values, mini_slot_us = wifi_keys()
    keeps_nr_rate = is_adapted and "rate" in values
    values |= {"rate": "ideal", "harq_transmissions": 1} if keeps_nr_rate else {}
    keys = Transceiver(**values | dict(given))
    _require_fit(keys, trace.unit, slot_us, is_adapted)
    for key, reason in keys.idle_keys().items():
        if key in given:
            warn(f"transceiver.{key} has no effect {reason}")

    slot_us = slot_us or math.inf
    return TransceiverPlan(
        keys,
        tuple(given.items()),
        retune_slots=keys.retune_us / slot_us,
        turnaround_slots=keys.turnaround_us / slot_us,
        sounding_slots=(keys.sounding_us or 0) / slot_us,
        samples_per_slot=(channel_width_hz(trace.provenance) or 0) * (trace.slot_us or 0) / 1e6,
        mini_slot_share=mini_slot_us and mini_slot_us / slot_us,
        symbols_per_slot=symbols,
        slot_us=slot_us if slot_us < math.inf else None,
        keeps_nr_rate=keeps_nr_rate,
    )


def _require_fit(keys: Transceiver, unit: str, slot_us: float | None, is_adapted: bool) -> None:
    if slot_us is None and (keys.preset == "wifi" or any(getattr(keys, key) for key in _TIMES)):
        raise InputError(
            "this trace does not say how long its slots are, which the transceiver's times need: "
            "import a table whose time column names its unit, such as time_ms"
        )
    if slot_us and (keys.sounding_us or 0) > slot_us * (1 + 1e-6):
        raise InputError(
            f"this trace's slots of {slot_us:.3g} us are too short for a frame, whose pilots take "
            f"{keys.sounding_us:g} us: generate it with a larger radio.symbols_per_slot"
        )
    if unit != DEFAULT_UNIT and (keys.pilots or keys.rate == "outer-loop"):
        raise InputError(
            f"pilots and the outer loop need an SNR, but this trace's unit is {unit} and not "
            f"{DEFAULT_UNIT}: start from the ideal transceiver, and set keys such as "
            "transceiver.half_duplex"
        )
    if is_adapted and (keys.rate != "ideal" or keys.harq_transmissions > 1):
        key = "rate" if keys.rate != "ideal" else "harq_transmissions"
        raise InputError(COUNTS_TWICE.format(f"transceiver.{key}"))
