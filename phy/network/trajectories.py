"""How some paths change as their ends move: what the fading needs to know of motion."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, as_slice, ceil_div
from ..scenario import movers
from ..scenario.scenario import Scenario

COORDINATES = 5  # the receiver's x and y, the source's, and the distance between them
DIRECT_RAY = (0.0, 0.0, 0.0, 0.0, -1.0)  # its directions: its phase follows that distance


class Snapshots(NamedTuple):
    """Those that some arrays hold. A leg leads from one to the next."""

    numbers: range
    segment_s: float

    @classmethod
    def of(cls, scenario: Scenario, slots: range | None = None) -> "Snapshots":
        """All, or those that a block of slots and its earlier reports need."""
        count, length = movers.snapshots(scenario), movers.segment_slots(scenario)
        numbers = range(count)
        if slots is not None:
            first = (slots.start - scenario.rate.csi_delay_slots) // length - 1
            numbers = numbers[max(first, 0) : ceil_div(slots.stop, length) + 1]
        return cls(numbers, length * scenario.radio.slot_duration_s)

    def locate(
        self, times_s: Annotated[Floats, "time"]
    ) -> tuple[Annotated[Ints, "time"], Annotated[Floats, "time"]]:
        """The nearest leg, by its place here, and the share of it that has been gone."""
        segments = times_s / self.segment_s
        segment = np.clip(np.floor(segments), self.numbers[0], self.numbers[-2])
        return segment.astype(np.int64) - self.numbers[0], segments - segment


class Trajectories(NamedTuple):
    """The sources are the links' own transmitters, each interferer, and then any cross path's."""

    snapshots: Snapshots
    links: range
    ends_m: Annotated[
        Floats, "snapshot source link 4"
    ]  # x and y of the receiver, and of the source
    start_m: Annotated[Floats, "source link 4"]
    rise_m: Annotated[Floats, "link"]  # from the receiver up to any source
    change_db: Annotated[Floats, "snapshot source link"]  # of the mean power, since the start

    def part(self, snapshots: Snapshots, links: range) -> "Trajectories":
        """Of a whole realization's."""
        times, rows = as_slice(snapshots.numbers), as_slice(links)
        ends_m, change_db = self.ends_m[times, :, rows], self.change_db[times, :, rows]
        return Trajectories(
            snapshots, links, ends_m, self.start_m[:, rows], self.rise_m[rows], change_db
        )

    def amplitude(
        self, source: int, link: int, times_s: Annotated[Floats, "time"]
    ) -> Annotated[Floats, "time"]:
        """Over that at the start. It is linear in dB along a leg."""
        segment, share = self.snapshots.locate(times_s)
        change_db = self.change_db[:, source, link - self.links.start]
        now_db = change_db[segment] + np.clip(share, 0, 1) * np.diff(change_db)[segment]
        return np.asarray(np.exp(now_db * (np.log(10) / 20)))

    def moved_m(
        self, source: int, link: int, times_s: Annotated[Floats, "time"]
    ) -> Annotated[Floats, "coordinate time"]:
        """How far each of the `COORDINATES` is from where it started."""
        (segment, share), row = self.snapshots.locate(times_s), link - self.links.start
        ends_m = self.ends_m[:, source, row].T
        now_m = ends_m.take(segment, axis=1) + share * np.diff(ends_m).take(segment, axis=1)

        def with_distance(m: Floats) -> Floats:
            squares = (m[0] - m[2]) ** 2 + (m[1] - m[3]) ** 2 + self.rise_m[row] ** 2
            return np.vstack([m, np.sqrt(squares)])

        return with_distance(now_m) - with_distance(self.start_m[source, row, :, None])
