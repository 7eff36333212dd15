"""The warnings and notes about a transceiver that is not ideal."""

from collections.abc import Iterator

from ..medium.conditions import Conditions
from ..medium.transceiver.keys import NR_SYMBOLS
from ..medium.transceiver.plan import listed
from .outcome import Outcome

_MUCH_SWITCHING = 0.25  # of the links' time
_FEW_FRAMES = 0.02  # of the links' time


def warnings_on(outcome: Outcome, conditions: Conditions) -> Iterator[str]:
    """Warn where a policy was not written for this radio."""
    if not conditions.radio.is_on:
        return
    if (share := outcome.switching_share.mean()) > _MUCH_SWITCHING:
        yield (
            f"its links spent {share:.0%} of their time retuning or turning round, in which they "
            "neither transmit nor sense"
        )
    if (outcome.block_error_rate == 1).all() and not outcome.link_rate.any():
        yield "none of its blocks arrived: their rate is above what the channels carry"
    has_few_frames = 1 - outcome.silent_share.mean() < _FEW_FRAMES * outcome.signalling_share.mean()
    if has_few_frames and conditions.radio.has_times:
        yield "it sent almost no data: a frame counts only if it is on the air for " + (
            "a whole slot" if conditions.radio.keys.whole_slots else "the sounding time"
        )


def warnings_on_trace(conditions: Conditions) -> Iterator[str]:
    detects_energy = conditions.radio.keys.energy_detection and conditions.coupling == "sinr"
    if detects_energy and not conditions.radio.samples_per_slot:
        yield (
            "this trace does not state its bandwidth and its slot, which energy detection needs, "
            "so links sense the exact power"
        )
    if abs((symbols := conditions.radio.symbols_per_slot) - NR_SYMBOLS) > 1e-3:
        yield (
            f"the transceiver nr is meant for slots of {NR_SYMBOLS} symbols, but this trace's last "
            f"{symbols:.4g}: generate it with radio.symbols_per_slot = {NR_SYMBOLS}, and "
            "leave radio.slot_interval_ms unset"
        )


def notes_on_radio(conditions: Conditions) -> Iterator[str]:
    plan = conditions.radio
    if not plan.is_on:
        return
    keys = plan.keys.model_dump(exclude_defaults=True, exclude={"preset"})
    if conditions.coupling != "sinr" or not plan.samples_per_slot:
        keys.pop("energy_detection", None)
    yield f"the transceiver has {listed(keys)}; its ACKs come at once, and take no air time"
    if plan.keeps_nr_rate:
        yield (
            "the trace's NR rate has its own link adaptation and block errors, so the transceiver "
            "adds no outer loop and no HARQ"
        )
    if conditions.coupling == "sinr" and conditions.plan.has_packets:
        yield "under SINR the capacity region is that of the ideal radio"
