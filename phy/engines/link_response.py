"""One link's frequency response, from the engine that makes its trace."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, split
from ...common.errors import InputError, require_count, warn
from ...common.files import human_size
from ...datasets.layout import NO_PATH_DB
from ..backend.types import ChannelModel
from ..fading.drops import stochastic_drop, traced_drop
from ..fading.radio_paths import GROUP_LINKS
from ..fading.scenes import store
from ..scenario.scenario import Scenario, as_scenario
from ..scenario.settings import is_traced, samples_per_slot
from ..scenario.variants import as_drawn
from . import choosing
from .interface import EngineName

MAX_RESPONSE_BYTES = 2**31


def frequency_response(
    scenario: Scenario | str | Path,
    link: int = 0,
    realization: int = 0,
    *,
    engine: EngineName = "fast",
    channel_model: ChannelModel | None = None,
) -> Annotated[Complexes, "channel sample subcarrier rx tx"]:
    """Return a link's frequency response H [channel, sample, subcarrier, rx antenna, tx antenna].

    H is the same fading that the link has in the scenario's trace. It has unit mean power, since
    path loss and shadowing are left out. There is one time sample per slot under `iid` fading, and
    one per OFDM symbol under `doppler`. The frequencies are `scenario.frequencies_hz`. A response
    of more than 2 GiB is refused.

    Under `[mobility]` the mean power of H is 1 at the start, and then follows the changes in path
    loss and shadowing. So always use H with the SNR in `trace.link_budget`.

    Args:
        scenario: A `Scenario`, the name of a preset, or a TOML file.
        link, realization: The indices of the link and of the realization, counted from 0.
        engine, channel_model: The engine (`fast` or `sionna`), and any Sionna channel model to use
            in place of the fading profile. Both work as in `generate`.

    >>> from slotwave import phy
    >>> h = phy.frequency_response(phy.Scenario.preset("rayleigh").replace(slots=5000))
    >>> h.shape
    (10, 5000, 12, 1, 1)
    >>> print(f"{(abs(h) ** 2).mean():.2f}")
    1.00
    """
    scenario = as_drawn(as_scenario(scenario))
    require_count("link", link, 0, scenario.network.links - 1)
    require_count("realization", realization, 0, scenario.realizations - 1)
    chosen = choosing.choose(scenario, engine, channel_model)
    channels, subcarriers = scenario.frequencies_hz.shape
    symbols = samples_per_slot(scenario)
    shape = (channels, scenario.slots * symbols, subcarriers, *scenario.antennas.of(link))
    if (size_bytes := 8 * np.prod(shape, dtype=float)) > MAX_RESPONSE_BYTES:
        raise InputError(
            f"the response would take {human_size(size_bytes)}, "
            "past the limit of 2 GiB: use fewer slots"
        )
    if channel_model is not None:
        from ..fading.users_model import vet

        vet(channel_model, scenario)

    group = list(split(range(scenario.network.links), GROUP_LINKS))[link // GROUP_LINKS]
    if is_traced(scenario):
        (stored,) = store.from_cache(scenario, range(realization, realization + 1), progress=False)
        drop = traced_drop(scenario, realization, stored.read())
        if drop.budget.path_loss_db[link] == NO_PATH_DB:
            warn(
                f"link {link} has no path at its start, so its H is 0 there. Elsewhere H is "
                f"relative to a path loss of {NO_PATH_DB} dB, the value that means no path"
            )
    else:
        drop = stochastic_drop(scenario, realization)
    paths = drop.paths(group, range(scenario.slots), channel_model)
    loaded = choosing.load(chosen)
    h = np.empty(shape, np.complex64)
    for block in split(range(scenario.slots), loaded.block_slots(scenario)):
        pieces = loaded.link_responses(paths, range(link, link + 1), block, np.arange(subcarriers))
        for _, piece, values in pieces:
            h[:, piece.start * symbols : piece.stop * symbols] = values
    return h
