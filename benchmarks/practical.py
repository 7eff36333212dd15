"""Compare `algorithm1-practical`, with no options, to `algorithm1` tuned for each case.

`python benchmarks/practical.py` prints the table of docs/algorithm1-practical.md, in about 7 CPU
minutes. The policy was designed on the tuning seed, and this script uses the ranking seed.
"""

import numpy as np
from instances import RANKING_SEED, SHIPPED, trace
from measuring import amount, row

from slotwave import mac

PRACTICAL = "algorithm1-practical"
REALIZATIONS = amount(20, 2)
# An instance, a transceiver, and the chance of a miss and of a false alarm.
REAL_RADIOS = [
    ("selective, 14 symbols, long", "nr", 0),
    ("selective, 14 symbols", "nr", 0),
    ("selective, 14 symbols", "nr", 0.01),
    ("selective, 14 symbols", "wifi", 0),
]


def per_cent(values: np.ndarray, sign: str = "") -> str:
    mean, half_width = mac.confidence_interval(100 * values)
    return f"{mean:{sign}.1f} ± {half_width:.1f}"


def main() -> None:
    row("Case", "Transceiver", "`algorithm1@tuned`", f"`{PRACTICAL}`", "Difference")
    print("|---|---|--:|--:|--:|")
    for case, options in list(SHIPPED.items())[: amount(None, 1)]:
        policies = {
            "tuned": mac.make_policy("algorithm1", **options["algorithm1"]),
            PRACTICAL: mac.make_policy(PRACTICAL),
        }
        results = case.replay(policies, RANKING_SEED, REALIZATIONS)
        tuned, practical = (results[label].efficiency for label in policies)
        difference = per_cent(practical - tuned, sign="+")
        row(case.name, "ideal", per_cent(tuned), per_cent(practical), difference)
    for instance, transceiver, error in REAL_RADIOS[: amount(None, 1)]:
        path = trace(instance, RANKING_SEED, REALIZATIONS)
        conditions = {"transceiver": transceiver, "miss": error, "false_alarm": error}
        results = mac.replay(path, PRACTICAL, seed=RANKING_SEED, progress=False, **conditions)
        name = instance + (f", sensing errors of {error:.0%}" if error else "")
        row(name, transceiver, "refused", per_cent(results[PRACTICAL].efficiency), "")


if __name__ == "__main__":
    main()
