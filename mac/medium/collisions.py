"""One slot under collisions: the paper's equations (2) and (3)."""

from typing import Annotated

from ...common.arrays import Bools, Floats, Ints
from ...common.compiled import inlined
from .sensing import SILENT


@inlined
def collide(
    qos: Annotated[Ints, "link channel"],
    levels: Annotated[Floats, "level"],
    tuned: Annotated[Ints, "link"],
    sending: Annotated[Ints, "link"],
    senders: Annotated[Ints, "channel"],
    reward: Annotated[Floats, "link"],
    busy: Annotated[Bools, "link"],
) -> None:
    """Fill in `reward`, and `busy`: whether another link sends on the channel that it is tuned to.

    `sending` is that channel, or SILENT for a link that only listens. `senders` is scratch.
    """
    # Without branches, which random choices would make slow. SILENT indexes the last channel.
    for channel in range(len(senders)):
        senders[channel] = 0
    for channel in sending:
        senders[channel] += channel != SILENT
    for link, channel in enumerate(tuned):
        sends = sending[link] != SILENT
        busy[link] = (channel != SILENT) & (senders[channel] > sends)
        alone = levels[qos[link, channel]]
        reward[link] = alone if sends & (senders[channel] == 1) else 0.0
