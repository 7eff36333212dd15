"""Large-scale propagation: path loss, line of sight and shadowing."""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...common.arrays import Bools, Floats
from ..backend.random_streams import Purpose, stream
from ..scenario.scenario import Scenario
from ..scenario.settings import SPEED_OF_LIGHT_M_S, is_correlated
from . import tr38901_path_loss as tr38901
from .buildings import Terminals
from .random_fields import path_normals

_NO_STANDARD = tr38901.Spreads((0, 0, 0), (50, 50, 50), 50)


class Luck(NamedTuple):
    """The random draws of some paths."""

    los: Annotated[Floats, "tx rx"]  # uniform
    shadowing: Annotated[Floats, "#state tx rx"]  # normal, for each state that `Spreads` has
    environment: Annotated[Floats, "tx rx"]  # uniform

    @classmethod
    def independent(cls, uniforms: Annotated[Floats, "3 tx rx"]) -> "Luck":
        return cls(uniforms[0], ndtri(uniforms[1:2]), uniforms[2])


class LargeScale(NamedTuple):
    distance_m: Annotated[Floats, "tx rx"]  # on the ground, and no less than the model allows
    path_loss_db: Annotated[Floats, "tx rx"]  # with any wall
    shadowing_db: Annotated[Floats, "tx rx"]  # a loss, like the path loss
    los: Annotated[Bools, "tx rx"]

    @property
    def loss_db(self) -> Floats:
        return self.path_loss_db + self.shadowing_db


def draw_luck(
    scenario: Scenario,
    realization: int,
    purpose: Purpose,
    tx_m: Annotated[Floats, "tx xy"],
    rx_m: Annotated[Floats, "rx xy"],
) -> Luck:
    """For every pair: by the places of its ends if draws are correlated, and else on its own."""
    rng, settings = stream(scenario.seed, realization, purpose), scenario.path_loss
    if not is_correlated(scenario):
        return Luck.independent(rng.random((len(rx_m), len(tx_m), 3)).T)
    spreads = tr38901.SPREADS.get(settings.model, _NO_STANDARD)
    los, environment, *shadowing = (
        path_normals(rng, distance_m, tx_m, rx_m)
        for distance_m in (
            spreads.los_distance_m,
            spreads.los_distance_m,
            *(settings.correlation_distance_m or d for d in spreads.shadowing_distance_m),
        )
    )
    return Luck(ndtr(los), np.array(shadowing), ndtr(environment))


def large_scale(
    scenario: Scenario, offset_m: Annotated[Floats, "tx rx xy"], rx: Terminals, luck: Luck
) -> LargeScale:
    """Paths to `rx`. One shorter than the model allows counts as its shortest; none is too long."""
    settings, carrier_ghz = scenario.path_loss, scenario.radio.carrier_ghz
    distance_m = np.maximum(np.linalg.norm(offset_m, axis=-1), settings.valid_range_m[0])
    los = np.zeros(distance_m.shape, dtype=bool)
    spread_db: Floats | float = 0.0
    if settings.is_38901:
        height_m = np.broadcast_to(rx.height_m, distance_m.shape)
        path = tr38901.Geometry(carrier_ghz, distance_m, settings.heights_m[0], height_m)
        losses = tr38901.losses(settings.model, path, luck.environment)
        if settings.los == "probability":
            outdoors_m = distance_m - rx.depth_m
            los = luck.los < tr38901.los_probability(settings.model, outdoors_m, height_m)
        else:
            los[:] = settings.los == "los"
        loss_db = np.where(los, losses.los_db, losses.nlos_db) + rx.wall_loss_db
        _, nlos_db, indoor_db = tr38901.SPREADS[settings.model].shadowing_db
        spread_db = np.select([rx.indoor, los], [indoor_db, losses.los_shadowing_db], nlos_db)
    elif settings.model == "abg":
        alpha, beta_db, gamma = settings.abg
        loss_db = 10 * alpha * np.log10(distance_m) + beta_db + 10 * gamma * np.log10(carrier_ghz)
    else:
        free_space_1m_db = 20 * np.log10(4 * np.pi * carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S)
        loss_db = free_space_1m_db + 10 * settings.exponent * np.log10(distance_m)
    if settings.shadowing_db is not None:
        spread_db = settings.shadowing_db
    in_sight, hidden, indoors = np.broadcast_to(luck.shadowing, (3, *los.shape))
    normal = np.select([rx.indoor, los], [indoors, in_sight], hidden)
    # Vector and scalar logarithms differ in the last bit, and which one runs depends on the size.
    return LargeScale(distance_m, np.round(loss_db, 9), spread_db * normal, los)
