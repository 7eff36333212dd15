"""Medium access control (MAC): replay policies on a trace, and measure their performance.

In:  a trace, and policies by which links choose their channels.
Out: `Results`, with each policy's regret and efficiency (`replay`), or an environment for a
     learning agent (`parallel_env`, `vector_env`).

It may import `common` and `datasets`. Its subpackages are, in order: traffic, medium, interfaces,
policies, results, environments. It never loads TensorFlow.

`POLICIES` maps each name that `make_policy` and `replay` know to its class:

>>> from slotwave import mac
>>> print(mac.POLICIES["greedy"].__doc__)
Assign channels greedily, highest true mean QoS first, which gives the stable matching.
"""

from .conformance import check_policy
from .environments.agent import agent_policy
from .environments.making import parallel_env, vector_env
from .interfaces.per_link.link import Link
from .interfaces.per_link.protocol import LinkProtocol
from .interfaces.policy import Policy
from .interfaces.radio import Radio
from .interfaces.search import Search
from .policies.algorithm1.one_auction import Auction, auction
from .policies.registry import POLICIES, make_policy
from .replaying import replay
from .results.outcome import Outcome
from .results.results import Results
from .results.statistics import confidence_interval
from .results.traffic import TrafficOutcome

__all__ = [
    "POLICIES",
    "Auction",
    "Link",
    "LinkProtocol",
    "Outcome",
    "Policy",
    "Radio",
    "Results",
    "Search",
    "TrafficOutcome",
    "agent_policy",
    "auction",
    "check_policy",
    "confidence_interval",
    "make_policy",
    "parallel_env",
    "replay",
    "vector_env",
]
