"""Generate a trace file from rays or impulse responses that another tool produced."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..common import files, parallel
from ..common.arrays import Floats, Ints
from ..common.errors import InputError, SlotwaveWarning, warn
from ..datasets import Trace
from ..datasets.layout import NO_PATH_DB
from .engines import choosing
from .engines.interface import EngineName
from .engines.production import GenerationJob, announce, produce
from .fading import users_rays
from .fading.drops import Drop, given_budget
from .fading.listed import Listed
from .fading.scenes.reports import warn_of_lost_links
from .fading.users_rays import UsersRays
from .network.cross_gains import GivenCross, other_transmitters
from .network.link_budget import lossless_snr_db
from .network.oxygen import warn_of_oxygen
from .scenario.movers import wavelength_m
from .scenario.network_keys import Network
from .scenario.scenario import Scenario, as_scenario, scenario_file
from .scenario.settings import is_traced, moves
from .scenario.variants import for_given_rays

_USED = {"radio", "antennas", "rate", "qos"}


def import_rays(
    gains: ArrayLike | object,
    path: str | Path,
    *,
    delays_s: ArrayLike | None = None,
    shifts_hz: ArrayLike | None = None,
    axes: str = "link,ray",
    snr_db: float | None = None,
    scenario: Scenario | str | Path | None = None,
    slots: int | None = None,
    transmitters: Sequence[int] | None = None,
    engine: EngineName = "fast",
    workers: int | None = None,
    force: bool = False,
    progress: bool = True,
) -> Trace:
    """Turn rays or impulse responses into a trace, keeping the link order: see docs/importing.md.

        H(f, t) = sum over the rays of gain exp(j 2 pi shift t) exp(-j 2 pi f delay)

    f is the offset from the carrier. Nothing is normalized, so each link keeps its own power.

    Args:
        gains: Complex baseband gains, or the `Paths` of Sionna's ray tracer, which bring their
            own delays, shifts, axes and carrier.
        path: The trace file to write.
        delays_s, shifts_hz: The delay and Doppler shift of each ray, on the axes of `gains` except
            rx, tx and slot. A single list applies to all links. By default 0.
        axes: The axes of `gains`: link, and any of realization, transmitter, rx, tx (the antennas),
            ray and slot. With a slot axis each slot has an impulse response of its own.
        snr_db: The SNR at a gain of 1. Without it the gains are absolute, as a ray tracer's are,
            and the scenario gives the transmit power and the noise.
        scenario: The source of `[radio]`, `[rate]`, `[qos]`, the MIMO mode, the coupling, and the
            numbers of channels and slots. By default `Scenario()`.
        slots: The number of slots, in place of the scenario's.
        transmitters: The index of the transmitter that serves each link. It is not needed if there
            is one transmitter for all links, or one per link.
        engine, workers, force, progress: The options of `generate` with the same names.

    >>> from slotwave import phy
    >>> gains = [[1.6**0.5], [0.4**0.5]]  # two links of one ray
    >>> options = {"snr_db": 10, "slots": 100, "force": True, "progress": False}
    >>> trace = phy.import_rays(gains, "example.h5", **options)
    >>> trace.mean_qos[0, :, 0]  # log2(17) and log2(5), in steps of 1/16
    array([4.0625, 2.3125])
    """
    if users_rays.is_sionna_paths(gains):
        if delays_s is not None or shifts_hz is not None or axes != "link,ray":
            raise InputError("Sionna's paths have their own delays_s, shifts_hz and axes")
        rays = users_rays.from_sionna(gains)
    else:
        rays = users_rays.from_arrays(gains, axes, delays_s, shifts_hz)  # type: ignore[arg-type]
    own = users_rays.own_transmitters(rays, transmitters)
    source = None if scenario is None else scenario_file(scenario)
    fitted = _fitted(None if scenario is None else as_scenario(scenario), rays, slots)
    drawn = for_given_rays(fitted, _speed_kmh(fitted, rays))
    chosen = choosing.choose(drawn, engine, None)
    parallel.check_workers(workers)
    if snr_db is not None and not (
        isinstance(snr_db, int | float | np.number) and abs(snr_db) < 300
    ):
        raise InputError(f"snr_db must be one number of dB, not {snr_db!r}")
    offset_db = 0 if snr_db is None else lossless_snr_db(drawn) - float(snr_db)
    path = files.output_path(path, force, inputs=[source])
    with announce(drawn, path, False, progress):
        _warn_of_powers(rays, own, is_absolute=snr_db is None)
        if rays.carrier_ghz:  # Sionna's paths, which have no atmospheric absorption
            warn_of_oxygen(rays.carrier_ghz)

        def drop(realization: int) -> Drop:
            return _drop(drawn, realization, rays, own, offset_db)

        about = {"source": "rays", "settings": fitted.model_dump_json(include=_USED)}
        about |= {"name": fitted.name} if scenario is not None else {}
        job = GenerationJob(drawn, drop, chosen, about, resumable=False, has_places=False)
        return produce(job, path, workers, None, False, force, progress)


def _fitted(given: Scenario | None, rays: UsersRays, slots: int | None) -> Scenario:
    """Build the scenario for imported rays.

    The rays determine the numbers of realizations, links and antennas.
    """
    scenario, (realizations, links, _, rx, tx, _, steps) = given or Scenario(), rays.gains.shape
    if scenario.interferers.count or moves(scenario) or is_traced(scenario):
        raise InputError(
            "imported rays have no positions, so the scenario can have no interferers, mobility "
            "or scene"
        )
    if rays.is_sampled and slots not in (None, steps):
        raise InputError(f"slots is {slots}, but the gains have {steps}")
    if rays.is_sampled and scenario.radio.leakage:
        raise InputError("radio.leakage needs each ray's Doppler shift, not gains for each slot")
    carrier_ghz = rays.carrier_ghz or scenario.radio.carrier_ghz
    network = Network(links=links, **scenario.network.model_dump(include={"channels", "coupling"}))
    with warnings.catch_warnings(action="ignore", category=SlotwaveWarning):
        return Scenario(
            name=scenario.name,
            slots=steps if rays.is_sampled else scenario.slots if slots is None else slots,
            realizations=realizations,
            network=network,
            radio=scenario.radio.replace(carrier_ghz=carrier_ghz),
            antennas={"rx": rx, "tx": tx, "mode": scenario.antennas.mode},
            fading={"profile": "none", "time": "doppler"},
            rate=scenario.rate,
            qos=scenario.qos,
        )


def _speed_kmh(scenario: Scenario, rays: UsersRays) -> float:
    """Return the speed whose maximum Doppler shift equals the largest shift of the rays.

    Gains that are given per slot may change arbitrarily fast, so their shift is the symbol rate.
    """
    shift_hz = (
        1 / scenario.radio.symbol_duration_s if rays.is_sampled else np.abs(rays.shifts_hz).max()
    )
    return float(3.6 * shift_hz * wavelength_m(scenario))


def _drop(
    scenario: Scenario, realization: int, rays: UsersRays, own: Ints, offset_db: float
) -> Drop:
    links, senders = np.arange(len(own)), own[None]
    if scenario.network.coupling == "sinr":
        senders = np.vstack([senders, own[other_transmitters(scenario, links)]])
    gains, delays_s, shifts_hz = (values[realization][links, senders] for values in rays[:3])
    listed, losses_db = Listed(gains, delays_s, shifts_hz).at_unit_power()
    losses_db = np.where(losses_db < NO_PATH_DB, losses_db + offset_db, NO_PATH_DB)
    nowhere_m: Floats = np.zeros((*senders.shape, 2))
    los = np.zeros(senders.shape, bool)
    budget = given_budget(scenario, realization, nowhere_m, nowhere_m[0], losses_db, los)
    all_hear_all_db = np.zeros((len(own), len(own)))
    cross = GivenCross(own[:, None] == own, losses_db[1:], all_hear_all_db)
    return Drop(scenario, realization, budget, given=listed, cross=cross)


def _warn_of_powers(rays: UsersRays, own: Ints, is_absolute: bool) -> None:
    wanted = np.abs(rays.gains[:, np.arange(len(own)), own])
    peaks = wanted.max(axis=(2, 3, 4, 5))
    warn_of_lost_links((peaks == 0).astype(float))
    if is_absolute and peaks.max() > 0.1:
        warn(
            f"a gain of {20 * math.log10(peaks.max()):.0f} dB is taken as absolute, with hardly "
            "any path loss: for normalized gains, give snr_db"
        )
