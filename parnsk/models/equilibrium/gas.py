"""The gas at rest. It has no gradient energy, so each cell's follows from the substance there."""

import math

from parnsk.fields.state import State
from parnsk.jit.decorators import is_dry_run, kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.types import Array, Coefficient, Volume
from parnsk.models.balanced.gas.conservation import add_up
from parnsk.models.balanced.gas.free_energy import Mixing
from parnsk.parallel.grid import Grid
from parnsk.parallel.reduction import reduce
from parnsk.physics.eos import exp
from parnsk.physics.gas import GasLaw, gas_state
from parnsk.physics.material import Material

_MOST_PASSES, _SETTLED = 200, 1e-8
#: In ln ρ. A longer step could overflow.
_LONGEST_STEP = 20.0


class RestingGas:
    def __init__(self, material: Material, grid: Grid, cells: Array) -> None:
        assert material.mixture
        self._grid, self._cells, self._law = grid, cells, material.gas_law
        self._densest = material.mixture.max_gas
        self.mixing = Mixing(material, grid)

    @staticmethod
    def complete(state: State) -> None:
        add_up(state.substance, state.named["gas"], state.density)

    def settle(
        self, state: State, per_mass: Coefficient, potential: float, mass: float | None
    ) -> float:
        """Collective. Give it one potential everywhere, and return that.

        With a `mass` to keep, in plain cells, the given potential is only a guess.
        """
        grid, fluid = self._grid, (state.substance, state.named["gas"])
        where = self._cells, grid.metric.volume, per_mass
        lack = math.inf
        for _ in range(_MOST_PASSES):
            *sums, longest = _improve(*where, self._law, self._densest, potential, fluid)
            (total, per_potential), (longest,) = reduce(grid.comm, sums, [longest])
            before, lack = lack, math.log(mass / total) if mass else 0.0
            # The round-off of a sum grows with the grid, so no fixed bound would do.
            is_kept = abs(lack) < _SETTLED**2 or abs(before) / 2 < abs(lack) < _SETTLED
            # Newton's method squares the error, so the last step has left only round-off.
            if is_dry_run() or (is_kept and not longest > _SETTLED):
                break
            potential += lack * total / per_potential
        return potential


@kernel
def _improve(
    cells: Array,
    volume: Volume,
    per_mass: Coefficient,
    law: GasLaw,
    densest: float,
    potential: float,
    fluid: tuple[Array, Array],
) -> tuple[float, float, float]:
    """A step of Newton's method in ln ρ. Return the mass, its slope by μ, and the longest step."""
    gas, mass, slope, longest = raw(fluid[1]), 0.0, 0.0, 0.0
    for n in range(len(cells)):
        i = cells[n]
        now = gas_state(law, raw(fluid[0])[i], gas[i], 1.0)
        per_potential = 1.0 / (gas[i] * now.stiffness)
        step = (potential - at(per_mass, i) - now.potential) * per_potential
        step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        gas[i] = min(max(gas[i] * exp(step), 1e-200 * law.density_scale), 0.5 * (gas[i] + densest))
        mass += gas[i] * at(volume, i)
        slope += gas[i] * at(volume, i) * per_potential
        longest = max(longest, abs(step))
    return mass, slope, longest
