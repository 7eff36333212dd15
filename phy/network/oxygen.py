"""The warning that oxygen absorption (TR 38.901 section 7.6.1) is not modelled."""

import numpy as np

from ...common.errors import warn

_FIRST_GHZ, _LAST_GHZ = 52, 68
# Table 7.6.1-1, at each whole GHz. The loss is linear between these points, and 0 outside them.
_DB_PER_KM = (0, 1, 2.2, 4, 6.6, 9.7, 12.6, 14.6, 15, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1, 0)


def warn_of_oxygen(carrier_ghz: float) -> None:
    if _FIRST_GHZ < carrier_ghz < _LAST_GHZ:
        db_per_km = np.interp(carrier_ghz, range(_FIRST_GHZ, _LAST_GHZ + 1), _DB_PER_KM)
        warn(
            f"oxygen absorption is not modelled, so from {_FIRST_GHZ} to {_LAST_GHZ} GHz long "
            f"paths are too strong: at {carrier_ghz:g} GHz by {db_per_km:.3g} dB a kilometre "
            "(TR 38.901 table 7.6.1-1)"
        )
