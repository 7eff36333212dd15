"""Settings that are valid but probably not what was meant: the wrong unit, or without effect."""

from .keys import Fading, Interferers
from .motion_keys import Mobility, RayTracing
from .network_keys import PathLoss
from .settings import ScenarioSettings, is_correlated, is_traced, moves
from .track_files import ENDS

# The most that a hilly or vehicular channel has.
_LONGEST_PROFILE_US, _LARGEST_SPREAD_US = 20, 5


def doubtful_units(scenario: ScenarioSettings) -> dict[str, str]:
    """The keys whose values are possible, but more likely to be in another unit."""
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
    return doubts


def idle_keys(scenario: ScenarioSettings) -> dict[str, str]:
    """The keys that make no difference to this scenario's trace, each with the reason."""
    reasons: dict[str, str] = {}

    def idle(table: str, keys: list[str], reason: str) -> None:
        reasons.update({f"{table}.{key}": reason for key in keys})

    loss, fading, aliens = scenario.path_loss, scenario.fading, scenario.interferers
    by_model, by_profile = f"under {loss.model} path loss", f"on the {fading.profile} profile"
    by_hand = "where positions are given"
    network = scenario.network
    has_sectors = network.is_hexagonal and network.sectors == 3
    if network.rx_positions_m:
        idle("network", ["min_distance_m", "max_distance_m"], by_hand)
    if network.is_hexagonal:
        idle("network", ["radius_m", "max_distance_m"], "on the hexagonal layout")
    else:
        of_cells = ["sites", "sectors", "site_distance_m", "wrap_around", "serving"]
        idle("network", of_cells, "while network.layout is disk")
    if network.coupling != "sinr":
        idle("network", ["fading_pool"], "while network.coupling is collision")
    if not has_sectors:
        idle("antennas", ["column_elements", "tilt_deg"], "without three sectors a site")
    if not is_correlated(scenario):
        idle("path_loss", ["correlation_distance_m"], "unless path_loss.correlated is true")
    if not loss.is_urban:
        idle("path_loss", ["floors"], by_model)
    if not loss.indoor_share:
        idle("path_loss", ["high_loss_share", "floors"], "while path_loss.indoor_share is 0")
    if scenario.antennas.most == (1, 1):
        idle("antennas", ["mode", "correlation"], "with one antenna at each end")
    if fading.has_clusters or fading.profile == "none":
        idle("antennas", ["correlation"], by_profile)
    if loss.model != "log-distance":
        idle("path_loss", ["exponent"], by_model)
    if loss.model != "abg":
        idle("path_loss", ["alpha", "beta_db", "gamma"], by_model)
    if not loss.is_38901:
        idle("path_loss", ["los"], by_model)
    if not (loss.is_38901 or has_sectors):
        idle("path_loss", ["tx_height_m", "rx_height_m"], by_model)
    if fading.time == "iid":
        idle("fading", ["speed_kmh"], "while fading.time is iid")
    if fading.profile == "none":
        idle("fading", ["speed_kmh", "static_fraction"], by_profile)
    if not fading.takes_k_factor:
        idle("fading", ["k_factor_db"], by_profile)
    if not fading.is_scaled:
        idle("fading", ["delay_spread_ns"], by_profile)
    if fading.profile != "custom":
        idle("fading", ["delays_ns", "powers_db"], by_profile)
    if aliens.positions_m:
        idle("interferers", ["min_radius_m", "max_radius_m"], by_hand)
    if aliens.duty_cycle == 1:
        idle("interferers", ["mean_burst_slots"], "at a duty cycle of 1")
    if not aliens.count:
        all_but_count = [key for key in Interferers.model_fields if key != "count"]
        idle("interferers", all_but_count, "while interferers.count is 0")
    if scenario.rate.model == "nr":
        idle("rate", ["gap_db", "cap_bps_hz"], "on the nr rate")
    else:
        of_nr = ["bler_target", "mcs_table", "control_symbols", "pilot_symbols", "csi_delay_slots"]
        idle("rate", of_nr, "on the shannon rate")
    if scenario.qos.levels_bps_hz:
        idle("qos", ["step_bps_hz", "max_bps_hz"], "beside qos.levels_bps_hz")
    if is_traced(scenario):
        idle("path_loss", list(PathLoss.model_fields), "in a ray-traced scene")
        idle("fading", list(Fading.model_fields), "in a ray-traced scene")
        idle("antennas", ["correlation"], "in a ray-traced scene")
    if moves(scenario):  # it is then the receivers' speed, or nothing
        reasons.pop("fading.speed_kmh", None)
    return reasons | _idle_in_motion(scenario)


def _idle_in_motion(scenario: ScenarioSettings) -> dict[str, str]:
    mobility, reasons = scenario.mobility, {}
    speeds, headings = ([f"{end}_{key}" for end in ENDS] for key in ("speed_kmh", "heading_deg"))
    used = {
        "none": [],
        "line": ["step_m", *speeds, *headings],
        "waypoints": ["step_m", *speeds, "roam_m"],
        "tracks": ["step_m", "tracks"],
    }
    for key in Mobility.model_fields.keys() - {"model", *used[mobility.model]}:
        reasons[f"mobility.{key}"] = f"while mobility.model is {mobility.model}"
    if mobility.model == "tracks":
        reasons["fading.speed_kmh"] = "on your own tracks"
    elif moves(scenario) and mobility.rx_speed_kmh is not None:
        reasons["fading.speed_kmh"] = "beside mobility.rx_speed_kmh"
    if not scenario.interferers.count:
        of_aliens = ("speed_kmh", "heading_deg")
        keys = ["ray_tracing.interferer_height_m", *(f"mobility.interferer_{k}" for k in of_aliens)]
        reasons |= dict.fromkeys(keys, "while interferers.count is 0")
    if not is_traced(scenario):
        keys = [f"ray_tracing.{key}" for key in RayTracing.model_fields if key != "scene"]
        reasons |= dict.fromkeys(keys, "without a ray_tracing.scene")
    if moves(scenario) or is_traced(scenario):
        reasons["network.fading_pool"] = "under mobility or in a scene, where no path shares fading"
    return reasons
