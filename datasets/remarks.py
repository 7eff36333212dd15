"""Remarks on a trace, worded alike wherever `info`, `import` or `replay` makes them."""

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
            f"; a link sends once in each frame, so {frame * channels - links} of the frame's "
            f"{frame * channels} places ({empty:.0%}) stay empty, even in the optimal allocation"
        )
    return text


def on_drift(sampled_gain: float, window_gain: float | None, window_slots: int | None) -> str:
    """Say how much an allocation gains by changing with time, if it gains at all.

    The gain over the trace's own time windows is preferred. `sampled_gain` is the estimate from a
    few short windows, which also shows slow fading.
    """
    if window_gain and window_gain >= _LEAST_GAIN:
        gain = f"{window_slots:,} slots achieves {window_gain:.1%}"
    elif sampled_gain:
        gain = f"{TIME_WINDOW_SLOTS} slots or less achieves about {sampled_gain:.0%}"
    else:
        return ""
    return (
        "the channels drift with time, so an efficiency of 100 % is not the limit: a new "
        f"allocation every {gain} more than the optimal static allocation"
    )


def on_motion(distance_m: float, duration_s: float) -> str:
    return (
        f"receivers go {distance_m:,.0f} m in {duration_s:.3g} s on average; each keeps its "
        "transmitter, with no handover"
    )


def on_dead_links(dead: int, links: int) -> str:
    """Say how many links never leave the lowest level. `links` counts over all realizations."""
    if dead == links:
        return "every sample is at the lowest level, so there is nothing to learn"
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
    return "the samples never change with time, as at speed 0: all slots are equal" if still else ""
