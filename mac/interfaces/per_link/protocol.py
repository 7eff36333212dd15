"""The base class of protocols that are written for one link."""

from __future__ import annotations

import inspect
from abc import abstractmethod
from types import FunctionType, MethodType
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ....common.errors import InputError
from ....common.kernels import IS_COMPILING
from ....common.users_kernels.gathering import refuse_outside_randomness
from ....common.users_kernels.loading import MachineCode, machine_code
from ...medium.air import SILENT
from ..misuse import MisuseError
from ..policy import Policy
from ..radio import Radio
from ..rows import fill_slot
from .link import Link
from .running import Behaviour, play_links
from .state import State

LinkState = Any  # its attributes are whatever `start` sets
_NOT_FOR_ACT = {*dir(Policy), "start"}


class LinkProtocol(Policy):
    """A protocol written for one link, in plain Python. slotwave compiles it, and runs it per link.

    Write `act`, and also `start` if a link keeps any state. Both methods get `link`, which is a
    `Link`, and that link's own `state`. They get nothing else, so the protocol is distributed by
    construction. Annotated attributes are the protocol's options. See docs/own-policy.md.

    Attributes:
        compiled: False runs in Python, for prints and breakpoints. The results are the same.

    >>> from slotwave import datasets, mac
    >>> class Hop(mac.LinkProtocol):
    ...     stay: float = 0.5  # an option: the chance of staying after a collision
    ...
    ...     def start(self, link, state):
    ...         state.channel = 0
    ...
    ...     def act(self, link, state):
    ...         if link.busy and link.rng.random() > self.stay:
    ...             state.channel = link.rng.integers(link.channels)
    ...         link.send(state.channel)
    >>> means = [[0.9, 0.8, 0.1], [0.9, 0.2, 0.3]]  # each link's chance of success by channel
    >>> size = {"slots": 20_000, "realizations": 5}
    >>> trace = datasets.import_trace(means, "example.h5", axes="link,channel", force=True, **size)
    >>> results = mac.replay(trace, Hop().replace(stay=0.2), progress=False)
    >>> print(f"{results['Hop'].collisions.mean():.3f}")
    0.000
    """

    compiled: bool = Field(
        True, description="false runs the protocol in Python, with the same results"
    )
    # The released results of some of our protocols depend on one random stream for all links.
    _shares_a_stream: ClassVar[bool] = False
    _phase: ClassVar[str] = "play"

    @model_validator(mode="after")
    def _check_methods(self) -> Self:
        for name in ("start", "act") if type(self).run is LinkProtocol.run else ():
            if inspect.getattr_static(type(self), name) is not self._method(name):
                raise InputError(f"write the method as def {name}(self, link, state)")
        return self

    @classmethod
    def _method(cls, name: str) -> FunctionType:
        """Find the method of this name that takes (self, link, state).

        Plain lookup is not enough: a subclass of a released policy may use the name otherwise.
        """
        found = (vars(base).get(name) for base in cls.__mro__)
        return next(f for f in found if inspect.isfunction(f) and f.__code__.co_argcount == 3)

    def __setattr__(self, name: str, value: object) -> None:
        if type(self).run is not LinkProtocol.run:
            super().__setattr__(name, value)  # it refuses too, with advice for `run`
        raise MisuseError(
            f"cannot set self.{name}, since all links share self. Write state.{name} in start() "
            f"for what a link remembers, or `{name}: float = 0.1` in the class for an option"
        )

    def start(self, link: Link, state: LinkState) -> None:
        """Set a link's initial state, as attributes of `state`: numbers and NumPy arrays.

        This method runs once for each link, as ordinary Python.
        """

    @abstractmethod
    def act(self, link: Link, state: LinkState) -> None:
        """Choose one action, such as `link.send(0)`. It is called again when that action ends."""

    def run(self, radio: Radio) -> None:
        """Play the rest of a realization, from the next whole slot. `replay` calls this.

        >>> from slotwave import datasets, mac
        >>> class LateAloha(mac.Policy):
        ...     def run(self, radio):
        ...         radio.hold([-1], slots=1)
        ...         mac.make_policy("aloha", p=1).run(radio)
        >>> about = {"axes": "link,channel,slot", "quantity": "reward", "force": True}
        >>> trace = datasets.import_trace([[[5, 3]]], "example.h5", **about)
        >>> mac.replay(trace, LateAloha, progress=False)["LateAloha"].reward
        array([[0., 3.]])
        """
        start, act = self._method("start"), self._method("act")
        refuse_outside_randomness(start)
        refuse_outside_randomness(act)
        radio.phase(self._phase)
        fill_slot(radio._medium, np.full(radio.links, SILENT))
        compile_act = self._compile_act if self.compiled and IS_COMPILING else None
        methods = MethodType(start, self), MethodType(act, self)
        behaviour = Behaviour(*methods, compile_act, self._shares_a_stream)
        channels, power = play_links(behaviour, radio._medium, radio.rng)
        radio.exploit(channels, power_share=power if (power != 1).any() else None)

    def _compile_act(self, link: Link, state: State) -> MachineCode:
        bases = [base for base in type(self).__mro__ if base not in LinkProtocol.__mro__]
        names = {name for base in bases for name in vars(base) if not name.startswith("__")}
        members = (names - _NOT_FOR_ACT) | type(self).model_fields.keys()
        return machine_code(self, self._method("act"), tuple(sorted(members)), (link, state))
