"""The name, unit and direction of each metric, for tables, plots and tuning."""

from typing import NamedTuple

from ...common.errors import unknown


class Metric(NamedTuple):
    """The way to show a metric. `{unit}` stands for the trace's unit."""

    name: str
    unit: str
    is_higher_better: bool
    form: str  # a format specification
    scale: float = 1  # from the stored value to the unit
    has_interval: bool = True

    def heading(self, trace_unit: str) -> str:
        return f"{self.name} [{self.unit.format(unit=trace_unit)}]" if self.unit else self.name


METRICS = {
    "efficiency": Metric("Efficiency", "%", True, ".1f", 100),
    "mbps": Metric("Throughput", "Mbit/s", True, ",.2f"),
    "sum_rate": Metric("Sum rate", "{unit}", True, ",.2f"),
    "spectral_efficiency": Metric("Mean link rate", "{unit}", True, ".2f"),
    "rate_p5": Metric("5th percentile of the link rates", "{unit}", True, ".2f", 1, False),
    "rate_geometric_mean": Metric("Geometric mean of the link rates", "{unit}", True, ".2f"),
    "jain": Metric("Jain's fairness index", "", True, ".3f"),
    "regret": Metric("Regret", "{unit} \N{MULTIPLICATION SIGN} slots", False, ",.0f"),
    "regret_slots": Metric("Regret", "slots", False, ",.0f"),
    "stretch_efficiency": Metric("Efficiency by time window", "%", True, ".1f", 100),
    "stretch_regret": Metric(
        "Regret by time window", "{unit} \N{MULTIPLICATION SIGN} slots", False, ",.0f"
    ),
    "final_efficiency": Metric("Final efficiency", "%", True, ".1f", 100),
    "collisions": Metric("Time in collision", "%", False, ".2f", 100),
    "silent_share": Metric("Time silent", "%", False, ".1f", 100),
    "unserved_links": Metric("Unserved links", "", False, ".2f"),
    "signalling_share": Metric("Signalling overhead", "%", False, ",.2f", 100),
    "mini_slots": Metric("Mini-slots of signalling", "", False, ",.0f"),
    "auctions_finished": Metric("Auctions finished", "%", True, ".1f", 100),
}
TRAFFIC_METRICS = {
    "load": Metric("Load", "% of the capacity region", True, ".1f", 100),
    "offered_mbps": Metric("Offered load", "Mbit/s", True, ",.2f"),
    "offered_rate": Metric("Offered load", "{unit}", True, ",.3f"),
    "offered_packets_per_slot": Metric("Offered load", "packets per slot", True, ",.3f"),
    "delivered_packets_per_slot": Metric("Throughput", "packets per slot", True, ",.3f"),
    "delay_slots_mean": Metric("Mean delay", "slots", False, ",.2f"),
    "delay_ms_mean": Metric("Mean delay", "ms", False, ",.3f"),
    "delay_slots_p50": Metric("Median delay", "slots", False, ",.1f", 1, False),
    "delay_slots_p95": Metric("95th percentile of delay", "slots", False, ",.1f", 1, False),
    "delay_slots_p99": Metric("99th percentile of delay", "slots", False, ",.1f", 1, False),
    "delay_slots_p999": Metric("99.9th percentile of delay", "slots", False, ",.1f", 1, False),
    "delay_ms_p50": Metric("Median delay", "ms", False, ",.3f", 1, False),
    "delay_ms_p95": Metric("95th percentile of delay", "ms", False, ",.3f", 1, False),
    "delay_ms_p99": Metric("99th percentile of delay", "ms", False, ",.3f", 1, False),
    "delay_ms_p999": Metric("99.9th percentile of delay", "ms", False, ",.3f", 1, False),
    "packet_loss": Metric("Packet loss", "", False, ".3g"),
    "packet_loss_low": Metric("Lower limit of the loss", "", False, ".3g", 1, False),
    "packet_loss_high": Metric("Upper limit of the loss", "", False, ".3g", 1, False),
    "deadline_loss": Metric("Loss at the deadline", "", False, ".3g"),
    "buffer_loss": Metric("Loss by buffer overflow", "", False, ".3g"),
    "leaving_loss": Metric("Loss on leaving", "", False, ".3g"),
    "backlog_packets": Metric("Mean backlog", "packets", False, ",.2f"),
    "age_slots": Metric("Age of information", "slots", False, ",.1f"),
    "least_served": Metric("Delivered on the least-served link", "%", True, ".1f", 100),
    "unstable_links": Metric("Unstable queues", "", False, ".2f"),
    "perceived_mbps": Metric("User-perceived throughput", "Mbit/s", True, ",.2f"),
    "perceived_rate": Metric("User-perceived throughput", "{unit}", True, ",.3f"),
}
TRANSCEIVER_METRICS = {
    "block_error_rate": Metric("Block error rate", "%", False, ".1f", 100),
    "switching_share": Metric("Time switching", "%", False, ".2f", 100),
}
METRICS |= TRANSCEIVER_METRICS | TRAFFIC_METRICS


def metric_named(name: str) -> Metric:
    if name not in METRICS:
        raise unknown("metric", str(name), METRICS)
    return METRICS[name]
