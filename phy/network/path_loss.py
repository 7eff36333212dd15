"""Large-scale propagation: path loss, line of sight and shadowing."""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...common.arrays import Bools, Floats
from ..backend.random_streams import Purpose, stream
from ..scenario.movers import wavelength_m
from ..scenario.scenario import Scenario
from ..scenario.settings import SPEED_OF_LIGHT_M_S, is_correlated, moves
from . import tr38901_path_loss as tr38901
from .buildings import DEEPEST_M, DEPTH_DB_PER_M, Terminals
from .random_fields import PathField

_NO_STANDARD = tr38901.Spreads((0, 0, 0), (50, 50, 50), 50)
_DEPTH_DISTANCE_M = 25  # correlation distance of the indoor depth: TR 38.901 section 7.6.3.3


class LargeScaleDraws(NamedTuple):
    """The random variables behind the large-scale propagation of a set of paths."""

    los: Annotated[Floats, "tx rx"]  # uniform
    shadowing: Annotated[Floats, "#state tx rx"]  # normal, for each state that `Spreads` has
    environment: Annotated[Floats, "tx rx"]  # uniform
    depth: Annotated[Floats, "tx rx"]  # uniform, for the indoor depth in the legacy model

    @classmethod
    def independent(cls, uniforms: Annotated[Floats, "4 tx rx"]) -> "LargeScaleDraws":
        return cls(uniforms[0], ndtri(uniforms[1:2]), uniforms[2], uniforms[3])


class LargeScale(NamedTuple):
    distance_m: Annotated[Floats, "tx rx"]  # on the ground, and no less than the model allows
    path_loss_db: Annotated[Floats, "tx rx"]  # including any penetration loss
    shadowing_db: Annotated[Floats, "tx rx"]  # a loss, like the path loss
    los: Annotated[Bools, "tx rx"]
    wall_loss_db: Annotated[Floats, "tx rx"]  # through the wall, and over the depth behind it

    @property
    def loss_db(self) -> Floats:
        return self.path_loss_db + self.shadowing_db


def draw_large_scale(
    scenario: Scenario,
    realization: int,
    purpose: Purpose,
    tx_m: Annotated[Floats, "tx xy"],
    rx_m: Annotated[Floats, "rx xy"],
) -> LargeScaleDraws:
    """Draw the large-scale variables for every pair of transmitter and receiver.

    With spatial correlation they depend on the positions of both ends. Otherwise each pair is drawn
    independently.
    """
    rng = stream(scenario.seed, realization, purpose)
    depth_rng = stream(scenario.seed, realization, Purpose.INDOOR_DEPTH, purpose)
    if not is_correlated(scenario):
        pairs = (len(rx_m), len(tx_m))
        return LargeScaleDraws.independent(
            np.dstack([rng.random((*pairs, 3)), depth_rng.random(pairs)]).T
        )
    los, environment, *shadowing = (field.between(tx_m, rx_m) for field in _fields(scenario, rng))
    depth: Floats = np.zeros(los.shape)
    if scenario.path_loss.has_legacy_walls:
        depth = PathField.draw(depth_rng, _DEPTH_DISTANCE_M).between(tx_m, rx_m)
    return LargeScaleDraws(ndtr(los), np.array(shadowing), ndtr(environment), ndtr(depth))


def draws_along(
    scenario: Scenario,
    realization: int,
    purpose: Purpose,
    tx_m: Floats,
    rx_m: Annotated[Floats, "snapshot rx xy"],
    rx: Terminals,
) -> LargeScaleDraws:
    """Draw the large-scale variables for one path to each receiver, with one row per snapshot.

    The random fields are those of `draw_large_scale`. A field that the scenario does not use is not
    evaluated, and is taken as 0.
    """
    settings = scenario.path_loss
    is_drawn = settings.is_38901 and settings.los == "probability"
    is_shadowed = settings.is_shadowed
    in_sight = settings.is_38901 and settings.los == "los"
    are_read = (
        is_drawn,
        settings.model == "uma" and rx.height_m.max() > 13,
        is_shadowed and (is_drawn or in_sight),
        is_shadowed and not in_sight,
        is_shadowed and rx.indoor.any(),
        settings.has_legacy_walls,
    )
    fields = _fields(scenario, stream(scenario.seed, realization, purpose))
    depth_rng = stream(scenario.seed, realization, Purpose.INDOOR_DEPTH, purpose)
    fields.append(PathField.draw(depth_rng, _DEPTH_DISTANCE_M))
    los, environment, *shadowing, depth = (
        field.along(tx_m, rx_m) if is_read else np.zeros(rx_m.shape[:2])
        for field, is_read in zip(fields, are_read, strict=True)
    )
    return LargeScaleDraws(ndtr(los), np.array(shadowing), ndtr(environment), ndtr(depth))


def _fields(scenario: Scenario, rng: np.random.Generator) -> list[PathField]:
    """Draw the random fields of line of sight, environment height, and shadowing in each state."""
    settings = scenario.path_loss
    spreads = tr38901.SPREADS.get(settings.model, _NO_STANDARD)
    shadowing_m = [settings.correlation_distance_m or d for d in spreads.shadowing_distance_m]
    los_m = spreads.los_distance_m or settings.clutter.size_m / 2  # table 7.6.3.1-2
    fields = [PathField.draw(rng, d) for d in (los_m, los_m, *shadowing_m)]
    if moves(scenario):  # a rough field would cross its threshold again and again within a metre
        fields[:2] = [field.smoothed(los_m / 4) for field in fields[:2]]
    return fields


def large_scale(
    scenario: Scenario,
    offset_m: Annotated[Floats, "tx rx xy"],
    rx: Terminals,
    draws: LargeScaleDraws,
) -> LargeScale:
    """Compute the path loss, shadowing and line of sight of the paths to the receivers `rx`.

    A path shorter than the model allows is given the model's shortest distance. A path longer than
    the model allows is extrapolated.
    """
    settings, carrier_ghz = scenario.path_loss, scenario.radio.carrier_ghz
    distance_m = np.maximum(np.linalg.norm(offset_m, axis=-1), settings.valid_range_m[0])
    sight = np.zeros(distance_m.shape)  # 1 with a line of sight
    spreads_db: tuple[Floats | float, ...] = (0, 0, 0)
    own_depth_m = settings.has_legacy_walls * rx.indoor * DEEPEST_M * draws.depth
    wall_loss_db = rx.wall_loss_db + DEPTH_DB_PER_M * own_depth_m
    if settings.is_38901:
        height_m = np.broadcast_to(rx.height_m, distance_m.shape)
        path = tr38901.Geometry(carrier_ghz, distance_m, settings.heights_m[0], height_m)
        losses = tr38901.losses(settings.model, path, draws.environment)
        if settings.los == "probability":
            outdoors_m = distance_m - rx.depth_m - own_depth_m
            chance = tr38901.los_probability(settings, outdoors_m, height_m)
            sight[:] = (
                _soft_los(scenario, draws.los, chance) if moves(scenario) else draws.los < chance
            )
        else:
            sight[:] = settings.los == "los"
        loss_db = sight * losses.los_db + (1 - sight) * losses.nlos_db + wall_loss_db
        spreads_db = (losses.los_shadowing_db, *tr38901.SPREADS[settings.model].shadowing_db[1:])
    elif settings.model == "abg":
        alpha, beta_db, gamma = settings.abg
        loss_db = 10 * alpha * np.log10(distance_m) + beta_db + 10 * gamma * np.log10(carrier_ghz)
    else:
        free_space_1m_db = 20 * np.log10(4 * np.pi * carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S)
        loss_db = free_space_1m_db + 10 * settings.exponent * np.log10(distance_m)
    if settings.shadowing_db is not None:
        spreads_db = (settings.shadowing_db,) * 3
    normals = np.broadcast_to(draws.shadowing, (3, *sight.shape))
    in_sight, hidden, indoors = (
        db * normal for db, normal in zip(spreads_db, normals, strict=True)
    )
    shadowing_db = np.where(rx.indoor, indoors, sight * in_sight + (1 - sight) * hidden)
    # Vector and scalar logarithms differ in the last bit, and which one runs depends on the size.
    return LargeScale(distance_m, np.round(loss_db, 9), shadowing_db, sight > 0.5, wall_loss_db)


def _soft_los(scenario: Scenario, uniform: Floats, chance: Floats) -> Floats:
    """Return the soft line-of-sight state of TR 38.901 section 7.6.3.3.

    It lies between 0 and 1, so that a line of sight appears and disappears gradually.
    """
    margin = ndtri(chance) - ndtri(uniform)
    return np.asarray(0.5 + np.arctan(np.sqrt(20 / wavelength_m(scenario)) * margin) / np.pi)
