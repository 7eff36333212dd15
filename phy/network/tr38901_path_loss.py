"""Path loss, shadowing and line of sight of 3GPP TR 38.901: tables 7.4.1-1 and 7.4.2-1.

Sionna has no indoor office or factory, and draws UMa's environment height from its own generator.
So the formulas are implemented here, and the tests compare them with Sionna's.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ..scenario.network_keys import PathLoss
from ..scenario.settings import SPEED_OF_LIGHT_M_S

_BUILDING_HEIGHT_M, _STREET_WIDTH_M = 5, 20  # RMa's defaults
# The NLOS loss of a factory at 1 GHz is the largest of its lines: (dB at 1 m, dB per decade).
_FACTORY_NLOS_DB: dict[str, list[tuple[float, float]]] = {
    "inf-sl": [(33, 25.5)],
    "inf-dl": [(33, 25.5), (18.6, 35.7)],
    "inf-sh": [(32.4, 23)],
    "inf-dh": [(33.63, 21.9)],
}


class Spreads(NamedTuple):
    """The shadowing standard deviations and the correlation distances of one model.

    Each triple is for line of sight (LOS), for NLOS, and for an indoor receiver.
    """

    shadowing_db: tuple[float, float, float]  # table 7.5-6
    shadowing_distance_m: tuple[float, float, float]  # table 7.5-6
    los_distance_m: float | None  # table 7.6.3.1-2; in a factory it depends on the clutter


_OFFICE = Spreads((3, 8.03, 8.03), (10, 6, 6), 10)
SPREADS = {
    "uma": Spreads((4, 6, 7), (37, 50, 7), 50),
    "umi-sc": Spreads((4, 7.82, 7), (10, 13, 7), 50),
    "rma": Spreads((4, 8, 8), (37, 120, 120), 60),
    "inh-open": _OFFICE,
    "inh-mixed": _OFFICE,
    "inf-sl": Spreads((4.3, 5.7, 5.7), (10, 10, 10), None),
    "inf-dl": Spreads((4.3, 7.2, 7.2), (10, 10, 10), None),
    "inf-sh": Spreads((4.3, 5.9, 5.9), (10, 10, 10), None),
    "inf-dh": Spreads((4.3, 4, 4), (10, 10, 10), None),
}


class Geometry(NamedTuple):
    carrier_ghz: float
    distance_m: Annotated[Floats, "*path"]  # on the ground
    tx_height_m: float
    rx_height_m: Annotated[Floats, "*path"]

    @property
    def slant_m(self) -> Floats:
        return np.asarray(np.hypot(self.distance_m, self.tx_height_m - self.rx_height_m))


class Losses(NamedTuple):
    los_db: Annotated[Floats, "*path"]
    nlos_db: Annotated[Floats, "*path"]
    los_shadowing_db: Annotated[Floats, "*path"]


def losses(model: str, path: Geometry, uniform: Annotated[Floats, "*path"]) -> Losses:
    """Compute the LOS and NLOS path loss, and the standard deviation of LOS shadowing.

    `uniform` determines UMa's environment height, which affects only receivers above 13 m.
    """
    spread_db = np.full(path.distance_m.shape, float(SPREADS[model].shadowing_db[0]))
    log_d, log_f = np.log10(path.slant_m), np.log10(path.carrier_ghz)
    if model == "uma":
        los_db = _two_slopes(path, _environment_height_m(path, uniform), 28, 22)
        nlos_db = 13.54 + 39.08 * log_d + 20 * log_f - 0.6 * (path.rx_height_m - 1.5)
    elif model == "umi-sc":
        los_db = _two_slopes(path, 1.0, 32.4, 21)
        nlos_db = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (path.rx_height_m - 1.5)
    elif model == "rma":
        wavelength_m = SPEED_OF_LIGHT_M_S / (path.carrier_ghz * 1e9)
        break_m = 2 * np.pi * path.tx_height_m * path.rx_height_m / wavelength_m
        is_far = path.distance_m >= break_m
        far_db = _rural_los_db(path.carrier_ghz, break_m) + 40 * np.log10(path.slant_m / break_m)
        los_db = np.where(is_far, far_db, _rural_los_db(path.carrier_ghz, path.slant_m))
        nlos_db = _rural_nlos_db(path)
        spread_db[is_far] = 6
    elif model in _FACTORY_NLOS_DB:
        los_db = 31.84 + 21.5 * log_d + 19 * log_f
        lines_db = [at_1m_db + slope_db * log_d for at_1m_db, slope_db in _FACTORY_NLOS_DB[model]]
        nlos_db = np.max(lines_db, axis=0) + 20 * log_f
    else:
        los_db = 32.4 + 17.3 * log_d + 20 * log_f
        nlos_db = 17.3 + 38.3 * log_d + 24.9 * log_f
    return Losses(los_db, np.maximum(los_db, nlos_db), spread_db)


def los_probability(
    settings: PathLoss,
    outdoors_m: Annotated[Floats, "*path"],
    rx_height_m: Annotated[Floats, "*path"],
) -> Annotated[Floats, "*path"]:
    """Return the probability of a line of sight (table 7.4.2-1).

    `outdoors_m` is the part of the ground distance that lies outside the receiver's building.
    """
    model, d = settings.model, np.maximum(outdoors_m, 1e-9)
    if settings.is_factory:
        density, size_m, height_m = settings.clutter
        if settings.is_above_clutter:  # only the part of the path below the clutter's top counts
            d = d * (height_m - rx_height_m) / (settings.heights_m[0] - rx_height_m)
        chance = (1 - density) ** (d / size_m)
    elif model == "rma":
        chance = np.exp(-(d - 10) / 1000)
    elif model == "inh-open":
        chance = np.where(d <= 49, np.exp(-(d - 5) / 70.8), 0.54 * np.exp(-(d - 49) / 211.7))
    elif model == "inh-mixed":
        chance = np.where(d < 6.5, np.exp(-(d - 1.2) / 4.7), 0.32 * np.exp(-(d - 6.5) / 32.6))
    else:
        near = np.minimum(18 / d, 1)
        chance = near + (1 - near) * np.exp(-d / (63 if model == "uma" else 36))
        if model == "uma":
            chance *= 1 + _height_term(d, rx_height_m)
    return np.asarray(np.minimum(chance, 1))


def _height_term(distance_m: Floats, rx_height_m: Floats) -> Floats:
    """Return UMa's height term C(d, h), which is 0 for receiver heights up to 13 m."""
    by_distance = (distance_m > 18) * 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150)
    return np.asarray((np.maximum(rx_height_m - 13, 0) / 10) ** 1.5 * by_distance)


def _environment_height_m(path: Geometry, uniform: Floats) -> Floats:
    """Return UMa's effective environment height, by note 1 of table 7.4.1-1.

    It is 1 m with probability 1 / (1 + C), or else one of 12, 15, ... h - 1.5.
    """
    low_chance = 1 / (1 + _height_term(path.distance_m, path.rx_height_m))
    choices = np.maximum((np.minimum(path.rx_height_m, path.tx_height_m) - 13.5) // 3 + 1, 0)
    rest = (uniform - low_chance) / np.maximum(1 - low_chance, 1e-12)
    is_low = (uniform <= low_chance) | (choices == 0)
    return np.where(is_low, 1, 12 + 3 * np.minimum(np.floor(rest * choices), choices - 1))


def _two_slopes(
    path: Geometry, environment_m: Floats | float, at_1m_db: float, db_a_decade: float
) -> Floats:
    """Return the LOS path loss of UMa or UMi, which grows 40 dB per decade past the breakpoint."""
    tx_m, rx_m = path.tx_height_m - environment_m, path.rx_height_m - environment_m
    break_m = 4 * tx_m * rx_m * path.carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S
    beyond = np.maximum(path.slant_m / np.hypot(break_m, tx_m - rx_m), 1)
    near_db = at_1m_db + db_a_decade * np.log10(path.slant_m) + 20 * np.log10(path.carrier_ghz)
    return np.asarray(near_db + (40 - db_a_decade) * np.log10(beyond))


def _rural_los_db(carrier_ghz: float, distance_m: Floats) -> Floats:
    clutter = _BUILDING_HEIGHT_M**1.72
    return np.asarray(
        20 * np.log10(40 * np.pi * distance_m * carrier_ghz / 3)
        + 0.03 * clutter * np.log10(distance_m)
        - 0.044 * clutter
        + 0.002 * np.log10(_BUILDING_HEIGHT_M) * distance_m
    )


def _rural_nlos_db(path: Geometry) -> Floats:
    log_tx_height = np.log10(path.tx_height_m)
    return np.asarray(
        161.04
        - 7.1 * np.log10(_STREET_WIDTH_M)
        + 7.5 * np.log10(_BUILDING_HEIGHT_M)
        - (24.37 - 3.7 * (_BUILDING_HEIGHT_M / path.tx_height_m) ** 2) * log_tx_height
        + (43.42 - 3.1 * log_tx_height) * (np.log10(path.slant_m) - 3)
        + 20 * np.log10(path.carrier_ghz)
        - (3.2 * np.log10(11.75 * path.rx_height_m) ** 2 - 4.97)
    )
