"""Engines by name."""

from coverstream.engines.dpsa import Dpsa
from coverstream.engines.engine import Engine, GraphSketch
from coverstream.engines.grid import Grid
from coverstream.engines.pdpsa.sketch import Pdpsa
from coverstream.engines.psa import Psa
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


def new_engine(spec: Spec, metrics: Words) -> Engine:
    return Engine(spec, metrics, _SKETCHES[spec.engine])
