"""`slotwave generate`."""

from typing import Annotated, cast

from typer import Argument, Option

from .options import (
    Force,
    OutputTrace,
    Realizations,
    Scheduler,
    Seed,
    Slots,
    Workers,
    given,
)


def generate(
    scenario: Annotated[str, Argument(metavar="PRESET|FILE.toml")],
    output: OutputTrace,
    slots: Slots = None,
    realizations: Realizations = None,
    seed: Seed = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Such as fading.time=iid. May repeat."),
    ] = None,
    engine: Annotated[
        str, Option(metavar="fast|sionna", help="The tuned path, or the reference.")
    ] = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    compress: Annotated[bool, Option("--compress", help="Store with gzip, which is slow.")] = False,
    force: Force = False,
) -> None:
    """Draw a scenario's channels into a trace. Run it again to resume."""
    from .. import phy
    from ..common.files import output_path
    from ..common.settings import parse_assignments
    from ..phy.engines.interface import EngineName
    from ..phy.scenario.scenario import scenario_file

    changes = parse_assignments(settings or [])
    changes |= given(slots=slots, realizations=realizations, seed=seed)
    loaded = phy.Scenario.load(scenario).replace(changes)
    output_path(output, force, inputs=[scenario_file(scenario)])
    trace = phy.generate(
        loaded,
        output,
        engine=cast(EngineName, engine),  # `generate` checks it
        workers=workers,
        scheduler=scheduler,
        compress=compress,
        force=force,
    )
    print(trace.path)
