"""Engines by name."""

from coverstream.engines.dpsa import Dpsa
from coverstream.engines.engine import Engine, GraphSketch
from coverstream.engines.grid import Grid
from coverstream.engines.pdpsa.sketch import Pdpsa
from coverstream.engines.psa import Psa
from coverstream.engines.sampled import SampledEngine
from coverstream.engines.spec import Spec
from coverstream.model.options import EngineName
from coverstream.native.arrays import Words

_SKETCHES: dict[EngineName, type[GraphSketch] | None] = {
    "pdpsa": Pdpsa,
    "dpsa": Dpsa,
    "psa": Psa,
    "grid": Grid,
    "exact": None,
}


def new_engine(spec: Spec, tally: Words) -> Engine:
    return (SampledEngine if spec.sampled else Engine)(spec, tally, _SKETCHES[spec.engine])
