"""The trajectories of the ends of paths, and their mean powers: the motion that fading needs."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, as_slice, ceil_div
from ..scenario import movers
from ..scenario.scenario import Scenario

COORDINATES = 5  # the receiver's x and y, the source's, and the distance between them
DIRECT_RAY = (0.0, 0.0, 0.0, 0.0, -1.0)  # weights of the coordinates: only the distance counts


class Snapshots(NamedTuple):
    """A range of consecutive snapshots. A segment is the time from one snapshot to the next."""

    numbers: range
    segment_s: float

    @classmethod
    def of(cls, scenario: Scenario, slots: range | None = None) -> "Snapshots":
        """Select all snapshots, or those needed for a block of slots and its delayed CSI."""
        count, length = movers.snapshots(scenario), movers.segment_slots(scenario)
        numbers = range(count)
        if slots is not None:
            first = (slots.start - scenario.rate.csi_delay_slots) // length - 1
            numbers = numbers[max(first, 0) : ceil_div(slots.stop, length) + 1]
        return cls(numbers, length * scenario.radio.slot_duration_s)

    def locate(
        self, times_s: Annotated[Floats, "time"]
    ) -> tuple[Annotated[Ints, "time"], Annotated[Floats, "time"]]:
        """Return each time's nearest segment, as an index here, and the fraction of it elapsed."""
        segments = times_s / self.segment_s
        segment = np.clip(np.floor(segments), self.numbers[0], self.numbers[-2])
        return segment.astype(np.int64) - self.numbers[0], segments - segment


class Trajectories(NamedTuple):
    """The end positions and the mean power of a set of paths at each snapshot.

    The sources are the links' own transmitters, then each interferer, then the transmitters of any
    cross paths.
    """

    snapshots: Snapshots
    links: range
    ends_m: Annotated[Floats, "snapshot source link 4"]  # the receiver's x and y, then the source's
    start_m: Annotated[Floats, "source link 4"]
    rise_m: Annotated[Floats, "link"]  # the height of any source above the receiver
    change_db: Annotated[Floats, "snapshot source link"]  # of the mean power, since the start

    def part(self, snapshots: Snapshots, links: range) -> "Trajectories":
        """Select some snapshots and links from the trajectories of a whole realization."""
        times, rows = as_slice(snapshots.numbers), as_slice(links)
        ends_m, change_db = self.ends_m[times, :, rows], self.change_db[times, :, rows]
        return Trajectories(
            snapshots, links, ends_m, self.start_m[:, rows], self.rise_m[rows], change_db
        )

    def amplitude(
        self, source: int, link: int, times_s: Annotated[Floats, "time"]
    ) -> Annotated[Floats, "time"]:
        """Return a path's mean amplitude relative to its value at the start.

        The amplitude is interpolated linearly in dB within a segment.
        """
        segment, share = self.snapshots.locate(times_s)
        change_db = self.change_db[:, source, link - self.links.start]
        now_db = change_db[segment] + np.clip(share, 0, 1) * np.diff(change_db)[segment]
        return np.asarray(np.exp(now_db * (np.log(10) / 20)))

    def moved_m(
        self, source: int, link: int, times_s: Annotated[Floats, "time"]
    ) -> Annotated[Floats, "coordinate time"]:
        """Return the change since the start in each of a path's `COORDINATES`."""
        (segment, share), row = self.snapshots.locate(times_s), link - self.links.start
        ends_m = self.ends_m[:, source, row].T
        now_m = ends_m.take(segment, axis=1) + share * np.diff(ends_m).take(segment, axis=1)

        def with_distance(m: Floats) -> Floats:
            squares = (m[0] - m[2]) ** 2 + (m[1] - m[3]) ** 2 + self.rise_m[row] ** 2
            return np.vstack([m, np.sqrt(squares)])

        return with_distance(now_m) - with_distance(self.start_m[source, row, :, None])
