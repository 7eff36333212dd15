"""The state that one link of a `LinkProtocol` keeps between its actions."""

from types import SimpleNamespace

import numpy as np

from ....common.structs import Struct, kind_of
from ....common.users_kernels.checks import why_not_alike
from ....common.users_kernels.reasons import did_you_mean
from ..misuse import MisuseError


class State(Struct):
    """The numbers and arrays that `start` set. The rules of compiled code apply in Python too."""

    @classmethod
    def _lacks(cls, name: str) -> str:
        remedy = did_you_mean(name, cls._numba_type_.fields) or ": set it in start() first"
        return f"the state has no {name}{remedy}"

    def __setattr__(self, name: str, value: object) -> None:
        if name not in self._numba_type_.fields:
            raise MisuseError(self._lacks(name))
        held, given = getattr(self, name), np.asarray(value)
        is_array = isinstance(held, np.ndarray)
        kinds = np.asarray(held).dtype, np.dtype(object) if given.ndim else given.dtype
        if reason := why_not_alike(name, is_array, value is held, *kinds):
            raise MisuseError(reason)
        if not is_array:
            super().__setattr__(name, given.item())

    def __repr__(self) -> str:
        return f"State({ {name: getattr(self, name) for name in self._numba_type_.fields} })"


def states_of(drafts: list[SimpleNamespace]) -> list[State]:
    """Build each link's state from what `start` set. Arrays are copied, so links share none."""
    fields = [
        {name: _field(name, value) for name, value in sorted(vars(d).items())} for d in drafts
    ]
    states = [State(**values) for values in fields]
    for link, state in enumerate(states):
        if type(state) is not type(states[0]):
            kinds = [
                {(name, kind_of(value)) for name, value in fields[n].items()} for n in (0, link)
            ]
            raise MisuseError(
                f"start() must give all links the same kinds of state, but links 0 and {link} "
                f"differ in state.{min(name for name, _ in kinds[0] ^ kinds[1])}"
            )
    return states


def _field(name: str, value: object) -> object:
    if type(value) in (bool, float) or (type(value) is int and abs(value) < 2**63):
        return value
    if isinstance(value, bool | int | float | np.generic | np.ndarray):
        array = np.array(value, order="C")
        is_held = array.dtype.kind in "biu" or array.dtype.char in "fd"
        if is_held and (array.ndim or array.dtype != np.uint64):
            return array if array.ndim else array.item()
    what = "None" if value is None else f"a {getattr(value, 'dtype', type(value).__name__)}"
    what = "a whole number past 2^63" if isinstance(value, int) else what
    raise MisuseError(
        f"start() sets state.{name} to {what}, but a state holds only numbers, True or False, and "
        "NumPy arrays of those, such as np.zeros(link.channels)"
    )
