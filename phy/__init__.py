"""The physical layer, which generates a trace from a scenario.

In:  a `Scenario`, or rays from another tool (`import_rays`).
Out: a trace of QoS levels (`generate`), or an intermediate result: `frequency_response`, `sinr`,
     `spectral_efficiency`, `quantize`. `simulate_link` sends coded blocks over the channel.

It may import `common` and `datasets`. Its subpackages are, in order: scenario, backend, network,
fading, link, engines. TensorFlow loads only when a channel is drawn.

`PRESETS` names the scenarios that `Scenario.preset` knows:

>>> from slotwave import phy
>>> phy.PRESETS
('rayleigh', 'epa', 'epa-alien', 'tdl-a', 'uma', 'umi-sc', 'selective', 'nr',
 'uma-cells', 'subbands', 'drive', 'city', 'factory', 'wifi')
"""

from ..datasets.quantizer import quantize
from .engines.link_response import frequency_response
from .generation import generate
from .importing import import_rays
from .link.rate import spectral_efficiency
from .link.simulation import simulate_link
from .link.sinr import sinr
from .scenario.scenario import PRESETS, Scenario

__all__ = [
    "PRESETS",
    "Scenario",
    "frequency_response",
    "generate",
    "import_rays",
    "quantize",
    "simulate_link",
    "sinr",
    "spectral_efficiency",
]
