"""Power delay profiles, each as one of Sionna's tapped delay lines."""

import functools
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ..backend.corrections import DIRECT_RAY_ANGLE_RAD
from ..backend.loading import sionna, tf
from ..backend.sionna_generator import Graph, as_graph
from ..backend.types import SionnaObject
from ..scenario.keys import Fading

RAYS_PER_TAP = 20  # as in a cluster of TR 38.901
# 3GPP TS 36.101, annex B.2: delays in ns, powers in dB.
LTE_PROFILES = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": (
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}


class Profile(NamedTuple):
    """A power delay profile. The diffuse powers and the specular power sum to 1.

    The specular power is that of the direct ray, which arrives with the first tap.
    """

    delays_s: Annotated[Floats, "tap"]
    diffuse_powers: Annotated[Floats, "tap"]
    specular_power: float


@functools.lru_cache(maxsize=64)
def profile(fading: Fading) -> Profile:
    line = _delay_line(fading, 1.0)
    specular = float(line.mean_power_los) if line.los else 0.0
    diffuse = line.mean_powers.numpy().copy()
    diffuse[0] -= specular
    delays_s = line.delays.numpy()
    if fading.k_factor_db is None or not fading.takes_k_factor:
        return Profile(delays_s, diffuse, specular)
    k = 10 ** (fading.k_factor_db / 10)
    diffuse /= diffuse.sum() * (k + 1)
    if fading.is_scaled:  # restore the delay spread (TR 38.901, 7.7.6); the first delay is 0
        spread_s = np.sqrt(diffuse @ delays_s**2 - (diffuse @ delays_s) ** 2)
        delays_s = delays_s * 1e-9 * fading.delay_spread_ns / spread_s
    return Profile(delays_s, diffuse, k / (k + 1))


@functools.lru_cache(maxsize=32)
def scattered_line(fading: Fading, carrier_ghz: float) -> Graph:
    """Return a delay line without its direct ray and at unit power, as a graph (see `as_graph`)."""
    line = _delay_line(fading, carrier_ghz)
    if line.los:
        line._los = False
        line._mean_powers /= tf.reduce_sum(line._mean_powers)
    return as_graph(line)


@functools.lru_cache(maxsize=32)
def direct_ray_line(speed_kmh: float, carrier_ghz: float) -> Graph:
    """Return a delay line with only a direct ray of unit power, as a graph (see `as_graph`)."""
    line = _delay_line(Fading(profile="tdl-d", speed_kmh=speed_kmh), carrier_ghz, sinusoids=1)
    _set_taps(line, delays_ns=np.zeros(1), powers=np.zeros(1))
    line._los_power = tf.constant(1, tf.complex128)
    return as_graph(line)


def _delay_line(fading: Fading, carrier_ghz: float, sinusoids: int = RAYS_PER_TAP) -> SionnaObject:
    is_tdl = fading.profile.startswith("tdl-")
    fixed_spreads_s = {"tdl-a30": 30e-9, "tdl-b100": 100e-9, "tdl-c300": 300e-9}
    line = sionna.phy.channel.tr38901.TDL(
        model=fading.profile.removeprefix("tdl-").upper() if is_tdl else "A",
        delay_spread=fixed_spreads_s.get(fading.profile, fading.delay_spread_ns * 1e-9),
        carrier_frequency=carrier_ghz * 1e9,
        num_sinusoids=sinusoids,
        los_angle_of_arrival=DIRECT_RAY_ANGLE_RAD,
        min_speed=fading.speed_kmh / 3.6,
        precision="double",
    )
    if not is_tdl:
        tables = {**LTE_PROFILES, "custom": (fading.delays_ns, fading.powers_db)}
        table = ((0,), (0,)) if fading.is_flat else tables[fading.profile]
        delays_ns, powers_db = np.array(table, dtype=float)
        powers = 10 ** (powers_db / 10)
        _set_taps(line, delays_ns, powers / powers.sum())
    return line


def _set_taps(
    line: SionnaObject, delays_ns: Annotated[Floats, "tap"], powers: Annotated[Floats, "tap"]
) -> None:
    """Set the attributes that Sionna's loader would set, as it has no argument for a profile."""
    line._scale_delays = False
    line._num_clusters = tf.constant(len(powers), tf.int32)
    line._delays = tf.constant(delays_ns, tf.float64)
    line._mean_powers = tf.constant(powers, tf.complex128)
