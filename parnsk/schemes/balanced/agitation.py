"""Thermal noise: its terms, and the length of its steps. A quiet run never loads it."""

import math
from typing import NamedTuple

from parnsk.case import Case
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.bounds import Bounds
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.equations import Equations
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.terms.heat_noise import RandomHeatFlux
from parnsk.schemes.balanced.terms.noise import RandomStress, first_draw
from parnsk.schemes.survey import Survey


class _Longest(NamedTuple):
    """Of a step, so that the variances are right to about 1%. From its symbol for a small wave."""

    #: In radians of the fastest wave, and in decay times of the fastest diffusion.
    wave: float
    diffusion: float
    #: The step damps a wave by (ωΔt)⁴, which may be so many times what friction does in it.
    damping: float


#: The second is for a Jacobian that has narrower differences than the equations.
_EXACT, _NARROW = _Longest(0.7, 4.0, 100.0), _Longest(0.5, 2.0, 5.0)
#: Of the fastest wave's frequency. With less friction, no run could reach an equilibrium.
_LEAST_FRICTION = 1e-4
#: With heat, each step's error in the energy adds up. It falls like Δt⁴.
_SHARE_WITH_HEAT = 0.5


class Agitation:
    def __init__(self, case: Case, grid: Grid, order: Order, equations: Equations) -> None:
        self.terms: list[RandomStress | RandomHeatFlux] = [
            RandomStress(case, grid, order, equations.stress)
        ]
        if equations.heat:
            self.terms.append(RandomHeatFlux(case, grid, order, equations.heat.walls))
        self._first, self._material = first_draw(case, grid), case.material
        self._steepness = order.steepness
        self._finest = 4 * sum(x * x for x in grid.per_h) * order.steepness**2

    def draw(self, flow: Flow, step: int, dt: float) -> None:
        """A step that is tried again meets the same numbers."""
        draw = self._first._replace(step=step, strength=self._first.strength / dt)
        for term in self.terms:
            term.draw(flow, draw)

    def step_limit(self, survey: Survey) -> float:
        bounds, material, finest = Bounds.of(survey), self._material, self._finest
        bending = material.capillarity * finest
        capillary = survey.max_density * bending / (1 + material.relaxation * bending)
        frequency = math.sqrt(finest * (bounds.sound_squared + capillary))
        friction, conduction = bounds.diffusion * finest, bounds.conduction * self._steepness**2
        weakest = max(self._least_diffusion(survey) * finest / frequency, _LEAST_FRICTION)
        longest = _EXACT if self._steepness == 1 else _NARROW
        turn = min(longest.wave, (longest.damping * weakest) ** (1 / 3))
        share = _SHARE_WITH_HEAT if material.thermal else 1.0
        return share / max(frequency / turn, max(friction, conduction) / longest.diffusion)

    def _least_diffusion(self, survey: Survey) -> float:
        material, phases = self._material, self._material.coexistence
        liquid = material.liquid_viscosity / survey.max_density
        vapour = material.vapour_viscosity / phases.vapour if phases else liquid
        return 4 / 3 * min(liquid, vapour) + material.bulk_viscosity / survey.max_density
