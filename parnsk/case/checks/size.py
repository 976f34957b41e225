"""Whether a grid fits PETSc's indices and the memory. Checked before a field is allocated."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from parnsk.case.checks.features import has_metric
from parnsk.case.schema.limits import MAX_CELLS_PER_RANK
from parnsk.case.schema.root import CaseTables, mesh_of
from parnsk.case.schema.solid import conducting, source_formulas
from parnsk.errors import CaseError
from parnsk.mesh.axes import cells_of
from parnsk.spelling import mistake

# Peak memory by dimension, and by whether a multigrid hierarchy may be built: the benchmark's
# figures, with room for the vectors that a tight tolerance adds.
BYTES_PER_CELL = {
    (1, False): 900,
    (1, True): 900,
    (2, False): 430,
    (2, True): 950,
    (3, False): 560,
    (3, True): 1650,
}
# What orders 4 and 6 add, by dimension.
_WIDE_BYTES_PER_CELL = {1: 50, 2: 0, 3: 100}
_HEAT_BYTES_PER_CELL = {1: 100, 2: 100, 3: 120}
_CONDUCTOR_BYTES_PER_CELL = {1: 60, 2: 80, 3: 100}
_SOURCE_BYTES_PER_CELL = 17
_GAS_BYTES_PER_CELL = {1: 320, 2: 220, 3: 310}
_METRIC_BYTES_PER_CELL = {1: 150, 2: 170, 3: 250}
_NOISE_BYTES_PER_CELL = {1: 30, 2: 40, 3: 70}
_RESTING_BYTES_PER_CELL = 320
# The interpreter and its libraries.
BYTES_PER_RANK = 275_000_000


def bytes_per_rank(case: CaseTables, ranks: int, *, hierarchy: bool) -> float:
    cells = math.prod(cells_of(mesh_of(case))) / ranks
    per_cell = BYTES_PER_CELL[case.domain.dimension, hierarchy]
    if case.equilibrium:
        per_cell = _RESTING_BYTES_PER_CELL
    if case.solver.order > 2:
        per_cell += _WIDE_BYTES_PER_CELL[case.domain.dimension]
    if case.heat:
        per_cell += _HEAT_BYTES_PER_CELL[case.domain.dimension]
    if conducting(case.solids).any():
        per_cell += _CONDUCTOR_BYTES_PER_CELL[case.domain.dimension]
        per_cell += _SOURCE_BYTES_PER_CELL * len(source_formulas(case.solids))
    if case.gas:
        per_cell += _GAS_BYTES_PER_CELL[case.domain.dimension]
    if has_metric(case) and not case.equilibrium:
        per_cell += _METRIC_BYTES_PER_CELL[case.domain.dimension]
    if case.fluctuations:
        per_cell += _NOISE_BYTES_PER_CELL[case.domain.dimension]
    if case.refinement and case.refinement.follow:
        per_cell *= 2  # The old grid stays until the new one stands.
    return BYTES_PER_RANK + cells * per_cell


def max_cells(dimension: int, index_bits: int) -> int:
    """PETSc numbers the density and every momentum of every cell with one signed integer."""
    return (2 ** (index_bits - 1) - 1) // (dimension + 1)


def check_size(case: CaseTables, ranks: int, ranks_on_node: int, index_bits: int) -> None:
    """Refuse a grid that PETSc cannot number, or whose share this node cannot hold."""
    cells = math.prod(cells_of(mesh_of(case)))
    if cells > (most := max_cells(case.domain.dimension, index_bits)):
        raise _too_large(
            case,
            f"a PETSc with {index_bits}-bit indices can number at most {most:,}; use fewer "
            "cells, or a PETSc configured --with-64-bit-indices",
        )
    check_share(case, ranks)
    hierarchy = case.solver.preconditioner == "gamg"
    # Ranks share most of their libraries' pages, so those count once.
    needed = bytes_per_rank(case, ranks, hierarchy=hierarchy) - BYTES_PER_RANK
    needed = needed * ranks_on_node + BYTES_PER_RANK
    if needed > (memory := node_memory()):
        raise _too_large(
            case,
            f"they need about {in_bytes(needed)} of memory on this machine, which allows "
            f"{in_bytes(memory)}; use fewer cells or more nodes"
            + (', or solver.preconditioner = "jacobi"' if hierarchy else ""),
        )


def check_share(case: CaseTables, ranks: int) -> None:
    if (cells := math.prod(cells_of(mesh_of(case)))) > MAX_CELLS_PER_RANK * ranks:
        needed = in_bytes(cells * BYTES_PER_CELL[case.domain.dimension, False])
        raise _too_large(
            case,
            f"they need at least {needed} of memory, and one rank holds at most "
            f"{MAX_CELLS_PER_RANK:,}; use fewer cells, or more ranks than {ranks}",
        )


def _too_large(case: CaseTables, advice: str) -> CaseError:
    cells = cells_of(mesh_of(case))
    advice = f"{math.prod(cells):,} cells, and {advice}"
    if case.refinement:
        refined = f"the grid is refined to {' x '.join(map(str, cells))}, which is {advice}"
        return CaseError(mistake("refinement.levels", case.refinement.levels, refined))
    return CaseError(mistake("domain.cells", cells, f"that is {advice}"))


def node_memory() -> float:
    """The bytes that this machine has, or fewer if a container or a batch job limits them."""
    if not hasattr(os, "sysconf"):  # Windows runs no case, so its memory is no limit.
        return math.inf
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *_cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def _cgroup_limits(membership: Path, mount: Path) -> Iterator[int]:
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, name = mount, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = mount / "memory", "memory.limit_in_bytes"
        else:
            continue
        inside = Path(group.lstrip("/"))
        for folder in (inside, *inside.parents):
            if (limit := _text(root / folder / name).strip()).isdigit():
                yield int(limit)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def in_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.0f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB"
