"""Moves a field between the ranks' blocks and an array on rank 0 or a Vec. Only scripts ask."""

import math
from typing import Any

import numpy as np

from parnsk.errors import CaseError
from parnsk.jit.types import Array
from parnsk.parallel.collective import agreed
from parnsk.parallel.grid import Grid


def gather(grid: Grid, values: Array) -> Array | None:
    comm, components = grid.comm, values.shape[grid.dimension :]
    if comm.size == 1:
        return values
    blocks, counts = comm.gather(grid.domain_block), comm.gather(values.size)
    with agreed(comm):  # Rank 0 may lack the memory.
        whole = np.empty(grid.domain_cells[::-1] + components if blocks else 0)
        received = np.empty(whole.size)
    comm.Gatherv(np.ascontiguousarray(values), [received, counts] if blocks else None)
    if not blocks:
        return None
    for block, piece in zip(blocks, np.split(received, np.cumsum(counts)[:-1]), strict=True):
        whole[block] = piece.reshape(whole[block].shape)
    return whole


def scatter(grid: Grid, name: str, whole: Any) -> Array:
    """Each rank's block of an array that only rank 0 has."""
    shape, blocks = grid.domain_cells[::-1], grid.comm.gather(grid.domain_block)
    with agreed(grid.comm):
        fits = isinstance(whole, np.ndarray) and whole.shape[: len(shape)] == shape
        if blocks and not (fits and whole.size <= 3 * math.prod(shape)):
            raise CaseError(
                f"set: only rank 0 gave {name}, so it must be an array for the whole grid, {shape}."
            )
    return grid.comm.scatter([whole[block] for block in blocks] if blocks else None)


def global_vec(grid: Grid, values: Array) -> Any:
    """Collective. A Vec with this rank's cells; for a vector, of a DMDA that has its components."""
    components = math.prod(values.shape[grid.dimension :])
    dmda = grid.dmda if components == 1 else grid.dmda.duplicate(dof=components)
    vec = dmda.createGlobalVec()
    if dmda is not grid.dmda:
        dmda.destroy()  # The Vec keeps it alive.
    vec.array[:] = values.ravel()
    return vec
