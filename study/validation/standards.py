"""Reference values for validation, kept apart from the PHY's own so that a typing error shows."""

import json
from importlib import metadata
from pathlib import Path
from typing import Annotated

import numpy as np

from ...common.arrays import Array, Floats

# 3GPP TS 36.101, annex B.2: power in dB by delay in ns.
_LTE: dict[str, dict[int, float]] = {
    "epa": {0: 0, 30: -1, 70: -2, 90: -3, 110: -8, 190: -17.2, 410: -20.8},
    "eva": {0: 0, 30: -1.5, 150: -1.4, 310: -3.6, 370: -0.6,
            710: -9.1, 1090: -7, 1730: -12, 2510: -16.9},
    "etu": {0: -1, 50: -1, 120: -1, 200: 0, 230: 0, 500: 0, 1600: -3, 2300: -5, 5000: -7},
}  # fmt: skip
PROFILES = (*_LTE, "tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e")

# 3GPP TR 38.901, table 7.4.1-1, at 3.5 GHz with the terminal at 1.5 m.
DISTANCES_M = (10, 100, 1000)
FACTORY_DISTANCES_M = (10, 100, 500)  # its models end at 600 m
PATH_LOSS_DB = {
    ("uma", "los"): (69.84, 83.14, 109.41),
    ("uma", "nlos"): (79.42, 103.04, 141.67),
    ("umi-sc", "los"): (66.76, 85.31, 119.15),
    ("umi-sc", "nlos"): (73.46, 104.64, 139.89),
    ("inf-sl", "los"): (63.68, 85.18, 100.21),
    ("inf-sl", "nlos"): (69.38, 94.88, 112.71),
    ("inf-dl", "nlos"): (69.38, 100.88, 125.83),
    ("inf-sh", "nlos"): (68.04, 89.30, 105.36),
    ("inf-dh", "nlos"): (68.09, 88.33, 103.62),
}
SHADOWING_DB = {
    ("uma", "los"): 4,
    ("uma", "nlos"): 6,
    ("umi-sc", "los"): 4,
    ("umi-sc", "nlos"): 7.82,
    ("inf-sl", "los"): 4.3,
    ("inf-sl", "nlos"): 5.7,
    ("inf-dl", "nlos"): 7.2,
    ("inf-sh", "nlos"): 5.9,
    ("inf-dh", "nlos"): 4,
}
# The distance k of a factory's LOS probability exp(-d / k), by table 7.4.2-1 with the clutter and
# the heights of table 7.8-7.
FACTORY_LOS_M = {"inf-sl": 44.81, "inf-dl": 2.183, "inf-sh": 582.6, "inf-dh": 3.153}

# The mean of the companies' results in 3GPP R1-165974, as NVIDIA's Aerial distributes them at 6 GHz
# and HandoverLab at 30 GHz.
CALIBRATION_PERCENTILES = (5, 25, 50, 75, 95)
CALIBRATION_DB = {
    ("UMa", "coupling gain"): (-150.3, -133.9, -120.3, -106.1, -86.1),
    ("UMa", "SINR"): (-9.4, 0.4, 5.8, 14.0, 24.7),
    ("UMi", "coupling gain"): (-142.3, -125.8, -112.3, -96.3, -74.8),
    ("UMi", "SINR"): (-7.0, 0.5, 5.5, 13.1, 23.9),
}
CALIBRATION_30_GHZ_DB = {
    ("UMa", "coupling gain"): (-172.0, -154.5, -140.1, -123.1, -102.0),
    ("UMa", "SINR"): (-51.7, -34.2, -19.8, -3.6, 12.8),
    ("UMi", "coupling gain"): (-164.6, -147.1, -132.4, -113.7, -89.3),
    ("UMi", "SINR"): (-44.4, -26.8, -12.2, 1.7, 17.5),
}


def los_probability(model: str, distance_m: Annotated[Array, "link"]) -> Annotated[Floats, "link"]:
    """Return the LOS probability of TR 38.901, table 7.4.2-1, for a terminal below 13 m."""
    if model in FACTORY_LOS_M:
        return np.asarray(np.exp(-distance_m / FACTORY_LOS_M[model]))
    near = np.minimum(18 / distance_m, 1)
    return np.asarray(near + (1 - near) * np.exp(-distance_m / (63 if model == "uma" else 36)))


def delay_profile(
    name: str, delay_spread_s: float
) -> tuple[Annotated[Floats, "tap"], Annotated[Floats, "tap"]]:
    """Return delays in s, and powers that sum to 1. TDL tables come from Sionna's data files."""
    if name in _LTE:
        delays_s, powers_db = 1e-9 * np.array(list(_LTE[name])), list(_LTE[name].values())
    else:
        file = f"sionna/phy/channel/tr38901/models/{name.upper()}.json"
        table = json.loads(
            Path(str(metadata.distribution("sionna-no-rt").locate_file(file))).read_text()
        )
        delays_s, powers_db = delay_spread_s * np.array(table["delays"]), table["powers"]
    powers = 10 ** (np.array(powers_db) / 10)
    return delays_s, powers / powers.sum()


def rician_k(name: str) -> float:
    """Return the K-factor: the specular ray (first in the tables) over all the diffuse power."""
    specular = delay_profile(name, 1)[1][0]
    return float(specular / (1 - specular))
