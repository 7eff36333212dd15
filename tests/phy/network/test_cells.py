"""Hexagons, sectors, buildings, correlated draws, and the gains between all pairs."""

import numpy as np
import pytest
from helpers import SIGMAS
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from slotwave import phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.datasets.coupling import Coupling
from slotwave.phy.network import buildings, cross_gains, hexagons, random_fields, sector_antenna
from slotwave.phy.network.link_budget import link_budget
from slotwave.phy.scenario.network_keys import Network, cluster_shift
from slotwave.study.validation import standards

CELLS, SUBBANDS = phy.Scenario.preset("uma-cells"), phy.Scenario.preset("subbands")


def gains_of(scenario, realization=0):
    series = 1 + cross_gains.pool_series(scenario)
    coupling = Coupling(scenario.network.transmitters, series, 1, False, 0, np.inf)
    return cross_gains.cross_gains(
        scenario,
        coupling,
        realization,
        link_budget(scenario, range(realization, realization + 1)).of(0),
    )


@pytest.mark.parametrize("count", [1, 3, 4, 7, 12, 19, 49])
def test_under_wrap_around_every_site_sees_the_same_and_the_nearest_copy(count):
    network = Network(layout="hexagonal", sites=count, wrap_around=True, site_distance_m=100)
    sites = hexagons.sites(network)
    apart_m = np.sort(np.abs(hexagons.shortest(network, sites[:, None] - sites)))
    assert apart_m == pytest.approx(np.tile(apart_m[0], (count, 1)))
    assert apart_m[0, 1:7] == pytest.approx([100] * min(count - 1, 6))
    i, j = cluster_shift(count)
    period = 100 * np.exp(1j * np.pi / 6) * (i + j * hexagons.SIXTH)
    copies = period * np.add.outer(np.arange(-20, 21), hexagons.SIXTH * np.arange(-20, 21)).ravel()
    points = np.random.default_rng(0).uniform(-900, 900, (200, 2)) @ [1, 1j]
    nearest_m = np.abs(points[:, None] - copies).min(axis=1)
    assert np.abs(hexagons.shortest(network, points)) == pytest.approx(nearest_m)


def test_users_are_uniform_and_as_many_in_each_hexagon():
    budget = link_budget(SUBBANDS.replace({"network.links": 1000}), range(1)).of(0)
    assert np.bincount(budget.cell).tolist() == [200] * 5
    assert budget.distance_m.min() >= 35
    inner = budget.distance_m[budget.distance_m < 400]
    share = np.pi * (400**2 - 35**2) / (2 * np.sqrt(3) * 400**2 - np.pi * 35**2)
    assert stats.binomtest(len(inner), 1000, share).pvalue > 1e-5
    assert stats.kstest((inner**2 - 35**2) / (400**2 - 35**2), "uniform").pvalue > 1e-5
    by_hand_db = 38 - 128.1 - 37.6 * np.log10(budget.distance_m / 1000) + 114
    assert budget.snr_db + budget.shadowing_db == pytest.approx(by_hand_db, abs=1e-3)
    assert SUBBANDS.max_doppler_hz == pytest.approx(10, abs=1e-3)


@given(st.floats(-360, 360), st.floats(-80, 80))
def test_a_sectors_gain_against_a_sum_over_its_elements(azimuth_deg, below_deg):
    off_deg = np.degrees(np.angle(np.exp(1j * np.radians(azimuth_deg))))
    element_db = 8 - min(
        min(12 * (off_deg / 65) ** 2, 30) + min(12 * (below_deg / 65) ** 2, 30), 30
    )
    heights = np.arange(10) / 2
    weights = np.exp(-2j * np.pi * heights * np.sin(np.radians(12))) / np.sqrt(10)
    column = abs(weights @ np.exp(2j * np.pi * heights * np.sin(np.radians(below_deg)))) ** 2
    gain_db = sector_antenna.sector_gain_db(
        CELLS.antennas, np.array(azimuth_deg), np.array(below_deg)
    )
    assert 10 ** (gain_db / 10) == pytest.approx(10 ** (element_db / 10) * column, abs=1e-9)


def test_uma_cells_meets_the_calibration_and_the_strongest_cell_serves():
    """Run a quick version of `study.validate("calibration")`, without its trace files."""
    each = [gains_of(CELLS, realization) for realization in range(10)]
    percent = standards.CALIBRATION_PERCENTILES
    sinr_db = np.percentile([gains.full_load_sinr_db() for gains in each], percent)
    gain_db = np.percentile([gains.snr_db for gains in each], percent) - (49 + 100.965 - 9)
    assert sinr_db == pytest.approx(standards.CALIBRATION_DB["UMa", "SINR"], abs=1)
    assert gain_db == pytest.approx(standards.CALIBRATION_DB["UMa", "coupling gain"], abs=2)
    assert each[0].snr_db == pytest.approx(each[0].inr_db.max(axis=0))


def test_walls_and_floors():
    assert buildings.outer_walls_db(6) == pytest.approx((13.40, 30.69), abs=0.01)
    count, scenario = 20_000, CELLS.replace({"path_loss.correlated": False})
    users = buildings.terminals(scenario, 0, np.zeros((count, 2)))
    inside, error = users.indoor, SIGMAS / np.sqrt(0.8 * count)
    assert inside.mean() == pytest.approx(0.8, abs=0.4 * error)
    assert not users.wall_loss_db[~inside].any()
    assert users.depth_m[inside].mean() == pytest.approx(25 / 3, abs=6 * error)
    wall_db = (users.wall_loss_db - users.depth_m / 2)[inside]
    assert wall_db.mean() == pytest.approx((13.40 + 30.69) / 2, abs=10.3 * error)
    assert wall_db.var() == pytest.approx((4.4**2 + 6.5**2) / 2 + 8.645**2, abs=110 * error)
    assert np.unique(users.height_m).tolist() == [1.5 + 3 * floor for floor in range(8)]
    assert users.height_m[inside].mean() == pytest.approx(1.5 + 3 * 2.5, abs=6 * error)


def test_a_field_is_normal_and_its_correlation_falls_exponentially_at_either_end():
    count, steps_m = 1500, np.array([0, 5, 20, 60])
    points_m, rng = np.outer(steps_m, [0.6, 0.8]), np.random.default_rng(0)
    draws = np.array(
        [random_fields.PathField.draw(rng, 20).between(points_m, points_m) for _ in range(count)]
    )
    assert stats.kstest(draws[:, 2, 1], "norm").pvalue > 1e-5
    expected = np.exp(-np.add.outer(steps_m, steps_m) / 20)
    measured = (draws * draws[:, :1, :1]).mean(axis=0)
    assert measured == pytest.approx(expected, abs=SIGMAS * np.sqrt(2 / count))


def test_two_users_at_one_spot_see_the_same_unless_draws_are_independent():
    placed = {"network": {"links": 3, "rx_positions_m": [[130, 70], [130, 70], [-90, 200]]}}
    scenario = CELLS.replace(placed | {"interferers.count": 2})
    inr_db, budget = gains_of(scenario).inr_db, link_budget(scenario, range(5))
    assert inr_db[:, 0] == pytest.approx(inr_db[:, 1])
    assert budget.inr_db[..., 0] == pytest.approx(budget.inr_db[..., 1])
    assert np.abs(inr_db[:, 0] - inr_db[:, 2]).mean() > 5
    apart_db = gains_of(scenario.replace({"path_loss.correlated": False})).inr_db
    assert np.abs(apart_db[:, 0] - apart_db[:, 1]).mean() > 3


def test_shadowing_along_a_street_has_the_standards_correlation_distance():
    count, steps_m = 300, np.array([0, 10, 50, 200])
    ends = {"tx_positions_m": [[0, 300]] * 4, "rx_positions_m": np.outer(steps_m, [1, 0])}
    scenario = phy.Scenario(
        network={"links": 4, **ends}, path_loss={"model": "uma", "correlated": True}
    )
    normal = link_budget(scenario, range(count)).shadowing_db / 6
    gaps = ((normal - normal[:, :1]) ** 2).mean(axis=0)
    assert gaps == pytest.approx(2 - 2 * np.exp(-steps_m / 50), rel=SIGMAS * np.sqrt(2 / count))


def test_cross_gains_on_a_disk_by_hand():
    ends = {"tx_positions_m": [[0, 0], [1000, 0]], "rx_positions_m": [[10, 0], [100, 0]]}
    scenario = phy.Scenario(
        network={"links": 2, "coupling": "sinr", **ends}, radio={"antenna_gain_db": 7}
    )
    gains, at_1m_db = gains_of(scenario), 12 - 38.468 + 173.975 - 52.553 - 5
    assert gains.inr_db == pytest.approx(
        at_1m_db - 40 * np.log10([[10, 100], [990, 900]]), abs=0.01
    )
    assert gains.snr_db == pytest.approx(gains.inr_db.diagonal() + 7)
    assert gains.heard_db[0, 1] == pytest.approx(at_1m_db - 120, abs=0.01)
    shadowed = gains_of(phy.Scenario.preset("uma").replace({"network.coupling": "sinr"})).heard_db
    assert shadowed == pytest.approx(shadowed.T)


@given(st.sampled_from(["disk", "hexagonal"]), st.integers(1, 40), st.integers(1, 2000))
def test_no_receiver_has_one_series_twice_and_a_large_pool_has_none_twice(layout, links, pool):
    network = {"layout": layout, "links": links, "fading_pool": pool, "coupling": "sinr"}
    scenario = phy.Scenario(network=network)
    gains, each = gains_of(scenario), 1 + cross_gains.pool_series(scenario)
    used = gains.series[np.unique(gains.transmitter)]
    assert all(len(set(column)) == len(column) for column in used.T)
    assert np.array_equal(gains.series[gains.transmitter, range(links)], each * np.arange(links))
    assert (used % each == 0).sum() == links
    assert 0 <= used.min() <= used.max() < links * each
    assert pool < links * (len(used) - 1) or len(np.unique(used)) == used.size


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.sites": 5}, "take 4 or 7"),
        ({"network.sectors": 2}, "1 or 3"),
        ({"network.site_distance_m": 50}, "too little room"),
        ({"network.site_distance_m": 9000}, "hexagon's corner"),
        ({"network.tx_positions_m": [[0, 0]]}, "places the transmitters"),
        ({"network.rx_positions_m": [[0, 0]]}, "each of the 570"),
        ({"path_loss.model": "rma"}, "only low-loss"),
        ({"path_loss.model": "inh-open"}, "outdoor base station"),
        ({"path_loss.rx_height_m": 3}, "top floor"),
        ({"antennas.rx": 2}, "does not support antenna arrays"),
        ({"rate.model": "nr", "radio.symbols_per_slot": 14}, "does not support the NR rate"),
        ({"radio.leakage": True}, "does not support ISI and ICI"),
        ({"fading.profile": "cdl-a"}, "does not support cdl-a"),
        ({"fading.profile": "geometric", "network.coupling": "collision"}, "outdoor rays"),
        ({"radio.slot_interval_ms": 0.02}, "shorter than a slot's symbols"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        CELLS.replace(changes)


@pytest.mark.parametrize("x_m", [1, 20_000])
def test_a_user_that_is_placed_outside_the_models_range_is_refused(x_m):
    network = {"links": 1, "wrap_around": False, "rx_positions_m": [[x_m, 0]]}
    with pytest.raises(InputError, match=r"user 0 is .* outside the range"):
        link_budget(CELLS.replace(network=network), range(1))


def test_the_sectors_of_one_base_station_sense_each_other_equally():
    heard_db = gains_of(CELLS.replace({"network": {"sites": 3, "links": 3}})).heard_db
    assert np.ptp(heard_db[3:6, 3:6]) == 0


def test_keys_of_the_other_layout_get_a_warning():
    with pytest.warns(SlotwaveWarning, match="network.sites has no effect"):
        phy.Scenario(network={"sites": 19})
    with pytest.warns(SlotwaveWarning, match="antennas.tilt_deg has no effect"):
        SUBBANDS.replace({"antennas.tilt_deg": 6})
