"""Sliders for exploring a scenario in Jupyter. Needs the `notebooks` extra."""

from __future__ import annotations

import io
import tempfile
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ... import phy
from ...common.display import html_text
from ...common.progress import busy
from ...datasets import InputError, SlotwaveWarning
from .traces import plot_network, plot_qos_distribution, plot_time_frequency

if TYPE_CHECKING:
    from ipywidgets import VBox
else:
    VBox = object  # ipywidgets is an extra, but `typing.get_type_hints` must find the name

_SLOTS = 4096


def explore() -> VBox:
    """Make a Jupyter widget with sliders that redraw a UMa or UMi-SC network.

    The widget shows the network's map, one link's QoS, and the distribution of the QoS. The sliders
    set the links' length in m, the speed in km/h, the delay spread in ns, and the number of
    interferers. Each redraw generates one short realization, and its warnings show under the
    picture. This function needs the `notebooks` extra.

    >>> from slotwave import study
    >>> widget = study.explore()  # as a cell's last line, it shows itself
    >>> widget.children[0].options
    ('uma', 'umi-sc')
    """
    try:
        import ipywidgets as ui
    except ImportError:
        raise InputError("this needs ipywidgets: install slotwave's 'notebooks' extra") from None
    look = {
        "continuous_update": False,
        "style": {"description_width": "9em"},
        "layout": {"width": "26em"},
    }
    controls = {
        "preset": ui.ToggleButtons(options=["uma", "umi-sc"]),
        "distance_m": ui.IntSlider(
            200, min=20, max=1400, step=10, description="Distance [m]", **look
        ),
        "speed_kmh": ui.IntSlider(3, min=0, max=60, description="Speed [km/h]", **look),
        "delay_spread_ns": ui.IntSlider(
            300, min=10, max=1000, step=10, description="Delay spread [ns]", **look
        ),
        "interferers": ui.IntSlider(0, min=0, max=6, description="Interferers", **look),
    }
    picture, status = ui.Image(format="png", layout={"max_width": "100%"}), ui.HTML()

    def redraw(_: object = None) -> None:
        start = time.perf_counter()
        status.value = "Drawing <progress></progress>"
        # JupyterLab sends what a callback prints or raises to its log console, which is closed.
        try:
            with warnings.catch_warnings(
                record=True, action="always", category=SlotwaveWarning
            ) as caught:
                picture.value, facts = snapshot(
                    **{name: control.value for name, control in controls.items()}
                )
        except BaseException as error:
            cause = str(error) or type(error).__name__
            status.value = _alert(f"The picture is not of these settings. Drawing failed: {cause}")
            raise
        alerts = dict.fromkeys(_alert(f"Warning: {warning.message}") for warning in caught)
        summary = html_text(f"{facts} Drawn in {time.perf_counter() - start:.1f} s.")
        status.value = "".join([*alerts, summary])

    for control in controls.values():
        control.observe(redraw, "value")
    with busy("Drawing the first picture"):
        redraw()
    preset, *sliders = controls.values()
    return ui.VBox([preset, ui.HBox(sliders[:2]), ui.HBox(sliders[2:]), picture, status])


def _alert(text: str) -> str:
    look = "border-left: 4px solid #E69F00; padding: 0.3em 0.6em; line-height: 1.4"
    return f'<div role="alert" style="{look}">{html_text(text)}</div>'


def snapshot(
    preset: str, distance_m: float, speed_kmh: float, delay_spread_ns: float, interferers: int
) -> tuple[bytes, str]:
    """Return a PNG of one realization whose links have equal lengths, and a one-line summary."""
    changes = {
        "network": {"min_distance_m": distance_m, "max_distance_m": distance_m},
        "fading": {"speed_kmh": speed_kmh, "delay_spread_ns": delay_spread_ns},
        "interferers": {"count": interferers, "power_dbm": 65} if interferers else {},
    }
    scenario = phy.Scenario.preset(preset).replace(changes, slots=_SLOTS, realizations=1)
    figure = Figure(figsize=(12, 3.8))
    # Fixed margins: computing them takes longer than everything else here.
    margins = {"left": 0.07, "right": 0.99, "bottom": 0.23, "top": 0.96, "wspace": 0.36}
    left, middle, right = figure.subplots(1, 3, gridspec_kw=margins)
    with tempfile.TemporaryDirectory() as directory:
        trace = phy.generate(scenario, Path(directory) / "trace.h5", progress=False)
        plot_network(trace, left)
        plot_time_frequency(trace, middle)
        plot_qos_distribution(trace, right)
        snr_db = np.median(trace.link_budget["snr_db"])
        rate = trace.summary()["optimal_sum_rate"]
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=85)
    return png.getvalue(), f"Median SNR {snr_db:.1f} dB, optimal sum rate {rate:.1f} bit/s/Hz."
