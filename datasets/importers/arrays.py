"""Import an array as a trace. The user must name its axes, since a shape cannot identify them."""

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.named_axes import axis_names, in_order
from ..from_arrays import TraceContents
from ..layout import AXES
from . import means, measured, responses
from .options import Options


def read(array: Array, options: Options) -> TraceContents:
    require_numbers(array.dtype)
    is_response = options.quantity == "response"
    if np.iscomplexobj(array) and not is_response:
        raise InputError(
            "the array must hold real numbers, not complex ones; for a frequency response, give "
            "--quantity response and --snr-db"
        )
    if options.axes is None:
        examples = {1: "slot", 2: "slot,channel, or for means link,channel", 4: ",".join(AXES)}
        raise InputError(
            f"name the axes of this array of shape {array.shape}, in order: "
            f"for example --axes {examples.get(array.ndim, 'link,channel,slot')}"
        )
    if array.ndim == 2 and 1 in array.shape and options.axes.strip().isalpha():
        array = array.ravel()  # MATLAB has no vectors
    axes = axis_names(options.axes, AXES + responses.MORE_AXES * is_response, array.shape, "--axes")
    measured.require_size(array.size)
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data)
    layout = ", ".join(
        f"{size:,} along {axis}" for axis, size in zip(axes, array.shape, strict=True)
    )

    def where(sample: tuple[int, ...]) -> str:
        named = [f"{axis} {i}" for axis, i in zip(AXES, sample, strict=True) if axis in axes]
        return ", ".join(named) + " (counting from 0)"

    if is_response:
        options.allow("a frequency response", *measured.OPTIONS, *responses.OPTIONS, "axes")
        rates = responses.rates_bps_hz(np.asarray(array), axes, options)
        about = {
            "quantity": f"response at {options.snr_db:g} dB",
            "reading": f"a frequency response: {layout}",
        }
        rates = measured.as_qos(rates, "spectral_efficiency", where)
        return measured.measured(rates, "spectral_efficiency", options, where, about)
    ordered = in_order(np.asarray(array), axes, AXES)
    values = ordered.astype(float, order="C")
    if "slot" not in axes:
        if "channel" not in axes or "realization" in axes:
            raise InputError("--axes must have slot, or for a matrix of means be link,channel")
        options.allow("a matrix of means", *means.OPTIONS, "axes")
        return means.draw(values[0, :, :, 0], options, {"reading": f"means: {layout}"})
    options.allow("an array of measurements", *measured.OPTIONS, "axes")
    quantity = measured.quantity_of(values, options.quantity)
    is_rounded_down = quantity == "spectral_efficiency" or (quantity == "reward" and options.step)
    if is_rounded_down and array.dtype.kind == "f" and array.dtype.itemsize < 8:
        # In single precision 0.7 is slightly less than 0.7, but must still get the level 0.7.
        with np.errstate(invalid="ignore", over="ignore"):
            values += np.nan_to_num(np.spacing(np.abs(ordered)), posinf=0).astype(float) / 2
    about = {"reading": f"an array of {quantity}: {layout}"}
    return measured.measured(
        measured.as_qos(values, quantity, where), quantity, options, where, about
    )


def require_numbers(dtype: np.dtype) -> None:
    if dtype.kind not in "biufc":
        kind = "Python objects, which are never loaded" if dtype.hasobject else dtype
        raise InputError(f"the array must hold numbers, not {kind}")
