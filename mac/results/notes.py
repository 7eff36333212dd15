"""The warnings and notes under a table of results: what to know before quoting its figures."""

import re
import shlex
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from pydantic_core import to_jsonable_python

from ...datasets import Trace, remarks
from ...datasets.drift import drift_gain
from ...datasets.reader import has_motion, has_outdated_rays
from ...datasets.saturation import clipped_share
from ...datasets.time_windows import time_window_slots
from ..interfaces.policy import Policy, traits_of
from ..medium.conditions import Conditions, slot_us
from ..medium.record import MOST_ROWS
from . import traffic_notes, transceiver_notes
from .outcome import WIFI_SLOT_US, Outcome, Spared
from .statistics import ratio

_COARSEST_STEP_BPS_HZ = 0.25
_HIGH_OVERHEAD = 0.25  # of the links' time
_MUCH_CLIPPING = 0.1  # of the samples, which lowers the throughput by about 8 %
_SET_FLAG = re.compile(r"--set [\w-]+\.")
COUNT_IT = (
    f"to count that time, give `--mini-slot-us {WIFI_SLOT_US}` "
    f"(in Python, mini_slot_us={WIFI_SLOT_US})"
)
ON_THE_LOCAL_SEARCH = (
    "the reference allocation is the static channels and powers that a local search finds for the "
    "sum rate; a better allocation may exist, and a policy that follows the fading can achieve more"
)
# The first words of the lines that a sweep treats in its own way.
CHANGED_OPTIONS = "run with "
IDLE_CLOCK = "clock = slot has no effect"
CANNOT_FIT = (
    "its throughput is higher than a real network's, because its signalling cannot fit in the trace"
)
SIGNALLING_TOOK = "signalling took"


class Notes(NamedTuple):
    """The lines under a table, most important first. Each is said once, with any remedy."""

    warnings: tuple[str, ...]  # a policy failed, or a figure can mislead
    others: tuple[str, ...]

    def labelled(self) -> list[str]:
        return [f"Warning: {note}" for note in self.warnings] + [f"Note: {n}" for n in self.others]


def notes_on(
    trace: Trace,
    policies: Mapping[str, Policy],
    outcomes: Mapping[str, Outcome],
    conditions: Conditions,
    origins: Mapping[str, str],
) -> Notes:
    """Collect the lines that go under a table of results, and into its file."""
    is_sinr = conditions.coupling == "sinr"
    _, links, channels, _ = trace.shape
    warnings, on_packets, on_signalling, on_settings = [], [], [], []
    for label, policy in policies.items():
        outcome = outcomes[label]
        troubles = _signalling_troubles(policy, outcome, conditions)
        warnings += _about(label, *troubles, *_failures(policy, outcome, conditions, channels))
        warnings += _about(label, *transceiver_notes.warnings_on(outcome, conditions))
        if outcome.traffic:
            warnings += _about(label, *traffic_notes.warnings_on(outcome.traffic))
        on_packets += _about(
            label, *traffic_notes.notes_on_policy(policy, outcome.traffic, conditions)
        )
        on_signalling += _about(label, *_on_signalling(trace, policy, outcome, conditions))
        fallback = "" if is_sinr else traits_of(policy).under_collisions
        fallback = fallback and f"under collisions it {fallback}"
        origin = origins.get(label, "")
        on_settings += _about(label, fallback, origin, _changed_options(policy, outcome))

    first = next(iter(outcomes.values()))
    if conditions.plan.is_on:
        warnings += traffic_notes.warnings_on_traffic(first.traffic, conditions)
        on_trace = [_on_tdma_under_traffic(conditions.frame_slots(links, channels))]
    else:
        on_reference = _on_reference(trace, first, conditions)
        warnings, on_trace = [*warnings, *on_reference.warnings], list(on_reference.others)
    warnings += transceiver_notes.warnings_on_trace(conditions)
    on_trace += transceiver_notes.notes_on_radio(conditions, policies.values())
    if has_motion(trace):
        on_trace.append("each link keeps its transmitter however far it goes: there is no handover")

    others = [
        remarks.on_outdated_rays(has_outdated_rays(trace)),
        "" if is_sinr else _on_clipping(trace),  # under SINR the rates are below the samples
        *on_packets,
        *on_signalling,
        *on_trace,
        _on_references(policies, conditions),
        *on_settings,
    ]
    return Notes(tuple(filter(None, warnings)), tuple(filter(None, others)))


def _on_reference(trace: Trace, outcome: Outcome, conditions: Conditions) -> Notes:
    """Say what the reference allocation is, and where it misleads."""
    is_sinr, (_, links, channels, _) = conditions.coupling == "sinr", trace.shape
    drift = _on_drift(trace, outcome, is_sinr)
    if is_sinr:
        return Notes((_on_coarse_levels(trace),), (drift, ON_THE_LOCAL_SEARCH))
    sharing = (remarks.on_tdma if conditions.tdma else _on_contention)(links, channels)
    # The author of a scenario knows of its drift. An imported file may hide it.
    if "scenario" in trace.provenance:
        return Notes((), (drift, sharing))
    return Notes((drift,), (sharing,))


def _on_tdma_under_traffic(frame: int) -> str:
    return (frame > 1) * (
        f"links share the channels in TDMA frames of {frame} slots, so each can use only one of "
        "them; to let them contend in every slot, give `--no-tdma` (in Python, tdma=False)"
    )


def spared(policy: Policy, conditions: Conditions) -> Spared:
    """The value of `Outcome.spared`: which help, if any, the policy gets from the simulator."""
    if traits_of(policy).is_central:
        return "central"
    can_mishear = conditions.miss or conditions.false_alarm or conditions.coupling == "sinr"
    return "shielded" if traits_of(policy).ideal_signalling and can_mishear else ""


def _signalling_troubles(policy: Policy, outcome: Outcome, conditions: Conditions) -> Iterator[str]:
    """Warn where the mini-slot duration, or the lack of one, changes what a result means."""
    if _should_be_shortened(policy, outcome, conditions):
        overhead, advice = outcome.signalling_share.mean(), traits_of(policy).shorter_signalling
        yield f"{SIGNALLING_TOOK} {overhead:.0%} of its time; {advice}"
    if conditions.mini_slot_share is not None and outcome.options.get("clock") == "slot":
        yield f"{IDLE_CLOCK}, since the replay sets the mini-slot duration for all"
    if _cannot_fit(outcome, conditions):
        yield (
            f"{CANNOT_FIT}: with mini-slots of {WIFI_SLOT_US} us, the signalling would take "
            f"{outcome.signalling_share.mean():,.1f} times the duration of the trace; {COUNT_IT}"
        )


def _should_be_shortened(policy: Policy, outcome: Outcome, conditions: Conditions) -> bool:
    can_be = bool(conditions.mini_slot_share and traits_of(policy).shorter_signalling)
    return can_be and bool(outcome.signalling_share.mean() > _HIGH_OVERHEAD)


def _cannot_fit(outcome: Outcome, conditions: Conditions) -> bool:
    return conditions.mini_slot_share is None and bool(outcome.signalling_share.mean() > 1)


def _about(label: str, *texts: str) -> list[str]:
    """Name the policy before each text. Advice to set an option must use its label too."""
    flag = f"--set {shlex.quote(label)}."
    return [f"{label}: {_SET_FLAG.sub(lambda _: flag, text)}" for text in texts if text]


def _failures(
    policy: Policy, outcome: Outcome, conditions: Conditions, channels: int
) -> Iterator[str]:
    """Describe each way in which a policy failed, and its remedy."""
    is_sinr = conditions.coupling == "sinr"  # where links may have no room, and silence is a choice
    left_out = 0 if conditions.tdma else max(outcome.link_rate.shape[1] - channels, 0)
    # A remedy can lengthen the signalling, which would contradict the advice to shorten it.
    is_unhelpful = is_sinr or left_out or _should_be_shortened(policy, outcome, conditions)
    remedy = f"; {policy.remedy}" if policy.remedy and not is_unhelpful else ""
    finished = outcome.packet_columns["finished"]
    if outcome.phase_regret.keys() <= {"seat", "explore", "auction", "negotiate"}:
        stop, more = "the trace ended", "use more slots"
        if outcome.options.get("restart_slots"):
            stop, more = "it restarted or the trace ended", "raise restart_slots, use more slots"
        yield (
            f"{stop} before its first exploitation phase; {more}, or shorten the earlier phases "
            "with the policy's options"
        )
    if not finished.all():
        silent = (outcome.packet_columns["allocation"][~finished] < 0).sum(axis=1).mean()
        yield (
            f"{(~finished).sum():,} of {len(finished):,} auctions did not finish"
            + (f", which left on average {silent:.1f} links silent" if silent else "")
            + remedy
        )
    elif (unserved := outcome.unserved_links > left_out).any() and not is_sinr:
        share = f"{unserved.sum():,} of {len(unserved):,} realizations"
        # An auction that finished with links in collision was misheard, which no option cures.
        advice = "" if outcome.packet_columns["rounds"].any() else remedy
        yield f"in {share}, links collide or are silent in the last allocation{advice}"
    if outcome._record and outcome._record.is_cut_short:
        yield (
            f"its record ends at slot {outcome._record.stop_slot:,.0f}, where it reached "
            f"{MOST_ROWS:,} rows; record a shorter span"
        )


def _on_signalling(
    trace: Trace, policy: Policy, outcome: Outcome, conditions: Conditions
) -> Iterator[str]:
    """Note signalling that had no duration, or that had no errors."""
    if not conditions.mini_slot_share and not _cannot_fit(outcome, conditions):
        yield _on_untimed_mini_slots(trace, outcome, conditions)
    if outcome.spared == "shielded":
        yield f"ideal signalling despite sensing errors: {traits_of(policy).ideal_signalling}"


def _on_untimed_mini_slots(trace: Trace, outcome: Outcome, conditions: Conditions) -> str:
    if not (mini_slots := outcome.mini_slots.mean()):
        return ""
    text = f"its {mini_slots:,.0f} mini-slots of contention"
    if outcome.options.get("clock") == "slot" and conditions.mini_slot_share is None:
        return f"{text} each took a whole slot, because of its option clock = slot"
    text += " were not charged"
    if not (duration_us := slot_us(trace)):
        return f"{text}; to count their time, give `--mini-slot-share` (in Python, mini_slot_share)"
    frame = conditions.frame_slots(trace.shape.links, trace.shape.channels)
    taken_s = mini_slots * frame * WIFI_SLOT_US / 1e6
    trace_s = outcome.slots[-1] * duration_us / 1e6
    return (
        f"{text}: at {WIFI_SLOT_US} us each they would take {taken_s:.2g} s, in a trace of "
        f"{trace_s:.2g} s; {COUNT_IT}"
    )


def _on_references(policies: Mapping[str, Policy], conditions: Conditions) -> str:
    """Name the central references, where a reader could take them for protocols."""
    central = [label for label, policy in policies.items() if traits_of(policy).is_central]
    if not central or (len(central) == len(policies) and conditions.mini_slot_share is None):
        return ""
    kind = "central references" if len(central) > 1 else "a central reference"
    return f"{', '.join(central)}: {kind}, with help from the simulator and no signalling overhead"


def _on_contention(links: int, channels: int) -> str:
    if links <= channels:
        return ""
    return (
        f"{links} links contend for {channels} channel{'s' * (channels > 1)} without TDMA; the "
        f"reference allocation serves the best {channels} and leaves the others silent, so read "
        "each efficiency beside Jain's index"
    )


def _on_clipping(trace: Trace) -> str:
    if (share := clipped_share(trace)) <= _MUCH_CLIPPING:
        return ""
    return (
        f"{share:.0%} of the samples are clipped at the highest QoS level, {trace.levels[-1]:g} "
        f"{trace.unit}, so the throughput is underestimated; generate the trace with a "
        "larger qos.max_bps_hz"
    )


def _on_coarse_levels(trace: Trace) -> str:
    step = np.diff(trace.levels).max()
    if step <= _COARSEST_STEP_BPS_HZ:
        return ""
    return (
        f"the local search does not round rates down, so with QoS levels up to {step:g} apart the "
        "reference allocation can be far from the best; generate the trace with "
        f"qos.step_bps_hz of {_COARSEST_STEP_BPS_HZ} or less"
    )


def _on_drift(trace: Trace, outcome: Outcome, is_sinr: bool) -> str:
    gain = float(ratio(outcome.stretch_optimum.sum(), outcome.optimum.sum())) - 1  # or NaN
    length = time_window_slots(trace)
    if not is_sinr:
        return remarks.on_drift(drift_gain(trace), gain, length)
    search = f"a local search for each time window of {length or 0:,} slots"
    return "" if np.isnan(gain) else f"{search} achieves {gain:.1%} more than the static one"


def _changed_options(policy: Policy, outcome: Outcome) -> str:
    """List the options that differ from their defaults, so that tuning is never hidden."""
    # Compared as plain data, since a user's default may be an array, which `==` cannot compare.
    defaults = {
        name: to_jsonable_python(field.default, fallback=repr)
        for name, field in type(policy).model_fields.items()
        if field.default_factory is None
    }
    changed = {
        name: value for name, value in outcome.options.items() if value != defaults.get(name, value)
    }
    listed = ", ".join(f"{name} = {str(value)[:40]}" for name, value in changed.items())
    return CHANGED_OPTIONS + listed if changed else ""
