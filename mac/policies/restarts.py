"""Periodic restarts: the simplest way for a learner of steady means to follow a change."""

from typing import Annotated

from pydantic import Field

from ..interfaces.policy import Policy
from ..interfaces.search import Search


class Learner(Policy):
    """A policy that assumes steady means. The replay may run it anew at regular times."""

    restart_slots: Annotated[int | None, Search(100, 50_000, also=(None,))] = Field(
        None,
        ge=1,
        le=10**15,
        description="all links forget what they have learnt, and start again after so many slots, "
        "or TDMA frames; never if unset",
    )
