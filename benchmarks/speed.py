"""Measure speed and memory against their targets: `python benchmarks/speed.py [PART]...`.

It prints a Markdown table, and needs an idle machine, 3 GB of disk and half an hour or more.
"""

import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import h5py
from measuring import amount, generate, peak_gb, report, run_parts, seconds

from slotwave import mac, phy
from slotwave.mac.interfaces.policy import traits_of

COMMAND = (sys.executable, "-m", "slotwave.cli")
UMA = phy.Scenario.preset("uma")
NR_RATE = {"rate.model": "nr", "radio.symbols_per_slot": 14}
TWO, FOUR = ({"antennas": {"tx": n, "rx": n, "mode": "multiplexing"}} for n in (2, 4))
# Each scenario with its target: the most time per sample, relative to `uma`. A run takes seconds.
SETTINGS = {
    "30 km/h": (UMA.replace({"fading.speed_kmh": 30}), 1.5),
    "500 km/h": (UMA.replace({"fading.speed_kmh": 500}, realizations=30), 4),
    "Geometric fading": (UMA.replace({"fading.profile": "geometric"}), 2),
    "2 x 2 multiplexing": (UMA.replace(TWO, realizations=30), 8),
    "4 x 4 multiplexing": (UMA.replace(FOUR, realizations=4), 40),
    "NR rate on 14 symbols": (UMA.replace(NR_RATE, realizations=4), 30),
    "NR rate on 14 symbols, 2 x 2": (UMA.replace(NR_RATE | TWO, realizations=2, slots=65_536), 120),
    "`selective`": (phy.Scenario.preset("selective").replace(realizations=30), 4),
}
GENERATED = {
    "`uma`, Doppler": UMA,
    "`uma`, i.i.d.": UMA.replace({"fading.time": "iid"}),
    "`epa-alien`": phy.Scenario.preset("epa-alien"),
    "2 x 2 multiplexing": SETTINGS["2 x 2 multiplexing"][0],
    "4 x 4 multiplexing": SETTINGS["4 x 4 multiplexing"][0],
    "the NR rate": SETTINGS["NR rate on 14 symbols"][0],
    "the NR rate on 2 x 2": SETTINGS["NR rate on 14 symbols, 2 x 2"][0],
}


def command(*arguments):
    return lambda: subprocess.run([*COMMAND, *map(str, arguments)], check=True, capture_output=True)


def size_flags(slots: int, realizations: int) -> tuple:
    return "--slots", amount(slots, 100), "--realizations", amount(realizations, 1)


def rate(scenario: phy.Scenario, folder: Path, **options) -> float:
    """Measure the samples per second that are generated and synced to disk, after compiling."""
    generate(scenario.replace(slots=1000, realizations=1), folder / "trace.h5")
    taken = seconds(
        lambda: generate(scenario, folder / "trace.h5", **options),
        prepare=(folder / "trace.h5").unlink,
    )
    return scenario.shape.cells / taken


def generation(folder: Path) -> None:
    import plain_sionna

    for name, scenario in list(GENERATED.items())[:: amount(1, 2)]:
        plain = plain_sionna.samples_per_second(scenario, folder / "plain.h5")
        ours = rate(scenario, folder)
        modes = ", ".join(f"{mode} {speed / 1e6:.2g}" for mode, speed in plain.items())
        times = ours / max(plain.values())
        report(
            f"Generating {name}",
            f"{times:.0f} times: {ours / 1e6:.3g} M samples/s against {modes}",
            "100 times",
            times >= 100,
        )
    tiny = command(
        "generate", "uma", "-o", folder / "tiny.h5", "--slots", 1, "--realizations", 1, "--force"
    )
    bare = seconds(
        lambda: subprocess.run(
            [sys.executable, "-c", "import sionna.phy"], check=True, capture_output=True
        )
    )
    report(
        "Start-up, which the rates of generating leave out",
        f"{seconds(tiny):.1f} s, of which importing Sionna takes {bare:.1f} s",
    )


def settings(folder: Path) -> None:
    def ns_per_sample(scenario: phy.Scenario, **options) -> float:
        taken = seconds(
            lambda: generate(scenario, folder / "trace.h5", **options),
            1,
            (folder / "trace.h5").unlink,
        )
        return 1e9 * taken / scenario.shape.cells

    generate(UMA.replace(slots=1000, realizations=1), folder / "trace.h5")
    for name, (scenario, most) in SETTINGS.items():
        generate(scenario.replace(slots=1000, realizations=1), folder / "trace.h5")
        # The two are timed in turns, since the machine's speed drifts.
        pairs = [(ns_per_sample(scenario), ns_per_sample(UMA)) for _ in range(3)]
        times = statistics.median(ours / base for ours, base in pairs)
        taken = statistics.median(ours for ours, _ in pairs)
        measured = f"{times:.3g} times: {taken:.3g} ns"
        report(f"{name}: time per sample, against `uma`", measured, f"{most} times", times <= most)
    reference = ns_per_sample(UMA.replace(realizations=2, slots=2048), engine="sionna")
    report("The `sionna` engine on `uma`", f"{reference:.0f} ns per sample")


def workers(folder: Path) -> None:
    for name, scenario in list(GENERATED.items())[:2]:
        rates, cores = [], []
        generate(scenario.replace(realizations=1), folder / "trace.h5")
        for count in (1, 2):
            wall, cpu = time.perf_counter(), time.process_time()
            rates.append(rate(scenario, folder, workers=count))
            cores.append((time.process_time() - cpu) / (time.perf_counter() - wall))
        gain = rates[1] / rates[0]
        measured = f"{gain:.2f} times, with {cores[1]:.2f} cores busy against {cores[0]:.2f}"
        report(f"Two workers against one, {name}", measured, "1.7 times", gain >= 1.7)


def scaling(folder: Path) -> None:
    for name, scenario in list(GENERATED.items())[:2]:
        costs = []
        for changes in (
            {"realizations": 20},
            {"realizations": 20, "slots": 1_000_000},
            {"realizations": 1, "network": {"links": 100, "channels": 100}},
        ):
            scaled = scenario.replace(changes)
            made = 1 / rate(scaled, folder)
            played = seconds(lambda: mac.replay(folder / "trace.h5", "algorithm1", progress=False))
            costs.append((made, played / scaled.shape.cells))
        for what, (base, longer, wider) in zip(
            ("generating", "replaying"), zip(*costs, strict=True), strict=True
        ):
            measured = f"{longer / base:.2f} and {wider / base:.2f} times"
            report(
                f"Time per sample at 10 times the slots, and at N = K = 100: {what} {name}",
                measured,
                "linear (under 1.25)",
                max(longer, wider) < 1.25 * base,
            )


def replay(folder: Path) -> None:
    trace = generate(UMA, folder / "trace.h5")

    def read(parts) -> None:
        with h5py.File(trace.path) as file:
            for part in parts:
                file["qos"][part]

    reading = min(
        seconds(lambda parts=parts: read(parts)) for parts in ([()], range(trace.shape[0]))
    )
    playing = seconds(lambda: mac.replay(trace, "algorithm1", progress=False))
    report(
        "Replaying `algorithm1` on `uma`, against reading it with h5py",
        f"{playing / reading:.2f} times: {playing:.2f} s against {reading:.2f} s",
        "2 times",
        playing <= 2 * reading,
    )
    for what, run, limit in (
        ("`slotwave --help`", command("--help"), 0.5),
        ("`slotwave info` on 1 GB", command("info", trace.path), 1.5),
    ):
        taken = seconds(run, 5)
        report(what, f"{taken:.2f} s", f"{limit} s", taken <= limit)


def policies(folder: Path) -> None:
    slowest = {
        name: 0.0 for name, kind in mac.POLICIES.items() if not traits_of(kind).under_collisions
    }
    for preset in ("uma", "selective", "epa-alien"):
        trace = generate(phy.Scenario.preset(preset).replace(realizations=3), folder / "trace.h5")
        for name in slowest:
            mini_slot_us = 9 if name == "tracking-auction" else None
            taken = seconds(
                partial(mac.replay, trace, name, progress=False, mini_slot_us=mini_slot_us)
            )
            slowest[name] = max(slowest[name], taken / 3)
    slow = {name: slowest.pop(name) for name in ("cucb", "clairvoyant")}
    ours = slowest.pop("tracking-auction")
    measured = ", ".join(f"`{name}` {taken:.3f}" for name, taken in slowest.items())
    report(
        "One realization, on the slowest of three presets",
        measured + " s",
        "0.2 s",
        max(slowest.values()) < 0.2,
    )
    report("One realization of `tracking-auction`", f"{ours:.2f} s", "0.3 s", ours < 0.3)
    measured = ", ".join(f"`{name}` {taken:.2f}" for name, taken in slow.items())
    report(
        "One realization, with a matching in every slot",
        measured + " s",
        "2 s",
        max(slow.values()) < 2,
    )


def memory(folder: Path) -> None:
    path, peaks = folder / "trace.h5", []
    for slots, realizations in ((100_000, 20), (1_000_000, 20), (100_000, 200)):
        size = size_flags(slots, realizations)
        made = peak_gb(*COMMAND, "generate", "uma", "-o", path, "--force", *size)
        peaks.append((made, peak_gb(*COMMAND, "replay", path, "-p", "algorithm1")))
    for what, sizes in zip(("generating", "replaying"), zip(*peaks, strict=True), strict=True):
        measured = (
            "{:.3f} GB; {:.3f} at 10 times the slots; {:.3f} at 10 times the realizations".format(
                *sizes
            )
        )
        report(
            f"Peak memory, {what}",
            measured,
            "1.5 GB, within 10 %",
            max(sizes) < min(1.5, 1.1 * sizes[0]),
        )
    for name, preset, slots, keys in (
        ("`nr`", "nr", 2000, []),
        ("4 x 4 at 500 km/h", "uma", 20_000, ["antennas={tx=4,rx=4}", "fading.speed_kmh=500"]),
    ):
        given = ("generate", preset, "-o", path, "--force", *(f"--set={key}" for key in keys))
        sizes = [peak_gb(*COMMAND, *given, *size_flags(n, 2)) for n in (slots, 10 * slots)]
        measured = "{:.3f} GB; {:.3f} at 10 times the slots".format(*sizes)
        met = max(sizes) < min(1.5, 1.1 * sizes[0])
        report(f"Peak memory, generating {name}", measured, "1.5 GB, within 10 %", met)


def coupled(folder: Path) -> None:
    """Time whole processes with coupled links, on one realization of 10 channels, 10,000 slots."""
    path = folder / "trace.h5"

    def generate_and_replay(preset: str, keys: dict) -> list[tuple[float, float]]:
        given = [f"--set={key}={value}" for key, value in (keys | {"network.channels": 10}).items()]
        costs = []
        for arguments in (
            ("generate", preset, "-o", path, "--force", *given, *size_flags(10_000, 1)),
            ("replay", path, "-p", "polite-reuse", "-p", "random-power"),
        ):
            start, peak = time.perf_counter(), peak_gb(*COMMAND, *arguments)
            costs.append((time.perf_counter() - start, peak))
        return costs

    networks = {
        "`subbands`": lambda links: ("subbands", {"network.sites": links // 5}),
        "`uma-cells`": lambda _: ("uma-cells", {}),
        "`epa` on a disk": lambda _: ("epa", {"network.coupling": "sinr"}),
    }
    for name, network in list(networks.items())[: amount(None, 1)]:
        totals_s = {}
        for links in (10, 250, 1000, 500):  # the first run compiles the kernels
            preset, keys = network(amount(links, 10))
            costs = generate_and_replay(preset, keys | {"network.links": amount(links, 10)})
            totals_s[links] = sum(taken_s for taken_s, _ in costs)
        (made_s, made_gb), (played_s, played_gb) = costs
        report(
            f"500 coupled links, {name}: generating and replaying",
            f"{made_s:.0f} and {played_s:.0f} s; {made_gb:.2f} and {played_gb:.2f} GB",
            "75 s, 2 GB",
            totals_s[500] <= 75 and max(made_gb, played_gb) < 2,
        )
        growth = (totals_s[1000] - totals_s[500]) / (totals_s[500] - totals_s[250]) / 2
        report(
            "Generating and replaying 250, 500 and 1,000 coupled links",
            ", ".join(f"{totals_s[links]:.0f}" for links in (250, 500, 1000))
            + f" s: a further link takes {growth:.2f} times as long",
            "linear (under 1.25)",
            growth < 1.25,
        )


def motion(folder: Path) -> None:
    drive = phy.Scenario.preset("drive").replace(realizations=4)
    unmoved = drive.replace({"mobility.model": "none"})
    for what, other in (
        ("`mobility.model = none`", unmoved),
        ("no motion, with the fading frozen at 0 km/h", unmoved.replace(fading={"speed_kmh": 0})),
    ):
        ours, theirs = rate(drive, folder), rate(other, folder)
        measured = f"{theirs / ours:.2f} times: {1e9 / ours:.0f} ns against {1e9 / theirs:.0f}"
        report(f"`drive`: time per sample, against {what}", measured, "2 times", theirs / ours <= 2)
    command("generate", "drive", "-o", folder / "d.h5", "--slots", 1)()  # compiles the kernels
    os.environ["XDG_CACHE_HOME"] = str(folder)  # an empty cache, so that the rays are solved
    toy = ("--set=network.links=2", *size_flags(1, 1))
    city = command("generate", "city", "-o", folder / "city.h5", "--force", *amount((), toy))
    first, again = seconds(city, 1), seconds(city, 1)
    measured = f"{first:.0f} s, and {again:.0f} s from its stored rays"
    report("`slotwave generate city`, whole process", measured, "120 s", first <= 120)


def commands(folder: Path) -> None:
    path = folder / "nr.h5"
    command(
        "generate", "nr", "-o", path, "--slots", 1, "--realizations", 1
    )()  # compiles the kernels
    for what, arguments, toy, most_s in (
        ("generate nr", ("-o", path, "--force"), "--slots 10", 75),
        ("link nr --mcs 14", (), "--snr-db 10 --max-slots 2", 75),
        ("link nr", (), "--snr-db 10 --max-slots 2", 75),
        ("reproduce", ("-o", folder / "paper"), "--quick", 300),
    ):
        taken = seconds(command(*what.split(), *arguments, *amount([], toy.split())), 1)
        report(
            f"`slotwave {what}`, whole process", f"{taken:.0f} s", f"{most_s} s", taken <= most_s
        )


if __name__ == "__main__":
    run_parts(
        generation, settings, workers, scaling, replay, policies, memory, coupled, motion, commands
    )
