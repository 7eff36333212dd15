"""Compare the TR 38.901 formulas with Sionna's, and the indoor office with values by hand."""

import numpy as np
import pytest
from helpers import SIGMAS

from slotwave.phy.backend import corrections, tr38901
from slotwave.phy.backend.loading import sionna
from slotwave.phy.backend.sionna_generator import seeded
from slotwave.phy.network import tr38901_path_loss as ours
from slotwave.phy.scenario.network_keys import PathLoss

DISTANCES_M = np.geomspace(10, 5000, 60)


class RMa(corrections._Geometry, sionna.phy.channel.tr38901.RMaScenario):
    pass


def geometry(carrier_ghz, distances_m, tx_m, rx_m):
    distances_m = np.array(distances_m, float)
    return ours.Geometry(carrier_ghz, distances_m, tx_m, np.full(distances_m.shape, rx_m))


@pytest.mark.parametrize(
    ("model", "carrier_ghz", "rx_m"), [("uma", 2, 10.5), ("umi-sc", 0.9, 22.5), ("rma", 0.7, 2.5)]
)
def test_against_sionna(model, carrier_ghz, rx_m):
    settings = PathLoss(model=model).model_copy(update={"rx_height_m": rx_m})
    path = geometry(carrier_ghz, DISTANCES_M, *settings.heights_m)
    losses = ours.losses(model, path, np.full(60, 0.5))
    ends_m, array = np.outer(DISTANCES_M, [1, 0]), tr38901.linear_array(1, carrier_ghz)
    with seeded(0):
        theirs = tr38901.outdoor_scenario(model, carrier_ghz, 1, 1)
        if model == "rma":
            theirs = RMa(carrier_ghz * 1e9, array, array, "downlink", precision="double")
        for los, loss_db in ((True, losses.los_db), (False, losses.nlos_db)):
            theirs.set_topology(
                **tr38901.topology(settings, 0 * ends_m, ends_m, 0 * ends_m), los=los
            )
            assert loss_db == pytest.approx(theirs.basic_pathloss.numpy().ravel(), abs=0.01)
            spread_db = losses.los_shadowing_db if los else ours.SPREADS[model].shadowing_db[1]
            assert spread_db == pytest.approx(10 * theirs.lsp_log_std.numpy()[:, 0, 0, 3])
            distance_m = theirs.get_param("corrDistSF").numpy().flat[0]
            assert ours.SPREADS[model].shadowing_distance_m[not los] == distance_m
    chance = ours.los_probability(settings, DISTANCES_M, path.rx_height_m)
    assert chance == pytest.approx(theirs.los_probability.numpy().ravel())


def test_the_indoor_office_by_hand():
    losses = ours.losses("inh-open", geometry(10, [1, 100], 3, 3), np.zeros(2))
    assert (*losses.los_db, *losses.nlos_db) == pytest.approx([52.4, 87.0, 52.4, 118.8])
    distances_m, heights_m = np.array([1, 5.9, 39.1, 75.8]), np.ones(4)
    assert ours.los_probability(
        PathLoss(model="inh-mixed"), distances_m, heights_m
    ) == pytest.approx([1, 0.3679, 0.1177, 0.0382], abs=1e-4)
    assert ours.los_probability(
        PathLoss(model="inh-open"), distances_m, heights_m
    ) == pytest.approx([1, 0.9874, 0.6178, 0.4758], abs=1e-4)


def test_a_high_floor_in_uma():
    """Check UMa at 100 m and a height of 22.5 m, where C = 0.95^1.5 x 1.25 / e^(2/3) = 0.5942."""
    count, path = 4000, geometry(2, [100] * 4000, 25, 22.5)
    chance = ours.los_probability(PathLoss(model="uma"), path.distance_m, path.rx_height_m)
    assert chance[0] == pytest.approx(0.34767 * 1.5942, abs=1e-4)
    heights_m = ours._environment_height_m(path, np.random.default_rng(0).random(count))
    values, counts = np.unique(heights_m, return_counts=True)
    assert values.tolist() == [1, 12, 15, 18, 21]
    shares = [1 / 1.5942, *[0.5942 / 1.5942 / 4] * 4]
    assert counts / count == pytest.approx(shares, abs=SIGMAS * 0.5 / np.sqrt(count))
