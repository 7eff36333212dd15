"""The mean rate that each link achieves alone on each channel, with the replay's transceiver."""

from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np

from ....common.abandoning import stop_if_abandoned
from ....common.arrays import Floats, Ints
from ....datasets import Trace
from ..transceiver.chains import Transceivers, hold_alone
from ..windows import Windows

# By trace, since tuning replays each realization many times.
_FOUND: WeakKeyDictionary[Trace, dict[object, Floats]] = WeakKeyDictionary()


def loses_rate(windows: Windows) -> bool:
    """Whether a link that holds its channel achieves other than the channel carries."""
    return windows.conditions.radio.keys.rate != "ideal"


def mean_rates(windows: Windows) -> Annotated[Floats, "link channel"]:
    """Return the mean rates of a realization. On the ideal radio they are the trace's means."""
    trace, conditions = windows.trace, windows.conditions
    if not loses_rate(windows):
        return np.asarray(trace.mean_qos[windows.realization])
    found = _FOUND.setdefault(trace, {})
    key = windows.realization, windows.frame, conditions.radio, conditions.seed
    if key not in found:
        pairs = np.arange(trace.shape.links * windows.channels)
        radios, totals = held_radios(windows, pairs), np.zeros(len(pairs))
        for start in range(0, windows.slots, windows.length):
            for pair, qos in enumerate(windows.at(start)[1].qos.reshape(len(pairs), -1)):
                stop_if_abandoned()
                totals[pair] += hold_alone(radios, trace.levels[qos], pair, start)
        by_frame_slot = totals.reshape(trace.shape.links, windows.frame, -1)
        found[key] = by_frame_slot.mean(axis=1) / windows.slots
    return found[key]


def held_radios(windows: Windows, pairs: Annotated[Ints, "pair"]) -> Transceivers:
    """Make a transceiver for each of some pairs, numbered as link x channels + channel."""
    conditions, levels = windows.conditions, windows.trace.levels
    seed = conditions.transceiver_seed(windows.realization)
    radios = Transceivers.of(conditions.radio, (len(pairs), 1), levels, seed, frame=windows.frame)
    radios.chains["first_pair"] = pairs
    return radios
