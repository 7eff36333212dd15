"""Mean rates against their closed forms."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from scipy import integrate, special

from ...common.arrays import Array
from .check import Check, Series, sampled
from .probes import placed_links, temporary_trace

_FINE = {"step_bps_hz": 1 / 512, "max_bps_hz": 24}


def _rates(
    label: str,
    snr_db: Annotated[Array, "link"],
    expected: Callable[[float], float],
    qos: dict[str, float],
    **settings: object,
) -> Series:
    """Measure the mean rate under flat i.i.d. Rayleigh fading, on links placed at these SNRs."""
    tx_power_dbm, snr_at_1m_db = -17.8, 71  # the SNR then falls by 40 dB a decade
    network = placed_links(10 ** ((snr_at_1m_db - snr_db) / 40))
    with temporary_trace(
        slots=20_000,
        realizations=1,
        network=network,
        radio={"subcarriers": 1, "tx_power_dbm": tx_power_dbm},
        qos=qos,
        **settings,
    ) as trace:
        # Half a step undoes the rounding down, to within half a step.
        values = trace.levels[trace.read()][:, 0].T + qos["step_bps_hz"] / 2
        actual_db = trace.link_budget["snr_db"][0]
    wanted = np.array([expected(snr) for snr in 10 ** (actual_db / 10)])
    return sampled(label, actual_db, values, wanted, qos["step_bps_hz"] / 2)


def rayleigh() -> Check:
    def closed_form(snr: float) -> float:
        return float(np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2))

    series = _rates("exp(1/p) E1(1/p) / ln 2", np.arange(-10, 41, 5), closed_form, _FINE)
    return Check("Rayleigh fading", "Mean SNR [dB]", "Spectral efficiency [bit/s/Hz]", [series])


def mimo() -> Check:
    def telatar(rx: int, tx: int) -> Callable[[float], float]:
        """Return the ergodic capacity: Telatar's integral over a Wishart matrix's eigenvalues."""
        m, gap = min(rx, tx), abs(rx - tx)

        def density(x: float) -> float:
            terms = (
                special.eval_genlaguerre(k, gap, x) ** 2 / special.poch(k + 1, gap)
                for k in range(m)
            )
            return float(sum(terms) * x**gap * np.exp(-x))

        def capacity(snr: float) -> float:
            integral, _ = integrate.quad(lambda x: np.log2(1 + snr / tx * x) * density(x), 0, 80)
            return integral

        return capacity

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
