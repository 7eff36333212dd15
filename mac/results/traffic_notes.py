"""The sentences on traffic in a table of results: in its title, its key and its notes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..interfaces.per_link.protocol import LinkProtocol
from ..interfaces.policy import Policy, traits_of
from ..medium.conditions import Conditions
from ..policies.csma import Csma
from ..policies.maxweight import MaxWeight
from .traffic import LOSS_CAUSES, TrafficOutcome

UNSTABLE = "it is unstable, and so has no mean delay"
FEW_PACKETS = 400  # of one link. With fewer, the verdict on stability errs by over 10 % of the load
_FEW_LOSSES, _MANY_LEFT = 10, 0.05
_MODEL_NAMES = {"ftp3": "FTP model 3", "table": "Tabulated", "full-buffer": "Full-buffer"}
_IN_A_TITLE = {
    "packets_per_slot": "{} packets per slot and link",
    "packets_per_s": "{} packets per second and link",
    "load": "a load of {}",
    "packet_bytes": "{} bytes per packet",
    "packet_size": "packets of size {}",
    "deadline_slots": "a deadline of {} slots",
    "deadline_ms": "a deadline of {} ms",
    "buffer_packets": "buffers of {} packets",
}
_CAUSES = {"deadline": "passed their deadline", "buffer": "found no room in the buffer"} | {
    "leaving": "were queued when their link left"
}


def title_sentences(keys: Mapping[str, Any]) -> list[str]:
    """Describe the keys of some traffic, in sentences that each make sense alone."""
    model = _MODEL_NAMES.get(keys["model"], keys["model"].capitalize())
    sentences = [f"{model} traffic."]
    for key, form in _IN_A_TITLE.items():
        if key in keys and not (key.startswith("packets_per") and "load" in keys):
            low, high = (f"{pick(keys[key]):,.6g}" for pick in (np.min, np.max))
            text = form.format(low if low == high else f"{low} to {high}")
            sentences.append(f"{text[0].upper()}{text[1:]}.")
    return sentences + ["Links join and leave."] * has_churn(keys)


def has_churn(keys: Mapping[str, Any]) -> bool:
    return "schedule" in keys or "mean_active_slots" in keys


def warnings_on(packets: TrafficOutcome) -> Iterator[str]:
    if (links := packets.is_unstable.sum(axis=1)).any():
        are_few = bool(packets.offered[packets.is_unstable].max() < FEW_PACKETS)
        yield (
            f"{UNSTABLE}: in {np.count_nonzero(links):,} of {len(links):,} realizations, on "
            f"average {links[links > 0].mean():.1f} queues were still growing or unserved"
        ) + ". They had few packets, so the run may only be too short" * are_few
    elif packets.offered.any() and not packets.delivered.any():
        yield f"it delivered none of its {packets.offered.sum():,} packets"
    elif (in_doubt := packets.is_in_doubt.sum(axis=1)).any():
        yield (
            f"it may be unstable, and its delay too low: in {np.count_nonzero(in_doubt):,} of "
            f"{len(in_doubt):,} realizations a queue grew slowly and never emptied in the last "
            "quarter of the run. Replay more slots"
        )


def notes_on_policy(
    policy: Policy, packets: TrafficOutcome | None, conditions: Conditions
) -> Iterator[str]:
    keeps_state = not (isinstance(policy, LinkProtocol) or traits_of(policy).is_central)
    if conditions.plan.has_churn and keeps_state:
        yield (
            "it is written on arrays, so a link that joins keeps what the policy had stored for "
            "it; only in a LinkProtocol does it start from nothing"
        )
    if packets is None:
        return
    if isinstance(policy, Csma) and conditions.mini_slot_share:
        yield (
            f"each frame lasts {policy.frame_us:g} us, however little data it carries: for "
            "small packets, set a shorter frame_us"
        )
    if isinstance(policy, MaxWeight) and not policy.follows_fading:
        yield (
            "another policy can have less delay or loss, since it knows only the mean rates and "
            "acts once in a slot or TDMA frame; with follows_fading it avoids the fades"
        )
    if policy.dummy_packets:
        yield "it learns or signals by sending, so a link with no packet then sends a dummy one"
    left = packets.queued.sum() / max(packets.offered.sum(), 1)
    if left > _MANY_LEFT and not packets.is_unstable.any():
        yield (
            f"{100 * left:.0f} % of its packets were still queued at the end, so its delays are "
            "partly estimated, and may be too low: replay more slots"
        )
    lost = {cause: int(getattr(packets, f"lost_{cause}").sum()) for cause in LOSS_CAUSES}
    known = sum(lost.values()) + packets.delivered.sum()
    if packets.can_lose and sum(lost.values()) < _FEW_LOSSES:
        yield (
            f"it lost {sum(lost.values())} of {known:,} packets, too few to measure its loss: "
            f"quote the upper limit, {packets.loss_interval()[1]:.1e}, or replay more slots"
        )
    elif np.count_nonzero(list(lost.values())) > 1:
        shares = [f"{count / known:.3g} {_CAUSES[cause]}" for cause, count in lost.items() if count]
        yield f"of its packets, a share of {', and '.join(shares)}"


def warnings_on_traffic(packets: TrafficOutcome | None, conditions: Conditions) -> Iterator[str]:
    """Warn of traffic that misleads, whatever the policy."""
    if packets is not None and (dead := np.isinf(packets.load)).any():
        yield (
            f"in {dead.sum():,} of {len(dead):,} realizations a link with packets has a rate of 0 "
            "on every channel, so no policy can serve it"
        )
    slots = conditions.plan.deadline_slots
    if slots < 1 or (slots == 1 and not conditions.plan.keys.slotted):
        yield (
            "a policy that sends in whole slots cannot meet the deadline, which is "
            f"{100 * slots:.3g} % of a slot"
        )
    if late := conditions.plan.rows_past_the_end:
        yield f"{late:,} packets of traffic.arrivals come after the trace ends, and are left out"
