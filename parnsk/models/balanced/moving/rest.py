"""The profile of an interface at rest on a moving line: every potential is uniform, and no pull."""

import numpy as np

from parnsk.jit.types import Array
from parnsk.models.balanced.moving.line import MovingLine
from parnsk.models.balanced.moving.newton import STEP
from parnsk.solvers.bordered import BorderedBand, Pattern

_MOST_ITERATIONS, _CONVERGED = 80, 1e-10
#: Of a density's logarithm, and of its distance from the fluid's greatest.
_LONGEST_STEP, _MOST_ROOM = 2.0, 0.3


def settle(line: MovingLine, thin_cell: int) -> bool:
    """Turn the trial's densities from a guess into that profile. Return whether there is one.

    The line must be whole, and the temperature uniform. A gas keeps its potential in `thin_cell`.
    """
    grid, state, tracking, material = line.grid, line.trial, line.tracking, line.material
    parts = line.flows[state].components
    count, sizes = len(parts), np.ones((len(parts) + 2, grid.size))
    # The logarithms; and in the last row φ and λ.
    unknowns, residual, change = np.zeros((3, *sizes.shape))
    is_unknown = np.zeros(sizes.shape, bool)
    is_unknown[:count], sizes[-1] = grid.is_fluid, material.speed_scale**2
    border = (count + 1) * grid.size + np.arange(2)
    matrix = BorderedBand(Pattern(is_unknown, np.full(count + 2, 2), border))
    state.momentum.fill(0.0)
    tracking.strength[...] = 0.0
    tracking.look_at(state)
    line.complete(state)
    guess = np.array([part.density for part in parts])
    potentials = [part.potential[thin_cell] for part in parts]
    unknowns[-1, 0] = parts[0].potential[np.argmax(guess[0])]

    def imbalance(given: Array, out: Array) -> None:
        potentials[0], tracking.strength[...] = given[-1, :2]
        for part, first, logarithm in zip(parts, guess, given, strict=False):
            part.density[:] = first * np.exp(logarithm)
        line.complete(state)
        for part, potential, row in zip(parts, potentials, out, strict=False):
            row[:] = part.potential - potential
        tracking.set_lag(state, np.zeros(1), out[-2])
        tracking.set_pull(line.flows[state], out[-1])

    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            if not matrix.factorise(imbalance, unknowns, STEP * sizes, sizes):
                break
            imbalance(unknowns, residual)
            matrix.solve(residual, sizes, change)
            size, a = np.abs(change / sizes).max(), state.substance
            room = np.minimum(_MOST_ROOM * np.log(material.eos.max_density / a), _LONGEST_STEP)
            longest = (np.abs(change[0]) / room).max(where=grid.is_fluid, initial=1.0)
            unknowns -= change / longest
            if not size > _CONVERGED:
                imbalance(unknowns, residual)
                return bool(size <= _CONVERGED)
    return False
