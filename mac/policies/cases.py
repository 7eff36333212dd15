"""A case is the kind of trace and the replay settings for which a policy's options were tuned."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import Field
from scipy.constants import speed_of_light

from ...common.settings import Settings
from ...datasets import Trace
from ...datasets.layout import DEFAULT_UNIT, stored_settings
from ..medium.conditions import Conditions

_SHORTEST_SHARE = 0.005  # of a slot; a shorter mini-slot, or none, counts as this long
_LEAST_DOPPLER = 1e-6


class TuningCase(Settings):
    """The properties of a replay on which a policy's best options depend most."""

    description: str  # such as "uma at 3 km/h with mini-slots of 9 us"
    links: int = Field(ge=1)
    channels: int = Field(ge=1)
    slots: int = Field(ge=1)
    unit: str = DEFAULT_UNIT
    doppler_per_slot: float = Field(1, ge=0)  # Doppler shift x slot duration; 1 for i.i.d. fading
    static_fraction: float = 0
    has_interferers: bool = False
    has_motion: bool = False
    mini_slot_share: float = Field(0, ge=0)
    has_sensing_errors: bool = False
    is_sinr: bool = False
    tdma: bool = True
    traffic: str = ""  # its keys; empty for full buffers at links that are always active
    transceiver: str = ""  # its preset and changed keys; empty if it is ideal


def case_of(trace: Trace, conditions: Conditions) -> TuningCase:
    """Describe a replay of a trace. The conditions must have been resolved for that trace."""
    settings: dict[str, Any] = {}
    with suppress(KeyError, TypeError, ValueError):  # it was imported
        settings = stored_settings(trace.provenance)
    slot_s = trace.provenance.get("slot_duration_s")
    return describe_case(trace.name, trace.shape, trace.unit, settings, slot_s, conditions)


def describe_case(
    name: str,
    shape: Sequence[int],
    unit: str,
    settings: Mapping[str, Any],
    slot_s: object,
    conditions: Conditions,
) -> TuningCase:
    """Describe a replay from a trace's header and the tables of its scenario, which may be none."""
    channel: dict[str, object] = {}
    with suppress(KeyError, TypeError, ValueError):  # another program may use these names otherwise
        fading = settings["fading"]
        channel["static_fraction"] = float(fading["static_fraction"])
        channel["has_interferers"] = bool(settings["interferers"]["count"])
        channel["has_motion"] = settings.get("mobility", {}).get("model", "none") != "none"
        if fading["time"] == "doppler":
            speed_kmh = float(fading["speed_kmh"])
            doppler_hz = speed_kmh / 3.6 * settings["radio"]["carrier_ghz"] * 1e9 / speed_of_light
            channel["doppler_per_slot"] = float(f"{doppler_hz * float(slot_s):.4g}")  # type: ignore[arg-type]
            name += f" at {speed_kmh:g} km/h"
        else:
            name += " (i.i.d.)"
    if conditions.mini_slot_share is None:
        name += " with no mini-slot duration"
    elif conditions.mini_slot_us and round(conditions.mini_slot_us, 9) % 1 == 0:
        name += f" with mini-slots of {conditions.mini_slot_us:g} us"
    else:
        name += f" with mini-slots of {conditions.mini_slot_share:.3g} slots"
    traffic = conditions.plan.described() if conditions.plan.is_on else {}
    name += f", under {traffic['model']} traffic" if traffic else ""
    name += f", on the transceiver {conditions.radio.name}" if conditions.radio.is_on else ""
    _, links, channels, slots = shape
    return TuningCase(
        description=name,
        links=links,
        channels=channels,
        slots=slots,
        unit=unit,
        mini_slot_share=conditions.mini_slot_share or 0,
        has_sensing_errors=bool(conditions.miss or conditions.false_alarm),
        is_sinr=conditions.coupling == "sinr",
        tdma=conditions.tdma or links <= channels,
        traffic=", ".join(f"{key} = {value}" for key, value in traffic.items()),
        transceiver=conditions.radio.name if conditions.radio.is_on else "",
        **channel,
    )


def distance(tuned: TuningCase, case: TuningCase) -> float:
    """Measure how far apart two cases are. A factor of 10 in the mini-slot duration counts 1."""
    return sum(size for size, _ in differences(tuned, case))


def differences(tuned: TuningCase, case: TuningCase) -> Iterator[tuple[float, str]]:
    """Yield the size and the name of each way in which a case can differ from a tuned one."""

    def decades(name: str, least: float = 1) -> float:
        one, other = (max(getattr(each, name), least) for each in (tuned, case))
        return abs(math.log10(one / other))

    sizes = {
        # Options such as a bid increment are in the trace's unit.
        f"the unit (tuned for {tuned.unit})": 10.0 * (tuned.unit != case.unit),
        f"the number of links (tuned for {tuned.links})": decades("links"),
        f"the number of channels (tuned for {tuned.channels})": decades("channels"),
        f"the number of slots (tuned for {tuned.slots:,})": decades("slots"),
        "the mini-slot duration": decades("mini_slot_share", _SHORTEST_SHARE),
        "how fast the channels fade": decades("doppler_per_slot", _LEAST_DOPPLER) / 2,
        "the static share of the fading": abs(tuned.static_fraction - case.static_fraction),
        "the interferers": 0.5 * (tuned.has_interferers != case.has_interferers),
        "the motion": 1.0 * (tuned.has_motion != case.has_motion),
        "the sensing errors": 1.0 * (tuned.has_sensing_errors != case.has_sensing_errors),
        "the coupling": 3.0 * (tuned.is_sinr != case.is_sinr),
        "the TDMA frame": 1.0 * (tuned.tdma != case.tdma),
        "the traffic": 1.0 * (tuned.traffic != case.traffic),
        "the transceiver": 3.0 * (tuned.transceiver != case.transceiver),
    }
    return ((size, name) for name, size in sizes.items())
