"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

app = typer.Typer(
    help="Generate wireless channel traces, and replay them through channel-allocation protocols.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

TraceFile = Annotated[Path, Argument(metavar="TRACE.h5")]
OutputTrace = Annotated[
    Path, Option("-o", "--output", metavar="TRACE.h5", help="The trace to write.")
]
OutputDirectory = Annotated[Path, Option("-o", "--output", metavar="DIR", help="Where to write.")]
Force = Annotated[bool, Option("--force", help="Overwrite what exists.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Slots = Annotated[int | None, Option(help="Slots a realization.")]
Realizations = Annotated[int | None, Option(help="Independent realizations.")]
Seed = Annotated[int | None, Option(help="Root of the random streams.")]
Workers = Annotated[int | None, Option(help="Threads; by default one a core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask scheduler.")]
KeepTraces = Annotated[bool, Option("--keep-traces", help="Keep the traces in DIR/traces.")]
Policies = Annotated[
    list[str] | None,
    Option(
        "-p", "--policy", metavar="POLICY", help="A name from `list`, or module:Class. May repeat."
    ),
]


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        from importlib import metadata

        print("slotwave", metadata.version("slotwave"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


@app.command("list")
def list_() -> None:
    """Show the presets and the policies."""
    from .. import mac, phy
    from .output import print_table

    print_table([[name, phy.Scenario.preset(name).description] for name in phy.PRESETS], "Presets")
    print()
    print_table(
        [[name, str(kind.__doc__).rstrip(".")] for name, kind in mac.POLICIES.items()], "Policies"
    )


@app.command()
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
    from ..phy.scenario.scenario import scenario_file

    changes = parse_assignments(settings or []) | _given(
        slots=slots, realizations=realizations, seed=seed
    )
    options = _given(
        engine=engine, workers=workers, scheduler=scheduler, compress=compress, force=force
    )
    loaded = phy.Scenario.load(scenario).replace(changes)
    output_path(output, force, inputs=[scenario_file(scenario)])
    print(phy.generate(loaded, output, **options).path)


@app.command()
def info(trace: TraceFile, as_json: Json = False) -> None:
    """Show what a trace holds."""
    from ..datasets import Trace
    from ..datasets.summary import describe
    from .output import print_json, print_table

    summary = Trace(trace).summary()
    if as_json:
        print_json(summary)
    else:
        print_table(list(describe(summary).items()))


@app.command()
def replay(
    trace: TraceFile,
    policies: Policies = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="POLICY.KEY=VALUE", help="Such as algorithm1.listen=true. May repeat."
        ),
    ] = None,
    seed: Annotated[int, Option(help="Root of the policies' randomness.")] = 0,
    miss: Annotated[float, Option(help="Chance of not sensing a transmission.")] = 0.0,
    false_alarm: Annotated[float, Option(help="Chance of sensing one that is not there.")] = 0.0,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="RESULTS.h5", help="Save the results.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw them: .png, .pdf or .svg.")
    ] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Play a trace through policies.

    By default these are Algorithm 1, E3 and four references.
    """
    from .. import mac
    from ..common.settings import parse_assignments
    from ..mac.policies.registry import DEFAULT_POLICIES, configured
    from ..mac.results.results import describe
    from .checks import check_replay_outputs
    from .output import print_json, print_notes, print_table

    chosen = configured(policies or DEFAULT_POLICIES, parse_assignments(settings or []))
    check_replay_outputs(trace, output, plot, force)
    results = mac.replay(trace, chosen, seed=seed, miss=miss, false_alarm=false_alarm)
    if output:
        results.save(output, force=force)
    if as_json:
        print_json(results.to_dict())
    else:
        title, rows = describe(results)
        print_table(rows, title, header=True)
        print_notes(results.notes)
    if plot:
        from ..study.plots import style
        from ..study.plots.results import replay_figure

        style.save(replay_figure([(results.name, results)]), plot, force)


@app.command()
def check(
    policy: Annotated[str, Argument(metavar="MODULE:CLASS")],
    slots: Annotated[int, Option(help="How long to play.")] = 6000,
) -> None:
    """Check that your own policy keeps the rules."""
    from .. import mac

    mac.check_policy(policy, slots)
    print(f"{policy} kept the rules for {slots:,} slots")


@app.command("import")
def import_(
    file: Annotated[Path, Argument(metavar="FILE")],
    output: OutputTrace,
    quantity: Annotated[str | None, Option(help="spectral_efficiency, sinr_db or reward.")] = None,
    axes: Annotated[
        str | None, Option(help="An array's axes in order, such as link,channel,slot.")
    ] = None,
    variable: Annotated[
        str | None, Option(help="The array to take from a .mat or .npz file.")
    ] = None,
    missing: Annotated[
        str | None, Option(help="Absent or NaN cells: refuse (default), zero or previous.")
    ] = None,
    step: Annotated[float | None, Option(help="Between QoS levels.")] = None,
    max_level: Annotated[float | None, Option(help="The top QoS level.")] = None,
    delta_min: Annotated[
        float | None, Option(help="Resolution of mean QoS that protocols assume.")
    ] = None,
    distribution: Annotated[
        str | None, Option(help="Of slots drawn from means: bernoulli (default) or gaussian.")
    ] = None,
    sigma: Annotated[float | None, Option(help="Standard deviation of Gaussian slots.")] = None,
    links: Annotated[
        str | None, Option(help="K7: how many (default 10), or pairs such as 0-42,3-7.")
    ] = None,
    noise_dbm: Annotated[
        float | None, Option(help="K7: the noise floor under the RSSI (default -100).")
    ] = None,
    slots: Slots = None,
    realizations: Realizations = None,
    seed: Seed = None,
    force: Force = False,
) -> None:
    """Turn a CSV, TSV, K7, .npy, .npz or .mat file into a trace."""
    options = _given(
        **{name: value for name, value in locals().items() if name not in ("file", "output")}
    )

    from ..common.progress import say
    from ..datasets import import_trace

    trace = import_trace(file, output, **options)
    say("Imported {} realizations x {} links x {} channels x {:,} slots".format(*trace.shape))
    print(trace.path)


@app.command()
def export(
    trace: TraceFile,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="A .csv or .mat file.")],
    realization: Annotated[int | None, Option(help="Only this one, counted from 0.")] = None,
    force: Force = False,
) -> None:
    """Write a trace as CSV in long form, or as a MATLAB file."""
    from ..datasets import export_trace

    export_trace(trace, output, realization=realization, force=force)
    print(output)


@app.command()
def sweep(
    study: Annotated[Path, Argument(metavar="STUDY.toml")],
    output: OutputDirectory,
    policies: Policies = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    keep_traces: KeepTraces = False,
    force: Force = False,
) -> None:
    """Run a grid of scenarios and policies. Run it again to resume."""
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


@app.command()
def reproduce(
    output: OutputDirectory,
    quick: Annotated[bool, Option("--quick", help="10 realizations in place of 100.")] = False,
    keep_traces: KeepTraces = False,
    force: Force = False,
) -> None:
    """Run the paper's experiments into figures and a report."""
    from ..study import reproduce

    print(
        reproduce(output, realizations=10 if quick else 100, keep_traces=keep_traces, force=force)
    )
