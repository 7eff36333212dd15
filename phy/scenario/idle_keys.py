"""Find the keys that have no effect on a scenario's trace, called idle keys here."""

from collections.abc import Iterator

from . import movers
from .keys import Fading, Interferers
from .motion_keys import Mobility, RayTracing
from .network_keys import PathLoss
from .settings import ScenarioSettings, is_correlated, is_traced, moves
from .track_files import ENDS, End

# Each rule is a table, some of its keys, and the words that follow "has no effect".
_Rules = Iterator[tuple[str, list[str], str]]
_IN_A_SCENE, _BY_HAND = "in a ray-traced scene", "where positions are given"
_NO_INTERFERERS = "while interferers.count is 0"


def idle_keys(scenario: ScenarioSettings) -> dict[str, str]:
    """Map each key that has no effect to the reason. If several apply, the last one is given."""
    each = (_network, _antennas, _path_loss, _fading, _interferers, _rates, _mobility, _ray_tracing)
    of_traffic = {f"traffic.{key}": why for key, why in scenario.traffic.idle_keys().items()}
    return of_traffic | {
        f"{table}.{key}": reason
        for rules in each
        for table, keys, reason in rules(scenario)
        for key in keys
    }


def _tracked(scenario: ScenarioSettings, *ends: End) -> bool:
    """Return whether every node of the given kinds has a track from the user."""
    return all(len(movers.own_tracks(scenario, end)) == movers.count(scenario, end) for end in ends)


def _places_links(scenario: ScenarioSettings) -> bool:
    ends: tuple[End, ...] = ("rx",) if scenario.network.is_hexagonal else ("rx", "tx")
    return bool(scenario.network.rx_positions_m) or _tracked(scenario, *ends)


def _places_interferers(scenario: ScenarioSettings) -> bool:
    return bool(scenario.interferers.positions_m) or _tracked(scenario, "interferer")


def _has_sectors(scenario: ScenarioSettings) -> bool:
    return scenario.network.is_hexagonal and scenario.network.sectors == 3


def _frozen(scenario: ScenarioSettings) -> str:
    """Return the reason why the fading is the same in every slot, or "" if it changes."""
    if is_traced(scenario):
        return "" if moves(scenario) else "in a scene where nobody moves"
    if scenario.fading.profile == "none":
        return "on the none profile"
    return "at a static fraction of 1" if scenario.fading.static_fraction == 1 else ""


def _network(scenario: ScenarioSettings) -> _Rules:
    network, interferers = scenario.network, scenario.interferers
    if _places_links(scenario):
        yield "network", ["min_distance_m", "max_distance_m"], _BY_HAND
        has_ring = interferers.max_radius_m and (
            interferers.min_radius_m is not None or is_traced(scenario)
        )
        if _places_interferers(scenario) or has_ring:
            yield "network", ["radius_m"], _BY_HAND
    if network.is_hexagonal:
        yield "network", ["radius_m", "max_distance_m"], "on the hexagonal layout"
        if network.sites == 1:
            yield "network", ["serving"], "with one site"
        if network.sites == 1 and not (network.rx_positions_m or movers.own_tracks(scenario, "rx")):
            yield "network", ["wrap_around"], "with one site"
    else:
        of_cells = ["sites", "sectors", "site_distance_m", "wrap_around", "serving"]
        yield "network", of_cells, "while network.layout is disk"
    if network.coupling != "sinr":
        yield "network", ["fading_pool"], "while network.coupling is collision"
    if moves(scenario) or is_traced(scenario):
        yield "network", ["fading_pool"], "under mobility or in a scene, where no fading is shared"
    if network.channels == 1:
        yield "radio", ["guard_band_khz"], "with one channel"


def _antennas(scenario: ScenarioSettings) -> _Rules:
    antennas, fading = scenario.antennas, scenario.fading
    if antennas.column_elements == 1:
        yield "antennas", ["tilt_deg"], "on a column of one element, since the tilt is electrical"
    if not _has_sectors(scenario):
        yield "antennas", ["column_elements", "tilt_deg"], "without three sectors per site"
    if antennas.most[1] == 1:
        yield "antennas", ["mode"], "with one transmit antenna"
    if antennas.most == (1, 1):
        yield "antennas", ["mode", "correlation"], "with one antenna at each end"
    if fading.has_clusters or fading.profile == "none":
        yield "antennas", ["correlation"], f"on the {fading.profile} profile"
    if is_traced(scenario):
        yield "antennas", ["correlation"], _IN_A_SCENE


def _path_loss(scenario: ScenarioSettings) -> _Rules:
    loss = scenario.path_loss
    by_model = f"under {loss.model} path loss"
    if not is_correlated(scenario):
        yield "path_loss", ["correlation_distance_m"], "unless path_loss.correlated is true"
    if not loss.is_shadowed:
        yield "path_loss", ["correlation_distance_m"], "without shadowing"
    if not loss.is_random:
        yield "path_loss", ["correlated"], "without shadowing, a random line of sight or buildings"
    if not loss.is_urban:
        yield "path_loss", ["floors"], by_model
    if loss.has_legacy_walls:
        yield "path_loss", ["high_loss_share"], "while path_loss.o2i_model is legacy"
    if not loss.indoor_share:
        of_buildings = ["high_loss_share", "o2i_model", "floors"]
        yield "path_loss", of_buildings, "while path_loss.indoor_share is 0"
    if loss.model != "log-distance":
        yield "path_loss", ["exponent"], by_model
    if loss.model != "abg":
        yield "path_loss", ["alpha", "beta_db", "gamma"], by_model
    if not loss.is_38901:
        yield "path_loss", ["los"], by_model
    of_clutter = ["clutter_density", "clutter_size_m", "clutter_height_m"]
    if loss.los != "probability":
        yield "path_loss", of_clutter, "unless path_loss.los is probability"
    if not loss.is_above_clutter:
        yield "path_loss", ["clutter_height_m"] if loss.is_factory else of_clutter, by_model
    if not (loss.is_38901 or _has_sectors(scenario)):
        yield "path_loss", ["tx_height_m", "rx_height_m"], by_model
    if is_traced(scenario):
        yield "path_loss", list(PathLoss.model_fields), _IN_A_SCENE


def _fading(scenario: ScenarioSettings) -> _Rules:
    fading, mobility = scenario.fading, scenario.mobility
    by_profile = f"on the {fading.profile} profile"
    if fading.profile == "none":
        yield "fading", ["static_fraction"], by_profile
    if not fading.takes_k_factor:
        yield "fading", ["k_factor_db"], by_profile
    if not fading.is_scaled:
        yield "fading", ["delay_spread_ns"], by_profile
    if fading.profile != "custom":
        yield "fading", ["delays_ns", "powers_db"], by_profile
    if (reason := _frozen(scenario)) and not scenario.rate.csi_delay_slots:  # a delay needs doppler
        yield "fading", ["time"], reason
    if is_traced(scenario):
        yield "fading", [key for key in Fading.model_fields if key != "speed_kmh"], _IN_A_SCENE
    # Under mobility, fading.speed_kmh is the default speed of the receivers.
    if mobility.model == "tracks":
        yield "fading", ["speed_kmh"], "on your own tracks"
    elif moves(scenario):
        if mobility.rx_speed_kmh is not None:
            yield "fading", ["speed_kmh"], "while mobility.rx_speed_kmh is set"
    elif reason := _frozen(scenario):
        yield "fading", ["speed_kmh"], reason
    elif fading.time == "iid":
        yield "fading", ["speed_kmh"], "while fading.time is iid"


def _interferers(scenario: ScenarioSettings) -> _Rules:
    interferers = scenario.interferers
    if _places_interferers(scenario):
        yield "interferers", ["min_radius_m", "max_radius_m"], _BY_HAND
    if interferers.duty_cycle == 1:
        yield "interferers", ["mean_burst_slots"], "at a duty cycle of 1"
    if not interferers.count:
        all_but_count = [key for key in Interferers.model_fields if key != "count"]
        yield "interferers", all_but_count, _NO_INTERFERERS


def _rates(scenario: ScenarioSettings) -> _Rules:
    interferers = scenario.interferers
    changes = moves(scenario) or (interferers.count and interferers.duty_cycle < 1)
    if not changes and (reason := _frozen(scenario)):
        yield "rate", ["csi_delay_slots"], reason
    if scenario.rate.model == "nr":
        yield "rate", ["gap_db", "cap_bps_hz"], "on the nr rate"
    else:
        of_nr = ["bler_target", "mcs_table", "control_symbols", "pilot_symbols", "csi_delay_slots"]
        yield "rate", of_nr, "on the shannon rate"
    if scenario.qos.levels_bps_hz:
        yield "qos", ["step_bps_hz", "max_bps_hz"], "while qos.levels_bps_hz is set"


def _mobility(scenario: ScenarioSettings) -> _Rules:
    mobility = scenario.mobility
    speeds, headings = ([f"{end}_{key}" for end in ENDS] for key in ("speed_kmh", "heading_deg"))
    for end, speed, heading in zip(ENDS, speeds, headings, strict=True):
        if not movers.top_speed_kmh(scenario, end):
            yield "mobility", [heading], f"at a speed of 0: set mobility.{speed}"
    if not movers.top_speed_kmh(scenario, *ENDS):
        yield "mobility", ["roam_m", "step_m"], "while every speed is 0"
    used = {
        "none": [],
        "line": ["step_m", *speeds, *headings],
        "waypoints": ["step_m", *speeds, "roam_m"],
        "tracks": ["step_m", "tracks"],
    }
    unused = [key for key in Mobility.model_fields if key not in ("model", *used[mobility.model])]
    yield "mobility", unused, f"while mobility.model is {mobility.model}"
    if not scenario.interferers.count:
        yield "mobility", ["interferer_speed_kmh", "interferer_heading_deg"], _NO_INTERFERERS


def _ray_tracing(scenario: ScenarioSettings) -> _Rules:
    if not scenario.interferers.count:
        yield "ray_tracing", ["interferer_height_m"], _NO_INTERFERERS
    if _places_links(scenario) and _places_interferers(scenario):
        yield "ray_tracing", ["centre_m"], _BY_HAND
    if not scenario.ray_tracing.max_depth:
        yield "ray_tracing", ["samples", "diffraction", "refraction"], "at a max_depth of 0"
    if not is_traced(scenario):
        keys = [key for key in RayTracing.model_fields if key != "scene"]
        yield "ray_tracing", keys, "without a ray_tracing.scene"
