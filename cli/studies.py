"""`slotwave sweep` and `reproduce`: many runs into one directory."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import (
    Force,
    KeepTraces,
    OutputDirectory,
    Policies,
    Scheduler,
    Workers,
)


def sweep(
    study: Annotated[Path, Argument(metavar="STUDY.toml")],
    output: OutputDirectory,
    policies: Policies = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    keep_traces: KeepTraces = False,
    force: Force = False,
) -> None:
    """Run a grid of scenarios and policies, from a study file.

    If it is interrupted, run the same command again to resume.
    """
    from ..study import sweep

    sweep(
        study,
        output,
        policies=policies or (),
        workers=workers,
        scheduler=scheduler,
        keep_traces=keep_traces,
        force=force,
    )
    print(output / "results.csv")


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
