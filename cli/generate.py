"""The command `slotwave generate`, which makes a trace from a scenario."""

from pathlib import Path
from typing import Annotated, cast

from typer import Context, Option

from .options import (
    Force,
    OutputTrace,
    Realizations,
    ScenarioSettings,
    ScenarioSource,
    Scheduler,
    Seed,
    Slots,
    Workers,
    given,
)


def generate(
    scenario: ScenarioSource,
    output: OutputTrace,
    slots: Slots = None,
    realizations: Realizations = None,
    seed: Seed = None,
    settings: ScenarioSettings = None,
    engine: Annotated[
        str,
        Option(
            metavar="fast|sionna",
            help="The engine: fast, or the slow reference that calls Sionna.",
            autocompletion=lambda: ["fast", "sionna"],
        ),
    ] = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    compress: Annotated[
        bool, Option("--compress", help="Compress the trace with gzip, which is slow.")
    ] = False,
    force: Force = False,
    rays: Annotated[
        Path | None, Option(metavar="TRACE", help="Use the solved rays of an earlier trace.")
    ] = None,
    *,
    context: Context,
) -> None:
    """Generate a trace from a preset, a scenario file, or the scenario that a trace stores.

    If it is interrupted, run the same command again to resume.
    """
    from .. import phy
    from ..common.files import output_path
    from ..common.settings import parse_assignments
    from ..phy.engines.interface import EngineName
    from ..phy.generation import engine_of
    from ..phy.scenario.scenario import scenario_file, trace_at

    changes = parse_assignments(settings or [])
    changes |= given(slots=slots, realizations=realizations, seed=seed)
    loaded = phy.Scenario.load(scenario).replace(changes)
    output_path(output, force, inputs=[scenario_file(scenario)])
    is_chosen = getattr(context.get_parameter_source("engine"), "name", "") != "DEFAULT"
    if not is_chosen and (earlier := trace_at(scenario_file(scenario))):
        engine = engine_of(earlier)
    trace = phy.generate(
        loaded,
        output,
        engine=cast(EngineName, engine),  # `generate` checks it
        workers=workers,
        scheduler=scheduler,
        compress=compress,
        force=force,
        rays=rays,
    )
    print(trace.path)
