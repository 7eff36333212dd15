"""`slotwave info`, `import` and `export`: a trace that exists, or that comes from a file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import (
    Force,
    Json,
    OutputTrace,
    Realizations,
    Seed,
    Slots,
    TraceFile,
    given,
)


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


def import_(
    file: Annotated[Path, Argument(metavar="FILE")],
    output: OutputTrace,
    quantity: Annotated[
        str | None, Option(help="spectral_efficiency, sinr_db, reward or response.")
    ] = None,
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
    snr_db: Annotated[
        float | None, Option(help="Of a complex frequency response: the SNR where |H| is 1.")
    ] = None,
    channels: Annotated[
        int | None, Option(help="Share a response's subcarriers out among so many channels.")
    ] = None,
    slots: Slots = None,
    realizations: Realizations = None,
    seed: Seed = None,
    force: Force = False,
) -> None:
    """Turn a CSV, TSV, K7, .npy, .npz or .mat file into a trace."""
    from ..common.progress import say
    from ..datasets import import_trace

    options = given(
        quantity=quantity,
        axes=axes,
        variable=variable,
        missing=missing,
        step=step,
        max_level=max_level,
        delta_min=delta_min,
        distribution=distribution,
        sigma=sigma,
        links=links,
        noise_dbm=noise_dbm,
        snr_db=snr_db,
        channels=channels,
        slots=slots,
        realizations=realizations,
        seed=seed,
    )
    trace = import_trace(file, output, force=force, **options)
    say("Imported {} realizations x {} links x {} channels x {:,} slots".format(*trace.shape))
    print(trace.path)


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
