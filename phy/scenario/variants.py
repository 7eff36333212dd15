"""Variants of a valid scenario for internal use, made without any error or warning to the user."""

from collections.abc import Mapping

from . import movers
from .keys import Fading
from .scenario import Scenario
from .settings import is_traced, moves

_NOTHING_SHARED = {"network.fading_pool": 2**20}  # each cross path has a series of its own


def unchecked(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """Change dotted keys such as `radio.leakage` as `replace` does, with no check or warning."""
    for path, value in changes.items():
        table, key = path.split(".")
        changed = getattr(scenario, table).model_copy(update={key: value})
        scenario = scenario.model_copy(update={table: changed})
    return scenario


def standing(scenario: Scenario) -> Scenario:
    """Return the scenario without motion, but with the largest Doppler shift of a moving link."""
    if not moves(scenario):
        return scenario
    speed_kmh = (movers.speeds_kmh(scenario, "rx") + movers.speeds_kmh(scenario, "tx")).max()
    changes = {"mobility.model": "none", "fading.speed_kmh": float(speed_kmh)}
    return unchecked(scenario, changes | {"path_loss.correlated": True})


def for_given_rays(scenario: Scenario, speed_kmh: float) -> Scenario:
    """Return the scenario for ray-traced or imported rays, which no fading profile draws.

    Such rays are a Doppler process, with shifts up to the maximum Doppler shift at `speed_kmh`.
    """
    fading = Fading().model_copy(update={"profile": "given", "time": "doppler"})
    changes = {"fading.speed_kmh": speed_kmh, **_NOTHING_SHARED}
    return unchecked(scenario.model_copy(update={"fading": fading}), changes)


def as_drawn(scenario: Scenario) -> Scenario:
    """Return the scenario in the form that the engines need.

    The engines size their work by `max_doppler_hz`, so here it bounds every Doppler shift.
    """
    drawn = for_given_rays(scenario, 0) if is_traced(scenario) else scenario
    if not moves(scenario):
        return drawn
    changes = {"fading.speed_kmh": movers.closing_speed_kmh(scenario), **_NOTHING_SHARED}
    if scenario.mobility.rx_speed_kmh is None:
        changes["mobility.rx_speed_kmh"] = scenario.fading.speed_kmh
    return unchecked(drawn, changes)


def cycled_links(scenario: Scenario, count: int) -> dict[str, object]:
    """Return the changes that give a scenario `count` links. Per-link lists repeat cyclically."""
    listed = {
        "network.tx_positions_m": scenario.network.tx_positions_m,
        "network.rx_positions_m": scenario.network.rx_positions_m,
        "antennas.tx": scenario.antennas.tx,
        "antennas.rx": scenario.antennas.rx,
    }
    return {"network.links": count} | {
        path: tuple(values[link % len(values)] for link in range(count))
        for path, values in listed.items()
        if isinstance(values, tuple)
    }
