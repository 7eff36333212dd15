"""Compare protocols for packets on the transceiver nr: `python benchmarks/packets.py [PART]`.

It prints the tables of docs/backlog-csma.md, and needs about 8 minutes on one core. All options
were chosen on seed 1000, and the tables are for seed 0.
"""

import math
from pathlib import Path

import numpy as np
from measuring import amount, generate, row, run_parts

from slotwave import datasets, mac, phy, study

SEED, CHANNELS = 0, 10
LINKS = amount((10, 20, 30), (20,))
PACKET_SIZE = 4  # about what a slot delivers on an average channel of `selective`
RADIO = {"transceiver": "nr", "tdma": False}
ERRORS = {"miss": 0.01, "false_alarm": 0.01}
ONE_CORE = {"workers": 1, "progress": False}


class FirstIdle(mac.LinkProtocol):
    """A simple baseline: try the channels from the best down, and hold the first that is idle."""

    hold_slots: int = 32
    window_mini_slots: int = 6

    def start(self, link, state):
        # One frame at the highest rate makes a link try each channel.
        state.rewards, state.frames = np.full(link.channels, link.qos_max), np.ones(link.channels)
        state.order = np.arange(link.channels)
        state.tried, state.mini_slot, state.left, state.is_listening = 0, -1, 0, False

    def act(self, link, state):
        if link.sent and link.busy:
            state.left = 0
        elif link.sent:
            state.rewards[link.channel] += link.reward
            state.frames[link.channel] += 1
        has_won, state.is_listening = state.is_listening and not link.busy, False
        if has_won:
            state.left, state.mini_slot = self.hold_slots, -1
            link.signal(link.channel, slots=int(link.time_slots > link.slot))
        elif not link.queue_packets:
            state.left = 0
            link.wait_for_packet(whole_slots=True)
        elif state.left:
            state.left -= 1
            link.send(link.channel)
        elif state.mini_slot in (-1, 7):  # a slot begins
            state.order[:] = np.argsort(-state.rewards / state.frames, kind="stable")
            state.tried, state.mini_slot = 0, link.rng.integers(self.window_mini_slots)
            link.wait(mini_slots=state.mini_slot)
        else:
            link.listen(state.order[state.tried], mini_slots=1)
            state.tried, state.mini_slot = state.tried + 1, state.mini_slot + 1
            state.is_listening = True


def policies(links: int, *names: str) -> dict[str, mac.Policy]:
    """The named policies, or all. The baselines' options were chosen on seed 1000."""
    known = {
        "maxweight": mac.make_policy("maxweight"),
        "backlog-csma": mac.make_policy("backlog-csma"),
        "FirstIdle": FirstIdle(),
        "FirstIdle-128": FirstIdle(hold_slots=128),  # it carries more, with longer delays
        "csma": mac.make_policy("csma", cw_max=15, defer_us=35, frame_us=2000),
        "aloha": mac.make_policy("aloha", p=min(1.4 * CHANNELS / links, 1)),
    }
    return {name: known[name] for name in names or known}


def trace_of(folder: Path, links: int, preset: str = "selective") -> datasets.Trace:
    network = {"network.links": links, "network.channels": CHANNELS, "radio.symbols_per_slot": 14}
    size = {"seed": SEED, "realizations": 4, "slots": 16_000}
    scenario = phy.Scenario.preset(preset).replace(network | size)
    return generate(scenario, folder / "trace.h5", quick_slots=160, workers=1)


def replay(trace: datasets.Trace, chosen, conditions=None, **traffic) -> mac.Results:
    traffic = {"model": "poisson", "packet_size": PACKET_SIZE} | traffic
    return mac.replay(trace, chosen, traffic=traffic, **RADIO | ONE_CORE | (conditions or {}))


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def delays(outcome: mac.Outcome) -> str:
    packets = outcome.traffic
    if math.isinf(p99_slots := packets.delay_percentile(99)):
        return f"unstable in {packets.is_unstable.any(axis=1).sum()} of {len(packets.load)}"
    return f"{packets.mean_delay_slots.mean():.1f}, {p99_slots:.0f}"


def compare(case: str, trace: datasets.Trace, chosen, conditions=None, size=PACKET_SIZE) -> None:
    """Print each policy's highest load, and its delays at two loads."""
    about = {"traffic": {"packet_size": size}, "conditions": RADIO | (conditions or {})}
    found = study.highest_load(trace, chosen, **about, **ONE_CORE)
    runs = [replay(trace, chosen, conditions, load=load, packet_size=size) for load in (0.5, 0.8)]
    for name in chosen:
        highest = f"{found.load[name]:.2f} ± {found.load_ci95[name]:.2f}"
        share = 100 * found.load[name] / found.load.get("maxweight", math.nan)
        share_text = "" if math.isnan(share) else f"{share:.0f}"
        row(case, f"`{name}`", highest, share_text, *(delays(run[name]) for run in runs))


COMPARED = ("Case", "Policy", "Highest load", "% of `maxweight`", "Delay at 0.5", "Delay at 0.8")


def loads(folder: Path) -> None:
    heading("The highest load, and the delay in slots (mean, 99th percentile)", *COMPARED)
    for links in LINKS:
        compare(f"N = {links}", trace_of(folder, links), policies(links))


def errors(folder: Path) -> None:
    heading("With 1 % of misses and of false alarms", *COMPARED)
    compare("N = 20", trace_of(folder, 20), policies(20, "backlog-csma", "FirstIdle"), ERRORS)


def others(folder: Path) -> None:
    heading("Other packets and another preset, with N = 20", *COMPARED)
    chosen = policies(20, "maxweight", "backlog-csma", "FirstIdle")
    compare("Packets of size 1", trace_of(folder, 20), chosen, size=1)
    compare("`uma`", trace_of(folder, 20, "uma"), chosen)


def churn(folder: Path) -> None:
    """Half of the links join or leave in the middle of the run, at a load of 0.7 with all links."""
    periods = {"Before": (-4, 0), "0 to 1,000": (0, 1), "1,000 to 2,000": (1, 2)}
    periods |= {"2,000 to 4,000": (2, 4), "4,000 to 8,000": (4, 8)}  # in 1/16 of the run
    title = "Queued packets, by the slots since half of the links joined or left"
    heading(title, "Case", "Policy", *periods, "Least served, %")
    trace = trace_of(folder, 20)
    slots, chosen = trace.shape.slots, policies(20, "maxweight", "backlog-csma", "FirstIdle")
    for case, times in (("Join", [slots // 2]), ("Leave", [0, slots // 2])):
        results = replay(trace, chosen, load=0.7, schedule=[[n, *times] for n in range(10)])
        for name in chosen:
            packets = results[name].traffic
            since = 16 * packets.backlog_slots / slots - 8
            backlogs = (
                packets.backlog[:, (start < since) & (since <= stop)].mean()
                for start, stop in periods.values()
            )
            served = (packets.delivered / np.maximum(packets.offered, 1)).min()
            row(case, f"`{name}`", *(f"{x:.0f}" for x in backlogs), f"{100 * served:.1f}")


if __name__ == "__main__":
    parts = (loads, errors, churn, others)
    run_parts(*parts, header="On the transceiver nr, with K = 10.")
