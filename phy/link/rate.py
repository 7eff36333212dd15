"""Spectral efficiency from SINR, by Shannon's formula or by NR link adaptation."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Floats
from ...common.errors import InputError
from ..scenario.checks import MIN_NR_ELEMENTS
from ..scenario.keys import Rate


def spectral_efficiency(
    sinr: Annotated[ArrayLike, "*batch element stream"], **rate: str | float | None
) -> Annotated[Floats, "*batch"]:
    """Compute the rate in bit/s/Hz [...] from the linear SINR [..., resource element, stream].

    By default the rate follows Shannon's formula: min(log2(1 + SINR / gap), cap) is summed over
    the streams and averaged over the resource elements.

    With `model="nr"` the rate is the goodput of 5G NR link adaptation. It uses the best rank and
    modulation and coding scheme (MCS) that meet the target block error rate (BLER). The power of
    an unused stream goes to the other streams. The NR model needs at least 144 resource elements,
    and loads Sionna.

    Args:
        sinr: The linear SINR (not dB). All of a slot's subcarriers and symbols must lie on the
            resource element axis, one symbol after another.
        rate: Keys of a scenario's `[rate]` table. `model` selects the model. Shannon's formula
            takes `gap_db` and `cap_bps_hz`, and the NR model takes `bler_target` and `mcs_table`.

    >>> from slotwave import phy
    >>> float(phy.spectral_efficiency([[3], [15]]))  # the mean of 2 and 4
    3.0
    >>> float(phy.spectral_efficiency([[3], [15]], cap_bps_hz=3))
    2.5

    Under Doppler fading a response has a sample for each symbol, so group the samples into slots:

    >>> scenario = phy.Scenario.preset("uma").replace({"radio.symbols_per_slot": 14}, slots=20)
    >>> streams = phy.sinr(phy.frequency_response(scenario), snr_db=10)
    >>> streams.shape  # [channel, sample, subcarrier, stream]
    (10, 280, 12, 1)
    >>> phy.spectral_efficiency(streams.reshape(10, 20, -1, 1)).shape  # [channel, slot]
    (10, 20)
    """
    values = np.asarray(sinr)
    if values.ndim < 2 or not values.size or np.iscomplexobj(values) or not (values >= 0).all():
        raise InputError("sinr must be linear (not dB), with axes [..., resource element, stream]")
    if np.isinf(values).any():
        raise InputError("sinr must be finite")
    settings = Rate(**rate)
    if settings.model == "nr":
        return _nr_rate(values, settings)
    bits = np.log2(1 + values / 10 ** (settings.gap_db / 10))
    if settings.cap_bps_hz:
        bits = np.minimum(bits, settings.cap_bps_hz)
    return np.asarray(bits.reshape(*bits.shape[:-2], -1).sum(axis=-1) / bits.shape[-2])


def _nr_rate(
    sinr: Annotated[Array, "*batch element stream"], rate: Rate
) -> Annotated[Floats, "*batch"]:
    elements, streams = sinr.shape[-2:]
    if elements < MIN_NR_ELEMENTS:
        raise InputError(
            f"the NR rate needs at least {MIN_NR_ELEMENTS} resource elements, not "
            f"{elements}: give every subcarrier of every symbol in the slot"
        )
    for key in ("control_symbols", "pilot_symbols", "csi_delay_slots"):
        if getattr(rate, key):
            raise InputError(f"{key} needs a scenario's slots: set it there, and use generate")
    from .nr_adaptation import goodput_bps_hz, mode_information
    from .nr_error_rates import schemes

    carried = mode_information(streams * np.sort(sinr, axis=-1)[..., ::-1])
    table = schemes(rate.mcs_table, elements, 1, 1, streams)
    return goodput_bps_hz(carried, carried, table, rate.bler_target)
