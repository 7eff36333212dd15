"""The link budget: what is fixed for a realization, from positions to mean SNR."""

from dataclasses import dataclass, fields
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...common.arrays import Bools, Floats, Ints, axes_of_fields
from ...common.hdf5 import Labelled
from ..backend.random_streams import Purpose, stream
from ..scenario.scenario import Scenario
from . import interferers, positions
from .path_loss import large_scale

THERMAL_NOISE_DBM_HZ = -173.975  # kT at 290 K


@dataclass(frozen=True)
class LinkBudget:
    """The fields of a trace's `/link_budget`. Powers are per subcarrier.

    snr_db = tx_power_dbm + antenna_gain_db - path_loss_db - shadowing_db - noise_dbm

    `interference_dbm` is the mean over subcarriers and time. `interferer_power_dbm` holds while
    the interferer is on, on the subcarriers that it covers.
    """

    tx_position_m: Annotated[Floats, "*realization link xy"]
    rx_position_m: Annotated[Floats, "*realization link xy"]
    distance_m: Annotated[Floats, "*realization link"]
    los: Annotated[Bools, "*realization link"]
    tx_power_dbm: Annotated[Floats, "*realization link"]
    antenna_gain_db: Annotated[Floats, "*realization link"]
    path_loss_db: Annotated[Floats, "*realization link"]
    shadowing_db: Annotated[Floats, "*realization link"]
    noise_dbm: Annotated[Floats, "*realization link"]
    snr_db: Annotated[Floats, "*realization link"]
    interference_dbm: Annotated[Floats, "*realization link channel"]
    interferer_position_m: Annotated[Floats, "*realization interferer xy"]
    interferer_channel: Annotated[Ints, "*realization interferer"]
    interferer_subcarriers: Annotated[Ints, "*realization interferer first_and_stop"]
    interferer_power_dbm: Annotated[Floats, "*realization interferer"]
    interferer_distance_m: Annotated[Floats, "*realization interferer link"]
    interferer_los: Annotated[Bools, "*realization interferer link"]
    interferer_path_loss_db: Annotated[Floats, "*realization interferer link"]
    interferer_shadowing_db: Annotated[Floats, "*realization interferer link"]
    inr_db: Annotated[Floats, "*realization interferer link"]

    def of(self, index: int) -> "LinkBudget":
        """One realization's budget, without the first axis."""
        return LinkBudget(*(getattr(self, f.name)[index] for f in fields(self)))

    def datasets(self) -> dict[str, Labelled]:
        """Each field's axes and values. Flags become bytes, which every HDF5 reader knows."""
        stored = {}
        for name, axes in axes_of_fields(LinkBudget).items():
            values = getattr(self, name)
            if values.dtype == bool:
                values = values.astype(np.uint8)
            if values.size:
                stored[name] = Labelled(axes, values)
        return stored


def link_budget(scenario: Scenario, realizations: range) -> LinkBudget:
    radio, aliens = scenario.radio, scenario.interferers
    placed = np.array([positions.link_positions_m(scenario, r) for r in realizations])
    tx_m, rx_m = placed[:, 0], placed[:, 1]
    alien_m = np.array([positions.interferer_positions_m(scenario, r) for r in realizations])

    # Paths are [realization, source, link]. Source 0 is the link's own transmitter.
    offsets_m = np.concatenate(
        [(tx_m - rx_m)[:, None], alien_m[:, :, None] - rx_m[:, None]], axis=1
    )
    # An interferer drawn closer than the model allows counts as being at its shortest distance.
    distance_m = np.maximum(np.linalg.norm(offsets_m, axis=-1), scenario.path_loss.valid_range_m[0])
    draws = np.array([_large_scale_draws(scenario, r) for r in realizations])
    loss_db, shadowing_db, los = large_scale(
        scenario, distance_m, draws[..., 0], ndtri(draws[..., 1])
    )

    noise_dbm = (
        THERMAL_NOISE_DBM_HZ + _db(radio.subcarrier_spacing_khz * 1e3) + radio.noise_figure_db
    )
    tx_dbm = radio.tx_power_dbm - _db(radio.subcarriers)
    overlaps = aliens.overlaps(radio)
    widths = overlaps[:, 1] - overlaps[:, 0]
    alien_dbm = aliens.each("power_dbm") - _db(widths) if aliens.count else np.empty(0)
    radiated_dbm = np.concatenate([[tx_dbm + radio.antenna_gain_db], alien_dbm])
    received_dbm = radiated_dbm[:, None] - loss_db - shadowing_db

    channels = np.array([interferers.interferer_channels(scenario, r) for r in realizations])
    share = aliens.duty_cycle * widths / radio.subcarriers
    on_channel = channels[..., None] == np.arange(scenario.network.channels)
    # Over interferers j: power x share of time and band, on each one's channel k.
    mean_mw = np.einsum("rjn,j,rjk->rnk", 10 ** (received_dbm[:, 1:] / 10), share, on_channel)

    per_link = np.ones(tx_m.shape[:2])
    return LinkBudget(
        tx_position_m=tx_m,
        rx_position_m=rx_m,
        distance_m=distance_m[:, 0],
        los=los[:, 0],
        tx_power_dbm=tx_dbm * per_link,
        antenna_gain_db=radio.antenna_gain_db * per_link,
        path_loss_db=loss_db[:, 0],
        shadowing_db=shadowing_db[:, 0],
        noise_dbm=noise_dbm * per_link,
        snr_db=received_dbm[:, 0] - noise_dbm,
        interference_dbm=_db(mean_mw),
        interferer_position_m=alien_m,
        interferer_channel=channels,
        interferer_subcarriers=np.tile(overlaps, (len(realizations), 1, 1)),
        interferer_power_dbm=np.tile(alien_dbm, (len(realizations), 1)),
        interferer_distance_m=distance_m[:, 1:],
        interferer_los=los[:, 1:],
        interferer_path_loss_db=loss_db[:, 1:],
        interferer_shadowing_db=shadowing_db[:, 1:],
        inr_db=received_dbm[:, 1:] - noise_dbm,
    )


def _large_scale_draws(scenario: Scenario, realization: int) -> Annotated[Floats, "source link 2"]:
    """Two uniforms for each path: one for its line of sight, and one for its shadowing."""
    draws = []
    for source in range(1 + scenario.interferers.count):
        rng = stream(scenario.seed, realization, Purpose.LARGE_SCALE, source)
        draws.append(rng.random((scenario.network.links, 2)))
    return np.array(draws)


def _db(linear: Annotated[ArrayLike, "*shape"]) -> Annotated[Floats, "*shape"]:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(linear))
