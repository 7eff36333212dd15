"""Find settings that are valid but probably unintended: in the wrong unit, or without effect."""

import numpy as np

from . import movers
from .idle_keys import idle_keys
from .settings import ScenarioSettings
from .track_files import ENDS

# The longest delay and the largest delay spread of a hilly or vehicular channel.
_LONGEST_PROFILE_US, _LARGEST_SPREAD_US = 20, 5
_SLOWEST_KMH = 0.15  # 150 km/h, if kilometres are taken as metres
_SMALLEST_SPAN_M = 0.1  # 10 km, if degrees are taken as metres


def remarks(scenario: ScenarioSettings) -> dict[str, str]:
    """Map each suspect key to the warning for a user who has set it.

    The warning is a sentence that starts with the key and continues with the text given here.
    """
    idle = _overruled_by_tracks(scenario) | idle_keys(scenario)
    return _doubtful_units(scenario) | {key: f"has no effect {why}" for key, why in idle.items()}


def _doubtful_units(scenario: ScenarioSettings) -> dict[str, str]:
    """Find the keys whose values are possible, but are more likely to be in another unit."""
    fading, doubts = scenario.fading, {}
    if fading.delays_ns and 0 < max(fading.delays_ns) <= _LONGEST_PROFILE_US:
        doubts["fading.delays_ns"] = (
            f"ends at {max(fading.delays_ns):g}, which looks like microseconds but is taken as ns"
        )
    if fading.delay_spread_ns < _LARGEST_SPREAD_US:
        doubts["fading.delay_spread_ns"] = (
            f"is {fading.delay_spread_ns:g}, which looks like microseconds but is taken as ns"
        )
    powers = fading.powers_db or ()
    if len(set(powers)) > 1 and all(0 < power <= 1 for power in powers):
        doubts["fading.powers_db"] = "lies between 0 and 1, which looks linear but is taken as dB"
    tracks = [track for end in ENDS for track in movers.own_tracks(scenario, end).values()]
    if tracks:
        top_kmh = movers.top_speed_kmh(scenario, *ENDS)
        span_m = np.ptp(np.vstack([track.position_m for track in tracks]), axis=0).max()
        if 0 < top_kmh < _SLOWEST_KMH or (not top_kmh and 0 < span_m < _SMALLEST_SPAN_M):
            doubts["mobility.tracks"] = (
                f"spans {span_m:.2g} m at up to {top_kmh:.2g} km/h, which looks like degrees, "
                "kilometres or milliseconds but is taken as metres and seconds"
            )
    return doubts


def _overruled_by_tracks(scenario: ScenarioSettings) -> dict[str, str]:
    """Find the keys that place a node somewhere other than at the start of its track."""
    network, reasons = scenario.network, {}
    for end, key, positions_m in zip(
        ENDS,
        ("network.tx_positions_m", "network.rx_positions_m", "interferers.positions_m"),
        (network.tx_positions_m, network.rx_positions_m, scenario.interferers.positions_m),
        strict=True,
    ):
        for mover, track in movers.own_tracks(scenario, end).items():
            if positions_m and np.abs(positions_m[mover] - track.start_m).max() > 0.01:
                x_m, y_m = track.start_m
                reasons[key] = f"on {end}{mover}, whose track starts at [{x_m:.10g}, {y_m:.10g}]"
                break
    return reasons
