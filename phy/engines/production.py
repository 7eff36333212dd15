"""Producing a trace file from each realization's drop: workers compute blocks for one writer."""

import functools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from threadpoolctl import threadpool_limits

from ...common import cluster, files, hdf5, parallel
from ...common.arrays import split
from ...common.cluster import Client
from ...common.progress import stage
from ...common.versions import short_digest
from ...datasets import Trace, contents, layout, writer
from ...datasets.blocks import Block, Made
from ...datasets.coupling import Coupling
from ...datasets.layout import SNAPSHOT_AXIS, stored_axes
from ..backend.types import ChannelModel
from ..fading.drops import Drop
from ..fading.radio_paths import GROUP_LINKS
from ..fading.scenes.store import StoredRays
from ..scenario import movers
from ..scenario.motion_keys import CITIES
from ..scenario.scenario import Scenario
from ..scenario.settings import is_traced, moves
from . import choosing, coupled_fading, tasks
from .interface import EngineName

# How many paths x snapshots of drops are held in memory at a time.
_HELD_PATHS, _HELD_MOVING_PATHS = 2**14, 2**20
_TIME_WINDOW_M = 10  # about the shortest distance over which TR 38.901's shadowing is correlated
_CREDIT = "Buildings from OpenStreetMap (openstreetmap.org/copyright), under the ODbL"


class GenerationJob(NamedTuple):
    scenario: Scenario  # in the form that the engines take
    drop: Callable[[int], Drop]  # returns the drop of a realization
    engine: EngineName
    about: Mapping[str, str]  # for the trace's attributes
    channel_model: ChannelModel | None = None
    solved: Sequence[StoredRays] = ()
    resumable: bool = True
    has_places: bool = True


def announce(
    scenario: Scenario, path: Path, compress: bool, progress: bool
) -> AbstractContextManager[object]:
    """Report how large the trace will be, or refuse it if the disk has too little space."""
    shape = scenario.shape
    size_bytes = contents.file_size(
        shape, scenario.qos.levels, shape.window_slots, _coupling(scenario)
    )
    size_bytes += _motion_bytes(scenario)
    writer.check_room(path, size_bytes)
    size = files.human_size(size_bytes) + (" before compression" if compress else "")
    return stage(f"Generating {path}: {size}, {shape.cells:,} samples", progress)


def produce(
    job: GenerationJob,
    path: Path,
    workers: int | None,
    scheduler: str | Client | None,
    compress: bool,
    force: bool,
    progress: bool,
) -> Trace:
    scenario, coupling = job.scenario, _coupling(job.scenario)
    held = _HELD_MOVING_PATHS if moves(scenario) and not is_traced(scenario) else _HELD_PATHS
    batch = max(1, held // movers.path_snapshots(scenario))
    drop = functools.lru_cache(maxsize=batch)(job.drop)
    block_slots = choosing.load(job.engine).block_slots(scenario)
    if coupling:
        block_slots = coupled_fading.block_slots(scenario, coupling, most=block_slots)

    def budgets() -> contents.BudgetParts:
        for realizations in split(range(scenario.realizations), batch):
            yield realizations, _budgets([drop(r) for r in realizations], job.has_places)

    def attach(file: h5py.File) -> None:
        if moves(scenario):
            hdf5.store(file, "motion/time_s", (SNAPSHOT_AXIS,), movers.snapshot_times_s(scenario))
        for realization, rays in enumerate(job.solved):
            rays.copy_to(file, realization)

    def task(block: Block) -> tasks.Task:
        paths = drop(block.realization).paths(block.links, block.slots, job.channel_model)
        return tasks.Task(job.engine, paths, block.slots)

    header = contents.Header(
        scenario.shape,
        scenario.qos.levels,
        unit=layout.DEFAULT_UNIT,
        delta_min=scenario.qos.delta_min_bps_hz,
        provenance={**job.about, **_provenance(job)},
        block_links=GROUP_LINKS,
        block_slots=block_slots,
        compress=compress,
        resumable=job.resumable,
        budgets=budgets,
        attach=attach,
        attached_bytes=_motion_bytes(scenario) + sum(rays.size_bytes for rays in job.solved),
        coupling=coupling,
        cross_gains=lambda: (
            drop(r).cross_gains(coupling) for r in range(scenario.realizations) if coupling
        ),
    )
    with cluster.connect(scheduler) as client, ExitStack() as at_end:

        def made(blocks: Iterator[Block]) -> Iterator[Made]:
            results = parallel.ordered_map(tasks.run, map(task, blocks), workers, client)
            return at_end.enter_context(closing(results))

        with threadpool_limits(1, "blas"):  # the workers already fill the cores
            return writer.write_blocks(path, header, made, force, progress)


def _coupling(scenario: Scenario) -> Coupling | None:
    return (
        coupled_fading.planned_coupling(scenario) if scenario.network.coupling == "sinr" else None
    )


def _budgets(drops: list[Drop], has_places: bool) -> dict[str, hdf5.Labelled]:
    stored = _as_datasets("link_budget", [drop.budget for drop in drops])
    if drops[0].moving:
        stored |= _as_datasets("motion", [drop.moving for drop in drops])
    return {name: x for name, x in stored.items() if has_places or name.endswith(("_db", "_dbm"))}


def _as_datasets(group: str, records: Sequence[object]) -> dict[str, hdf5.Labelled]:
    """Stack each field of some realizations' records, keyed by its HDF5 path in a trace.

    Booleans become bytes, which every HDF5 reader supports.
    """
    stored = {}
    for name, axes in stored_axes(type(records[0])).items():
        values = np.array([getattr(record, name) for record in records])
        if values.dtype == bool:
            values = values.astype(np.uint8)
        if values.size:
            stored[f"{group}/{name}"] = hdf5.Labelled(axes, values)
    return stored


def _motion_bytes(scenario: Scenario) -> int:
    per_snapshot = 8 * scenario.network.links * (10 + scenario.interferers.count)
    return moves(scenario) * scenario.realizations * movers.snapshots(scenario) * per_snapshot


def _peaks_bps_hz(scenario: Scenario) -> list[float]:
    """Return the highest NR rate at each rank, starting from rank 1."""
    from ..link.nr_adaptation import slot_schemes

    antennas, links = scenario.antennas, range(scenario.network.links)
    ranks = max(min(antennas.of(n)) for n in links) if antennas.mode == "multiplexing" else 1
    return list(slot_schemes(scenario.radio, scenario.rate, ranks).bps_hz.max(axis=1).tolist())


def _provenance(job: GenerationJob) -> dict[str, str | int | float]:
    from ..backend import corrections, loading

    scenario = job.scenario
    about: dict[str, str | int | float] = {
        "seed": scenario.seed,
        "engine": job.engine,
        "slot_duration_s": scenario.radio.slot_duration_s,
        "sionna_version": loading.SIONNA_VERSION,
        "tensorflow_version": loading.tf.__version__,
        **{f"{name}_version": metadata.version(name) for name in ("numpy", "numba", "h5py")},
    }
    is_drawn = job.has_places and not job.solved
    if is_drawn and (scenario.path_loss.is_38901 or scenario.fading.is_scaled):
        about["tr38901_version"] = corrections.TR_38901_VERSION
    if is_drawn and scenario.path_loss.indoor_share:
        table = "7.4.3-3" if scenario.path_loss.has_legacy_walls else "7.4.3-2"
        about["o2i_model"] = f"{scenario.path_loss.o2i_model or 'low-high'} (table {table})"
    if moves(scenario):
        about["stretch_slots"] = max(round(movers.slots_to_go(scenario, _TIME_WINDOW_M)), 1)
    if scenario.rate.model == "nr":
        about["peak_bps_hz"] = json.dumps(_peaks_bps_hz(scenario))
    if job.solved:
        about["rays_digest"] = short_digest([rays.digest for rays in job.solved])
    if scenario.ray_tracing.scene in CITIES:
        about["credit"] = _CREDIT
    return about
