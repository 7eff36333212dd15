"""Episodes on a trace, in any number of copies of the network. Both environments wrap this."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Floats, Ints, ceil_div
from ...common.errors import InputError, require_count, warn
from ...datasets import Trace
from ..interfaces.batched import Copies
from ..interfaces.blocks import Blocks
from ..interfaces.radio import Measurement
from ..medium.air import Detector
from ..medium.conditions import MOST_SHARE, Conditions, with_plans_for
from ..medium.reference.capacity import offer_of
from ..medium.transceiver.chains import NO_TRANSCEIVERS, Transceivers
from ..medium.windows import Windows
from ..traffic.queues import Queues
from ..traffic.starting import NO_QUEUES, require_room, start_queues
from .actions import Abilities, Actions, Chosen

MAX_COPIES = 65_536
MEMORY_MB = 256
_PASSES_A_READ = 4  # with short episodes, a copy plays so many block lengths before it moves
_OPTIONS = ("realization", "start")


class EnvSetup(NamedTuple):
    """The arguments of `vector_env`."""

    conditions: Conditions
    abilities: Abilities
    episode_steps: int | None
    realizations: Iterable[int] | None
    copies: int = 1
    memory_mb: int = MEMORY_MB


class Episodes:
    """The current episode of each copy of the network. All copies begin and end together."""

    def __init__(self, trace: Trace, setup: EnvSetup) -> None:
        setup.conditions.check()
        require_count("copies", setup.copies, 1, MAX_COPIES)
        require_count("memory_mb", setup.memory_mb, 1, 10**7)
        self._trace = trace
        # Agents use no mini-slots, so any that is longer than a transceiver's turnaround will do.
        timed = setup.conditions._replace(mini_slot_share=MOST_SHARE)
        self._conditions = with_plans_for(trace, timed).on(trace.coupling)
        self._traffic, self._rates = self._conditions.plan, dict[int, Floats]()
        require_room(self._traffic, setup.copies * trace.shape.links)
        self._allowed = _allowed(setup.realizations, trace.shape.realizations)
        self.copies, self.links = int(setup.copies), trace.shape.links
        self._blocks = blocks = Blocks(
            trace, self._conditions, len(self._allowed), self.copies, setup.memory_mb * 10**6
        )
        self._medium = Copies(blocks)
        abilities = setup.abilities.replace(queues=self._traffic.is_on)
        self.actions = Actions(blocks.resources, abilities, blocks.gains is not None)
        self.length = blocks.steps if setup.episode_steps is None else setup.episode_steps
        require_count("episode_steps", self.length, 1, blocks.steps)
        self.has_starts = setup.episode_steps is not None
        keys = self._traffic.keys
        if self.length < blocks.steps and (keys.arrivals or keys.schedule):
            warn(
                "the times of traffic.arrivals and traffic.schedule count from the start of each "
                f"episode, so those after its {self.length:,} steps never come"
            )
        self.realization: Ints = np.zeros(0, np.int64)  # [copy], once it is reset
        self.start: Ints = np.zeros(0, np.int64)
        self._seeded_rng: np.random.Generator | None = None
        self._played, self._next_to_move = 0, 0

    @property
    def is_over(self) -> bool:
        return self._played == self.length

    def reset(
        self, seed: int | Sequence[int] | None, options: Mapping[str, object] | None
    ) -> Annotated[Floats, "copy link feature"]:
        if seed is not None:
            try:
                self._seeded_rng = np.random.default_rng(seed)
            except (TypeError, ValueError):
                raise InputError(f"seed must be a whole number from 0, not {seed!r}") from None
        # Without a seed each episode takes fresh entropy, so that pickled environments differ.
        rng, options = self._seeded_rng or np.random.default_rng(), options or {}
        for key in options.keys() - _OPTIONS:
            warn(f"reset() ignored the option {key!r}: it takes 'realization' and 'start'")
        last_start = self._blocks.steps - self.length
        realization = self._allowed[rng.integers(len(self._allowed), size=self.copies)]
        start = rng.integers(last_start + 1, size=self.copies)
        if seed is not None or options:
            self._next_to_move = 0
        elif len(self.start):
            self._keep_most_in_their_blocks(realization, start, rng)
        realization = self._chosen(options, "realization", realization, self._trace.shape[0] - 1)
        if not (is_allowed := np.isin(realization, self._allowed)).all():
            raise InputError(
                f"realization {realization[~is_allowed][0]} is not among this environment's "
                "realizations"
            )
        self.start = self._chosen(options, "start", start, last_start)
        self.realization, self._played = realization, 0
        self._medium.go_to(
            self.realization, self.start, self._new_queues(rng), self._new_radios(rng)
        )
        miss, false_alarm = float(self._conditions.miss), float(self._conditions.false_alarm)
        self._detector = Detector(miss=miss, false_alarm=false_alarm, rng=rng)
        self._latest: tuple[Chosen, Measurement] | None = None
        return self._observations()

    def step(
        self, actions: ArrayLike
    ) -> tuple[Annotated[Floats, "copy link feature"], Annotated[Floats, "copy link"]]:
        """Play one step in every copy. Returns the observations and the rewards."""
        chosen = self.actions.choose(actions, (self.copies, self.links))
        seen, reward = self._medium.play(chosen.channel, chosen.power, self._detector)
        self._played += 1
        self._latest = chosen, seen
        return self._observations(), reward

    def state(self) -> Annotated[Floats, "copy entry"]:
        """Return all observations, the latest step's QoS and the mean QoS, both [link, channel]."""
        self.require_reset()
        frame = self._blocks.resources // self._trace.shape.channels
        means = np.tile(self._trace.mean_qos[self.realization], frame)
        latest = self._medium.latest_qos() if self._played else np.zeros(means.shape)
        parts = [part.reshape(self.copies, -1) for part in (self._observations(), latest, means)]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def observation_bounds(self) -> Annotated[Floats, "2 feature"]:
        levels, rate = self._trace.levels, self._conditions.radio.keys.rate
        highest = levels[-1] if isinstance(rate, str) else max(levels[-1], rate)  # reached by HARQ
        return self.actions.bounds(np.array([levels[0], highest]))

    def state_bounds(self) -> Annotated[Floats, "2 entry"]:
        each = self.observation_bounds()
        qos = np.repeat(each[:, -1:], 2 * self.links * self._blocks.resources, axis=1)
        return np.hstack([np.tile(each, self.links), qos])

    def require_reset(self) -> None:
        if not len(self.start):
            raise InputError("there is no episode under way: call reset()")

    def _observations(self) -> Annotated[Floats, "copy link feature"]:
        if self._latest:
            observed = self.actions.observations(*self._latest)
        else:
            observed = np.zeros((self.copies, self.links, self.actions.features), np.float32)
        if self._traffic.is_on:
            self.actions.add_queues(observed, self._medium.own_queues())
        return observed

    def _new_queues(self, rng: np.random.Generator) -> Queues:
        if not self._traffic.is_on:
            return NO_QUEUES
        for number in set(self.realization.tolist()) - self._rates.keys():
            windows = Windows(self._trace, number, self._conditions)
            self._rates[number] = offer_of(windows, self._traffic).packets_per_slot
        rates = np.array([self._rates[number] for number in self.realization.tolist()])
        frame = self._blocks.resources // self._trace.shape.channels
        slots = (self.length + 1) * frame  # the last observation shows its arrivals too
        return start_queues(self._traffic, rates, slots, frame, rng, keeps_history=False)

    def _new_radios(self, rng: np.random.Generator) -> Transceivers:
        conditions, resources = self._conditions, self._blocks.resources
        if not conditions.radio.is_on:
            return NO_TRANSCEIVERS
        return Transceivers.of(
            conditions.radio,
            (self.copies * self.links, resources),
            self._trace.levels,
            int(rng.integers(2**63)),
            conditions.sensing_threshold_db,
            resources // self._trace.shape.channels,
        )

    def _keep_most_in_their_blocks(
        self,
        realization: Annotated[Ints, "copy"],
        start: Annotated[Ints, "copy"],
        rng: np.random.Generator,
    ) -> None:
        """Redraw most copies' next episodes within the blocks of the trace that they have loaded.

        Reading a block for each short episode would take far longer than its steps. So the copies
        take turns to move to a new block. Each episode is still uniformly distributed over the
        trace.
        """
        block = self._blocks.length
        moving = ceil_div(self.copies * self.length, _PASSES_A_READ * block)
        if self._blocks.holds_all or moving >= self.copies or self.length >= block:
            return
        stays = (np.arange(self.copies) - self._next_to_move) % self.copies >= moving
        self._next_to_move = (self._next_to_move + moving) % self.copies
        # An episode that ran on into the next block does so again, and any other does not.
        first = self.start[stays] // block * block
        edge = first + block - self.length + 1
        runs_on = self.start[stays] >= edge
        first, stop = np.where(runs_on, edge, first), np.where(runs_on, first + block, edge)
        stop = np.minimum(stop, self._blocks.steps - self.length + 1)
        realization[stays], start[stays] = self.realization[stays], rng.integers(first, stop)

    def _chosen(
        self, options: Mapping[str, object], key: str, drawn: Annotated[Ints, "copy"], most: int
    ) -> Annotated[Ints, "copy"]:
        if key not in options:
            return drawn
        given = np.asarray(options[key], object)
        if given.shape not in ((), drawn.shape):
            raise InputError(f"{key} must be one number, or one for each of {self.copies} copies")
        for value in given.flat:
            require_count(key, value, 0, most)
        return np.broadcast_to(given, drawn.shape).astype(np.int64)


def _allowed(realizations: Iterable[int] | None, count: int) -> Annotated[Ints, "realization"]:
    if realizations is None:
        return np.arange(count)
    if not isinstance(realizations, Iterable):
        raise InputError(
            f"realizations must list their numbers, as range(3) does, not {realizations}"
        )
    numbers = set()
    for number in realizations:
        require_count("a realization", number, 0, count - 1)
        numbers.add(int(number))
    if not numbers:
        raise InputError("realizations is empty")
    return np.array(sorted(numbers))
