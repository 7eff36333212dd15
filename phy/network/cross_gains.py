"""The mean gains from each transmitter to each receiver, and between transmitters for sensing."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints, ceil_div
from ...datasets.coupling import Coupling, CrossGains
from ..backend.random_streams import Purpose, stream
from ..scenario.scenario import Scenario
from . import positions
from .buildings import outdoors, terminals
from .coverage import between_base_stations, coverage
from .link_budget import LinkBudget


def pool_series(scenario: Scenario) -> int:
    """Return the number of cross-path fading series per link: at most one per other transmitter."""
    network = scenario.network
    others = min(network.transmitters, network.links) - 1
    return min(others, ceil_div(network.fading_pool, network.links))


def other_transmitters(
    scenario: Scenario, transmitter: Annotated[Ints, "link"]
) -> Annotated[Ints, "series link"]:
    """Return the transmitter of each cross-path fading series, when no paths share a series.

    A series that is left over is assigned to the link's own transmitter.
    """
    busy, others = np.unique(transmitter), np.tile(transmitter, (pool_series(scenario), 1))
    for link, own in enumerate(transmitter):
        others[: len(busy) - 1, link] = busy[busy != own]
    return others


def cross_gains(
    scenario: Scenario, coupling: Coupling, realization: int, budget: LinkBudget
) -> CrossGains:
    """Compute the mean gains between all transmitters and receivers of one realization.

    `radio.antenna_gain_db` applies only to the wanted signal. A sector's antenna pattern applies to
    every path.
    """
    links = np.arange(scenario.network.links)
    transmitter = budget.cell if scenario.network.is_hexagonal else links
    lossless_db = budget.tx_power_dbm[0] - budget.noise_dbm[0]

    base_stations_m, rx_m = positions.link_positions_m(scenario, realization)
    covered = coverage(
        scenario, realization, base_stations_m, terminals(scenario, realization, rx_m)
    )
    inr_db = lossless_db + covered.gain_db.reshape(-1, len(links))
    inr_db[transmitter, links] = budget.snr_db - scenario.radio.antenna_gain_db

    at_base_stations_db = between_base_stations(
        scenario, realization, base_stations_m, outdoors(scenario, base_stations_m)
    ).gain_db
    base_stations, sectors, _ = at_base_stations_db.shape
    for base_station, gains_db in enumerate(at_base_stations_db):
        # A base station's own foot lies in no sector's direction.
        gains_db[:, base_station] = gains_db[:, base_station].max()
    heard_db = lossless_db + np.repeat(
        at_base_stations_db.reshape(-1, base_stations), sectors, axis=1
    )

    rng = stream(scenario.seed, realization, Purpose.FADING_POOL)
    return CrossGains(
        transmitter, budget.snr_db, inr_db, _series(coupling, transmitter, rng), heard_db
    )


class GivenCross(NamedTuple):
    """The cross-path losses of ray-traced or imported rays."""

    shares_base_station: Annotated[Bools, "link link"]
    loss_db: Annotated[Floats, "series link"]  # from each link's `other_transmitters`
    base_station_loss_db: Annotated[Floats, "_link _link"]


def given_cross_gains(
    scenario: Scenario, coupling: Coupling, budget: LinkBudget, given: GivenCross
) -> CrossGains:
    """Compute the gains between all transmitters and receivers from ray-traced or imported rays.

    Links that share a base station all use the transmitter of the first of them. The transmitters
    of the others have zero gain to every receiver.
    """
    links, transmitter = np.arange(len(budget.snr_db)), given.shares_base_station.argmax(axis=1)
    lossless_db = budget.tx_power_dbm[0] - budget.noise_dbm[0]
    inr_db = np.diag(budget.snr_db - scenario.radio.antenna_gain_db)
    inr_db[other_transmitters(scenario, links), links] = lossless_db - given.loss_db
    series = _series(coupling, links, np.random.default_rng(0))  # the generator is not used
    inr_db[transmitter != links], series[transmitter != links] = -np.inf, -1
    return CrossGains(
        transmitter, budget.snr_db, inr_db, series, lossless_db - given.base_station_loss_db
    )


def _series(
    coupling: Coupling, transmitter: Annotated[Ints, "link"], rng: np.random.Generator
) -> Annotated[Ints, "transmitter link"]:
    """Assign a fading series to each path from a transmitter to a link's receiver.

    No two paths into one receiver share a series, so its SINR has exactly the right distribution.
    """
    links, each = len(transmitter), coupling.pool_series
    pool = coupling.series * np.arange(links)[:, None] + 1 + np.arange(each)
    series = np.full((coupling.transmitters, links), -1)
    busy = np.unique(transmitter)
    for link, own in enumerate(transmitter):
        others = busy[busy != own]
        series[own, link] = coupling.series * link
        if len(others) <= each:
            series[others, link] = pool[link, : len(others)]
        else:
            series[others, link] = rng.choice(pool.ravel(), len(others), replace=False)
    return series
