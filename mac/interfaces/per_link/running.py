"""The run of all links of a protocol on one realization, compiled or in Python."""

import copy
import functools
import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.structs import address_of
from ....common.users_kernels.loading import MachineCode
from ....common.users_kernels.reasons import RunError
from ...medium.air import NEVER, TICKS
from ...medium.conditions import slot_us
from ...medium.medium import Medium
from ..misuse import MisuseError, NoDurationError
from ..own_queues import present_queues
from . import events
from .events import ASKING, JOINING, PAUSED, SETTLED, finish_all, run_events
from .link import NOTHING_OBSERVED, Link
from .state import State, states_of
from .timers import FREE_MINI_SLOTS, Events

_PAUSE_S = 0.05  # compiled code returns about this often, so that Ctrl-C takes effect
_Method = Callable[[Link, Any], object]


class Behaviour(NamedTuple):
    """The methods of a `LinkProtocol`, and how to run them."""

    start: _Method
    act: _Method
    compile_act: Callable[[Link, State], MachineCode] | None  # None to stay in Python
    shares_a_stream: bool


def play_links(
    behaviour: Behaviour, medium: Medium, rng: np.random.Generator
) -> tuple[Annotated[Ints, "link"], Annotated[Floats, "link"]]:
    """Play all links from the start of a slot, until every link holds or waits indefinitely.

    Returns the links' channels and power shares. Raises TimeUp if the trace ends first.
    """
    now = medium.state.now
    states = [each.bit_generator.state for each in (rng, medium.detector.rng)]
    queues = copy.deepcopy(medium.queues) if now and medium.traffic.is_on else None
    radios = copy.deepcopy(medium.radios) if now and medium.radios.is_on else None
    run = _ProtocolRun(behaviour, medium, rng)
    try:
        run.play(NEVER)
    except _CompiledCallError as failure:
        # Compiled code cannot say where it failed. So play again, with that one call in Python.
        again, rng = (
            Medium(medium.windows, medium.conditions, medium.radios.is_on),
            copy.deepcopy(rng),
        )
        again.radios = again.state.radios = radios or again.radios
        again.state.now, again.queues.sends_dummies = now, medium.queues.sends_dummies
        again.queues = again.state.queues = queues or again.queues
        rng.bit_generator.state, again.detector.rng.bit_generator.state = states
        _ProtocolRun(behaviour, again, rng).play(run.events.calls)
        cause = f"act() raised {failure.__cause__!r}, but only when it is compiled"
        raise MisuseError(cause) from None
    channels, power = zip(*((link._channel, link._power) for link in run.links), strict=True)
    return np.array(channels), np.array(power)


class _CompiledCallError(Exception):
    """A compiled `act` raised an exception, which is this error's `__cause__`."""


class _ProtocolRun:
    def __init__(self, behaviour: Behaviour, medium: Medium, rng: np.random.Generator) -> None:
        self._behaviour, self._medium = behaviour, medium
        streams = [rng] * medium.links
        if not behaviour.shares_a_stream:
            seeds = np.random.SeedSequence(rng.integers(2**63, size=2)).spawn(medium.links)
            streams = list(map(np.random.default_rng, seeds))
        trace, conditions = medium.windows.trace, medium.conditions
        share, mini_slot_us = conditions.exact_mini_slot(slot_us(trace) or conditions.radio.slot_us)
        plan, readings = conditions.radio, medium.radios.readings
        blank = functools.partial(
            Link._blank,
            channels=medium.channels,
            links=medium.links,
            qos_min=float(trace.levels[0]),
            qos_max=float(trace.levels[-1]),
            delta_min=float(trace.delta_min),
            mini_slot_share=share,
            mini_slot_us=mini_slot_us,
            is_sinr=medium.air.is_sinr,
            half_duplex=plan.keys.half_duplex,
            whole_slots=plan.keys.whole_slots,
            has_ideal_rate=plan.keys.rate == "ideal",
            has_readings=bool(medium.radios.is_on),
            fixed_rate=0.0 if isinstance(plan.keys.rate, str) else float(plan.keys.rate),
            harq_transmissions=plan.keys.harq_transmissions,
            feedback_slots=readings.delay_slots,
            retune_mini_slots=_in_mini_slots(plan.retune_slots, share),
            turnaround_mini_slots=_in_mini_slots(plan.turnaround_slots, share),
            sounding_mini_slots=_in_mini_slots(plan.sounding_slots, share) or 1.0,
            _are_snrs=readings.are_snrs,
            _has_nr_rate=bool(medium.radios.is_on) and medium.has_nr_rate,
            deadline_slots=medium.traffic.deadline_slots / medium.windows.frame,
            joined_slot=0,
            _start=medium.state.now,
            _now=medium.state.now,
            _mini_slot=share * TICKS or TICKS / FREE_MINI_SLOTS,
        )
        kept = (readings.values, readings.slots)
        if not medium.radios.is_on:
            kept = (np.zeros((medium.links, 0)), np.zeros((medium.links, 0), np.int64))
        self.links = [
            blank(rng=stream, index=index, _readings=values, _reading_slots=slots)
            for index, (stream, values, slots) in enumerate(zip(streams, *kept, strict=True))
        ]
        if medium.traffic.is_on:
            present_queues(medium)
        self._states = states_of(list(map(self._started, self.links)))
        self.events = Events.of(self.links, self._states, medium.state)

    def _started(self, link: Link) -> SimpleNamespace:
        """Call a link's `start`, and return the state that it sets."""
        medium, draft = self._medium, SimpleNamespace()
        if medium.traffic.is_on:
            joined_at = medium.queues.presence[link.index].joined_at
            link.joined_slot = int(joined_at) // medium.windows.frame
            link.queue_packets, link.queue_size, link.waited_slots = 0, 0.0, 0.0
        link._has_chosen = False
        _call(self._behaviour.start, link, draft)
        if link._has_chosen:
            raise MisuseError("start() only sets the state: choose the first action in act()")
        return draft

    def _restart(self, index: int) -> None:
        """Give a link that joins a new state, with nothing of what it had observed."""
        link = self.links[index]
        for name, value in NOTHING_OBSERVED.items():
            setattr(link, name, value)
        link._start = link._now
        if self._medium.radios.is_on:
            self._medium.radios.forget(index)
        (state,) = states_of([self._started(link)])
        if type(state) is not type(self._states[index]):
            raise MisuseError("start() must give a link the same kinds of state each time it joins")
        self._states[index], self.events.states[index] = state, address_of(state)

    def play(self, compiled_calls: int) -> None:
        """Run the links' events until all links hold or wait indefinitely.

        If `act` is compiled, the call after the first `compiled_calls` is made in Python, and this
        method then returns.
        """
        medium, compile_act, most_events = self._medium, self._behaviour.compile_act, 1
        if compile_act:
            code = compile_act(self.links[0], self._states[0])
            self.events.act, self.events.options = code.address, address_of(code.own)
            self.events.compiled_calls = compiled_calls
        while True:
            if medium.is_over:
                finish_all(self.events, medium.state)
            medium.open_window()
            start_s = time.monotonic()
            reason, link = self._run_events(most_events), self.events.next_link
            if reason == PAUSED:
                growth = _PAUSE_S / max(time.monotonic() - start_s, _PAUSE_S / 32)
                most_events = min(math.ceil(growth * most_events), 2**30)
            elif reason == ASKING:
                # Compiled code raises at a division by zero, where NumPy would only warn.
                with np.errstate(divide="raise", invalid="raise") if compile_act else nullcontext():
                    _call(self._behaviour.act, self.links[link], self._states[link])
                if compile_act:
                    return
            elif reason == JOINING:
                self._restart(link)
            elif reason == SETTLED:
                finish_all(self.events, medium.state)
                return
            else:
                raise _fault(reason, link)

    def _run_events(self, most_events: int) -> int:
        try:
            return run_events(self.events, self._medium.state, most_events)
        except RunError as error:
            reason, file, line = error.args
            raise MisuseError(f"{reason} ({file}, line {line})") from None
        except Exception as error:
            if self.events.compiled_calls != NEVER:
                raise
            raise _CompiledCallError from error


def _in_mini_slots(slots: float, mini_slot_share: float) -> float:
    """Convert a time. Half a mini-slot must come out exact, so that two fill a mini-slot."""
    exact = slots / mini_slot_share if slots else 0.0
    return round(exact, 6) if abs(round(exact, 6) - exact) < 1e-12 else exact


def _call(method: _Method, link: Link, state: object) -> None:
    link._is_handed_out = True
    try:
        method(link, state)
    except MisuseError:
        raise
    except Exception as error:
        cause = f"link {link.index} raised {type(error).__name__}: {error}".removesuffix(": ")
        raise MisuseError(cause).with_traceback(error.__traceback__) from error
    finally:
        link._is_handed_out = False


def _fault(reason: int, link: int) -> MisuseError:
    if reason == events.NO_ACTION:
        return MisuseError(
            f"act() chose no action for link {link}: every branch must call one, such as "
            "link.send() or link.wait()"
        )
    if reason == events.NO_PROGRESS:
        return MisuseError(
            f"link {link} took {events.MOST_INSTANT_ACTIONS:,} actions of length 0 in a row, and "
            "would never end"
        )
    return NoDurationError(
        f"links would spend over {FREE_MINI_SLOTS:,} mini-slots within one slot: give "
        "mini-slots a duration with mini_slot_us (--mini-slot-us) or mini_slot_share "
        "(--mini-slot-share)"
    )
