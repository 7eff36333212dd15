"""The options of `carousel`, and the choice of what a link does in each slot."""

from typing import Annotated

from pydantic import Field

from ...interfaces.per_link.link import Link
from ...interfaces.per_link.protocol import LinkState
from ...interfaces.search import Search
from ..ranks import CONTEND, NO_CHANNEL, SEARCH, SEND, SWEEP, SweepingProtocol, start_ranks
from . import contention, forecasts, superframe, swaps

_VOTE, _SWAP, _CHECK = range(CONTEND + 1, CONTEND + 4)
_FIRST_SWEEPS = 4  # after which a new link makes a first choice
# A choice for a whole superframe is worth a finer contention.
_DRIFT_MARGIN, _DRIFT_WINDOW = 4.0, 27.0


class Carousel(SweepingProtocol):
    """Sound all channels, forecast their rates, and contend; ties are settled in turns."""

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
        state.awaits_readings = False
        start_ranks(link, state)
        superframe.start_superframes(link, state, self.period_scale)
        forecasts.start_forecasts(link, state, 0.0 if link.has_ideal_rate else self.risk)
        contention.start_contention(link, state)
        swaps.start_swaps(state)

    def _own_step(self, link: Link, state: LinkState) -> bool:
        if state.stage == _VOTE:
            return superframe.vote(link, state)
        if state.stage == CONTEND:
            return contention.contend(link, state)
        if state.stage == _SWAP:
            return swaps.swap(link, state)
        return contention.check(link, state)

    def _stage_of_slot(self, link: Link, state: LinkState) -> int:
        has_tied = contention.has_tied(link, state)
        superframe.catch_up(link, state)
        if link.slot == state.vote_at:
            forecasts.estimate_coherence(link, state, state.mode == superframe.LEARN)
            return _VOTE
        if state.channel == NO_CHANNEL:
            return CONTEND if has_tied else SEARCH
        if link.slot == state.sweep_at:
            state.swept_at, state.awaits_readings = link.slot, True
            return SWEEP
        if state.awaits_readings and link.slot >= state.swept_at + state.feedback_lag:
            return self._stage_after_readings(link, state)
        if link.slot == state.check_at:
            return _CHECK
        return _SWAP if link.slot == state.swap_at else SEND

    def _stage_after_readings(self, link: Link, state: LinkState) -> int:
        state.awaits_readings = False
        forecasts.add_sweep(link, state)
        is_learning = state.mode == superframe.LEARN
        if is_learning and state.swept_at == state.last_sweep_at:
            contention.release_slowly(link, state)
        elif state.mode >= superframe.FOLLOW or (is_learning and state.sweeps == _FIRST_SWEEPS):
            contention.release(state, self.keep_margin, self.take_margin, self.window)
        elif forecasts.is_drifting(state):
            contention.release(state, self.keep_margin, _DRIFT_MARGIN, _DRIFT_WINDOW)
        return CONTEND if state.channel == NO_CHANNEL else SEND
