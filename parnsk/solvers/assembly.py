"""Assembles a scalar stencil by applying it, so that matrix and kernel cannot disagree."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo
from parnsk.parallel.launch import petsc


def stencil_offsets(hops: tuple[int, ...], *reaches: int) -> list[int]:
    """The flat offsets of a product of stencils, each so many hops long along every axis."""
    crosses = [{n * hop for hop in hops for n in range(-reach, reach + 1)} for reach in reaches]
    return sorted({sum(path) for path in itertools.product(*crosses)})


def assemble(
    grid: Grid, halo: Halo, apply: Callable[[Array, Array], None], offsets: list[int]
) -> Any:
    """The AIJ matrix of `apply`, in the DMDA's ordering."""
    from scipy.sparse import csr_matrix

    PETSc = petsc()
    cells = np.flatnonzero(grid.is_owned)
    first = grid.comm.scan(cells.size) - cells.size
    probe, response = grid.zeros(), grid.zeros()

    # A ghost takes the number of the cell that it copies, which folds the walls into the matrix.
    probe[cells] = np.arange(first, first + cells.size)
    halo.fill(probe)
    columns = np.empty((cells.size, len(offsets)), PETSc.IntType)
    for entry, offset in enumerate(offsets):
        columns[:, entry] = probe[cells + offset]

    # No stencil holds two cells of one colour, so each response is a single entry.
    colours = next(
        count
        for count in itertools.count(len(offsets))
        if len({offset % count for offset in offsets}) == len(offsets)
    )
    values = np.empty(columns.shape)
    rows_of = [np.flatnonzero(cells % colours == colour) for colour in range(colours)]
    for colour in range(colours):
        probe.fill(0.0)
        probe[colour::colours] = 1.0
        apply(probe, response)
        for entry, offset in enumerate(offsets):
            rows = rows_of[(colour - offset) % colours]
            values[rows, entry] = response[cells[rows]]

    sizes = (cells.size, math.prod(grid.cells))
    starts = np.arange(0, values.size + 1, len(offsets), dtype=PETSc.IntType)
    block = csr_matrix((values.ravel(), columns.ravel(), starts), shape=sizes)
    block.sum_duplicates()
    if grid.metric.fluid is not None:  # Or GAMG would join cells across a solid.
        block.eliminate_zeros()
    csr = (*(np.asarray(part, PETSc.IntType) for part in (block.indptr, block.indices)), block.data)
    matrix = PETSc.Mat().createAIJ((sizes, sizes), csr=csr, comm=grid.comm)
    matrix.assemble()
    return matrix
