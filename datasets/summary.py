"""Summary statistics of a trace, which `slotwave info` prints."""

from typing import TypedDict

import numpy as np

from ..common.arrays import Array
from ..common.files import human_size
from ..common.hdf5 import Attribute
from . import remarks
from .assignment import empty_frame_share, optimal_sum, random_orthogonal_sum
from .drift import drift_gain, stands_still
from .layout import AXES, NO_PATH_DB, Shape
from .reader import (
    TraceReader,
    coupling_of,
    has_motion,
    has_outdated_rays,
    read_motion,
    slot_duration_s,
)
from .saturation import share_at_peak_rate
from .time_windows import time_window_gain, time_window_slots
from .traffic import stored_traffic

_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}
_SAMPLED_PAIRS = 2**22


class CouplingSummary(TypedDict):
    transmitters: int
    pool_series: int
    is_pool_shared: bool
    points: int
    full_load_sinr_db: dict[str, float]


class Summary(TypedDict):
    """The summary statistics of a trace. docs/exploring.md defines each key."""

    name: str
    realizations: int
    links: int
    channels: int
    slots: int
    size_bytes: int
    unit: str
    levels: int
    lowest_level: float
    highest_level: float
    delta_min: float
    snr_db: dict[str, float] | None
    dead_share: float
    saturated_share: float
    optimal_sum_rate: float
    random_orthogonal_sum_rate: float
    allocation_gain: float | None
    dead_links: int
    stands_still: bool
    has_outdated_rays: bool
    drift_gain: float
    stretch_slots: int | None
    stretch_gain: float | None
    motion: dict[str, float] | None
    tdma_empty_share: float
    coupling: CouplingSummary | None
    provenance: dict[str, Attribute]


def summarize(trace: TraceReader, dead_samples: int, saturated_samples: int) -> Summary:
    optimal = float(np.mean([optimal_sum(means) for means in trace.mean_qos]))
    random = float(np.mean([random_orthogonal_sum(means) for means in trace.mean_qos]))
    snr_db = trace.link_budget.get("snr_db", np.empty(0))
    snr_db = snr_db[np.isfinite(snr_db) & (trace.link_budget.get("path_loss_db", 0) != NO_PATH_DB)]
    at_peak = share_at_peak_rate(trace)
    return {
        "name": trace.name,
        "realizations": trace.shape.realizations,
        "links": trace.shape.links,
        "channels": trace.shape.channels,
        "slots": trace.shape.slots,
        "size_bytes": trace.path.stat().st_size,
        "unit": trace.unit,
        "levels": len(trace.levels),
        "lowest_level": float(trace.levels[0]),
        "highest_level": float(trace.levels[-1]),
        "delta_min": trace.delta_min,
        "snr_db": _spread(snr_db) if snr_db.size else None,
        "dead_share": dead_samples / trace.shape.cells,
        "saturated_share": saturated_samples / trace.shape.cells if at_peak is None else at_peak,
        "optimal_sum_rate": optimal,
        "random_orthogonal_sum_rate": random,
        "allocation_gain": optimal / random - 1 if random > 0 else None,
        "dead_links": dead_links(trace),
        "stands_still": stands_still(trace),
        "has_outdated_rays": has_outdated_rays(trace),
        "drift_gain": drift_gain(trace),
        "stretch_slots": time_window_slots(trace),
        "stretch_gain": time_window_gain(trace),
        "motion": _summarize_motion(trace) if has_motion(trace) else None,
        "tdma_empty_share": empty_frame_share(trace.shape.links, trace.shape.channels),
        "coupling": _summarize_coupling(trace) if trace.coupling == "sinr" else None,
        "provenance": trace.provenance,
    }


def _spread(values: Array) -> dict[str, float]:
    return {name: float(np.percentile(values, q)) for name, q in _PERCENTILES.items()}


def _summarize_motion(trace: TraceReader) -> dict[str, float]:
    """The trace's duration and the mean distance that receivers move in the first realization.

    The last snapshot may lie after the end of the trace.
    """
    time_s, rx_m = read_motion(trace, "time_s"), read_motion(trace, "rx_position_m", 0)
    slot_s = slot_duration_s(trace)
    duration_s = trace.shape.slots * slot_s if slot_s else float(time_s[-1])
    segments_m = np.linalg.norm(np.diff(rx_m, axis=0, prepend=rx_m[:1]), axis=2).mean(axis=1)
    return {
        "distance_m": float(np.interp(duration_s, time_s, segments_m.cumsum())),
        "duration_s": duration_s,
    }


def _summarize_coupling(trace: TraceReader) -> CouplingSummary:
    """Summarize the SINR coupling from as many of the first realizations as are quick to read."""
    coupling, (realizations, links, _, _) = coupling_of(trace), trace.shape
    affordable = max(_SAMPLED_PAIRS // (coupling.transmitters * links), 1)
    each = [trace.cross_gains(r) for r in range(min(realizations, affordable, 100))]
    most_senders = max(len(np.unique(gains.transmitter)) for gains in each)
    return {
        "transmitters": coupling.transmitters,
        "pool_series": links * coupling.pool_series,
        "is_pool_shared": most_senders - 1 > coupling.pool_series,
        "points": coupling.points,
        "full_load_sinr_db": _spread(np.array([gains.full_load_sinr_db() for gains in each])),
    }


def dead_links(trace: TraceReader) -> int:
    """Count the links that stay at the lowest level on every channel, over all realizations."""
    least_rise = (trace.levels[1] - trace.levels[0]) / trace.shape.slots
    return int((trace.mean_qos.max(axis=2) < trace.levels[0] + least_rise / 2).sum())


def describe(summary: Summary) -> dict[str, str]:
    """Format a summary as labelled lines, for a terminal or a notebook."""
    s, unit, provenance = summary, summary["unit"], summary["provenance"]
    snr, gain = s["snr_db"], s["allocation_gain"]
    edition = provenance.get("tr38901_version")
    shape = Shape(s["realizations"], s["links"], s["channels"], s["slots"])
    traffic = stored_traffic(provenance)
    origin = ("source", "engine", "seed")
    at_random = f"a random collision-free allocation ({s['random_orthogonal_sum_rate']:.2f} {unit})"
    rows = {
        "Scenario": s["name"],
        "Origin": ", ".join(f"{key} {provenance[key]}" for key in origin if key in provenance),
        "Standard": f"3GPP TR 38.901 {edition}" if edition else "",
        "O2I model": str(provenance.get("o2i_model", "")),
        "Credit": str(provenance.get("credit", "")),
        "Rays": remarks.on_outdated_rays(s["has_outdated_rays"]),
        "Resampled": str(provenance.get("resampled", "")),
        "Size": f"{in_words(shape)} ({human_size(s['size_bytes'])})",
        "TDMA": remarks.on_tdma(s["links"], s["channels"]),
        "QoS": f"{s['levels']} levels from {s['lowest_level']:g} to {s['highest_level']:g} {unit}, "
        f"delta_min {s['delta_min']:g}",
        "Traffic": ", ".join(f"{key} = {value}" for key, value in traffic.items()),
        "Motion": remarks.on_motion(**s["motion"]) if s["motion"] else "",
        "SNR at the start" if s["motion"] else "SNR": _in_db(snr) if snr else "",
        "Dead samples": f"{s['dead_share']:.2%} at the lowest QoS level",
        "Dead links": remarks.on_dead_links(s["dead_links"], s["realizations"] * s["links"]),
        "Saturated samples": f"{s['saturated_share']:.2%} at the highest QoS level that their link "
        "can achieve",
        "No fading": remarks.on_standing_still(s["stands_still"]),
        "Optimal sum rate": f"{s['optimal_sum_rate']:.2f} {unit}, by the optimal static allocation",
        "Drift": remarks.on_drift(s["drift_gain"], s["stretch_gain"], s["stretch_slots"]),
        "Allocation gain": "" if gain is None else f"{gain:.2%} over {at_random}",
    }
    if coupling := s["coupling"]:
        del rows["Drift"], rows["Allocation gain"], rows["Optimal sum rate"]
        rows["QoS"] += "; a sample is the QoS of a link that is alone on its channel"
        rows |= _describe_coupling(coupling)
        frames = f"; {frames}" if (frames := rows.pop("TDMA")) else ""
        rows["Under collisions"] = (
            f"the optimal static allocation achieves {s['optimal_sum_rate']:.2f} {unit}{frames}"
        )
    return {label: text for label, text in rows.items() if text}


def in_words(shape: Shape) -> str:
    return " x ".join(f"{n:,} {axis}{'s' * (n != 1)}" for n, axis in zip(shape, AXES, strict=True))


def _describe_coupling(coupling: CouplingSummary) -> dict[str, str]:
    fading = "each cross path has its own fading"
    if coupling["is_pool_shared"]:
        fading = f"cross paths share {coupling['pool_series']:,} fading series"
    points = "1 point" if coupling["points"] == 1 else f"{coupling['points']} points"
    return {
        "Coupling": f"SINR, with {coupling['transmitters']:,} transmitters; {fading}, stored at "
        f"{points} per channel and slot",
        "SINR at full load": _in_db(coupling["full_load_sinr_db"]),
    }


def _in_db(spread: dict[str, float]) -> str:
    return ", ".join(f"{key} {value:.1f}" for key, value in spread.items()) + " dB"
