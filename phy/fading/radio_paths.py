"""`Paths`, the unit in which fading is drawn: from one source to a group of receivers."""

import dataclasses
from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..backend.random_streams import Purpose, sionna_seed, stream
from ..backend.types import ChannelModel
from ..network.link_budget import LinkBudget
from ..network.trajectories import Trajectories
from ..scenario.scenario import Scenario
from .listed import Listed
from .scenes.segments import Traced

# Sionna draws this many links in one call. Changing it would change every trace.
GROUP_LINKS = 16
# Above every interferer's source number. It enters the seeds, so changing it would change traces.
_FIRST_POOL_SOURCE = 1000


@dataclasses.dataclass(frozen=True)
class Paths:
    """The radio paths from one source to the receivers of `links`, one path for each link.

    Source 0 is each link's own transmitter, and source j + 1 is external interferer j. The sources
    of the `pool` supply the fading of cross paths, which come from other links' transmitters.
    """

    scenario: Scenario
    budget: LinkBudget  # of this realization
    realization: int
    links: range
    source: int = 0
    channel_model: ChannelModel | None = None  # the user's, in place of the scenario's profile
    trajectories: Trajectories | None = None  # if the paths are drawn, and their ends move
    given: Listed | Traced | None = None  # in place of the profile

    def interferers(self) -> list["Paths"]:
        count = self.scenario.interferers.count
        return [dataclasses.replace(self, source=1 + j) for j in range(count)]

    def pool(self, count: int) -> list["Paths"]:
        return [dataclasses.replace(self, source=_FIRST_POOL_SOURCE + j) for j in range(count)]

    @property
    def row(self) -> int:
        """The index of this source in `trajectories` and in `given`."""
        if self.source < _FIRST_POOL_SOURCE:
            return self.source
        return 1 + self.scenario.interferers.count + self.source - _FIRST_POOL_SOURCE

    def drift(self, link: int, times_s: Annotated[Floats, "time"]) -> Annotated[Floats, "time"]:
        """Return the mean amplitude of a drawn path, relative to its value at the start."""
        assert self.trajectories is not None
        return self.trajectories.amplitude(self.row, link, times_s)

    def moved_m(
        self, link: int, times_s: Annotated[Floats, "time"]
    ) -> Annotated[Floats, "coordinate time"]:
        assert self.trajectories is not None
        return self.trajectories.moved_m(self.row, link, times_s)

    @property
    def channels(self) -> range:
        """The channels that the source transmits on."""
        if self.source == 0 or self.source >= _FIRST_POOL_SOURCE:
            return range(self.scenario.network.channels)
        channel = int(self.budget.interferer_channel[self.source - 1])
        return range(channel, channel + 1)

    @property
    def frequencies_hz(self) -> Annotated[Floats, "channel subcarrier"]:
        """The subcarrier frequencies of the channels that the source transmits on."""
        return self.scenario.frequencies_hz[self.channels.start : self.channels.stop]

    @property
    def antennas(self) -> tuple[int, int]:
        """The (rx, tx) antenna counts that are drawn. A link with fewer uses the first antennas."""
        rx, tx = self.scenario.antennas.most
        return rx, tx if self.source == 0 else 1

    @property
    def is_flat(self) -> bool:
        """Whether the fading is flat within a channel and independent between channels."""
        return self.channel_model is None and self.scenario.fading.is_flat

    @property
    def direct_ray_moves(self) -> bool:
        """Whether the direct ray is in the time-varying part of the fading.

        Under a static fraction it is only in the frozen part, because two direct rays would beat
        against each other.
        """
        return not self.scenario.fading.static_fraction

    def antennas_of(self, link: int) -> tuple[int, int]:
        rx, tx = self.scenario.antennas.of(link)
        return rx, tx if self.source == 0 else 1

    def amplitude(self, link: int) -> Annotated[Floats, "subcarrier"]:
        """Return the square root of the mean SNR, or of an interferer's INR, on each subcarrier."""
        amplitude = np.zeros(self.scenario.radio.subcarriers)
        if self.source == 0:
            amplitude[:] = 10 ** (self.budget.snr_db[link] / 20)
        else:
            first, stop = self.budget.interferer_subcarriers[self.source - 1]
            amplitude[first:stop] = 10 ** (self.budget.inr_db[self.source - 1, link] / 20)
        return amplitude

    def ends(
        self, links: Annotated[Ints, "path"]
    ) -> tuple[
        Annotated[Floats, "path xy"], Annotated[Floats, "path xy"], Annotated[Bools, "path"]
    ]:
        """Return the start, the end and the line-of-sight state of the path to each of `links`."""
        budget, j = self.budget, self.source - 1
        if self.source == 0:
            return budget.tx_position_m[links], budget.rx_position_m[links], budget.los[links]
        # Place the interferer on its true bearing, at the distance that the link budget used.
        offset_m = budget.interferer_position_m[j] - budget.rx_position_m
        bearing = np.arctan2(offset_m[:, 1], offset_m[:, 0])
        unit = np.stack([np.cos(bearing), np.sin(bearing)], axis=1)
        start_m = budget.rx_position_m + budget.interferer_distance_m[j][:, None] * unit
        return start_m[links], budget.rx_position_m[links], budget.interferer_los[j, links]

    def direct_ray_phases_rad(self, link: int) -> Annotated[Floats, "rx"]:
        """Return the phase of a delay line's direct ray on each receive antenna.

        The phases are relative to those of the link's own direct ray. The antennas form a linear
        array with half-wavelength spacing, and each source has a random bearing.
        """
        own, this = (
            stream(self.scenario.seed, self.realization, Purpose.DIRECTION, source, link).random()
            for source in (0, self.source)
        )
        step_rad = np.pi * (np.sin(2 * np.pi * this) - np.sin(2 * np.pi * own))
        return np.asarray(step_rad * np.arange(self.antennas[0]))

    def stream(self, purpose: Purpose, *index: int) -> np.random.Generator:
        return stream(self.scenario.seed, self.realization, purpose, self.source, *index)

    def sionna_seed(self, purpose: Purpose, *index: int) -> int:
        return sionna_seed(self.scenario.seed, self.realization, purpose, self.source, *index)
