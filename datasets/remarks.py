"""What a reader of a trace must be told, in the same words wherever it is said."""

from .assignment import empty_frame_share, frame_slots
from .drift import TIME_WINDOW_SLOTS

_LEAST_GAIN = 0.001


def on_tdma(links: int, channels: int) -> str:
    frame = frame_slots(links, channels)
    if frame == 1:
        return ""
    text = f"{links} links share {channels} channels in TDMA frames of {frame} slots"
    if empty := empty_frame_share(links, channels):
        text += (
            f"; a link sends once a frame, so {frame * channels - links} of its "
            f"{frame * channels} places ({empty:.0%}) stay empty, under the optimum too"
        )
    return text


def on_drift(
    sampled_gain: float, time_window_gain: float | None, time_window_slots: int | None
) -> str:
    """What each stretch gains, or else what a sample of slow fading shows."""
    if time_window_gain and time_window_gain >= _LEAST_GAIN:
        better = f"the best one of each stretch of {time_window_slots:,} slots earns {time_window_gain:.1%}"
    elif sampled_gain:
        better = f"one chosen anew every {TIME_WINDOW_SLOTS} slots or less earns about {sampled_gain:.0%}"
    else:
        return ""
    return (
        "the channels drift with time, but the yardstick is the best fixed allocation: "
        f"{better} more, so 100 % of the yardstick is not the most to be had"
    )


def on_motion(distance_m: float, duration_s: float) -> str:
    return (
        f"receivers go {distance_m:,.0f} m in {duration_s:.3g} s on average; each keeps its "
        "transmitter, with no handover"
    )


def on_dead_links(dead: int, links: int) -> str:
    """`links` counts every link of every realization."""
    if dead == links:
        return "every cell is at the lowest level, so there is nothing to earn or to learn"
    if dead:
        return (
            f"{dead:,} of {links:,} links, over all realizations, stay at the lowest level on "
            "every channel throughout"
        )
    return ""


def on_outdated_rays(are_outdated: bool) -> str:
    if not are_outdated:
        return ""
    return (
        "the trace's rays were solved by a release that counted some paths several times and let "
        "others into closed buildings, so its rates may be wrong: generate it again"
    )


def on_standing_still(still: bool) -> str:
    return "the cells never change with time, as at speed 0: one slot tells all" if still else ""
