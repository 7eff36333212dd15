"""`slotwave tune`, `sweep`, `repeat` and `reproduce`: many runs into one directory."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, cast

import typer
from typer import Argument, Option

from .options import (
    Coupling,
    FalseAlarm,
    Force,
    KeepTraces,
    MiniSlotShare,
    MiniSlotUs,
    Miss,
    OutputDirectory,
    Policies,
    Realizations,
    ScenarioSource,
    Scheduler,
    SensingThreshold,
    Slots,
    Tdma,
    TransceiverName,
    Workers,
    given,
    policy_names,
)

_MOST_ROWS_SHOWN = 100


def tune(
    scenario: ScenarioSource,
    policies: Annotated[
        list[str],
        Option(
            "-p",
            "--policy",
            metavar="POLICY",
            help="A policy to tune: from `slotwave list`, or module:Class. May repeat.",
            autocompletion=policy_names,
        ),
    ],
    output: OutputDirectory,
    metric: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The metric to improve, such as mbps or jain. By default efficiency, or with "
            "packets packet_loss or backlog_packets.",
        ),
    ] = None,
    trials: Annotated[int, Option(help="The budget: replays to spend on each policy.")] = 100,
    tuning_realizations: Annotated[int, Option(help="Realizations that each trial replays.")] = 16,
    tuning_seed: Annotated[
        int | None, Option(help="Seed of the search's channels; by default the seed plus 1000.")
    ] = None,
    slots: Slots = None,
    realizations: Realizations = None,
    seed: Annotated[int | None, Option(help="Seed of the channels that are reported.")] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Set a key of the scenario, traffic or transceiver, or fix an option as "
            "POLICY.KEY=VALUE. May repeat.",
        ),
    ] = None,
    mini_slot_us: MiniSlotUs = None,
    mini_slot_share: MiniSlotShare = None,
    miss: Miss = 0.0,
    false_alarm: FalseAlarm = 0.0,
    coupling: Coupling = None,
    sensing_threshold_db: SensingThreshold = None,
    tdma: Tdma = True,
    transceiver: TransceiverName = "ideal",
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Search for each policy's best options, with the same budget for all.

    It tunes on one seed, and reports on another. Afterwards, -p POLICY@DIR takes the options that
    it found. If it is interrupted, run the same command again to resume.
    """
    from .. import phy
    from ..common.settings import flatten, parse_assignments
    from ..mac.medium.conditions import Conditions, CouplingName
    from ..mac.policies.choosing import labelled
    from ..mac.policies.tuned import SHIPPED
    from ..phy.scenario.scenario import scenario_file
    from ..study.sweeps.plan import conditions_from, options_from
    from ..study.tuning.tuning import Budget, Where, run_tuning, table_of
    from .output import print_text_table

    requests, changes = labelled(policies), flatten(parse_assignments(settings or []))
    options = options_from(changes, list(requests))
    flags = Conditions(
        miss=miss,
        false_alarm=false_alarm,
        mini_slot_us=mini_slot_us,
        mini_slot_share=mini_slot_share,
        coupling=cast(CouplingName | None, coupling),  # `conditions_from` checks it
        sensing_threshold_db=sensing_threshold_db,
        tdma=tdma,
        transceiver=transceiver,
    )
    changes = {f"replay.{name}": value for name, value in flags._asdict().items()} | changes
    conditions = conditions_from(changes)
    changes |= given(slots=slots, realizations=realizations, seed=seed)
    tuning = run_tuning(
        phy.Scenario.load(scenario).replace(changes),
        {label: request.with_options(options[label]) for label, request in requests.items()},
        conditions,
        Budget(metric, trials, tuning_realizations, tuning_seed),
        Where(output, workers, scheduler, force, True, scenario_file(scenario)),
    )
    print_text_table(table_of(tuning))
    folder = "./" * (str(output) == SHIPPED) + str(output)
    print(f"\nTo use these options, give -p POLICY@{folder} to `slotwave replay` or `sweep`.")


def sweep(
    study: Annotated[Path, Argument(metavar="STUDY.toml")],
    output: OutputDirectory,
    policies: Policies = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    keep_traces: KeepTraces = False,
    force: Force = False,
) -> None:
    """Run a grid of scenarios and policies, from a study file, and show a table of means.

    If it is interrupted, run the same command again to resume.
    """
    from ..study.sweeps import stored
    from ..study.sweeps.plan import load_plan
    from ..study.sweeps.summary import text_table
    from ..study.sweeps.sweeping import run_plan
    from .output import print_text_table, print_wrapped

    plan = load_plan(study, policies or ())
    _, grid, left_out = run_plan(plan, output, workers, scheduler, keep_traces, force, True, study)
    table = text_table(grid)
    notes = [*table.notes, *(f"Note: {note}" for note in left_out)]
    plots = (
        f"plot-1.png to plot-{count}.png"
        if (count := len(stored.plot_paths(output))) > 1
        else "plot-1.png"
    )
    with redirect_stdout(sys.stderr):  # a script reads the path below from standard output
        print()
        print_text_table(table._replace(rows=table.rows[: _MOST_ROWS_SHOWN + 1], notes=notes))
        print()
        is_cut = len(table.rows) > _MOST_ROWS_SHOWN + 1
        print_wrapped(
            f"Only the first {_MOST_ROWS_SHOWN} rows are shown. "
            * is_cut
            + f"{output} also holds {plots}. For other tables and figures, give that folder to "
            "`slotwave info`, `plot` or `export`. The metrics of every realization are in:"
        )
    print(output / stored.TABLE)


def repeat(
    sweep: Annotated[Path, Argument(metavar="SWEEP")],
    output: OutputDirectory,
    run_code: Annotated[
        bool, Option("--run-code", help="Allow the code in SWEEP/provenance/code to run.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Run a sweep again from its folder, and say whether the numbers agree.

    The exit status is 0 if they agree, and 1 if they do not.
    """
    from ..study import repeat
    from .output import print_table, print_wrapped

    repetition = repeat(
        sweep, output, run_code=run_code, workers=workers, scheduler=scheduler, force=force
    )
    differences = repetition.differences.drop_duplicates(repetition.differences.columns[:-4])
    if len(differences):
        header = [
            *differences.columns[:-4],
            "First metric\nthat differs",
            "Before",
            "Now",
            "95 %\ninterval",
        ]
        rows = [
            [
                *("" if x != x else str(x) for x in names),
                *(f"{x:.6g}" for x in (before, now)),
                f"± {half:.2g}",
            ]
            for *names, before, now, half in differences.head(_MOST_ROWS_SHOWN).itertuples(
                index=False
            )
        ]
        print_table([header, *rows], header=True, label_columns=len(header) - 3)
        print()
    for line in str(repetition).splitlines():
        print_wrapped(line)
    raise typer.Exit(0 if repetition.agrees else 1)


def reproduce(
    output: OutputDirectory,
    quick: Annotated[bool, Option("--quick", help="Use 10 realizations in place of 100.")] = False,
    keep_traces: KeepTraces = False,
    force: Force = False,
) -> None:
    """Repeat the experiments of Algorithm 1's paper.

    It writes their figures, tables and a report.
    """
    from ..study import reproduce

    realizations = 10 if quick else 100
    print(reproduce(output, realizations=realizations, keep_traces=keep_traces, force=force))
