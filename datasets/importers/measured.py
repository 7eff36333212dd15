"""Measured values for every cell: the rules for gaps, and the choice of QoS levels."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError, warn
from .. import layout
from ..from_arrays import Contents
from ..quantizer import quantize
from .options import Options, Quantity

MAX_CELLS = 2**27
OPTIONS = ("quantity", "missing", "step", "max_level")
REWARD_UNIT = "reward"
DELTA_MIN_SHARE = 0.1  # of the range of rewards
FINE_LEVELS = 4097
_RATE_STEP, _RATE_TOP, _RATE_DELTA_MIN = 1 / 16, 12.0, 0.5  # as in the PHY's presets


def require_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{cells:,} cells are past the limit of {MAX_CELLS:,} for an import; "
            "write larger traces directly with h5py"
        )


def measured(
    values: Annotated[Floats, "realization link channel slot"],
    quantity: Quantity,
    options: Options,
    where: Callable[[tuple[int, ...]], str],
    names: dict[str, str],
) -> Contents:
    """`values` may be overwritten. NaN is a gap."""
    shape = layout.Shape(*values.shape)
    shape.check()
    if quantity == "sinr_db":
        values = shannon_bps_hz(values)
    wrong = np.isinf(values) | ((values < 0) & (quantity != "reward"))
    if wrong.any():
        cell = np.unravel_index(wrong.argmax(), shape)
        raise InputError(
            f"{where(tuple(map(int, cell)))}: a {quantity} of {values[cell]:g} is not possible"
        )
    _fill_gaps(values, options.missing, where)
    levels, unit, delta_min = choose_levels(values, quantity, options)
    qos = np.array([[quantize(link, levels) for link in realization] for realization in values])
    return Contents(
        shape=shape,
        cells=lambda block: qos[block.cells],
        levels=levels,
        unit=unit,
        delta_min=delta_min,
        provenance={"quantity": quantity, **names},
    )


def shannon_bps_hz(sinr_db: Annotated[Floats, "*shape"]) -> Annotated[Floats, "*shape"]:
    with np.errstate(over="ignore"):
        return np.log2(1 + 10 ** (sinr_db / 10))


def _fill_gaps(
    values: Annotated[Floats, "realization link channel slot"],
    rule: str,
    where: Callable[[tuple[int, ...]], str],
) -> None:
    gaps = np.isnan(values)
    if not gaps.any():
        return
    first = where(tuple(map(int, np.unravel_index(gaps.argmax(), gaps.shape))))
    found = f"{gaps.sum():,} of {gaps.size:,} cells are missing or NaN, the first at {first}"
    if gaps.all():
        raise InputError("every value is missing or NaN")
    if rule == "refuse":
        raise InputError(f"{found}; fill them with --missing zero or --missing previous")
    if rule == "previous":
        slots = np.arange(values.shape[3])
        for series, gap in zip(
            values.reshape(-1, len(slots)), gaps.reshape(-1, len(slots)), strict=True
        ):
            series[:] = series[np.maximum.accumulate(np.where(gap, 0, slots))]
    values[np.isnan(values)] = 0
    warn(
        f"{found}; they were set to "
        + ("0" if rule == "zero" else "the previous slot's value, or 0 if there is none")
    )


def choose_levels(
    values: Annotated[Floats, "*cell"], quantity: Quantity, options: Options
) -> tuple[Annotated[Floats, "level"], str, float]:
    """The levels, their unit, and a default delta_min. Rewards stay exact if they can."""
    lowest, highest = min(float(values.min()), 0), float(values.max())
    if quantity != "reward":
        levels = _grid(0, options.max_level or _RATE_TOP, options.step or _RATE_STEP)
        unit, delta_min = layout.DEFAULT_UNIT, _RATE_DELTA_MIN
    else:
        top = options.max_level or (highest if highest > lowest else lowest + 1)
        levels = np.union1d(values, [lowest, top])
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
