"""Generate a trace file from a scenario."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np

from ..common import files, parallel
from ..common.cluster import Client
from ..common.errors import InputError
from ..datasets import Trace
from ..datasets.reader import location
from .backend.types import ChannelModel
from .engines import choosing
from .engines.interface import EngineName
from .engines.production import GenerationJob, announce, produce
from .fading.drops import Drop, stochastic_drop, traced_drop
from .fading.scenes import store
from .fading.scenes.reports import lost_shares, warn_of_scene
from .network.oxygen import warn_of_oxygen
from .scenario import track_files
from .scenario.motion_keys import is_scene_file
from .scenario.scenario import Scenario, as_scenario, scenario_file, stored_scenario, trace_at
from .scenario.settings import is_traced
from .scenario.variants import as_drawn


class _Unchosen(str):
    """A default that can be told, by its identity, from the same value given by the caller."""


DEFAULT_ENGINE = cast(EngineName, _Unchosen("fast"))


def generate(
    scenario: Scenario | Trace | str | Path,
    path: str | Path,
    *,
    engine: EngineName = DEFAULT_ENGINE,
    channel_model: ChannelModel | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    compress: bool = False,
    force: bool = False,
    progress: bool = True,
    rays: Trace | str | Path | None = None,
) -> Trace:
    """Draw a scenario's channels and store their QoS levels in an HDF5 trace.

    Each sample is a link's spectral efficiency on one channel in one slot, rounded down to a QoS
    level. It takes one byte, or two with more than 256 levels, so a preset from the paper takes
    1 GB. Under `network.coupling = "sinr"` the cross gains are stored too. An interrupted run
    resumes where it stopped. The data depends on the scenario and the engine, and not on the
    workers that compute it.

    Args:
        scenario: A `Scenario`, the name of a preset or a TOML file. Or a trace, whose stored
            scenario is then generated again, by default on the engine that made it.
        path: The trace file to write.
        engine: `fast`, which is optimized for CPUs, or `sionna`, the reference implementation.
        channel_model: A Sionna `ChannelModel` of unit mean power, in place of `fading.profile`.
        workers: The number of threads; by default one per core.
        scheduler: A Dask scheduler's address, or a `distributed.Client`, to compute on a cluster.
        compress: Compress the samples with gzip, which is slow.
        force: Overwrite `path`, and discard an unfinished run that had other settings.
        progress: Report the size and the progress on standard error.
        rays: An earlier trace of the same scene, whose rays are reused without the ray tracer.

    >>> from slotwave import phy
    >>> scenario = phy.Scenario.preset("uma").replace(slots=2000, realizations=2)
    >>> trace = phy.generate(scenario, "example.h5", force=True, progress=False)
    >>> trace.shape
    Shape(realizations=2, links=10, channels=10, slots=2000)
    >>> print(f"{trace.mean_qos.mean():.1f} {trace.unit}")
    3.6 bit/s/Hz
    """
    scenario = location(scenario) if isinstance(scenario, Trace) else scenario
    source = scenario_file(scenario)
    if earlier := trace_at(source):
        scenario = Scenario.from_toml(stored_scenario(earlier, channel_model is not None))
        engine = engine_of(earlier) if engine is DEFAULT_ENGINE else engine
    scenario = as_scenario(scenario)
    drawn = as_drawn(scenario)
    chosen = choosing.choose(drawn, "fast" if engine is DEFAULT_ENGINE else engine, channel_model)
    parallel.check_workers(workers)
    if rays is not None and not is_traced(scenario):
        raise InputError("stored rays need a scenario with a ray_tracing.scene")
    path = files.output_path(path, force, inputs=[source, *_inputs(scenario, Path(path), rays)])
    if is_traced(scenario) and rays is None:
        store.require_solver(drawn)
    with announce(drawn, path, compress, progress):
        warn_of_oxygen(scenario.radio.carrier_ghz)

        about_model, repeatable = _checked_model(scenario, channel_model)
        kept = []
        if rays is not None:
            kept = store.from_trace(drawn, rays)
        elif is_traced(scenario):
            kept = store.from_cache(drawn, range(scenario.realizations), progress)

        def drop(realization: int) -> Drop:
            if kept:
                return traced_drop(drawn, realization, kept[realization].read())
            return stochastic_drop(drawn, realization)

        if kept:
            warn_of_scene(drawn, np.array([lost_shares(drawn, each.read()) for each in kept]))
        elif channel_model is None:
            from .engines.overstatement import warn_if_overstated

            warn_if_overstated(scenario)
        about = {"name": scenario.name, "scenario": scenario.to_toml(), **about_model}
        job = GenerationJob(drawn, drop, chosen, about, channel_model, kept, resumable=repeatable)
        return produce(job, path, workers, scheduler, compress, force, progress)


def engine_of(trace: Trace) -> EngineName:
    return "sionna" if trace.provenance.get("engine") == "sionna" else "fast"


def _inputs(scenario: Scenario, output: Path, rays: Trace | str | Path | None) -> list[str | Path]:
    """List the other files that a run reads, so that the output does not overwrite one.

    The scenario does not keep the name of its track file, so that file is recognized by its rows.
    """
    scene, tracks = scenario.ray_tracing.scene, scenario.mobility.tracks
    inputs: list[str | Path] = [scene] if scene and is_scene_file(scene) else []
    if rays is not None:
        inputs.append(rays.path if isinstance(rays, Trace) else rays)
    with suppress(InputError):
        if tracks and track_files.as_text(output) == tracks:
            inputs.append(output)
    return inputs


def _checked_model(
    scenario: Scenario, channel_model: ChannelModel | None
) -> tuple[dict[str, str], bool]:
    """Check a user's channel model. Return its provenance, and whether its draws are repeatable."""
    if channel_model is None:
        return {}, True
    from .fading.users_model import vet

    digest = vet(channel_model, scenario)
    about = f"{type(channel_model).__name__} {digest or 'unseeded'}"
    return {"channel_model": about}, digest is not None
