"""The sector antenna: a column of TR 38.901 elements (table 7.3-1) with electrical downtilt."""

from typing import Annotated

import numpy as np
from scipy.special import diric

from ...common.arrays import Floats
from ..scenario.keys import Antennas

BORESIGHTS_DEG = (30, 150, 270)
_PEAK_DBI, _BEAMWIDTH_DEG, _MOST_ATTENUATION_DB = 8, 65, 30


def sector_gain_db(
    antennas: Antennas,
    azimuth_deg: Annotated[Floats, "*#path"],
    below_horizon_deg: Annotated[Floats, "*#path"],
) -> Annotated[Floats, "*path"]:
    """Return the gain of a sector antenna in dBi, with the azimuth measured from the boresight.

    The elements are half a wavelength apart.
    """
    azimuth_deg = (azimuth_deg + 180) % 360 - 180
    attenuation_db = 12 * (azimuth_deg**2 + below_horizon_deg**2) / _BEAMWIDTH_DEG**2
    element_db = _PEAK_DBI - np.minimum(attenuation_db, _MOST_ATTENUATION_DB)
    step_rad = np.pi * (
        np.sin(np.radians(below_horizon_deg)) - np.sin(np.radians(antennas.tilt_deg))
    )
    column = antennas.column_elements * diric(step_rad, antennas.column_elements) ** 2
    return np.asarray(element_db + 10 * np.log10(np.maximum(column, 1e-12)))  # a null stays finite
