"""The warnings and notes about a transceiver that is not ideal."""

from collections.abc import Collection, Iterator

from ..interfaces.policy import Policy
from ..medium.conditions import Conditions
from ..medium.transceiver.keys import NR_SYMBOLS
from ..medium.transceiver.plan import listed
from ..policies.references import Clairvoyant
from .outcome import Outcome

_MUCH_SWITCHING = 0.25  # of the links' time
_FEW_FRAMES = 0.02  # of the links' time


def warnings_on(outcome: Outcome, conditions: Conditions) -> Iterator[str]:
    """Warn where a policy was not written for this radio."""
    if not conditions.radio.is_on:
        return
    if (share := outcome.switching_share.mean()) > _MUCH_SWITCHING:
        yield (
            f"its links spent {share:.0%} of their time on retuning and turnarounds, in which "
            "they neither transmit nor sense"
        )
    if (outcome.block_error_rate == 1).all() and not outcome.link_rate.any():
        yield (
            "none of its blocks arrived: their rate is above what the channels carry. A rate is in "
            "the trace's unit, such as bit/s/Hz, and not in Mbit/s"
        )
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
            f"the transceiver nr is meant for slots of {NR_SYMBOLS} symbols, but a slot of this "
            f"trace has {symbols:.4g}: generate it with radio.symbols_per_slot = {NR_SYMBOLS}, and "
            "leave radio.slot_interval_ms unset"
        )


def notes_on_radio(conditions: Conditions, policies: Collection[Policy]) -> Iterator[str]:
    plan = conditions.radio
    if not plan.is_on:
        return
    keys = plan.keys.model_dump(exclude_defaults=True, exclude={"preset"})
    if conditions.coupling != "sinr" or not plan.samples_per_slot:
        keys.pop("energy_detection", None)
    yield f"the transceiver has {listed(keys)}; its ACKs come at once, and take no air time"
    if plan.keys.rate == "ideal" and plan.keys.harq_transmissions > 1:
        yield "the ideal rate never fails, so HARQ acts only where a policy chooses a rate"
    if not isinstance(plan.keys.rate, str):
        yield "the fixed rate replaces any rate that a policy chooses"
    is_bounded = not plan.retune_slots and isinstance(plan.keys.rate, str)
    if not is_bounded and any(isinstance(policy, Clairvoyant) for policy in policies):
        yield (
            "clairvoyant is no upper bound on this radio: it looks at one slot at a time, and so "
            "does not plan for retuning, or for a block that takes several slots"
        )
    if plan.keeps_nr_rate:
        yield (
            "the trace's NR rate has its own link adaptation and block errors, so the transceiver "
            "adds no outer loop and no HARQ"
        )
    if conditions.coupling == "sinr" and conditions.plan.has_packets:
        yield "under SINR the capacity region is that of the ideal radio"
