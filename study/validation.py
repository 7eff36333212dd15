"""The PHY measured against closed forms and standards' tables, through its public interface.

Expected values never come from the code under test. A statistical tolerance is `SIGMAS` standard
errors, worked out from the samples themselves.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special

from .. import phy
from ..common.arrays import Array, Floats
from ..common.errors import unknown
from ..datasets import Trace
from . import standards

SIGMAS = 4.5  # about one false alarm in 150,000 points
_FINE = {"step_bps_hz": 1 / 512, "max_bps_hz": 24}


class Series(NamedTuple):
    label: str
    x: Floats
    measured: Floats
    expected: Floats
    tolerance: Any  # one value, or one for each x

    @property
    def worst(self) -> float:
        """The largest error, as a share of its tolerance."""
        return float(np.max(np.abs(self.measured - self.expected) / self.tolerance))


class Check(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: list[Series]

    @property
    def passed(self) -> bool:
        return all(series.worst <= 1 for series in self.series)

    def __repr__(self) -> str:
        worst = max(series.worst for series in self.series)
        verdict = "passed" if self.passed else "FAILED"
        return f"{self.title}: {verdict}, worst error {worst:.2f} of its tolerance"


@contextmanager
def _trace(**settings: Any) -> Iterator[Trace]:
    with tempfile.TemporaryDirectory() as directory:
        yield phy.generate(phy.Scenario(**settings), Path(directory) / "trace.h5", progress=False)


def _placed(distances_m: Array, channels: int = 1) -> dict[str, Any]:
    """A network with links of these lengths."""
    ends = {
        "tx_positions_m": [[d, 0] for d in distances_m],
        "rx_positions_m": [[0, 0]] * len(distances_m),
    }
    return {"links": len(distances_m), "channels": channels, **ends}


def _sampled(label: str, x: Array, samples: Array, expected: Array, slack: Any = 0) -> Series:
    """From independent samples [sample, x]."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return Series(label, x, samples.mean(axis=0), expected, SIGMAS * error + slack + 1e-6)


def _rates(
    label: str,
    snr_db: Array,
    expected: Callable[[float], float],
    qos: dict[str, float],
    **settings: Any,
) -> Series:
    """The mean rate on flat i.i.d. Rayleigh fading, with links placed to have these SNRs."""
    network = _placed(10 ** ((71 - snr_db) / 40))
    with _trace(
        slots=20_000,
        realizations=1,
        network=network,
        radio={"subcarriers": 1, "tx_power_dbm": -17.8},
        qos=qos,
        **settings,
    ) as trace:
        # Half a step undoes the rounding down, to within half a step.
        values = trace.levels[trace.read()][:, 0].T + qos["step_bps_hz"] / 2
        actual_db = trace.link_budget["snr_db"][0]
    wanted = np.array([expected(snr) for snr in 10 ** (actual_db / 10)])
    return _sampled(label, actual_db, values, wanted, qos["step_bps_hz"] / 2)


def rayleigh() -> Check:
    def closed_form(snr: float) -> float:
        return float(np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2))

    series = _rates("exp(1/p) E1(1/p) / ln 2", np.arange(-10, 41, 5), closed_form, _FINE)
    return Check("Rayleigh fading", "Mean SNR [dB]", "Spectral efficiency [bit/s/Hz]", [series])


def mimo() -> Check:
    def telatar(rx: int, tx: int) -> Callable[[float], float]:
        """Telatar's integral over the eigenvalue density of a Wishart matrix."""
        m, gap = min(rx, tx), abs(rx - tx)

        def density(x: float) -> float:
            terms = (
                special.eval_genlaguerre(k, gap, x) ** 2 / special.poch(k + 1, gap)
                for k in range(m)
            )
            return float(sum(terms) * x**gap * np.exp(-x))

        return lambda snr: integrate.quad(lambda x: np.log2(1 + snr / tx * x) * density(x), 0, 80)[
            0
        ]

    def strongest_of_2x2(snr: float) -> float:
        def integrand(x: float) -> float:
            return float(
                np.log2(1 + snr * x) * (np.exp(-x) * (x**2 - 2 * x + 2) - 2 * np.exp(-2 * x))
            )

        return float(integrate.quad(integrand, 0, 80)[0])

    cases = [(rx, tx, "multiplexing", telatar(rx, tx)) for rx, tx in ((2, 2), (4, 4), (2, 4))]
    cases.append((2, 2, "beamforming", strongest_of_2x2))
    series = [
        _rates(
            f"{tx} tx, {rx} rx, {mode}",
            np.arange(0, 31, 10),
            expected,
            _FINE | {"max_bps_hz": 60},
            antennas={"rx": rx, "tx": tx, "mode": mode},
        )
        for rx, tx, mode, expected in cases
    ]
    return Check("MIMO capacity", "Mean SNR [dB]", "Spectral efficiency [bit/s/Hz]", series)


def autocorrelation() -> Check:
    """Once from slot 0, and once from just before slot 131,072, where every kind of block ends."""
    border, lags = 2**17, np.arange(0, 4200, 200)
    fading = {"time": "doppler", "speed_kmh": 3}
    network, radio = {"links": 1, "channels": 64}, {"subcarriers": 1}
    scenario = phy.Scenario(
        slots=border + 4200, realizations=24, network=network, radio=radio, fading=fading
    )
    starts = {"within a block": 0, "across a border": border - 1}
    at = np.add.outer(list(starts.values()), lags)
    h = np.concatenate([phy.frequency_response(scenario, 0, r)[:, at, 0, 0, 0] for r in range(24)])
    lag_s = lags * 1e-3 / 14
    expected = special.j0(2 * np.pi * (3 / 3.6) * 2e9 / 299_792_458 * lag_s)
    products = (h * h[..., :1].conj()).real
    series = [
        _sampled(label, 1e3 * lag_s, products[:, i], expected) for i, label in enumerate(starts)
    ]
    return Check("Time correlation against J0", "Lag [ms]", "Correlation", series)


def frequency_correlation() -> Check:
    series = []
    for name in standards.PROFILES:
        scenario = phy.Scenario(
            slots=20_000,
            network={"channels": 4},
            radio={"subcarrier_spacing_khz": 120},
            fading={"profile": name},
        )
        h = (
            phy.frequency_response(scenario)[..., 0, 0]
            .swapaxes(0, 1)
            .reshape(scenario.slots, -1)[:, ::2]
        )
        offset_hz = 240e3 * np.arange(h.shape[1])
        delays_s, powers = standards.delay_profile(name, delay_spread_s=100e-9)
        expected = np.exp(-2j * np.pi * np.outer(offset_hz, delays_s)) @ powers
        # Turned by the expected phase, so that a wrong phase shows as a wrong size.
        products = (h * h[:, :1].conj() * np.exp(-1j * np.angle(expected))).real
        series.append(_sampled(name, offset_hz / 1e6, products, np.abs(expected)))
    return Check("Frequency correlation", "Offset [MHz]", "Correlation", series)


def _budget(model: str, los: str, distances_m: Array, realizations: int) -> dict[str, Array]:
    path_loss, radio = {"model": model, "los": los}, {"carrier_ghz": 3.5, "subcarriers": 1}
    with _trace(
        slots=1,
        realizations=realizations,
        network=_placed(distances_m),
        radio=radio,
        path_loss=path_loss,
    ) as trace:
        return trace.link_budget


def path_loss() -> Check:
    distances_m = np.array(standards.DISTANCES_M)
    series = [
        Series(
            f"{model} {los}",
            distances_m,
            _budget(model, los, distances_m, 1)["path_loss_db"][0],
            np.array(loss_db),
            0.02,
        )
        for (model, los), loss_db in standards.PATH_LOSS_DB.items()
    ]
    return Check("TR 38.901 path loss at 3.5 GHz", "Distance [m]", "Path loss [dB]", series)


def shadowing() -> Check:
    series, shares = [], special.ndtr(np.linspace(-2, 2, 9))
    for (model, los), sigma_db in standards.SHADOWING_DB.items():
        values = _budget(model, los, np.full(500, 100), 8)["shadowing_db"].reshape(-1, 1)
        x_db = sigma_db * special.ndtri(shares)
        series.append(_sampled(f"{model} {los}, {sigma_db:g} dB", x_db, values < x_db, shares))
    return Check("Shadowing", "Shadowing [dB]", "Share below", series)


def line_of_sight() -> Check:
    distances_m, series = np.array([10, 30, 60, 100, 200, 400, 1000]), []
    for model in ("uma", "umi-sc"):
        los = _budget(model, "probability", np.tile(distances_m, 100), 20)["los"].reshape(
            -1, len(distances_m)
        )
        series.append(
            _sampled(model, distances_m, los, standards.los_probability(model, distances_m))
        )
    return Check("Line of sight", "Distance [m]", "Share of links", series)


def rician() -> Check:
    """The power's distribution at one subcarrier, under both time models."""
    from scipy.stats import ncx2

    series, level_db = [], np.arange(-6, 3.1, 1.5)
    for name in ("tdl-d", "tdl-e"):
        k = standards.rician_k(name)
        expected = ncx2.cdf(2 * (k + 1) * 10 ** (level_db / 10), 2, 2 * k)
        common: dict[str, Any] = {
            "network": {"links": 1, "channels": 1},
            "radio": {"subcarriers": 1},
        }
        iid = phy.frequency_response(phy.Scenario(slots=50_000, fading={"profile": name}, **common))
        moving = phy.Scenario(
            slots=2000, fading={"profile": name, "time": "doppler", "speed_kmh": 100}, **common
        )
        doppler = np.array([phy.frequency_response(moving, 0, r) for r in range(60)])
        for time, h in (("iid", iid.reshape(-1, 1, 1)), ("doppler", doppler.reshape(60, -1, 1))):
            below = (np.abs(h) ** 2 < 10 ** (level_db / 10)).mean(axis=1)
            series.append(
                _sampled(f"{name} {time}, K = {10 * np.log10(k):.1f} dB", level_db, below, expected)
            )
    return Check("Rician K", "Power over its mean [dB]", "Share below", series)


def bursts() -> Check:
    """Bursts and gaps read off a trace in which an interferer silences a static link."""
    duty, mean_burst = 0.3, 20
    aliens = {
        "count": 1,
        "power_dbm": 90,
        "positions_m": [[5, 0]],
        "duty_cycle": duty,
        "mean_burst_slots": mean_burst,
    }
    with _trace(
        slots=400_000,
        realizations=1,
        network=_placed(np.array([20])),
        fading={"static_fraction": 1},
        interferers=aliens,
    ) as trace:
        on = trace.read()[0, 0] == 0
    edges = np.flatnonzero(np.diff(on)) + 1
    lengths, is_burst, x = np.diff(edges), on[edges[:-1]], np.arange(0, 101, 10)
    series = [
        _sampled(f"{name}, mean {mean:.1f} slots", x, lengths[kind, None] > x, (1 - 1 / mean) ** x)
        for name, kind, mean in (
            ("bursts", is_burst, mean_burst),
            ("gaps", ~is_burst, mean_burst * (1 - duty) / duty),
        )
    ]
    return Check("Bursty interferer", "Length [slots]", "Share longer", series)


def link_budget() -> Check:
    """The SNR worked out by hand from the stored positions and shadowing, for the `uma` preset."""
    with _trace(**dict(phy.Scenario.preset("uma").replace(slots=1, realizations=4))) as trace:
        stored = {
            name: values.reshape(40, -1).squeeze() for name, values in trace.link_budget.items()
        }
    distance_m = np.linalg.norm(stored["tx_position_m"] - stored["rx_position_m"], axis=1)
    loss_db = 13.54 + 39.08 * np.log10(np.hypot(distance_m, 25 - 1.5)) + 20 * np.log10(6)
    noise_dbm = 10 * np.log10(1.380649e-23 * 290 * 720e3 * 1e3) + 5
    by_hand, order = 12 + 25 - loss_db - noise_dbm, distance_m.argsort()
    measured = stored["snr_db"] + stored["shadowing_db"]
    series = Series("uma", distance_m[order], measured[order], by_hand[order], 0.01)
    return Check("Link budget by hand", "Distance [m]", "SNR without shadowing [dB]", [series])


CHECKS = {
    check.__name__: check
    for check in (
        rayleigh,
        autocorrelation,
        frequency_correlation,
        path_loss,
        shadowing,
        line_of_sight,
        rician,
        mimo,
        bursts,
        link_budget,
    )
}


def validate(name: str) -> Check:
    """Measure one property of the PHY against what it should be. `plot_check` draws the result.

    The names are rayleigh, autocorrelation, frequency_correlation, path_loss, shadowing,
    line_of_sight, rician, mimo, bursts and link_budget.
    """
    if name not in CHECKS:
        raise unknown("check", name, CHECKS)
    return CHECKS[name]()
