"""What a reader of results must be told: where a figure means less than it seems to."""

from collections.abc import Iterator, Mapping

from pydantic_core import to_jsonable_python

from ...common.errors import warn
from ...datasets import Trace, remarks
from ...datasets.drift import drift_gain
from ..policies.policy import Policy
from .outcome import Outcome

WIFI_SLOT_S = 9e-6  # 802.11's back-off slot


def notes_on(
    trace: Trace, policies: Mapping[str, Policy], outcomes: Mapping[str, Outcome]
) -> tuple[str, ...]:
    """The lines that go under a table of results, and into its file."""
    drift = remarks.on_drift(drift_gain(trace))
    # A scenario's fading is stationary, so there the fixed optimum is the usual yardstick.
    if drift and "scenario" not in trace.provenance:
        warn(f"{trace.path}: {drift}")
    notes = [drift, remarks.on_tdma(trace.shape.links, trace.shape.channels)]
    for label, policy in policies.items():
        about = (_changed_options(policy, outcomes[label]), _free_air_time(trace, outcomes[label]))
        notes += [f"{label}: {text}" for text in about if text]
    return tuple(filter(None, notes))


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


def _free_air_time(trace: Trace, outcome: Outcome) -> str:
    mini_slots = outcome.mini_slots.mean()
    if not mini_slots or outcome.options.get("clock") != "frame":
        return ""
    text = f"its {mini_slots:,.0f} mini-slots of contention were not charged"
    slot_s = trace.provenance.get("slot_duration_s")
    if isinstance(slot_s, float):
        text += (
            f"; at {WIFI_SLOT_S * 1e6:g} us each they would take {mini_slots * WIFI_SLOT_S:.2g} s, "
            f"in a trace of {outcome.slots[-1] * slot_s:.2g} s"
        )
    return text


def troubles(policy: Policy, outcome: Outcome) -> Iterator[str]:
    """The ways in which a policy failed, each worth a warning."""
    remedy = f"; {policy.remedy}" if policy.remedy else ""
    finished = outcome.packet_columns["finished"]
    if not finished.all():
        silent = (outcome.packet_columns["allocation"][~finished] < 0).sum(axis=1).mean()
        yield (
            f"{(~finished).sum():,} of {len(finished):,} auctions did not finish"
            + (f", leaving {silent:.1f} links silent on average" if silent else "")
            + remedy
        )
    elif (unserved := outcome.unserved_links > 0).any():
        share = f"{unserved.sum():,} of {len(unserved):,} realizations"
        # An auction that finished with links in collision was misheard, which no option cures.
        advice = "" if outcome.packet_columns["rounds"].any() else remedy
        yield f"in {share}, links collide or are silent in the last allocation{advice}"
    if outcome.phase_regret.keys() <= {"seat", "explore", "auction", "negotiate"}:
        yield "the trace ended before its first exploitation phase; use more slots"
