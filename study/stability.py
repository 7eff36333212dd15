"""Find the highest load that a policy carries, by bisection in each realization."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd

from .. import mac
from ..common.arrays import Floats
from ..common.errors import InputError, warn
from ..common.parallel import check_workers
from ..common.processes import Pool
from ..common.progress import track
from ..datasets import Trace
from ..datasets.throughput import bandwidth_of
from ..datasets.trace import as_trace
from ..datasets.traffic import stored_traffic
from ..mac.medium.conditions import Conditions, with_plans_for
from ..mac.medium.reference.capacity import unscaled_offer
from ..mac.medium.windows import Windows
from ..mac.playing import ReplayJob
from ..mac.policies.cases import case_of
from ..mac.policies.choosing import labelled
from ..mac.policies.registry import Policies
from ..mac.replaying import job_on, replay_all, settled
from ..mac.results.traffic_notes import FEW_PACKETS
from ..mac.traffic.plan import most_packets_per_slot, plain_keys
from .sweeps.plan import conditions_from

_HIGHEST_LOAD = 2.0  # a policy that follows the fading can pass 1
_STEPS = 8


def highest_load(
    trace: Trace | str | Path,
    policies: Policies,
    *,
    traffic: Mapping[str, object] | None = None,
    conditions: Mapping[str, object] | None = None,
    max_loss: float = 0.01,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Find the highest load at which each policy keeps all queues stable: see docs/traffic.md.

    All arrival rates are scaled by one factor. Eight replays find it for each realization, in steps
    of 0.8 % of the capacity region. With n packets per link, its random error is about 2 / sqrt(n).

    Args:
        trace: A `Trace`, or its path.
        policies: Names or `Policy` objects, or a mapping from labels to them.
        traffic: The traffic's keys, as in `mac.replay`. Arrival rates set only the proportions
            between the links. By default the trace's traffic, or else Poisson arrivals.
        conditions: Other arguments of `mac.replay`, such as `{"tdma": False}`.
        max_loss: The highest packet loss of any link at which a load counts as carried.
        workers: How many cores to use. By default all. No result depends on it.
        progress: Report progress on standard error.

    Returns:
        A row for each policy, with means over the realizations. `load` is a share of the capacity
        region, and `packets_per_slot` and `mbps` are that load while all links are active.
        Each `NAME_ci95` is the half-width of the 95 % confidence interval of `NAME`.

    >>> from slotwave import datasets, study
    >>> about = {"axes": "link,channel", "slots": 20_000, "realizations": 2, "force": True}
    >>> trace = datasets.import_trace([[0.9]] * 2, "example.h5", **about)
    >>> loads = study.highest_load(trace, "aloha", conditions={"tdma": False}, progress=False)
    >>> print(f"{loads.loc['aloha', 'load']:.1f}")  # 2 p (1 - p), at p = 1 / 2
    0.5
    """
    if not (isinstance(max_loss, numbers.Real) and 0 <= float(max_loss) < 1):
        raise InputError(f"max_loss must be a share from 0 to below 1, not {max_loss!r}")
    check_workers(workers)
    trace = as_trace(trace)
    scaled = _scalable(trace, plain_keys(traffic), conditions or {})
    case, seed = case_of(trace, settled(trace, scaled)), trace.provenance.get("seed")
    jobs = {
        label: job_on(trace, {label: request.choose(case, seed)}, scaled)
        for label, request in labelled(policies).items()
    }
    packets_per_slot, rate, limit = _at_full_load(trace, settled(trace, scaled))
    low, high = np.zeros((len(jobs), len(limit))), np.tile(limit, (len(jobs), 1))
    with Pool(workers) as pool:
        for _ in track(range(_STEPS), _STEPS, "Searching", progress):
            loads = (low + high) / 2
            trials = [
                _trial(job, realization, load)
                for job, own in zip(jobs.values(), loads, strict=True)
                for realization, load in enumerate(own)
            ]
            found = [_is_carried(r, max_loss) for r in replay_all(trials, pool, None, False)]
            is_carried = np.reshape(found, loads.shape)
            low, high = np.where(is_carried, loads, low), np.where(is_carried, high, loads)

    _, links, _, slots = trace.shape
    rows, useful_mhz = {}, bandwidth_of(trace.unit, trace.provenance).useful_mhz
    for label, carried, failed in zip(jobs, low, high, strict=True):
        if (failed == limit).any():
            warn(f"{label} carried the highest load that could be tried, and so may carry more")
        if (per_link := (failed * packets_per_slot).mean() * slots / links) < FEW_PACKETS:
            warn(
                f"{label} had only about {per_link:.0f} packets per link, so its highest load is "
                "rough: replay more slots"
            )
        scales = {"load": 1, "packets_per_slot": packets_per_slot, "mbps": rate * useful_mhz}
        rows[label] = {
            name + suffix: float(value)
            for name, scale in scales.items()
            for suffix, value in zip(
                ("", "_ci95"), mac.confidence_interval(carried * scale), strict=True
            )
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")


def _scalable(trace: Trace, keys: dict[str, object], given: Mapping[str, object]) -> Conditions:
    """Resolve the conditions, with traffic whose rates follow from its load."""
    conditions = conditions_from({f"replay.{name}": value for name, value in given.items()})
    keys = plain_keys(conditions.traffic) | keys
    model = keys.get("model", stored_traffic(trace.provenance).get("model", "poisson"))
    if str(model).lower() in ("full-buffer", "table"):
        raise InputError(f"the load of {model} traffic cannot be scaled: use a model like poisson")
    return with_plans_for(trace, conditions._replace(traffic=keys | {"model": model, "load": 1}))


def _at_full_load(trace: Trace, conditions: Conditions) -> Annotated[Floats, "3 realization"]:
    """Find the packets and the data per slot at a load of 1, and the highest load to try."""
    plan, rows = conditions.plan, []
    for realization in range(trace.shape.realizations):
        rates, load = unscaled_offer(Windows(trace, realization, conditions), plan)
        if np.isinf(load):
            raise InputError(
                f"in realization {realization}, a link with packets has a rate of 0 on every "
                "channel, so no load can be carried"
            )
        limit = min(most_packets_per_slot(plan.keys) * load / rates.max(), _HIGHEST_LOAD)
        rows.append([rates.sum() / load, rates @ plan.packet_size / load, limit])
    return np.array(rows).T


def _trial(job: ReplayJob, realization: int, load: float) -> ReplayJob:
    plan = job.conditions.plan
    plan = plan._replace(keys=plan.keys.replace(load=load))
    conditions = job.conditions._replace(traffic=plan, record=False, record_realization=0)
    return job._replace(conditions=conditions, realizations=range(realization, realization + 1))


def _is_carried(results: mac.Results, max_loss: float) -> bool:
    """Judge one replay. A queue in doubt fails, or the search would end above the true limit."""
    (packets,) = (own for label in results if (own := results[label].traffic))
    known = packets.offered - packets.queued
    loses = known - packets.delivered > max_loss * known
    return not (packets.is_unstable | packets.is_in_doubt | loses).any()
