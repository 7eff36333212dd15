"""A link's frequency response as tiles, under i.i.d. or Doppler fading."""

import functools
import math

import numpy as np

from ....common.arrays import Floats, power_of_two
from ...fading import impulse_response
from ...fading.radio_paths import Paths
from ...fading.rays import Rays
from ...fading.scenes.segments import Traced
from ...link.isi_ici import IsiIci, isi_ici_model
from ...scenario.scenario import Scenario
from ...scenario.settings import samples_per_slot
from . import moving
from .doppler import doppler_interpolator, doppler_source
from .iid import iid_piece_slots, iid_source
from .tiles import ResponseSource, View

_LEFT_ENTRIES = 2**21  # of a piece's left factor, which then stays in the last-level cache
_GROUP_GAINS = 2**14  # subcarriers times antenna pairs that are worked on at once


def _is_iid(scenario: Scenario) -> bool:
    return scenario.fading.time == "iid" and scenario.fading.profile != "none"


def group_channels(scenario: Scenario) -> int:
    """Return how many channels are computed at once."""
    per_channel = scenario.radio.subcarriers * math.prod(scenario.antennas.most)
    return min(max(1, _GROUP_GAINS // per_channel), scenario.network.channels)


def piece_slots(scenario: Scenario) -> int:
    """Return how many slots are computed at once."""
    if _is_iid(scenario):
        return iid_piece_slots(scenario)
    fit, channels = doppler_interpolator(scenario), group_channels(scenario)
    rows = 2 * channels * scenario.radio.subcarriers * math.prod(scenario.antennas.most)
    samples = min(_LEFT_ENTRIES / rows / len(fit.knots) * fit.tile, 2**20 / channels)
    return power_of_two(samples / samples_per_slot(scenario), fit.tile, 2**17)


class Channels:
    """The fading of some paths. It is drawn from Sionna once, when it is first needed."""

    def __init__(self, paths: Paths) -> None:
        self.paths = paths

    def isi_ici_model(self, link: int) -> IsiIci:
        return isi_ici_model(self.paths.scenario, self.rays(link))

    def plain_view(self, channels: range, amplitude: Floats | float) -> View:
        """Return a view of some channels without ISI and ICI."""
        amplitudes = amplitude * np.ones((1, self.paths.scenario.radio.subcarriers))
        return View(self.paths, channels, amplitudes, None)

    def rays(self, link: int) -> Rays:
        return self._rays.of(link - self.paths.links.start, *self.paths.antennas_of(link))

    @functools.cached_property
    def _rays(self) -> Rays:
        return impulse_response.rays(self.paths)

    @functools.cached_property
    def frozen(self) -> impulse_response.Frozen | None:
        is_frozen = self.paths.scenario.fading.static_fraction
        return impulse_response.frozen(self.paths) if is_frozen else None


def source(fadings: list[Channels], views: list[View], link: int, slots: range) -> ResponseSource:
    """Return the source of one link's responses over the pieces of `slots`, one view per fading."""
    paths = views[0].paths
    if _is_iid(paths.scenario):
        drawn = iid_source(views, [fading.frozen for fading in fadings], link, slots)
        return moving.drifting(drawn, views, link) if paths.trajectories else drawn
    if isinstance(paths.given, Traced):
        responders = [moving.along_segments(view, paths.given, link) for view in views]
    elif paths.given and paths.given.is_sampled:
        responders = [moving.from_samples(view, paths.given, link) for view in views]
    elif paths.trajectories:
        each = zip(views, fadings, strict=True)
        responders = [
            moving.along_trajectories(view, fading.rays(link), link) for view, fading in each
        ]
    else:
        return doppler_source(views, [fading.rays(link) for fading in fadings])
    return moving.moving_source(views, responders, link)
