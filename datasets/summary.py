"""What is worth knowing about a trace before replaying it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .assignment import frame_slots, optimal_sum, random_orthogonal_sum
from .common.files import human_size

if TYPE_CHECKING:
    from .trace import Trace

_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


def summarize(trace: "Trace", dead_cells: int, saturated_cells: int) -> dict[str, Any]:
    optimal = float(np.mean([optimal_sum(means) for means in trace.mean_qos]))
    random = float(np.mean([random_orthogonal_sum(means) for means in trace.mean_qos]))
    snr_db = trace.link_budget.get("snr_db", np.empty(0))
    snr_db = snr_db[np.isfinite(snr_db)]
    spread = {
        name: float(np.percentile(snr_db, q)) for name, q in _PERCENTILES.items() if snr_db.size
    }
    return {
        "name": trace.name,
        **trace.shape._asdict(),
        "size_bytes": trace.path.stat().st_size,
        "unit": trace.unit,
        "levels": len(trace.levels),
        "lowest_level": float(trace.levels[0]),
        "highest_level": float(trace.levels[-1]),
        "delta_min": trace.delta_min,
        "snr_db": spread or None,
        "dead_share": dead_cells / trace.shape.cells,
        "saturated_share": saturated_cells / trace.shape.cells,
        "optimal_sum_rate": optimal,
        "random_orthogonal_sum_rate": random,
        "allocation_gain": optimal / random - 1 if random > 0 else None,
        "provenance": trace.provenance,
    }


def describe(summary: dict[str, Any]) -> dict[str, str]:
    """A summary as labelled lines, for a terminal or a notebook."""
    s, unit, provenance = summary, summary["unit"], summary["provenance"]
    frame = frame_slots(s["links"], s["channels"])
    snr, gain = s["snr_db"], s["allocation_gain"]
    origin = ("source", "engine", "seed")
    rows = {
        "Scenario": s["name"],
        "Origin": ", ".join(f"{key} {provenance[key]}" for key in origin if key in provenance),
        "Resampled": str(provenance.get("resampled", "")),
        "Size": f"{s['realizations']:,} realizations x {s['links']} links x {s['channels']} "
        f"channels x {s['slots']:,} slots ({human_size(s['size_bytes'])})",
        "TDMA": f"more links than channels: frames of {frame} slots" if frame > 1 else "",
        "QoS": f"{s['levels']} levels from {s['lowest_level']:g} to {s['highest_level']:g} {unit}, "
        f"delta_min {s['delta_min']:g}",
        "SNR": ", ".join(f"{key} {value:.1f}" for key, value in snr.items()) + " dB" if snr else "",
        "Dead cells": f"{s['dead_share']:.2%} at the lowest level",
        "Saturated cells": f"{s['saturated_share']:.2%} at the highest level",
        "Optimal sum rate": f"{s['optimal_sum_rate']:.2f} {unit}",
        "Allocation gain": ""
        if gain is None
        else f"{gain:.2%} over a random collision-free "
        f"allocation ({s['random_orthogonal_sum_rate']:.2f} {unit})",
    }
    return {label: text for label, text in rows.items() if text}
