"""The viscous operator (ρ_f + τV)/ρ_c of `balanced`, on velocities at the faces."""

from collections.abc import Sequence

import numpy as np

from parnsk.case import Case
from parnsk.compiled.jit import pinned
from parnsk.compiled.primitives import single
from parnsk.compiled.sweep import Array, Metric
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import Halo, WallRule
from parnsk.linear.vector_kernels import Iterates, narrow
from parnsk.schemes.balanced import viscous_kernels as kernels
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.viscous_kernels import Friction
from parnsk.schemes.balanced.viscous_wavefront import Wavefront
from parnsk.schemes.walls import ABSENT, vector_rules


class ViscousOperator:
    """Call `update` before each use. The rows of faces on a wall are zero.

    Its single-precision twin is dimensionless, to fit that range whatever the units.
    """

    reach = 1

    def __init__(self, case: Case, grid: Grid, metric: Metric) -> None:
        material, d = case.material, grid.dimension
        self.symmetric = metric.upper is None and metric.gradient is metric.inner
        rules = vector_rules(case, True, 1)
        self.grid, self.halo = grid, Halo(grid, rules)
        self._wavefront = Wavefront(case, grid) if d < 3 else None
        self.steps_per_fill = grid.ghosts if self._wavefront else 1
        if self._wavefront:
            rules = [WallRule([(ABSENT, ABSENT)] * d, axis, (axis,)) for axis in grid.axes]
        self.relaxed_rules: Sequence[WallRule] = rules
        self.rows: int | None = d
        self.unit = material.eos.density_scale
        self.spectrum = (1.0, 1.0)
        self._sweep = grid.sweep()._replace(metric=metric)
        #: Set it before an update.
        self.dilatation = grid.zeros()
        self._finest = 4 * sum(x * x for x in grid.per_h) * grid.steepness
        self._per_length = max(grid.per_h)

        relative = tuple(single(x / self._per_length) for x in grid.per_h)
        self._single_sweep = self._sweep._replace(per_h=relative)
        self._exchanged = grid.zeros(d + 1, single)
        self._exchange = Halo(grid, [*rules, WallRule()]) if self._wavefront else None
        self._volumes = self._exchanged[:d]
        self.weight: Array | None = self._volumes
        constant = material.liquid_viscosity == material.vapour_viscosity and metric.fluid is None
        self._single = Friction(
            single(0) if constant else grid.zeros(dtype=single), self._exchanged[d]
        )
        self._apply, self._set_volumes = pinned(kernels.apply), pinned(kernels.set_volumes)
        self._relax = self._wavefront.relax if self._wavefront else pinned(kernels.relax)

    def update(self, flow: Flow, tau: float, most_diffusion: float) -> None:
        """Take the step's coefficients, with a bound over all ranks on ξ/ρ_f."""
        self._face_density = flow.face_density
        self._friction = Friction(flow.viscosity, self.dilatation)
        self._weights = (1 / self.unit, tau / self.unit)
        self.spectrum = (1.0, 1 + tau * most_diffusion * self._finest)

        viscosity, dilatation = self._single
        factor = tau * self._per_length**2 / self.unit
        self._set_volumes(self._sweep, flow.face_density, self.unit, self._volumes)
        narrow(self.dilatation, factor, dilatation)
        if isinstance(flow.viscosity, np.ndarray) and isinstance(viscosity, np.ndarray):
            narrow(flow.viscosity, factor, viscosity)
        else:
            self._single = Friction(single(factor * flow.viscosity), dilatation)
        if self._wavefront and self._exchange:
            self._exchange.fill(self._exchanged)
            self._wavefront.update(self._single)
        else:
            self.halo.clear_walls(self._volumes)

    def apply(self, x: Array, out: Array) -> None:
        self._apply(self._sweep, self._face_density, self._friction, self._weights, x, out)
        self.halo.clear_walls(out)

    def relax(self, iterates: Iterates, steps: Array) -> None:
        self._relax(self._single_sweep, self._volumes, self._single, iterates, steps)

    def diagonal(self, out: Array) -> None:
        kernels.diagonal(self._sweep, self._face_density, self._friction, self._weights, out)
