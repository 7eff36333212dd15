"""Checks that the tables of a scenario are consistent with each other."""

import numpy as np

from ...common.arrays import ceil_div
from . import movers
from .keys import STANDARD_TAPS
from .motion_checks import check_motion
from .settings import ScenarioSettings, is_traced
from .track_files import ENDS

MAX_BAND_SUBCARRIERS = 65_536
MAX_SLOT_GAINS = 2**22
MAX_LINK_TAPS = 2**14
# Below this the smallest transport block, with its CRC, does not fit the lowest MCS.
MIN_NR_ELEMENTS = 144
MIN_DATA_ELEMENTS = 72  # the block error rate table has no shorter blocks
MAX_CORRELATED_ANTENNAS = 4  # at one end: TS 38.101-4 defines no larger linear array
_FARTHEST_M = 1e5


def check(scenario: ScenarioSettings) -> None:
    """Raise ValueError at the first inconsistency between the tables of a scenario."""
    scenario.shape.check()
    _check_band(scenario)
    if not is_traced(scenario):
        _check_origin(scenario)
    _check_distances(scenario)
    _check_nr_rate(scenario)
    _check_correlation(scenario)
    _check_interferers(scenario)
    _check_coupling(scenario)
    check_motion(scenario)
    for end in ("tx", "rx"):
        counts = getattr(scenario.antennas, end)
        if isinstance(counts, tuple) and len(counts) != scenario.network.links:
            raise ValueError(
                f"antennas.{end} has {len(counts)} entries, "
                f"but network.links is {scenario.network.links}"
            )
    if not is_traced(scenario):
        _check_geometric(scenario)
        if scenario.path_loss.has_legacy_walls and scenario.radio.carrier_ghz >= 6:
            raise ValueError(
                "the legacy walls of TR 38.901 table 7.4.3-3 hold only below 6 GHz: lower "
                "radio.carrier_ghz, or set path_loss.o2i_model = 'low-high'"
            )


def _check_geometric(scenario: ScenarioSettings) -> None:
    if scenario.fading.profile == "geometric" and not scenario.path_loss.is_urban:
        raise ValueError("geometric fading needs path_loss.model 'uma' or 'umi-sc'")
    if scenario.fading.profile == "geometric" and scenario.path_loss.indoor_share:
        raise ValueError("geometric fading has only outdoor rays: set path_loss.indoor_share = 0")
    fading = scenario.fading
    if scenario.radio.leakage and fading.profile == "geometric" and fading.time == "iid":
        raise ValueError(
            "radio.leakage (ISI and ICI) needs constant path delays, but i.i.d. geometric fading "
            "draws new ones in every slot: set fading.time = 'doppler'"
        )


def _check_coupling(scenario: ScenarioSettings) -> None:
    """Refuse the features that SINR coupling does not support.

    Such a trace stores only powers, from which a replay computes the Shannon rate.
    """
    if scenario.network.coupling != "sinr":
        return
    unsupported = {
        "antenna arrays, whose beams depend on which other links transmit: set antennas.tx = 1 "
        "and antennas.rx = 1": (scenario.antennas.most != (1, 1)),
        "the NR rate: set rate.model = 'shannon', with a gap and a cap": scenario.rate.model
        == "nr",
        "ISI and ICI: set radio.leakage = false": scenario.radio.leakage,
        f"{scenario.fading.profile} fading, whose rays have directions: use a TDL profile": (
            scenario.fading.has_clusters and not is_traced(scenario)
        ),
    }
    for what, is_used in unsupported.items():
        if is_used:
            raise ValueError(f"network.coupling = 'sinr' does not support {what}")


def _check_correlation(scenario: ScenarioSettings) -> None:
    antennas, fading = scenario.antennas, scenario.fading
    if antennas.correlation == "low" or fading.has_clusters or fading.profile == "none":
        return
    if any(len(set(np.atleast_1d(end))) > 1 for end in (antennas.rx, antennas.tx)):
        raise ValueError("antennas.correlation needs the same antennas on every link")
    if max(antennas.most) > MAX_CORRELATED_ANTENNAS:
        raise ValueError(
            f"antennas.correlation is defined for up to {MAX_CORRELATED_ANTENNAS} antennas at an "
            "end: for more, use a CDL profile"
        )


def _check_band(scenario: ScenarioSettings) -> None:
    radio = scenario.radio
    band = scenario.network.channels * radio.subcarriers
    if band > MAX_BAND_SUBCARRIERS:
        raise ValueError(
            f"network.channels x radio.subcarriers is {band:,}, "
            f"past the limit of {MAX_BAND_SUBCARRIERS:,}"
        )
    rx, tx = scenario.antennas.most
    if band * radio.symbols_per_slot * rx * tx > MAX_SLOT_GAINS:
        raise ValueError(
            "channels x subcarriers x symbols_per_slot x antenna pairs is past the limit of "
            f"{MAX_SLOT_GAINS:,}"
        )
    if _most_taps(scenario) * rx * tx > MAX_LINK_TAPS:
        raise ValueError(
            f"antenna pairs x taps (rayleigh: channels) is past the limit of {MAX_LINK_TAPS:,}"
        )
    if np.ptp(scenario.frequencies_hz) > radio.carrier_ghz * 1e9:
        raise ValueError("the channels together are wider than the carrier frequency")
    if scenario.path_loss.is_38901 and radio.carrier_ghz < 0.5:
        raise ValueError("radio.carrier_ghz is below the 0.5 GHz from which TR 38.901 is valid")
    if scenario.path_loss.model == "rma" and radio.carrier_ghz > 30:
        raise ValueError("radio.carrier_ghz is above the 30 GHz up to which rma is valid")


def _check_nr_rate(scenario: ScenarioSettings) -> None:
    radio, rate = scenario.radio, scenario.rate
    if rate.model != "nr":
        return
    if radio.subcarriers * radio.symbols_per_slot < MIN_NR_ELEMENTS:
        raise ValueError(
            f"the NR rate needs at least {MIN_NR_ELEMENTS} resource elements a slot: "
            "set radio.symbols_per_slot = 14, with radio.subcarriers = "
            f"{ceil_div(MIN_NR_ELEMENTS, 14)} or more"
        )
    data_symbols = max(radio.symbols_per_slot - rate.control_symbols - rate.pilot_symbols, 0)
    if radio.subcarriers * data_symbols < MIN_DATA_ELEMENTS:
        raise ValueError(
            f"rate.control_symbols and rate.pilot_symbols leave {radio.subcarriers * data_symbols} "
            f"resource elements a slot for data, and the NR rate needs {MIN_DATA_ELEMENTS}"
        )
    if rate.csi_delay_slots and scenario.fading.time == "iid" and not is_traced(scenario):
        raise ValueError(
            "outdated CSI says nothing about i.i.d. fading: set rate.csi_delay_slots = 0, "
            "or fading.time = 'doppler'"
        )


def _most_taps(scenario: ScenarioSettings) -> int:
    fading = scenario.fading
    if is_traced(scenario):
        return scenario.ray_tracing.max_paths
    if fading.is_flat:  # each channel has a tap, but i.i.d. draws are never stored
        is_kept = fading.time == "doppler" or fading.static_fraction or fading.profile == "none"
        return scenario.network.channels if is_kept else 1
    return len(fading.delays_ns or ()) if fading.profile == "custom" else STANDARD_TAPS


def _check_origin(scenario: ScenarioSettings) -> None:
    """Refuse positions far from [0, 0], the point around which random positions are drawn.

    Only a ray-traced scene can use map coordinates.
    """
    tracks = [track for end in ENDS for track in movers.own_tracks(scenario, end).values()]
    for key, points_m in (
        ("network.tx_positions_m", scenario.network.tx_positions_m),
        ("network.rx_positions_m", scenario.network.rx_positions_m),
        ("interferers.positions_m", scenario.interferers.positions_m),
        *(("mobility.tracks", track.position_m) for track in tracks),
    ):
        if points_m is not None and np.abs(points_m).max(initial=0) > _FARTHEST_M:
            raise ValueError(
                f"{key} has a point over {_FARTHEST_M / 1e3:g} km out: give metres from the "
                "network's centre"
            )


def _check_distances(scenario: ScenarioSettings) -> None:
    network, (low, high) = scenario.network, _valid_range_m(scenario)
    lengths = {
        "network.min_distance_m": network.min_distance_m,
        "network.max_distance_m": network.max_distance_m,
    }
    if network.is_hexagonal:
        del lengths["network.max_distance_m"]
        lengths["the distance from a site to its hexagon's corner"] = network.cell_radius_m
    if network.tx_positions_m and network.rx_positions_m:
        by_hand = np.linalg.norm(
            np.subtract(network.tx_positions_m, network.rx_positions_m), axis=1
        )
        lengths = {f"the length of link {n}": length for n, length in enumerate(by_hand)}
    for what, length in lengths.items():
        if not low <= length <= high:
            raise ValueError(f"{what} is {length:g} m, {range_of(scenario)}")


def _valid_range_m(scenario: ScenarioSettings) -> tuple[float, float]:
    """Return the shortest and the longest ground distance that a path may have.

    A ray-traced scene has no limit: one end may be directly above the other.
    """
    return (0, np.inf) if is_traced(scenario) else scenario.path_loss.valid_range_m


def range_of(scenario: ScenarioSettings) -> str:
    low, high = scenario.path_loss.valid_range_m
    valid = f"{low:g} m to {high:g} m" if np.isfinite(high) else f"{low:g} m and up"
    return f"outside the range of the {scenario.path_loss.model} model ({valid})"


def _check_interferers(scenario: ScenarioSettings) -> None:
    network, interferers = scenario.network, scenario.interferers
    if not interferers.count:
        return
    if interferers.channels and max(interferers.channels) >= network.channels:
        raise ValueError(f"interferers.channels must be from 0 to {network.channels - 1}")
    first, stop = interferers.overlaps(scenario.radio).T
    if (first >= stop).any() or stop.max() > scenario.radio.subcarriers:
        raise ValueError(
            "interferers.first_subcarrier and interferers.subcarriers extend past the "
            f"{scenario.radio.subcarriers} subcarriers of a channel"
        )
    inner_m, outer_m = interferers.ring_m(network, is_traced(scenario))
    if not interferers.positions_m and inner_m > outer_m:
        raise ValueError(
            f"interferers.min_radius_m ({inner_m:g}) exceeds max_radius_m ({outer_m:g})"
        )
    # Interferers and receivers are each at given points, or anywhere within a radius of the centre.
    centre = ((0.0, 0.0),)
    interferers_m, interferers_radius_m = (
        (interferers.positions_m, 0.0) if interferers.positions_m else (centre, outer_m)
    )
    rx_m, rx_radius_m = (
        (network.rx_positions_m, 0.0) if network.rx_positions_m else (centre, network.extent_m)
    )
    apart_m = np.linalg.norm(np.array(interferers_m)[:, None] - np.array(rx_m), axis=-1)
    slack_m = interferers_radius_m + rx_radius_m
    low, high = _valid_range_m(scenario)
    for distance_m in (apart_m.max() + slack_m, low if slack_m else apart_m.min()):
        if not low <= distance_m <= high:
            raise ValueError(
                f"an interferer can be {distance_m:g} m from a receiver, {range_of(scenario)}"
            )
