"""Checking a Sionna channel model that the user passes in, and drawing taps from it."""

import functools
import itertools
import zlib
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, Floats
from ...common.errors import InputError, warn
from ..backend.corrections import uncorrected_faults
from ..backend.imports import first_line
from ..backend.loading import sionna, tf
from ..backend.sionna_generator import generator_for, seeded
from ..backend.types import ChannelModel, SionnaObject
from ..scenario.scenario import Scenario
from .radio_paths import Paths
from .taps import Taps, first_pair, sample

_DRAWS = 64
_POWER_DRAWS, _POWER_CALLS = 512, 24  # some models have a fixed batch size
_POWER_SLACK, _SIGMAS = 0.05, 4.5
_MOST_ROUNDING_DB = -40  # about half a QoS level
_MODEL_FAULTS = (tf.errors.OpError, AssertionError, AttributeError, TypeError, ValueError)


def vet(model: ChannelModel, scenario: Scenario) -> str | None:
    """Refuse a channel model that cannot be used, and warn if it would give misleading results.

    Returns a digest that tells models apart, or None if the seed does not determine the draws.
    """
    name, doppler = type(model).__name__, scenario.fading.time == "doppler"
    if not isinstance(model, sionna.phy.channel.ChannelModel):
        raise InputError(f"channel_model must be a Sionna ChannelModel, not {name}")
    try:
        first, again = _draw(model, _DRAWS, 1), _draw(model, _DRAWS, 1)
    except _MODEL_FAULTS as error:
        cause = first_line(error)
        raise InputError(f"{name} cannot be called ({cause}); does it need set_topology?") from None
    if doppler:
        _vet_process(model, name)
        _vet_precision(model, name, scenario.slots * scenario.radio.slot_duration_s)
    faults = (_link_faults(model), _power_faults(model, scenario), _model_faults(model, scenario))
    for fault in itertools.chain(*faults):
        warn(f"{name} {fault}")
    if scenario.antennas.correlation != "low":
        warn(f"antennas.correlation has no effect on {name}, which has its own")
    if not np.array_equal(first, again):
        warn(f"{name} does not follow the seed, so its trace cannot be repeated or resumed")
        return None
    over_time = _draw(model, 1, 6).tobytes() if doppler else b""
    return f"{zlib.crc32(first.tobytes() + over_time):08x}"


def _draw(
    model: ChannelModel, batch: int, steps: int, seed: int = 0, rate_hz: float = 1e3
) -> Annotated[Complexes, "path rx tx tap time"]:
    with seeded(seed, generator_for(model)):
        return first_pair(model(batch, steps, rate_hz)[0])


def _link_faults(model: ChannelModel) -> Iterator[str]:
    """Report a model that holds links of its own, since it is used only for independent draws."""
    with seeded(0, generator_for(model)):
        _, receivers, _, transmitters, *_ = model(_DRAWS, 1, 1e3)[0].shape
    remedy = "to keep link n as link n, use phy.import_rays"
    if receivers * transmitters > 1:
        yield (
            f"has {receivers} receivers and {transmitters} transmitters, and every link uses "
            f"only the first of each: {remedy}"
        )
    if isinstance(model, sionna.phy.channel.CIRDataset):
        yield f"shuffles its examples over all links and slots: {remedy}"


def _power_faults(model: ChannelModel, scenario: Scenario) -> Iterator[str]:
    """Report a model whose mean power is not 1 on the antennas that the scenario uses."""
    rx, tx = scenario.antennas.most
    powers: list[float] = []
    for call in range(_POWER_CALLS):
        gains = _draw(model, _DRAWS, 1, seed=call << 128)[:, :rx, :tx]
        powers += (np.abs(gains) ** 2).sum(axis=3).mean(axis=(1, 2, 3)).tolist()
        if len(powers) >= _POWER_DRAWS:
            break
    power, error = np.mean(powers), np.std(powers, ddof=1) / np.sqrt(len(powers))
    if not 0.5 < power < 2 or abs(power - 1) > _POWER_SLACK + _SIGMAS * error:
        yield (
            f"has a mean power of {power:.2g}, not 1, which adds to the link budget; turn off its "
            "own path loss, shadowing and antenna gain, and polarize both ends alike"
        )


def _model_faults(model: SionnaObject, scenario: Scenario) -> Iterator[str]:
    is_system_level = isinstance(model, sionna.phy.channel.tr38901.SystemLevelChannel)
    if is_system_level and not model._always_generate_lsp:
        yield (
            "keeps one large-scale draw (delay spread, angles, K) for each batch entry, which "
            "links and realizations then share: build it with always_generate_lsp=True"
        )
    has_direct_ray = np.any(getattr(model._scenario if is_system_level else model, "los", False))
    if has_direct_ray and 0 < scenario.fading.static_fraction < 1:
        yield (
            "has a direct ray, which fading.static_fraction draws twice, and the two rays beat "
            "against each other, which causes deep fades: use the profile tdl-d, tdl-e or geometric"
        )
    yield from uncorrected_faults(model, scenario)


def _vet_precision(model: ChannelModel, name: str, duration_s: float) -> None:
    """Refuse a model whose floating-point precision is too low for the duration of the trace.

    A ray's phase is its Doppler shift times the time, so its rounding error grows with both.
    """
    step_s = 1e-6
    gains = _draw(model, _DRAWS, 2, rate_hz=1 / step_s)
    size = np.linalg.norm(gains[..., 0]) or 1.0
    shift_rad_s = np.linalg.norm(np.diff(gains)) / size / step_s  # the RMS over its rays
    error = shift_rad_s * duration_s * np.finfo(model.rdtype.as_numpy_dtype).eps / 2
    if error > 10 ** (_MOST_ROUNDING_DB / 20):
        raise InputError(
            f"{name} would lose the phase of its fading within {duration_s:.3g} s, with an error "
            f"near {min(20 * np.log10(error), 0):.0f} dB: build it with precision='double'"
        )


def _vet_process(model: ChannelModel, name: str) -> None:
    plain = _draw(model, 1, 6)
    with seeded(0, generator_for(model)):
        try:
            sought = sample(
                functools.partial(model, 1), np.array([3e-3, 1e-3, 2e-3]), model.rdtype
            ).gains
        except _MODEL_FAULTS:
            sought = np.empty(0, complex)
    fits = (sought.shape[-1], plain.shape[-1]) == (3, 6)
    if not (fits and np.allclose(sought, plain[..., [3, 1, 2]], atol=1e-3 * np.abs(plain).max())):
        raise InputError(
            f"{name} cannot be evaluated at chosen times, so its fading would jump between "
            "blocks: use it with fading.time = 'iid'"
        )
    if (plain == plain[..., :1]).all():
        warn(f"{name} does not change with time: give it a speed of its own")


def draw_users_model(
    model: ChannelModel, paths: Paths, count: int, times_s: Annotated[Floats, "time"] | None
) -> Taps:
    """Draw `count` paths from the user's model, one path from each batch entry.

    Some models have a fixed batch size, so several calls may be needed.
    """
    rx, tx = paths.antennas
    parts: list[Taps] = []
    while (missing := count - sum(len(part.gains) for part in parts)) > 0:
        gains, delays_s = sample(functools.partial(model, missing), times_s, model.rdtype)
        if gains.shape[1] < rx or gains.shape[2] < tx:
            raise InputError(
                f"the channel model has {gains.shape[1]} rx and {gains.shape[2]} tx antennas, "
                f"but the scenario needs {rx} and {tx}"
            )
        # A data set of responses returns all its time steps, whatever is asked for.
        steps = 1 if times_s is None else len(times_s)
        parts.append(Taps(gains[:missing, :rx, :tx, :, :steps], delays_s[:missing]))
    return Taps(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
