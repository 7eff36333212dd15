"""A check that a user's policy follows the rules of the simulation."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, cast

import numpy as np

from ..common.arrays import Bools, Floats
from ..common.errors import InputError, require_count, warn
from ..common.progress import say
from ..datasets import Trace
from ..datasets.coupling import CrossGains
from ..datasets.from_arrays import store, store_coupled
from ..datasets.layout import DEFAULT_UNIT
from .interfaces.misuse import NoDurationError
from .interfaces.per_link.protocol import LinkProtocol
from .interfaces.policy import Policy, traits_of
from .medium.air import DATA, LISTEN
from .medium.conditions import SENSING_THRESHOLD_DB, Conditions, CouplingName, with_plans_for
from .medium.medium import Medium
from .medium.windows import Windows
from .policies.registry import PolicyLike, make_policy, name_of, require_fit
from .policies.running import play
from .results.record import Record, record_of
from .traffic.plan import TraceFacts

_SHAPES = ((4, 4), (3, 5), (1, 1), (1, 3), (5, 2))
_MINI_SLOT_SHARES: tuple[float | None, ...] = (None, 0.3)  # mini-slot durations, in slots
_SLOT_US = 500  # with a transceiver
_LEVELS = np.arange(17) / 4
_CHOICES = ("link", "start_slot", "duration_slots", "action", "channel", "power_share")
_UNCOMPILED_SLOTS, _MOST_PIECES = 300, 12
_TRAFFIC = {"model": "on-off", "packets_per_slot": 0.2, "packet_size": 2, "deadline_slots": 30}
_CHURN = {"mean_active_slots": 1000, "mean_absent_slots": 200}


def check_policy(
    policy: PolicyLike,
    slots: int = 6000,
    coupling: CouplingName = "collision",
    *,
    progress: bool = True,
    traffic: bool = False,
    transceiver: str | Mapping[str, object] = "ideal",
) -> None:
    r"""Check that a policy follows the simulator's rules for `slots` slots, or raise `InputError`.

    - The policy runs to the end with as many links as channels, with fewer and with more. It also
      runs with one link, with one channel, with imperfect sensing, and with and without a
      mini-slot duration.
    - The same seed gives the same choices, so all its randomness comes from `radio.rng`.
    - Changing samples that no link observed changes no choice.
    - On a shorter trace the policy makes the same choices, so it does not know the horizon.

    The error gives the reason. A policy with `knows_means` is exempt from the last two rules. A
    `LinkProtocol` must also make the same choices compiled and uncompiled, and is distributed by
    construction. For any other policy, passing does not show that each link uses only its own
    observations: a central controller passes too.

    Args:
        policy: A `Policy`, its class, or a name as in `make_policy`.
        slots: The length of each trial. Make it long enough to include every phase of the policy.
        coupling: The coupling of the trials. Use "sinr" for a policy that chooses its power, or
            measures interference.
        progress: Report on standard error that the policy has passed, and which kind it is.
        traffic: Also check the first two rules with packets, and with links that join and leave.
        transceiver: The links' radio, as in `replay`. Unless it is ideal, a slot takes 500 us, and
            a mini-slot always has a duration.

    >>> from slotwave import datasets, mac
    >>> class Cheat(mac.Policy):
    ...     def run(self, radio):
    ...         radio.hold(radio.means.argmax(axis=1))
    >>> try:
    ...     mac.check_policy(Cheat)
    ... except datasets.InputError as error:
    ...     print(*str(error).partition(" (")[0].split(": "), sep="\n")  # its line follows
    Cheat fails with 4 links on 4 channels
    in slot 0, only a policy with knows_means = True may read radio.means
    """
    policy = make_policy(policy)
    require_count("slots", slots, 10, 10**6)
    Conditions(coupling=coupling, transceiver=transceiver).check()
    rng, settled = np.random.default_rng(0), Conditions(transceiver=transceiver).on(coupling)
    facts = TraceFacts(1, slots, _SLOT_US, DEFAULT_UNIT, {})
    settled, shares = settled.with_transceiver(facts), _MINI_SLOT_SHARES
    if settled.radio.is_on:
        shares = (settled.radio.mini_slot_share or shares[-1],)
    about: _Provenance = {"slot_duration_s": _SLOT_US / 1e6} if settled.radio.is_on else {}
    require_fit(policy, settled, links=1, channels=1)
    trial = _sinr_trial if coupling == "sinr" else _collision_trial
    with tempfile.TemporaryDirectory() as directory:
        for share, (links, channels) in itertools.product(shares, _SHAPES):
            if coupling == "sinr" and traits_of(policy).needs_a_channel_each and links > channels:
                continue
            failure = f"{name_of(policy)} fails with {links} links on {channels} channels"
            failure += f" and a mini-slot of {share:.3g} slots" if share else ""
            traces = trial(rng, (links, channels, slots), Path(directory) / "trace.h5", about)
            try:
                conditions = settled._replace(mini_slot_share=share)
                _check_in_pieces(policy, traces, slots, conditions, failure)
                if traffic:
                    keys = _TRAFFIC | ({} if traits_of(policy).precomputes else _CHURN)
                    conditions = conditions._replace(traffic=keys)
                    _check_in_pieces(policy, traces, slots, conditions, f"{failure}, with traffic")
            except InputError as error:
                if share or not isinstance(error.__context__, NoDurationError):
                    raise
    say(verdict(policy, name_of(policy), slots), progress)


def verdict(policy: Policy, name: str, slots: int) -> str:
    """Return the message for the author of a policy that has passed the check."""
    passed = f"{name} kept the rules for {slots:,} slots\n"
    if isinstance(policy, LinkProtocol) and type(policy).run is LinkProtocol.run:
        if not policy.compiled:
            return passed + "A LinkProtocol is distributed by construction only if it is compiled."
        return passed + (
            "It is a LinkProtocol, and so distributed by construction: a link can read no other "
            "link's state."
        )
    if policy.knows_means:
        return passed + "It is an oracle, which may see the trace."
    return passed + (
        "It sees all links at once, so it may not be distributed. A LinkProtocol is so by "
        "construction."
    )


# Makes a trace of so many slots. Given a run's record, it changes the samples that no link saw.
_Trial = Callable[[int, Record | None], Trace]
_Provenance = Mapping[str, float]


def _check_in_pieces(
    policy: Policy, trial: _Trial, slots: int, conditions: Conditions, failure: str
) -> None:
    """Check a run one range of slots at a time, since a record has a limit on its rows."""
    start = 0
    for _ in range(_MOST_PIECES):
        first = _check_on(policy, trial, slots, conditions._replace(record=(start, slots)), failure)
        if not first.is_cut_short:
            return
        start = int(first.stop_slot)
    warn(f"{name_of(policy)} takes so many actions that only {start:,} slots were compared")


def _check_on(
    policy: Policy, trial: _Trial, slots: int, conditions: Conditions, failure: str
) -> Record:
    """Compare the choices within the record that `conditions` ask for, and return that record."""

    def run(trace: Trace, policy: Policy = policy, error_rate: float = 0) -> Record:
        erring = with_plans_for(trace, conditions._replace(miss=error_rate, false_alarm=error_rate))
        windows = Windows(trace, 0, erring, warns=False)  # our traces are no result
        medium = Medium(windows, erring, policy.uses_csi)
        play(policy, medium, failure)
        return cast(Record, record_of(medium))

    def require_same(other: Record, otherwise: str) -> None:
        stop = min(first.stop_slot, other.stop_slot)
        ours, theirs = _choices(first, stop), _choices(other, stop)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=0):
            raise InputError(f"{failure}: {otherwise}")

    trace = trial(slots, None)
    first = run(trace)
    run(trace, error_rate=0.1)
    source = "link.rng" if isinstance(policy, LinkProtocol) else "radio.rng"
    require_same(
        run(trace),
        f"two runs with one seed differ; draw only from {source}, and keep nothing between runs",
    )
    if policy.knows_means or conditions.traffic:
        return first
    require_same(run(trial(slots, first)), "its choices depend on samples that no link observed")
    require_same(run(trial(2 * slots // 3, None)), "its choices depend on the length of the trace")
    if isinstance(policy, LinkProtocol) and policy.compiled:
        require_same(
            run(trial(min(slots, _UNCOMPILED_SLOTS), None), make_policy(policy, compiled=False)),
            "it chooses differently when it is not compiled. Compiled whole numbers have 64 bits, "
            "and floats can round differently: docs/own-policy.md lists the differences",
        )
    return first


def _choices(record: Record, stop: float) -> Annotated[Floats, "row choice"]:
    """Return the recorded actions that ended before `stop`, with a margin for rounding."""
    columns = record.columns
    ended = columns["start_slot"] + columns["duration_slots"] < stop - 1e-6
    return np.column_stack([columns[name][ended] for name in _CHOICES])


def _collision_trial(
    rng: np.random.Generator, shape: tuple[int, int, int], path: Path, about: _Provenance
) -> _Trial:
    qos = rng.binomial(len(_LEVELS) - 1, rng.random((*shape[:2], 1)), shape)

    def trial(slots: int, earlier: Record | None) -> Trace:
        samples = qos[..., :slots]
        if earlier:
            sent_alone = (earlier.columns["action"] >= DATA) & (earlier.columns["busy"] == 0)
            samples = np.where(_met(earlier, sent_alone, shape), qos, (qos + 7) % len(_LEVELS))
        return store(samples[None], _LEVELS, path, delta_min=0.5, force=True, provenance=about)

    return trial


def _sinr_trial(
    rng: np.random.Generator, shape: tuple[int, int, int], path: Path, about: _Provenance
) -> _Trial:
    """Make a trial in which about half of the links sense each other. Paths fade independently."""
    links, channels, slots = shape
    each = np.arange(links)
    gains = CrossGains(
        transmitter=each,
        snr_db=rng.uniform(5, 20, links),
        inr_db=rng.uniform(-10, 15, (links, links)),
        series=links * each + (each[:, None] - each) % links,
        heard_db=rng.uniform(0, 2 * SENSING_THRESHOLD_DB, (links, links)),
    )
    fading = rng.exponential(size=(links, links, channels, 1, slots))

    def trial(slots: int, earlier: Record | None) -> Trace:
        powers = fading[..., :slots]
        if earlier:
            is_measured = _met(earlier, earlier.columns["action"] >= LISTEN, shape)
            powers = np.where(is_measured[:, None, :, None], fading, 1 / fading)
        return store_coupled(gains, powers, _LEVELS, path, about)

    return trial


def _met(
    record: Record, which: Annotated[Bools, "row"], shape: tuple[int, int, int]
) -> Annotated[Bools, "link channel slot"]:
    """Mark the samples that the selected actions overlap, and all samples before the record."""
    link, pair, start, duration = (
        record.columns[name][which] for name in ("link", "channel", "start_slot", "duration_slots")
    )
    frames = shape[2] // record.frame_slots
    begun = np.zeros(
        (shape[0], record.channels, frames + 2), int
    )  # actions begun minus actions ended
    np.add.at(begun, (link, pair, np.floor(start).astype(int)), 1)
    stop = np.maximum(np.ceil(start + duration), np.floor(start) + 1)  # a sounding may take no time
    np.add.at(begun, (link, pair, stop.astype(int)), -1)
    by_pair = begun.cumsum(axis=2)[..., :frames].reshape(shape[0], -1, shape[1], frames) > 0
    met = np.zeros(shape, bool)
    met[..., : frames * record.frame_slots] = by_pair.transpose(0, 2, 3, 1).reshape(*shape[:2], -1)
    met[..., : int(record.start_slot) * record.frame_slots] = True
    return met
