"""A direct solve for a line of cells between two walls, on one rank."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dgbsv

from parnsk.solvers.operator import Operator


class Banded:
    """The context of a PETSc PC. It reads the bands off the operator each time it is applied."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        grid, reach = operator.grid, operator.reach
        n, width = grid.cells[0], 2 * reach + 1
        # Columns a whole band apart never meet in a row, so one product gives them all.
        probes = [grid.zeros(operator.rows) for _ in range(width)]
        for colour, probe in enumerate(probes):
            grid.owned(probe)[..., colour::width] = 1.0
            operator.halo.fill(probe)
        self._responses = np.zeros((width, *probes[0].shape))
        self._products = list(zip(probes, self._responses, strict=True))

        # LAPACK wants column j as reach spare places and then rows j − reach to j + reach.
        columns = np.arange(n)[:, None]
        rows = np.clip(columns + np.arange(-2 * reach, reach + 1), 0, n - 1)
        self._entries = columns % width * grid.size + grid.ghosts + rows
        self._bands = np.empty(self._entries.shape)
        self._diagonal = self._bands[:, 2 * reach]

    def apply(self, pc: Any, residual: Any, correction: Any) -> None:
        reach = self._operator.reach
        for probe, response in self._products:
            self._operator.apply(probe, response)
        self._responses.take(self._entries, out=self._bands, mode="clip")
        if self._diagonal[-1] == 0.0:  # the empty row of a face on the wall
            self._diagonal[-1] = 1.0
        residual.copy(correction)
        with correction as values:
            dgbsv(reach, reach, self._bands.T, values, overwrite_ab=True, overwrite_b=True)
