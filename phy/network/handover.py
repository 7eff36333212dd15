"""The warning for a UE that leaves its cell. Without handover, its rates are unrealistic."""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import warn
from ..scenario.network_keys import Network
from .positions import as_complex
from .sector_antenna import BORESIGHTS_DEG

_MARGIN = 0.1  # of the site distance: a real handover also happens beyond the cell edge
_HALF_SECTOR_RAD = np.pi / 3


def warn_of_missed_handover(
    network: Network, offset_m: Annotated[Floats, "snapshot link xy"], cell: Annotated[Ints, "link"]
) -> None:
    """Warn if a UE moves so far out of its cell that a real network would hand it over.

    `offset_m` is the vector from each UE's serving site to the UE. A cell is taken to be the disk
    through its hexagon's corners, or a third of that disk for a sector. Shadowing can make a UE
    start outside its cell, so only the increase in its distance from the cell counts.
    """
    offsets = as_complex(offset_m)
    if network.sectors == 3:
        offsets = offsets * np.exp(-1j * np.radians(BORESIGHTS_DEG))[cell % 3]
    half_rad = _HALF_SECTOR_RAD if network.sectors == 3 else np.pi
    bearing_rad = np.clip(np.angle(offsets), -half_rad, half_rad)
    along_m = np.clip((offsets * np.exp(-1j * bearing_rad)).real, 0, network.cell_radius_m)
    outside_m = np.abs(offsets - along_m * np.exp(1j * bearing_rad))
    margin_m = _MARGIN * network.site_distance_m
    if (outside_m - outside_m[0]).max() > margin_m:
        warn(
            f"motion takes a user over {margin_m:g} m out of its cell, and there is no handover: "
            "it keeps its base station, so its rate is too low. Take fewer slots, a lower speed, "
            f"or mobility.model = 'waypoints' with mobility.roam_m = {margin_m:g}"
        )
