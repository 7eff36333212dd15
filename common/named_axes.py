"""Handle users' arrays with named axes, such as "link,channel,slot"."""

from collections.abc import Sequence

from .arrays import Array
from .errors import InputError, unknown


def axis_names(
    axes: str | Sequence[str], known: Sequence[str], shape: tuple[int, ...], option: str
) -> list[str]:
    """Parse one name for each axis of `shape`. `option` names the user's argument in errors."""
    text = axes if isinstance(axes, str) else ",".join(map(str, axes))
    names = text.lower().replace(",", " ").split()
    for name in names:
        if name not in known:
            raise unknown("axis", name, known)
    if len(names) != len(shape) or len(set(names)) != len(names):
        raise InputError(
            f"{option} must name each of the {len(shape)} axes of the shape {shape} once"
        )
    return names


def in_order(values: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    """Transpose an array to the `wanted` axes. An axis that the array lacks gets length 1."""
    every = [*names, *(name for name in wanted if name not in names)]
    padded = values.reshape(*values.shape, *[1] * (len(every) - len(names)))
    return padded.transpose([every.index(name) for name in wanted])
