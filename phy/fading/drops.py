"""Drops: a realization's positions, link budget and any given rays, before fading is summed."""

import dataclasses
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ...datasets.coupling import Coupling, CrossGains
from ..backend.types import ChannelModel
from ..network import cross_gains
from ..network.buildings import outdoors
from ..network.link_budget import LinkBudget, LinkGeometry, budget_of, drawn_budget
from ..network.motion import warn_of_short_tracks
from ..network.moving_budget import MovingBudget, follow
from ..network.path_loss import LargeScale
from ..network.trajectories import Snapshots, Trajectories
from ..scenario.movers import wavelength_m
from ..scenario.scenario import Scenario
from ..scenario.settings import SPEED_OF_LIGHT_M_S, moves
from .listed import Listed
from .radio_paths import Paths
from .scenes.segments import Traced, extra_lengths_m
from .scenes.solving import Solved, total_loss_db


class Drop(NamedTuple):
    scenario: Scenario  # in the form that the engines take
    realization: int
    budget: LinkBudget  # at the first slot
    moving: MovingBudget | None = None
    trajectories: Trajectories | None = None  # if the fading is drawn and the ends move
    given: Listed | Traced | None = None
    cross: cross_gains.GivenCross | None = None

    def paths(self, links: range, slots: range, channel_model: ChannelModel | None = None) -> Paths:
        """Return the paths of some links, with only the data that a block of slots needs.

        The result is kept small because it may be sent to a worker on another machine.
        """
        scenario, trajectories, given = self.scenario, self.trajectories, self.given
        if trajectories:
            trajectories = trajectories.part(Snapshots.of(scenario, slots), links)
        if isinstance(given, Traced):
            given = given.part(Snapshots.of(scenario, slots), links)
        elif given:
            reported = max(slots.start - scenario.rate.csi_delay_slots, 0)
            given = given.part(links, range(reported, slots.stop))
        own = Paths(scenario, self.budget, self.realization, links, channel_model=channel_model)
        return dataclasses.replace(own, trajectories=trajectories, given=given)

    def cross_gains(self, coupling: Coupling) -> CrossGains:
        scenario, budget = self.scenario, self.budget
        if self.cross:
            return cross_gains.given_cross_gains(scenario, coupling, budget, self.cross)
        return cross_gains.cross_gains(scenario, coupling, self.realization, budget)


def stochastic_drop(scenario: Scenario, realization: int) -> Drop:
    budget = drawn_budget(scenario, realization)
    if not moves(scenario):
        return Drop(scenario, realization, budget)
    warn_of_short_tracks(scenario)
    return Drop(scenario, realization, budget, *follow(scenario, realization, budget))


def traced_drop(scenario: Scenario, realization: int, solved: Solved) -> Drop:
    rays, interferers = solved.rays, slice(1, 1 + scenario.interferers.count)
    losses_db = total_loss_db(rays, wavelength_m(scenario))
    los = ((rays.kind == 0) & (rays.gain != 0)).any(axis=-1)
    source_m, rx_m = solved.source_m[..., :2], solved.rx_m[..., :2]
    budget = given_budget(scenario, realization, source_m[0], rx_m[0], losses_db[0], los[0])
    base_stations_m = solved.source_m[0, 0]
    shares_base_station = (base_stations_m[:, None] == base_stations_m).all(axis=2)
    cross = cross_gains.GivenCross(
        shares_base_station, losses_db[0, interferers.stop :], solved.mast_loss_db
    )
    drop = Drop(scenario, realization, budget, cross=cross)
    if not moves(scenario):
        return drop._replace(given=_first_snapshot(scenario, solved).at_unit_power(losses_db[0])[0])
    warn_of_short_tracks(scenario)
    change_db = losses_db[0] - losses_db
    moving = MovingBudget(
        tx_position_m=source_m[:, 0],
        rx_position_m=rx_m,
        distance_m=np.linalg.norm(source_m[:, 0] - rx_m, axis=-1),
        los=los[:, 0],
        antenna_gain_db=np.full(rx_m.shape[:2], float(scenario.radio.antenna_gain_db)),
        path_loss_db=losses_db[:, 0],
        shadowing_db=np.zeros(rx_m.shape[:2]),
        snr_db=budget.snr_db + change_db[:, 0],
        interferer_position_m=source_m[:, interferers, 0],
        inr_db=budget.inr_db + change_db[:, interferers],
    )
    scaled = rays._replace(gain=rays.gain * 10 ** (losses_db[0, ..., None] / 20))
    traced = Traced(Snapshots.of(scenario), range(rx_m.shape[1]), solved._replace(rays=scaled))
    return drop._replace(moving=moving, given=traced)


def _first_snapshot(scenario: Scenario, solved: Solved) -> Listed:
    rays, lambda_m = solved.rays, wavelength_m(scenario)
    extra_m = extra_lengths_m(rays, *scenario.antennas.most, lambda_m)[0]
    turns = (rays.length_m[0, :, :, None, None] + extra_m) / lambda_m
    gains = rays.gain[0, :, :, None, None] * np.exp(-2j * np.pi * turns)
    delays_s = rays.length_m[0] / SPEED_OF_LIGHT_M_S
    return Listed(gains[..., None], delays_s, np.zeros(delays_s.shape))


def given_budget(
    scenario: Scenario,
    realization: int,
    source_m: Annotated[Floats, "source link xy"],
    rx_m: Annotated[Floats, "link xy"],
    losses_db: Annotated[Floats, "source link"],
    los: Annotated[Bools, "source link"],
) -> LinkBudget:
    """Build the link budget of given rays. Their whole loss counts as path loss."""
    distance_m, zeros = np.linalg.norm(source_m - rx_m, axis=-1), np.zeros(losses_db.shape)
    paths = (distance_m, losses_db, zeros, los, zeros)
    interferers = slice(1, 1 + scenario.interferers.count)
    own, interferer_paths = (
        LargeScale._make(x[rows] for x in paths) for rows in (slice(1), interferers)
    )
    links = LinkGeometry(source_m[0], own, zeros[0], np.arange(len(rx_m)))
    rx, interferer_m = outdoors(scenario, rx_m), source_m[interferers, 0]
    return budget_of(scenario, realization, links, rx, interferer_m, interferer_paths, source_m[0])
