"""What a reader of results must be told: where a figure means less than it seems to."""

from collections.abc import Iterator, Mapping

import numpy as np
from pydantic_core import to_jsonable_python

from ...common.errors import warn
from ...datasets import Trace, remarks
from ...datasets.drift import drift_gain
from ...datasets.reader import has_motion, has_outdated_rays
from ...datasets.time_windows import time_window_slots
from ..interfaces.policy import Policy, traits_of
from ..medium.conditions import Conditions, slot_us
from ..medium.record import MOST_ROWS
from .outcome import WIFI_SLOT_US, Outcome, Spared
from .statistics import ratio

_COARSEST_STEP_BPS_HZ = 0.25
_ON_THE_YARDSTICK = (
    "the yardstick is the fixed channels and powers that a local search finds for the sum rate: a "
    "better allocation may exist, and a policy that follows the fading can earn more"
)


def notes_on(
    trace: Trace,
    policies: Mapping[str, Policy],
    outcomes: Mapping[str, Outcome],
    conditions: Conditions,
) -> tuple[str, ...]:
    """The lines that go under a table of results, and into its file."""
    price, is_sinr = conditions.mini_slot_share, conditions.coupling == "sinr"
    first = next(iter(outcomes.values()))
    _, links, channels, _ = trace.shape
    on_sharing = remarks.on_tdma if conditions.tdma else _on_contention
    notes = _on_the_local_search(trace) if is_sinr else [on_sharing(links, channels)]
    notes = [
        remarks.on_outdated_rays(has_outdated_rays(trace)),
        _on_drift(trace, first, is_sinr),
        *notes,
    ]
    if has_motion(trace):
        notes.append("each link keeps its transmitter however far it goes: there is no handover")
    frame = conditions.frame_slots(links, channels)
    for label, policy in policies.items():
        outcome = outcomes[label]
        fallback = traits_of(policy).under_collisions
        shield = traits_of(policy).ideal_signalling if outcome.spared == "shielded" else ""
        about = (
            _changed_options(policy, outcome),
            "" if price else _free_air_time(trace, outcome, frame),
            f"under collisions it {fallback}" if fallback and not is_sinr else "",
            f"shielded from sensing errors: {shield}" if shield else "",
            *failures(policy, outcome, conditions, channels),
        )
        notes += [f"{label}: {text}" for text in about if text]
    central = [label for label, policy in policies.items() if traits_of(policy).is_central]
    if price is not None and central:
        notes.append(f"{', '.join(central)}: central references pay nothing for signalling")
    return tuple(filter(None, notes))


def _on_contention(links: int, channels: int) -> str:
    if links <= channels:
        return ""
    return (
        f"{links} links contend for {channels} channel{'s' * (channels > 1)} without TDMA; the "
        f"reference allocation serves the best {channels} and leaves the others silent, so read "
        "each efficiency beside Jain's index"
    )


def _on_the_local_search(trace: Trace) -> list[str]:
    step = np.diff(trace.levels).max()
    if step <= _COARSEST_STEP_BPS_HZ:
        return [_ON_THE_YARDSTICK]
    coarse = (
        f"the local search does not round rates down, so with levels up to {step:g} apart it and "
        "the yardstick can be far from the best"
    )
    warn(f"{trace.path}: {coarse}")
    return [_ON_THE_YARDSTICK, coarse]


def _on_drift(trace: Trace, outcome: Outcome, is_sinr: bool) -> str:
    gain = float(ratio(outcome.stretch_optimum.sum(), outcome.optimum.sum())) - 1  # or NaN
    length = time_window_slots(trace)
    if is_sinr:
        by_stretch = f"a local search for each stretch of {length or 0:,} slots"
        return "" if np.isnan(gain) else f"{by_stretch} earns {gain:.1%} more"
    drift = remarks.on_drift(drift_gain(trace), gain, length)
    # With a scenario its user knows of the drift. An imported file may hide it.
    if drift and "scenario" not in trace.provenance:
        warn(f"{trace.path}: {drift}")
    return drift


def _changed_options(policy: Policy, outcome: Outcome) -> str:
    """So that a tuned form does not pass for the algorithm whose name it bears."""
    # As plain data, since a user's default may be an array, which `==` cannot compare.
    defaults = {
        name: to_jsonable_python(field.default, fallback=repr)
        for name, field in type(policy).model_fields.items()
        if field.default_factory is None
    }
    changed = {
        name: value for name, value in outcome.options.items() if value != defaults.get(name, value)
    }
    listed = ", ".join(f"{name} = {str(value)[:40]}" for name, value in changed.items())
    return f"run with {listed}" if changed else ""


def spared(policy: Policy, conditions: Conditions) -> Spared:
    if traits_of(policy).is_central:
        return "central"
    can_mishear = conditions.miss or conditions.false_alarm or conditions.coupling == "sinr"
    return "shielded" if traits_of(policy).ideal_signalling and can_mishear else ""


def _free_air_time(trace: Trace, outcome: Outcome, frame: int) -> str:
    mini_slots = outcome.mini_slots.mean()
    if not mini_slots or outcome.options.get("clock") == "slot":
        return ""
    text = f"its {mini_slots:,.0f} mini-slots of contention were not charged"
    if duration_us := slot_us(trace):
        taken_s, trace_s = (
            mini_slots * frame * WIFI_SLOT_US / 1e6,
            outcome.slots[-1] * duration_us / 1e6,
        )
        text += (
            f"; at {WIFI_SLOT_US} us each they would take "
            f"{taken_s:.2g} s, in a trace of {trace_s:.2g} s"
        )
    return text


def signalling_troubles(outcome: Outcome, conditions: Conditions) -> Iterator[str]:
    """Where the price, or the lack of one, makes a result mean something else."""
    if conditions.mini_slot_share is not None:
        if outcome.options.get("clock") == "slot":
            yield "clock = slot has no effect, since the replay sets one price for all"
    elif (share := outcome.signalling_share.mean()) > 1:
        yield (
            f"its signalling cannot fit: at {WIFI_SLOT_US} us a mini-slot it needs {share:,.0%} of "
            f"the air; charge for it with mini_slot_us (--mini-slot-us {WIFI_SLOT_US})"
        )


def failures(policy: Policy, outcome: Outcome, conditions: Conditions, channels: int) -> list[str]:
    """The `troubles` without their advice, since a warning does not stay with the results."""
    return [text.partition(";")[0] for text in troubles(policy, outcome, conditions, channels)]


def troubles(
    policy: Policy, outcome: Outcome, conditions: Conditions, channels: int
) -> Iterator[str]:
    """The ways in which a policy failed, each worth a warning."""
    is_sinr = conditions.coupling == "sinr"  # where links may have no room, and silence is a choice
    left_out = 0 if conditions.tdma else max(outcome.link_rate.shape[1] - channels, 0)
    remedy = f"; {policy.remedy}" if policy.remedy and not (is_sinr or left_out) else ""
    finished = outcome.packet_columns["finished"]
    if outcome._record and outcome._record.is_cut_short:
        yield (
            f"its record ends at slot {outcome._record.stop_slot:,.0f}, where it reached "
            f"{MOST_ROWS:,} rows; record a shorter span"
        )
    if not finished.all():
        silent = (outcome.packet_columns["allocation"][~finished] < 0).sum(axis=1).mean()
        yield (
            f"{(~finished).sum():,} of {len(finished):,} auctions did not finish"
            + (f", leaving {silent:.1f} links silent on average" if silent else "")
            + remedy
        )
    elif (unserved := outcome.unserved_links > left_out).any() and not is_sinr:
        share = f"{unserved.sum():,} of {len(unserved):,} realizations"
        # An auction that finished with links in collision was misheard, which no option cures.
        advice = "" if outcome.packet_columns["rounds"].any() else remedy
        yield f"in {share}, links collide or are silent in the last allocation{advice}"
    if outcome.phase_regret.keys() <= {"seat", "explore", "auction", "negotiate"}:
        yield "the trace ended before its first exploitation phase; use more slots"
