"""Settings that are valid but probably not what was meant: the wrong unit, or without effect."""

from .settings import ScenarioSettings
from .tables import Interferers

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
    s = scenario
    loss, fading, aliens = s.path_loss, s.fading, s.interferers
    by_model, by_profile = f"under {loss.model} path loss", f"on the {fading.profile} profile"
    by_hand = "where positions are given"
    all_but_count = " ".join(key for key in Interferers.model_fields if key != "count")
    rules = (
        (s.network.tx_positions_m, "network", "min_distance_m max_distance_m", by_hand),
        (s.antennas.most == (1, 1), "antennas", "mode", "with one antenna at each end"),
        (loss.model != "log-distance", "path_loss", "exponent", by_model),
        (loss.model != "abg", "path_loss", "alpha beta_db gamma", by_model),
        (not loss.is_38901, "path_loss", "los tx_height_m rx_height_m", by_model),
        (fading.time == "iid", "fading", "speed_kmh", "while fading.time is iid"),
        (not fading.profile.startswith("tdl"), "fading", "delay_spread_ns", by_profile),
        (fading.profile != "custom", "fading", "delays_ns powers_db", by_profile),
        (aliens.positions_m, "interferers", "min_radius_m max_radius_m", by_hand),
        (aliens.duty_cycle == 1, "interferers", "mean_burst_slots", "at a duty cycle of 1"),
        (not aliens.count, "interferers", all_but_count, "while interferers.count is 0"),
        (s.rate.model == "nr", "rate", "gap_db cap_bps_hz", "on the nr rate"),
        (s.rate.model != "nr", "rate", "bler_target mcs_table", "on the shannon rate"),
        (s.qos.levels_bps_hz, "qos", "step_bps_hz max_bps_hz", "beside qos.levels_bps_hz"),
    )
    return {
        f"{table}.{key}": reason
        for applies, table, keys, reason in rules
        if applies
        for key in keys.split()
    }
