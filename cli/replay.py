"""The commands `slotwave replay`, and `slotwave check` for a policy of the user's own."""

import math
import os
import sys
from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Option

from ..common.errors import InputError, warn
from ..common.files import output_path, same_file
from .options import (
    Coupling,
    FalseAlarm,
    Force,
    Json,
    MiniSlotShare,
    MiniSlotUs,
    Miss,
    Plot,
    Policies,
    Scheduler,
    SensingThreshold,
    Tdma,
    TraceFile,
    TransceiverName,
    Width,
    check_plot,
    parse_span,
)


def replay(
    trace: TraceFile,
    policies: Policies = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="POLICY.KEY=VALUE",
            help="Set a policy's option, such as algorithm1.listen=true, or a key such as "
            "traffic.model=poisson or transceiver.pilots=24. May repeat.",
        ),
    ] = None,
    seed: Annotated[int, Option(help="Seed of the policies' random choices.")] = 0,
    miss: Miss = 0.0,
    false_alarm: FalseAlarm = 0.0,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="RESULTS.h5", help="Save the results in this file."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
    force: Force = False,
    mini_slot_us: MiniSlotUs = None,
    mini_slot_share: MiniSlotShare = None,
    coupling: Coupling = None,
    sensing_threshold_db: SensingThreshold = None,
    workers: Annotated[
        int | None, Option(help="Number of processes; by default one for each core.")
    ] = None,
    scheduler: Scheduler = None,
    tdma: Tdma = True,
    record: Annotated[
        bool, Option("--record", help="Keep each link's actions: -o saves and --plot draws them.")
    ] = False,
    record_slots: Annotated[
        str | None, Option(metavar="START:STOP", help="The slots to record (default 0:1000).")
    ] = None,
    record_realization: Annotated[int, Option(help="The realization to record.")] = 0,
    width: Width = None,
    transceiver: TransceiverName = "ideal",
) -> None:
    """Run MAC policies on a trace, and print their throughput.

    The default policies are algorithm1, e3 and four references. On a trace that is coupled by
    SINR they are polite-reuse, local-search and random-power. With traffic they are maxweight, csma
    and aloha. --transceiver nr and wifi add backlog-csma to those, and without traffic have
    carousel, algorithm1-practical and three references.
    """
    from ..common.settings import parse_assignments, take
    from ..datasets import Trace
    from ..mac.medium.conditions import Conditions, CouplingName, with_plans_for
    from ..mac.medium.transceiver.plan import with_preset
    from ..mac.policies.choosing import configured
    from ..mac.policies.registry import default_policies
    from ..mac.replaying import replay_under, settled
    from ..mac.results.results import issue_warnings
    from .output import print_results

    if coupling == "collision" and sensing_threshold_db is not None:
        warn("--sensing-threshold-db has no effect under collisions")
    shown = None if record_slots is None else parse_span(record_slots)
    span = (math.floor(shown[0]), math.ceil(shown[1])) if shown else record
    if span and not (output or plot):
        warn("the record is not kept: save it with -o, or draw it with --plot")
    options = parse_assignments(settings or [])
    conditions = Conditions(
        seed=seed,
        miss=miss,
        false_alarm=false_alarm,
        mini_slot_us=mini_slot_us,
        mini_slot_share=mini_slot_share,
        coupling=cast(CouplingName | None, coupling),  # `replay_under` checks it
        sensing_threshold_db=sensing_threshold_db,
        tdma=tdma,
        record=span,
        record_realization=record_realization,
        traffic=take(options, "traffic."),
        transceiver=with_preset(transceiver, take(options, "transceiver.")),
    )
    if not policies:
        conditions.check()
        conditions = with_plans_for(opened := Trace(trace), conditions)
        policies = list(default_policies(settled(opened, conditions)))
    chosen = configured(policies, options)
    check_plot(plot, width)
    _check_outputs(trace, output, plot, force)
    results = replay_under(conditions, trace, chosen, workers, scheduler, progress=True)
    # The file comes first, since a closed pipe stops the table. A full disk must not stop it.
    try:
        if output:
            results.save(output, force=force)
    finally:
        # The table has the warnings, but a person may not see it.
        if as_json or (sys.stderr.isatty() and not sys.stdout.isatty()):
            issue_warnings(results)
        print_results(results, as_json)
    if plot:
        from ..study import save_figure
        from ..study.plots.overviews import results_figure
        from ..study.plots.record import record_figure

        figure = record_figure(results, slots=shown) if span else results_figure(results)
        save_figure(figure, plot, width=width, force=force)


def check(
    policy: Annotated[str, Argument(metavar="MODULE:CLASS")],
    slots: Annotated[int, Option(help="Number of slots to play.")] = 6000,
    coupling: Annotated[
        str,
        Option(
            metavar="collision|sinr",
            help="How links interfere. A policy that chooses its power needs sinr.",
        ),
    ] = "collision",
    traffic: Annotated[
        bool, Option("--traffic", help="Also run it with packets, and links that join and leave.")
    ] = False,
    transceiver: TransceiverName = "ideal",
) -> None:
    """Check your own policy.

    It must be reproducible, and use only what links can observe.
    """
    from .. import mac
    from ..mac.conformance import verdict
    from ..mac.medium.conditions import CouplingName

    made = mac.make_policy(policy)
    mac.check_policy(
        made,
        slots,
        cast(CouplingName, coupling),
        progress=False,
        traffic=traffic,
        transceiver=transceiver,
    )
    print(verdict(made, policy, slots))


def _check_outputs(trace: Path, output: Path | None, plot: Path | None, force: bool) -> None:
    """Refuse before the replay what would fail after it."""
    if output and os.path.realpath(output).endswith(".py"):
        raise InputError(f"-o {output} is a Python file, and may be a policy's: end it in .h5")
    if output and plot and same_file(output, plot):
        raise InputError("-o and --plot must be different files")
    for path in filter(None, (output, plot)):
        output_path(path, force, inputs=[trace])
