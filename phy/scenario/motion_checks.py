"""Checks that `[mobility]` and `[ray_tracing]` are consistent with the rest of a scenario."""

from . import movers
from .settings import ScenarioSettings, is_traced, moves
from .track_files import ENDS

MAX_PATH_SNAPSHOTS = 2**23
MAX_TRACED_PATH_SNAPSHOTS = 2**17  # about an hour of ray tracing


def check_motion(scenario: ScenarioSettings) -> None:
    """Raise ValueError at the first inconsistency in the mobility or ray-tracing settings."""
    if moves(scenario):
        _check_lists(scenario, "mobility", "speed_kmh", "heading_deg")
        _check_tracks(scenario)
        _check_what_moves(scenario)
    if is_traced(scenario):
        _check_lists(scenario, "ray_tracing", "height_m")
        if scenario.network.is_hexagonal:
            raise ValueError(
                "a scene has no hexagonal layout: set network.layout = 'disk', and give links "
                "that share a base station the same network.tx_positions_m"
            )
    most = MAX_TRACED_PATH_SNAPSHOTS if is_traced(scenario) else MAX_PATH_SNAPSHOTS
    if (path_snapshots := movers.path_snapshots(scenario)) > most:
        raise ValueError(
            f"paths x snapshots is {path_snapshots:,} in a realization, past the limit of "
            f"{most:,}: use fewer slots or links, or a larger mobility.step_m"
        )


def _check_lists(scenario: ScenarioSettings, table: str, *quantities: str) -> None:
    for end in ENDS:
        for key in (f"{end}_{quantity}" for quantity in quantities):
            values, count = getattr(getattr(scenario, table), key), movers.count(scenario, end)
            if count and isinstance(values, tuple) and len(values) != count:
                raise ValueError(
                    f"{table}.{key} has {len(values)} entries, but {_counter(end)} is {count}"
                )


def _counter(end: str) -> str:
    return "interferers.count" if end == "interferer" else "network.links"


def _check_tracks(scenario: ScenarioSettings) -> None:
    for end in ENDS:
        last, count = max(movers.own_tracks(scenario, end), default=-1), movers.count(scenario, end)
        if last >= count:
            raise ValueError(
                f"mobility.tracks has {end}{last}, but {_counter(end)} is {count}, and movers "
                "count from 0"
            )


def _check_what_moves(scenario: ScenarioSettings) -> None:
    network, tx_moves = scenario.network, movers.top_speed_kmh(scenario, "tx") > 0
    if network.is_hexagonal and (tx_moves or movers.own_tracks(scenario, "tx")):
        raise ValueError("the base stations of the hexagonal layout cannot move")
    if network.coupling == "sinr" and tx_moves:
        raise ValueError(
            "network.coupling = 'sinr' does not support moving transmitters, since the gains "
            "for carrier sensing are constant: move only receivers and interferers"
        )
    if scenario.radio.leakage:
        raise ValueError("mobility does not support ISI and ICI: set radio.leakage = false")
    loss = scenario.path_loss
    if loss.correlated is False and loss.is_random and not is_traced(scenario):
        raise ValueError(
            "under mobility, shadowing and line of sight must be spatially correlated: set "
            "path_loss.correlated = true"
        )
