"""The report of the reproduction, as one self-contained HTML page."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...common.display import html_rows, html_text
from ...mac.results.results import describe
from .claims import FAILS, Claim
from .experiments import PAPER, TITLES, Runs

_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; color: #1a1a1a }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; margin: 0.5rem 0 1.5rem; font-size: 0.92rem;
  font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { text-align: left; padding: 0.2rem 1.2rem 0.2rem 0; border-bottom: 1px solid #e4e4e4 }
.fails { color: #b34700; font-weight: 600 }
img { max-width: 100%; max-height: 46rem }
"""
_DEPARTURES = (
    "The paper gives no noise figure, antenna gain, link length on the disk, delay spread, "
    "interferer power or c2. Those values are ours.",
    "An auction round takes one slot, with its back-off in mini-slots. 500 slots cannot hold two "
    "rounds of 257 slots.",
    "Each link draws its own epsilon from the upper half of the paper's range, since bids tie "
    "exactly if all links have the same epsilon.",
    "Epsilon's range is set by delta_min, which the paper does not give. Ours is 0.5 bit/s/Hz. A "
    "far larger one would let auctions end sooner, as the rows with epsilon 0.25 show.",
    "Signalling is not charged: mini-slots and E3's bids take no time. With 802.11's mini-slot of "
    "9 us, one back-off window of Algorithm 1 would last longer than 30 of these slots.",
    "A link that is unassigned when the auction ends stays silent for that epoch. Where that is "
    "common, the figures also show the remedies: listening, epsilon 0.25, and both.",
    "EPA has the standard's 7 taps, where the paper says 9.",
)


def render(runs: Runs, claims: Sequence[Claim], pictures: Mapping[str, Path]) -> str:
    def picture(name: str, about: str) -> str:
        data = base64.b64encode(pictures[name].read_bytes()).decode()
        return f'<img alt="{html_text(about)}" src="data:image/png;base64,{data}">'

    size = next(iter(runs.values()))["algorithm1"]
    parts = [
        "<h1>The paper's experiments, run again</h1>",
        f"<p>Section VI of {html_text(PAPER)}, with N = K = 10, {size.slots[-1]:,} slots and "
        f"{len(size.optimum)} realizations. We compare with the paper's text only, as its figures "
        "were not available to us. Where the text leaves a choice open, we test both readings of "
        "the claim. Confidence intervals are at 95 %, and are paired by realization where they "
        "compare two policies. In the plots and their tables, the reference allocation is the "
        "optimal static allocation in hindsight.</p>",
        html_rows([["Claim", "Verdict"], *([claim.statement, claim.verdict] for claim in claims)]),
        "<h2>The claims</h2>",
    ]
    for claim in claims:
        table = html_rows([["Experiment", "Measured", "Verdict"], *claim.findings])
        parts += [f"<h3>{html_text(claim.statement)}</h3><p>{html_text(claim.test)}</p>"]
        parts += [table.replace(f"<td>{FAILS}", f'<td class="fails">{FAILS}')]
    for preset, title in TITLES.items():
        parts += [f"<h2>{title}</h2>", picture(preset, f"Regret and spectral efficiency: {title}")]
        for experiment, results in runs.items():
            if experiment.preset == preset:
                parts += [
                    f"<h3>{html_text(experiment.title)}</h3>",
                    html_rows(describe(results).rows),
                ]
    parts += [
        "<h2>The network and the epochs</h2>",
        picture("network", "Links coloured by channel, with interferers around them"),
        picture("packets", "The phases of each epoch"),
        "<h2>Where we depart from the paper</h2>",
        "<ul>" + "".join(f"<li>{html_text(text)}</li>" for text in _DEPARTURES) + "</ul>",
    ]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>slotwave: the paper's experiments</title><style>{_CSS}</style>\n"
        + "\n".join(parts)
        + "\n</html>\n"
    )
