"""The options of `carousel`, and the choice of what a link does in each slot."""

from typing import Annotated, ClassVar

from pydantic import Field

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkProtocol, LinkState
from ...interfaces.policy import Traits
from ...interfaces.search import Search
from ..ranks import NO_CHANNEL, search, send_or_wait, start_ranks, sweep
from . import contention, forecasts, superframe, swaps

_SEND, _VOTE, _SWEEP, _CONTEND, _SWAP, _SEARCH, _CHECK = range(7)
_FIRST_SWEEPS = 4  # after which a new link makes a first choice


class Carousel(LinkProtocol):
    """Sound all channels, forecast their rates, and contend; ties are settled in turns."""

    uses_csi: ClassVar[bool] = True
    dummy_packets: ClassVar[bool] = True
    needs: ClassVar[str] = (
        "the number of channels K; a common slot number; sounding; sensing of every other link, on "
        "one channel at a time; acknowledgement of its frames"
    )
    _traits: ClassVar[Traits] = Traits(needs_a_channel_each=True)

    period_scale: Annotated[float, Search(1, 5)] = Field(
        2.3,
        gt=0,
        le=100,
        description="a link wants a sweep every period_scale x (overhead x coherence time^2)^(1/3) "
        "slots",
    )
    keep_margin: Annotated[float, Search(0, 1.5)] = Field(
        0.6,
        ge=-12,
        le=12,
        description="after a sweep, a link keeps its channel if that is its best, and above its "
        "mean by this margin, in twelfths of the QoS range",
    )
    take_margin: Annotated[float, Search(0.5, 4)] = Field(
        1.35,
        gt=0,
        le=12,
        description="the advantage that a link first asks of an idle channel, in the same unit",
    )
    window: Annotated[float, Search(2, 100)] = Field(
        6, ge=1, le=10**4, description="mini-slots in which that margin falls to 0"
    )
    risk: Annotated[float, Search(0, 3)] = Field(
        1.5,
        ge=0,
        le=100,
        description="if rates are chosen beforehand, a channel whose fading is too fast to follow "
        "counts as its mean minus so many standard deviations",
    )

    def start(self, link: Link, state: LinkState) -> None:
        state.stage, state.planned_slot, state.awaits_readings = _SEND, -1, False
        start_ranks(link, state)
        superframe.start_superframes(link, state, self.period_scale)
        forecasts.start_forecasts(link, state, 0.0 if link.has_ideal_rate else self.risk)
        contention.start_contention(link, state, self.keep_margin, self.take_margin, self.window)
        swaps.start_swaps(state)

    def act(self, link: Link, state: LinkState) -> None:
        while state.stage == _SEND or not _has_acted(link, state):
            if state.stage == _SWEEP and not link.feedback_slots:
                state.stage = _stage_after_readings(link, state)
            elif link.time_slots == link.slot != state.planned_slot:
                state.planned_slot, state.stage = link.slot, _stage_of_slot(link, state)
            else:
                state.stage = _SEND
                send_or_wait(link, state)
                return
            state.step = 0
        state.step += 1


def _has_acted(link: Link, state: LinkState) -> bool:
    """Let the present stage choose its next action. Returns False once that stage is over."""
    if state.stage == _VOTE:
        return superframe.vote(link, state)
    if state.stage == _SWEEP:
        return sweep(link, state)
    if state.stage == _CONTEND:
        return contention.contend(link, state)
    if state.stage == _SWAP:
        return swaps.swap(link, state)
    return search(link, state) if state.stage == _SEARCH else contention.check(link, state)


def _stage_of_slot(link: Link, state: LinkState) -> int:
    """Find what the superframe holds for the slot that now begins."""
    has_tied = contention.has_tied(link, state)
    superframe.catch_up(link, state)
    if link.slot == state.vote_at:
        forecasts.estimate_coherence(link, state, state.mode == superframe.LEARN)
        return _VOTE
    if state.channel == NO_CHANNEL:
        return _CONTEND if has_tied else _SEARCH
    if link.slot == state.sweep_at:
        state.swept_at, state.awaits_readings = link.slot, True
        return _SWEEP
    if state.awaits_readings and link.slot >= state.swept_at + state.feedback_lag:
        return _stage_after_readings(link, state)
    if link.slot == state.check_at:
        return _CHECK
    return _SWAP if link.slot == state.swap_at else _SEND


def _stage_after_readings(link: Link, state: LinkState) -> int:
    """Take in a sweep, and decide whether to contend for a better channel."""
    is_learning, state.awaits_readings = state.mode == superframe.LEARN, False
    forecasts.add_sweep(link, state, is_learning)
    is_last = is_learning and state.swept_at == state.last_sweep_at
    if is_learning and not is_last and state.sweeps != _FIRST_SWEEPS:
        return _SEND
    return _CONTEND if contention.release(state, is_last) else _SEND
