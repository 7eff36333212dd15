"""Make the comparison's two pictures and its table from the rows of docs/comparison.csv."""

from pathlib import Path

import pandas as pd
from instances import SHARES, SPEEDS_KMH
from measuring import output

from slotwave import mac
from slotwave.mac.interfaces.policy import traits_of
from slotwave.study.plots import style

OURS = "tracking-auction"
DRAWN = (OURS, "beacon", "e3", "listen-auction", "algorithm1", "selfish-ucb")
# The table's columns: an instance, and its mini-slot duration as a share of a slot.
COLUMNS = {
    "`selective`, 0.5 slots": ("selective", 0.5),
    "`epa-alien` i.i.d., 0.5 slots": ("epa-alien i.i.d.", 0.5),
    "`uma` 3 km/h, 9 µs": ("uma 3 km/h", 0.504),
    "`epa-alien` 3 km/h, 9 µs": ("epa-alien 3 km/h", 0.126),
    "`drive`, 9 µs": ("drive", 0.018),
}


def _drawn_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Select the rows to draw: tuned baselines and our defaults, without sensing errors."""
    is_tuned_baseline = (table.form == "tuned") & (table.policy != OURS)
    is_untuned = (table.form == "default") & table.policy.isin([OURS, "hungarian", "clairvoyant"])
    return table[(is_tuned_baseline | is_untuned) & (table.miss == 0) & (table.false_alarm == 0)]


def _line(ax, x, y, error, name: str) -> None:
    label = name if name in (OURS, "clairvoyant") else f"{name}, tuned"
    look = {
        "linewidth": 2.4 if name == OURS else 1.2,
        "marker": "o",
        "markersize": 3,
        "elinewidth": 1,
    }
    look["linestyle"] = "--" if name == "clairvoyant" else "-"
    ax.errorbar(x, y, error, label=label, color=style.POLICY_COLOURS[name], **look)


def draw(table: pd.DataFrame, folder: Path) -> None:
    table = _drawn_rows(table)
    figure, axes = style.figure(1, 2, (5, 4))
    for instance, ax in zip(("selective", "epa-alien i.i.d."), axes, strict=True):
        for name in DRAWN:
            rows = table[(table.instance == instance) & (table.policy == name)]
            if len(rows) == 1:  # it uses no mini-slots
                rows = pd.concat([rows.assign(share=share) for share in SHARES])
            _line(style.axes(ax), rows.share, 1 - rows.efficiency, rows.efficiency_ci95, name)
        losses = (0.1, 0.03, 0.01, 0.003, 0.001, 0.0003)
        ax.set(xscale="log", yscale="log", ylim=(0.15, 0.0002), title=instance)
        ax.set_xticks(SHARES, map(str, SHARES))
        ax.set_yticks(losses, [f"{100 * (1 - loss):g}" for loss in losses])
        ax.minorticks_off()
        style.label(ax, "Mini-slot duration [slots]", "Efficiency [%] (the loss on a log scale)")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    style.save(figure, output(folder / "comparison-mini-slot.png"))

    figure, (ax,) = style.figure(1, 1, (7, 4.6))
    instances = [f"uma {speed} km/h" for speed in SPEEDS_KMH]
    for name in ("clairvoyant", *DRAWN):
        rows = table[table.policy == name].set_index("instance").loc[instances]
        _line(style.axes(ax), SPEEDS_KMH, 100 * rows.efficiency, 100 * rows.efficiency_ci95, name)
    ax.axhline(100, color="black", linewidth=0.8, label="hungarian")
    ax.set(xscale="log", title="uma, with a mini-slot of 9 µs")
    ax.set_xticks(SPEEDS_KMH, map(str, SPEEDS_KMH))
    ax.minorticks_off()
    style.label(ax, "Speed [km/h]", "Efficiency [%]")
    style.legend_below(ax, 4)
    style.save(figure, output(folder / "comparison-speed.png"))


def markdown(table: pd.DataFrame) -> str:
    """Tabulate each policy's efficiency in per cent: tuned, and in brackets with its defaults."""
    table = table[(table.miss == 0) & (table.false_alarm == 0)]
    efficiency = table.set_index(["policy", "instance", "share", "form"]).efficiency.to_dict()
    lines = [
        f"| Policy | {' | '.join(COLUMNS)} |",
        f"|---|{'--:|' * len(COLUMNS)}",
    ]
    names = [name for name in mac.POLICIES if name in set(table.policy)]
    for name in sorted(
        names, key=lambda name: (traits_of(mac.POLICIES[name]).is_central, name != OURS)
    ):
        kind, entries = mac.POLICIES[name], []
        for column in COLUMNS.values():
            default, tuned = (
                efficiency.get((name, *column, form)) for form in ("default", "tuned")
            )
            entry = "" if default is None else f"{100 * default:.1f}"
            entries.append(entry if tuned is None else f"{100 * tuned:.1f} ({entry})")
        mark = (
            " †" if traits_of(kind).ideal_signalling else " ‡" if traits_of(kind).is_central else ""
        )
        lines.append(f"| `{name}`{mark} | {' | '.join(entries)} |")
    return "\n".join(lines)
