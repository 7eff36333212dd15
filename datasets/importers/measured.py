"""Build a trace from measured samples: fill the gaps and choose the QoS levels."""

from collections.abc import Callable, Mapping
from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError, warn
from .. import layout
from ..from_arrays import TraceContents
from ..quantizer import quantize
from .options import Options, Quantity

MAX_SAMPLES = 2**27
OPTIONS = ("quantity", "missing", "step", "max_level")
REWARD_UNIT = "reward"
DELTA_MIN_SHARE = 0.1  # of the range of rewards
FINE_LEVELS = 4097
RATE_STEP, RATE_TOP, _RATE_DELTA_MIN = 1 / 16, 12.0, 0.5  # the PHY's defaults
_LOWEST_USUAL_SINR_DB, _HIGHEST_USUAL_SINR_DB = -30, 100
_PIECE = 2**20  # samples that are worked on at a time, so that no step copies a whole trace
_HELD_SHARE = 0.1  # warn if a larger share of the samples lies after the end of their series


def require_size(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{samples:,} samples are past the limit of {MAX_SAMPLES:,} for an import; "
            "write larger traces directly with h5py"
        )


def quantity_of(values: Floats, given: Quantity | None) -> Quantity:
    """The quantity that the values measure. It must be given, unless all values are 0 or 1."""
    if given is None and not ((values == 0) | (values == 1) | np.isnan(values)).all():
        raise InputError(
            "say what the values are: --quantity spectral_efficiency, sinr_db (in dB), sinr (a "
            "linear ratio) or reward"
        )
    return given or "reward"


def as_qos(
    values: Annotated[Floats, "*shape"], quantity: Quantity, where: Callable[[tuple[int, ...]], str]
) -> Annotated[Floats, "*shape"]:
    """Convert values to rates or rewards. `where` describes a position in `values` for errors."""
    if quantity == "sinr_db":
        _warn_of_other_units(values)
        values = shannon_bps_hz(values)
    wrong = np.isinf(values) | ((values < 0) & (quantity != "reward"))
    if wrong.any():
        place = tuple(map(int, np.unravel_index(wrong.argmax(), values.shape)))
        is_in_db = quantity == "sinr" and values[place] < 0
        remedy = "; sinr is linear, so for values in dB give --quantity sinr_db" if is_in_db else ""
        raise InputError(
            f"{where(place)}: a {quantity} of {values[place]:g} is not possible{remedy}"
        )
    return np.log2(1 + values) if quantity == "sinr" else values


def _warn_of_other_units(sinr_db: Floats) -> None:
    sample = sinr_db.ravel()[:: 1 + 2 * (sinr_db.size // 2**17)]
    finite = sample[np.isfinite(sample)]
    if finite.size and (median_db := np.median(finite)) < _LOWEST_USUAL_SINR_DB:
        warn(
            f"the median sinr_db is {median_db:.0f}, so these look like powers in dBm: for an "
            "SINR, subtract the noise floor"
        )
    if finite.size and finite.min() >= 0 and finite.max() > _HIGHEST_USUAL_SINR_DB:
        warn(
            f"the sinr_db is never negative and reaches {finite.max():.4g}: if these are linear "
            "ratios, give --quantity sinr"
        )


def measured(
    values: Annotated[Floats, "realization link channel slot"],
    quantity: Quantity,
    options: Options,
    where: Callable[[tuple[int, ...]], str],
    about: Mapping[str, str | float],
    own_levels: Annotated[Floats, "level"] | None = None,
) -> TraceContents:
    """Fill the gaps in measured values and quantize them, to give the contents of a trace.

    `values` come from `as_qos`, and may be overwritten. NaN marks a gap.
    """
    shape = layout.Shape(*values.shape)
    shape.check()
    _fill_gaps(values, options.missing, where)
    if own_levels is None:
        levels, unit, delta_min = choose_levels(values, quantity, options)
    else:
        levels, unit, delta_min = own_levels, layout.DEFAULT_UNIT, _RATE_DELTA_MIN
    qos = np.concatenate([quantize(piece, levels) for piece in _pieces(values)]).reshape(shape)
    return TraceContents(
        shape=shape,
        samples=lambda block: qos[block.samples],
        levels=levels,
        unit=unit,
        delta_min=delta_min,
        provenance={"quantity": quantity, **about},
    )


def _pieces(values: Floats) -> list[Floats]:
    """Split all values, in order, into flat pieces. These are views if the array is contiguous."""
    return np.split(values.reshape(-1), range(_PIECE, values.size, _PIECE))


def shannon_bps_hz(sinr_db: Annotated[Floats, "*shape"]) -> Annotated[Floats, "*shape"]:
    with np.errstate(over="ignore"):
        return np.asarray(np.log2(1 + np.exp(sinr_db * (np.log(10) / 10))))


def _fill_gaps(
    values: Annotated[Floats, "realization link channel slot"],
    rule: str,
    where: Callable[[tuple[int, ...]], str],
) -> None:
    gaps = np.isnan(values)
    if not gaps.any():
        return
    first = where(tuple(map(int, np.unravel_index(gaps.argmax(), gaps.shape))))
    found = f"{gaps.sum():,} of {gaps.size:,} samples are missing or NaN, the first at {first}"
    if gaps.all():
        raise InputError("every value is missing or NaN")
    if unseen := int(gaps.all(axis=3).sum()):
        found += f", and {unseen:,} times a link has no value at all on a channel"
    if rule == "refuse":
        raise InputError(f"{found}; fill them with --missing zero or --missing previous")
    filling = "0"
    if rule == "previous":
        for series in np.ndindex(values.shape[:3]):
            _hold(values[series])
        filling = "the previous slot's value, or 0 if there is none"
        if (share := gaps[..., ::-1].argmin(axis=3).sum() / gaps.size) > _HELD_SHARE:
            filling += (
                f". {share:.0%} of the trace repeats a link's last value up to the end, which is "
                "wrong if that link has left"
            )
    values[np.isnan(values)] = 0
    warn(f"{found}; they were set to {filling}")


def _hold(series: Annotated[Floats, "slot"]) -> None:
    """Fill each NaN with the last value before it."""
    for start in range(0, len(series), _PIECE):
        piece = series[start : start + _PIECE + 1]  # its last value starts the next piece
        given = np.where(np.isnan(piece), 0, np.arange(len(piece)))
        piece[:] = piece[np.maximum.accumulate(given)]


def choose_levels(
    values: Annotated[Floats, "*shape"], quantity: Quantity, options: Options
) -> tuple[Annotated[Floats, "level"], str, float]:
    """Choose the QoS levels, their unit and a default delta_min. Rewards stay exact if possible."""
    lowest, highest = min(float(values.min()), 0), float(values.max())
    if quantity != "reward":
        levels = _grid(0, options.max_level or RATE_TOP, options.step or RATE_STEP)
        unit, delta_min = layout.DEFAULT_UNIT, _RATE_DELTA_MIN
    else:
        top = options.max_level or (highest if highest > lowest else lowest + 1)
        levels = np.unique(values.flat[: 2 * layout.MAX_LEVELS])  # these may be too many already
        if len(levels) <= layout.MAX_LEVELS:
            levels = np.union1d(np.concatenate([*map(np.unique, _pieces(values))]), [lowest, top])
        if options.step or options.max_level or len(levels) > layout.MAX_LEVELS:
            step = options.step or (top - lowest) / (FINE_LEVELS - 1)
            levels = _grid(np.floor(lowest / step) * step if options.step else lowest, top, step)
            if not options.step:
                warn(f"the rewards were rounded down to {len(levels):,} levels, {step:.3g} apart")
        unit, delta_min = REWARD_UNIT, DELTA_MIN_SHARE * float(np.ptp(values) or np.ptp(levels))
    next_level = levels[-1] + (levels[-1] - levels[-2])
    if highest >= next_level:
        beyond = int((values >= next_level).sum())
        warn(
            f"{beyond:,} values, up to {highest:.4g}, were lowered to the top level of "
            f"{levels[-1]:g} {unit}; raise it with --max-level"
        )
    return levels, unit, delta_min


def _grid(lowest: float, top: float, step: float) -> Annotated[Floats, "level"]:
    count = np.floor((top - lowest) / step + 1e-9) + 1
    if not 2 <= count <= layout.MAX_LEVELS:
        raise InputError(
            f"--step and --max-level give {count:,.0f} levels, not 2 to {layout.MAX_LEVELS:,}"
        )
    return lowest + step * np.arange(float(count))
