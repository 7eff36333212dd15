"""Scenario to trace file."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import ExitStack, closing
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..common import cluster, files, parallel
from ..common.arrays import split
from ..common.cluster import Client
from ..common.progress import say
from ..datasets import Trace, layout, writer
from ..datasets.blocks import Block, Made
from .backend.types import ChannelModel
from .engines import choosing, coupled_fading
from .engines.interface import EngineName
from .fading.radio_paths import GROUP_LINKS, Paths
from .network.cross_gains import cross_gains
from .network.link_budget import link_budget
from .scenario.scenario import Scenario, as_scenario, scenario_file

# Paths whose budgets are held in memory at a time.
_BUDGET_PATHS = 2**14


def generate(
    scenario: Scenario | str | Path,
    path: str | Path,
    *,
    engine: EngineName = "fast",
    channel_model: ChannelModel | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    compress: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Trace:
    """Draw a scenario's channels and store their QoS levels in an HDF5 trace.

    Each cell is a link's spectral efficiency on one channel in one slot, rounded down to a level.
    It takes a byte, or two with more than 256 levels, so a preset of the paper's takes 1 GB.
    Under `network.coupling = "sinr"` the cross gains are stored too. A run that was interrupted
    goes on where it stopped. The data depends on the scenario and the engine, and not on who
    computes it.

    Args:
        scenario: A `Scenario`, the name of a preset, or a TOML file.
        path: The trace to write.
        engine: `fast`, the tuned CPU path, or `sionna`, the reference.
        channel_model: A Sionna `ChannelModel` of unit mean power, in place of `fading.profile`.
        workers: Threads to use; by default one a core.
        scheduler: A Dask scheduler's address, or a `distributed.Client`, to compute on instead.
        compress: Store the cells with gzip, which is slow.
        force: Overwrite `path`, and discard an unfinished run that had other settings.
        progress: Report the size and the progress on standard error.

    >>> from slotwave import phy
    >>> scenario = phy.Scenario.preset("uma").replace(slots=2000, realizations=2)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> trace.shape
    Shape(realizations=2, links=10, channels=10, slots=2000)
    >>> print(f"{trace.mean_qos.mean():.1f} {trace.unit}")
    3.6 bit/s/Hz
    """
    source, scenario = scenario_file(scenario), as_scenario(scenario)
    chosen = choosing.choose(scenario, engine, channel_model)
    parallel.check_workers(workers)
    path = files.output_path(path, force, inputs=[source])
    shape, levels = scenario.shape, scenario.qos.levels
    coupling = coupled_fading.coupling_of(scenario) if scenario.network.coupling == "sinr" else None
    size_bytes = writer.file_size(shape, levels, shape.window_slots, coupling)
    writer.check_room(path, size_bytes)
    size = files.human_size(size_bytes) + (" before compression" if compress else "")
    say(f"Generating {path}: {size}, {shape.cells:,} cells", progress)

    about_model, repeatable = _vetted(scenario, channel_model)
    batch = max(1, _BUDGET_PATHS // (shape.links * (1 + scenario.interferers.count)))
    batches = list(split(range(shape.realizations), batch))
    budgets = functools.lru_cache(maxsize=1)(functools.partial(link_budget, scenario))

    if channel_model is None:
        from .engines.overstatement import warn_if_overstated

        warn_if_overstated(scenario, budgets(batches[0]))

    block_slots = choosing.load(chosen).block_slots(scenario)
    if coupling:
        block_slots = coupled_fading.block_slots(scenario, coupling, most=block_slots)

    def task(block: Block) -> choosing.Task:
        which, index = divmod(block.realization, batch)
        budget = budgets(batches[which]).of(index)
        paths = Paths(scenario, budget, block.realization, block.links, channel_model=channel_model)
        return choosing.Task(chosen, paths, block.slots)

    with cluster.connect(scheduler) as client, ExitStack() as at_end:

        def produce(blocks: Iterator[Block]) -> Iterator[Made]:
            cells = parallel.ordered_map(choosing.run, map(task, blocks), workers, client)
            return at_end.enter_context(closing(cells))

        header = writer.Header(
            shape,
            levels,
            unit=layout.DEFAULT_UNIT,
            delta_min=scenario.qos.delta_min_bps_hz,
            provenance=_provenance(scenario, chosen) | about_model,
            block_links=GROUP_LINKS,
            block_slots=block_slots,
            compress=compress,
            resumable=repeatable,
            link_budget=lambda: ((part, budgets(part).datasets()) for part in batches),
            coupling=coupling,
            cross_gains=lambda: (
                cross_gains(scenario, coupling, r) for r in range(shape.realizations) if coupling
            ),
        )
        with threadpool_limits(1, "blas"):  # the workers already fill the cores
            return writer.write_blocks(path, header, produce, force, progress)


def _provenance(scenario: Scenario, engine: EngineName) -> dict[str, str | int | float]:
    from .backend import corrections, loading

    uses_38901 = scenario.path_loss.is_38901 or scenario.fading.is_scaled
    return {
        "name": scenario.name,
        "scenario": scenario.to_toml(),
        "seed": scenario.seed,
        "engine": engine,
        "slot_duration_s": scenario.radio.slot_duration_s,
        "sionna_version": loading.SIONNA_VERSION,
        "tensorflow_version": loading.tf.__version__,
        **({"tr38901_version": corrections.TR_38901_VERSION} if uses_38901 else {}),
        **{f"{name}_version": metadata.version(name) for name in ("numpy", "numba", "h5py")},
    }


def _vetted(scenario: Scenario, channel_model: ChannelModel | None) -> tuple[dict[str, str], bool]:
    """The provenance of a user's model, and whether it draws the same channels every time."""
    if channel_model is None:
        return {}, True
    from .fading.users_model import vet

    digest = vet(channel_model, scenario)
    about = f"{type(channel_model).__name__} {digest or 'unseeded'}"
    return {"channel_model": about}, digest is not None
