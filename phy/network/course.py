"""How some paths change as their ends move: what the fading needs to know of motion."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, as_slice, ceil_div
from ..scenario import movers
from ..scenario.scenario import Scenario

COORDINATES = 5  # the receiver's x and y, the source's, and the distance between them
DIRECT_RAY = (0.0, 0.0, 0.0, 0.0, -1.0)  # its directions: its phase follows that distance


class Fixes(NamedTuple):
    """Those that some arrays hold. A leg leads from one to the next."""

    numbers: range
    leg_s: float

    @classmethod
    def of(cls, scenario: Scenario, slots: range | None = None) -> "Fixes":
        """All, or those that a block of slots and its earlier reports need."""
        count, length = movers.fixes(scenario), movers.leg_slots(scenario)
        numbers = range(count)
        if slots is not None:
            first = (slots.start - scenario.rate.csi_delay_slots) // length - 1
            numbers = numbers[max(first, 0) : ceil_div(slots.stop, length) + 1]
        return cls(numbers, length * scenario.radio.slot_duration_s)

    def locate(
        self, times_s: Annotated[Floats, "time"]
    ) -> tuple[Annotated[Ints, "time"], Annotated[Floats, "time"]]:
        """The nearest leg, by its place here, and the share of it that has been gone."""
        legs = times_s / self.leg_s
        leg = np.clip(np.floor(legs), self.numbers[0], self.numbers[-2])
        return leg.astype(np.int64) - self.numbers[0], legs - leg


class Course(NamedTuple):
    """The sources are the links' own transmitters, each interferer, and then any cross path's."""

    fixes: Fixes
    links: range
    ends_m: Annotated[Floats, "fix source link 4"]  # x and y of the receiver, and of the source
    start_m: Annotated[Floats, "source link 4"]
    rise_m: Annotated[Floats, "link"]  # from the receiver up to any source
    change_db: Annotated[Floats, "fix source link"]  # of the mean power, since the start

    def part(self, fixes: Fixes, links: range) -> "Course":
        """Of a whole realization's."""
        times, rows = as_slice(fixes.numbers), as_slice(links)
        ends_m, change_db = self.ends_m[times, :, rows], self.change_db[times, :, rows]
        return Course(fixes, links, ends_m, self.start_m[:, rows], self.rise_m[rows], change_db)

    def amplitude(
        self, source: int, link: int, times_s: Annotated[Floats, "time"]
    ) -> Annotated[Floats, "time"]:
        """Over that at the start. It is linear in dB along a leg."""
        leg, share = self.fixes.locate(times_s)
        change_db = self.change_db[:, source, link - self.links.start]
        now_db = change_db[leg] + np.clip(share, 0, 1) * np.diff(change_db)[leg]
        return np.asarray(np.exp(now_db * (np.log(10) / 20)))

    def moved_m(
        self, source: int, link: int, times_s: Annotated[Floats, "time"]
    ) -> Annotated[Floats, "coordinate time"]:
        """How far each of the `COORDINATES` is from where it started."""
        (leg, share), row = self.fixes.locate(times_s), link - self.links.start
        ends_m = self.ends_m[:, source, row].T
        now_m = ends_m.take(leg, axis=1) + share * np.diff(ends_m).take(leg, axis=1)

        def with_distance(m: Floats) -> Floats:
            squares = (m[0] - m[2]) ** 2 + (m[1] - m[3]) ** 2 + self.rise_m[row] ** 2
            return np.vstack([m, np.sqrt(squares)])

        return with_distance(now_m) - with_distance(self.start_m[source, row, :, None])
