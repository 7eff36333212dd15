"""Draw a trace of i.i.d. slots from a matrix of means [link, channel]."""

from collections.abc import Callable, Mapping
from typing import Annotated

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ..blocks import Block
from ..from_arrays import TraceContents
from ..layout import Shape
from .measured import DELTA_MIN_SHARE, FINE_LEVELS, REWARD_UNIT
from .options import Options, stream

OPTIONS = ("distribution", "sigma", "slots", "realizations", "seed")
_TAIL_SIGMAS = 6


def draw(
    means: Annotated[Floats, "link channel"],
    options: Options,
    provenance: Mapping[str, str | float],
    where: Callable[[int, int], str] = "link {}, channel {} (counting from 0)".format,
) -> TraceContents:
    shape = Shape(options.realizations, means.shape[0], means.shape[1], options.slots)
    shape.check()
    gaussian = options.distribution == "gaussian"
    if gaussian != (options.sigma is not None):
        raise InputError("--distribution gaussian and --sigma go together")
    valid = np.isfinite(means) if gaussian else (means >= 0) & (means <= 1)
    if not valid.all():
        link, channel = np.argwhere(~valid)[0]
        value = means[link, channel]
        fault = "is missing" if np.isnan(value) else f"is {value:g}"
        if np.isfinite(value):
            fault += ", but a Bernoulli mean is in [0, 1]; see --distribution gaussian"
        raise InputError(f"the mean of {where(link, channel)} {fault}")

    sigma, levels = options.sigma or 0.0, np.array([0.0, 1.0])
    if gaussian:
        tail = _TAIL_SIGMAS * sigma
        levels = np.linspace(means.min() - tail, means.max() + tail, FINE_LEVELS)

    def samples(block: Block) -> Annotated[Ints, "link channel slot"]:
        rng, size = stream(options.seed, block), (len(block.slots), *means.shape)
        if gaussian:  # to the nearest level, since rounding down would shift the means
            drawn: Floats = np.rint(
                (rng.normal(means, sigma, size) - levels[0]) / (levels[1] - levels[0])
            )
            return np.moveaxis(drawn, 0, -1).clip(0, len(levels) - 1).astype(np.uint16, order="C")
        return np.moveaxis(rng.random(size) < means, 0, -1).astype(np.uint8, order="C")

    how = f"Gaussian (sigma {sigma:g})" if gaussian else "Bernoulli"
    about: dict[str, str | float] = {
        "resampled": f"i.i.d. {how} slots were drawn from given means",
        "seed": options.seed,
    }
    span = (float(np.abs(means).max()) or sigma) if gaussian else 1.0
    return TraceContents(
        shape,
        samples,
        levels,
        unit=REWARD_UNIT,
        delta_min=DELTA_MIN_SHARE * span,
        provenance={**about, **provenance},
    )
