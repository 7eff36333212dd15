"""Replay a trace through policies, and gather their results."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from ..common import cluster
from ..common.cluster import Client
from ..common.parallel import check_workers
from ..common.processes import Pool
from ..common.progress import track
from ..datasets import Trace
from ..datasets.reader import location
from ..datasets.trace import as_trace
from .medium.conditions import Conditions, CouplingName, slot_us, with_plans_for
from .playing import ReplayJob, Row, play_all
from .policies.cases import case_of
from .policies.choosing import PolicyChoice, Requests, labelled
from .policies.registry import DEFAULT_POLICIES, Policies, default_policies, name_of, require_fit
from .results.measuring import gather
from .results.notes import notes_on, spared
from .results.results import Results, issue_warnings


def replay(
    trace: Trace | str | Path,
    policies: Policies = DEFAULT_POLICIES,
    *,
    seed: int = 0,
    miss: float = 0.0,
    false_alarm: float = 0.0,
    progress: bool = True,
    mini_slot_us: float | None = None,
    mini_slot_share: float | None = None,
    coupling: CouplingName | None = None,
    sensing_threshold_db: float | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    tdma: bool = True,
    record: bool | range | Sequence[int] = False,
    record_realization: int = 0,
    traffic: Mapping[str, object] | None = None,
    transceiver: str | Mapping[str, object] = "ideal",
) -> Results:
    """Play every realization of a trace through each policy.

    In each slot every link picks a channel. A link that is alone there gets the trace's QoS as its
    reward, and links that collide get 0. The reference allocation, which counts as an efficiency of
    1, is the optimal static allocation. With more links than channels, each link picks a channel
    and a slot in a TDMA frame.

    On a trace that is coupled by SINR, links share channels, choose their power and get the rate
    of their SINR. The reference allocation is then the static one that a local search finds.

    Args:
        trace: A `Trace`, or its path.
        policies: Names or `Policy` objects, or a mapping from labels to them. "NAME@tuned" takes
            the shipped options of the nearest case, and "LABEL=NAME" gives a label. Under SINR
            the default is polite-reuse, local-search and random-power. With traffic it is
            maxweight, csma and aloha. Otherwise a transceiver that is not ideal has carousel,
            algorithm1-practical and three references.
        seed: Root of the policies' randomness. A policy's result does not depend on the others.
        miss: The chance that a link does not sense a transmission.
        false_alarm: The chance that a link senses a transmission that is not there.
        progress: Report progress on standard error.
        mini_slot_us: The mini-slot duration, which sets every policy's signalling overhead.
            802.11's is 9. Without a duration, most signalling takes no time.
        mini_slot_share: The mini-slot duration as a share of a slot, as for an imported trace.
        coupling: How links interfere: by "collision" or by "sinr". By default as the trace says.
        sensing_threshold_db: Under SINR, the power over the noise from which a transmitter senses
            others. By default 10.
        workers: How many processes share the realizations. By default one a core, once the replay
            proves long enough. The results do not depend on it, nor on `scheduler`.
        scheduler: The address of a Dask scheduler, or a client, to play on that cluster.
        tdma: False lets any number of links contend for the K channels in every slot. The reference
            allocation then serves the best K links.
        record: Keep each link's actions, for `Outcome.record`: over the slots (start, stop), or
            with True over the first 1,000.
        record_realization: The one realization that is recorded.
        traffic: The keys of docs/traffic.md, such as `{"model": "poisson", "load": 0.5}`. They
            change the traffic of the trace's scenario, which by default is full buffers.
        transceiver: The links' radio: "ideal", "nr" or "wifi", or the keys of docs/transceiver.md,
            such as `{"preset": "nr", "pilots": 24}`. The reference allocation has the same radio.

    >>> from slotwave import datasets, mac
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> results = mac.replay(trace, ["algorithm1", "greedy"], progress=False)
    >>> results.summary()[["efficiency", "final_efficiency"]].round(2)
                efficiency  final_efficiency
    policy
    algorithm1        0.91              1.00
    greedy            0.82              0.82
    """
    conditions = Conditions(
        seed, miss, false_alarm, mini_slot_us, mini_slot_share, coupling, sensing_threshold_db
    )._replace(tdma=tdma, record=record, record_realization=record_realization, traffic=traffic)
    conditions = conditions._replace(transceiver=transceiver)
    requests = None if policies is DEFAULT_POLICIES else labelled(policies)
    results = replay_under(conditions, trace, requests, workers, scheduler, progress)
    issue_warnings(results)
    return results


def replay_under(
    conditions: Conditions,
    trace: Trace | str | Path,
    requests: Requests | None,
    workers: int | None,
    scheduler: str | Client | None,
    progress: bool,
) -> Results:
    """Check the input and replay one trace. The caller shows the warnings in the results."""
    conditions.check()
    check_workers(workers)
    trace = as_trace(trace)
    conditions = with_plans_for(trace, conditions)  # once, since it may read a table
    requests = requests or labelled(default_policies(settled(trace, conditions)))
    case = case_of(trace, settled(trace, conditions))
    seed = trace.provenance.get("seed")
    chosen = {label: request.choose(case, seed) for label, request in requests.items()}
    job = job_on(trace, chosen, conditions)
    with cluster.connect(scheduler) as client, Pool(workers, at_once=bool(workers)) as pool:
        (results,) = replay_all([job], pool, client, progress)
    return results


def settled(trace: Trace, conditions: Conditions) -> Conditions:
    """Resolve the mini-slot duration, the coupling, the traffic and the transceiver."""
    conditions = with_plans_for(trace, conditions)
    return conditions.with_mini_slot_duration(slot_us(trace)).on(trace.coupling)


def job_on(trace: Trace, chosen: Mapping[str, PolicyChoice], conditions: Conditions) -> ReplayJob:
    """Settle the conditions for a trace, and refuse a policy that cannot run under them."""
    conditions = settled(trace, conditions)
    conditions.require_record_within(*trace.shape)
    policies = {label: choice.policy for label, choice in chosen.items()}
    for policy in policies.values():
        require_fit(policy, conditions, trace.shape.links, trace.shape.channels)
    origins = {label: choice.origin for label, choice in chosen.items()}
    return ReplayJob(trace, policies, conditions, origins, range(trace.shape.realizations))


def replay_all(
    jobs: Sequence[ReplayJob], pool: Pool, client: Client | None, progress: bool
) -> Generator[Results, None, None]:
    """Each job's results in turn, as if one process had replayed them in that order.

    The workers share the realizations of all jobs.
    """
    rows: deque[Row] = deque()
    waiting, total = deque(jobs), sum(len(job.realizations) for job in jobs)
    with closing(play_all(jobs, rows, pool, client, progress)) as counts:
        # One more pass, since the last rows may come after the last step.
        for _ in itertools.chain(track(_one_by_one(counts), total, "Replaying", progress), [None]):
            while waiting and len(rows) >= (count := len(waiting[0].realizations)):
                yield _results(waiting.popleft(), [rows.popleft() for _ in range(count)])


def _results(job: ReplayJob, rows: list[Row]) -> Results:
    trace, named, conditions, origins, _ = job
    errors = {"miss": float(conditions.miss), "false_alarm": float(conditions.false_alarm)}
    outcomes = {}
    for label, policy in named.items():
        options = policy.model_dump(mode="json", fallback=repr)
        measured = [row[label] for row in rows]
        outcomes[label] = gather(name_of(policy), options, measured, spared(policy, conditions))
    notes = notes_on(trace, named, outcomes, conditions, origins)
    return Results(
        policies=outcomes,
        name=trace.name,
        unit=trace.unit,
        conditions=conditions.given() | errors,
        provenance=trace.provenance,
        notes=(*notes.warnings, *notes.others),
        _warning_count=len(notes.warnings),
        _trace_path=location(trace),
    )


def _one_by_one(counts: Iterable[int]) -> Iterator[int]:
    """Turn rising totals into one item for each unit of progress, as a progress bar needs."""
    reached = 0
    for count in counts:
        yield from range(reached, count)
        reached = max(reached, count)
