"""The memory that `parnsk check` foretells, against the peak of a short run of a large case."""

import math

import parnsk
from parnsk.case.checks import size
from parnsk.case.schema.root import mesh_of
from parnsk.cli.geometry_report import on_first_grid
from parnsk.mesh.axes import cells_of
from tools.benchmark import probe
from tools.benchmark.cases import collapse
from tools.benchmark.report import Section

_BUNDLED = {
    "heat": "pool-boiling",
    "an axis": "collapse-near-wall",
    "solids": "drying-pores",
    "inflow and an open side": "cavitating-cylinder",
    "thermal noise": "nucleation",
    "a fluid by name": "water-bubble",
    "a sphere with heat": "bubble-collapse",
}
_LARGER = 10


def measure(section: Section) -> None:
    cases = {f"{what}: `{name}`": _enlarged(name) for what, name in _BUNDLED.items()}
    refined = collapse(24 * math.sqrt(_LARGER), near_wall=True)
    cases["refinement: the collapse near a wall"] = refined.replace({"time.end": 1.0})
    for name, case in cases.items():
        first = on_first_grid(case)
        least, most = (size.bytes_per_rank(first, 1, hierarchy=x) for x in (False, True))
        # The first run may compile, which takes memory.
        peak = min(probe.whole_run(case)["peak_bytes"] for _ in range(2))
        cells = math.prod(cells_of(mesh_of(first)))
        detail = f"{cells:,} cells; foretold {size.in_bytes(least)} to {size.in_bytes(most)}"
        is_met = 0.6 * least <= peak <= most
        section.record(name, size.in_bytes(peak), "60% of the least to the most", is_met, detail)


def _enlarged(name: str) -> parnsk.Case:
    """With ten times the cells, for a few steps."""
    case = parnsk.Case.load(name)
    cells = [round(n * _LARGER ** (1 / case.domain.dimension)) for n in case.domain.cells]
    case = case.replace({"domain.cells": cells, "output.every": None, "output.times": None})
    return case.replace({"time.end": 0.5 * min(case.domain.spacing) / case.material.speed_scale})
