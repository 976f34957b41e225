"""The plate operator A = H + w Gᵀρ G (SH + κL), with H = I + κα²L and L = GᵀG.

`balanced` has the two-point gradient G, S = W″ and w = τ². `hll` has the central difference over
two cells, S = −a and w = (1 − β)Δt².
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from parnsk.compiled.jit import pinned
from parnsk.compiled.primitives import single
from parnsk.compiled.sweep import Array, Coefficient, Metric
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import MIRRORED, Halo, WallRule
from parnsk.linear.assembly import assemble, stencil_offsets
from parnsk.linear.multigrid import Coefficients
from parnsk.linear.vector_kernels import Iterates, narrow
from parnsk.physics.material import Material
from parnsk.schemes import plate_kernels as kernels
from parnsk.schemes.bending import Bending, scalar_per_h, unsmooth
from parnsk.schemes.plate_kernels import Links, Matrix


class Plate:
    """Call `update` before each use. G is a difference over one hop of `bending`, which is κL.

    S is `stiffness`. A field there may be exchanged for another before an update.
    """

    rows: int | None = None
    unit = 1.0
    symmetric = False
    weight: Array | None = None

    def __init__(
        self,
        grid: Grid,
        material: Material,
        bending: Bending,
        stiffness: Coefficient,
        metric: Metric | None = None,
    ) -> None:
        """A `metric` other than the grid's is for G alone, and is never assembled."""
        self._metric = metric or grid.metric
        hop, self._hops = bending.hops[0], bending.hops
        self.reach = hop * (1 + len(bending.weights[0]))
        self.grid, self.halo = grid, Halo(grid, [WallRule(depth=self.reach)])
        self.relaxed_rules: Sequence[WallRule] = [MIRRORED]
        self.steps_per_fill = grid.ghosts // self.reach
        self.bending, self.stiffness = bending, stiffness
        self.has_factor = hop == 1
        self.spectrum = (1.0, 1.0)
        self._sweep = grid.plain_sweep()
        self._wider = self._sweep._replace(span=grid.span(hop))
        self._between = grid.strides if hop == 2 else None
        self._inverse_squares = tuple((x / hop) ** 2 for x in scalar_per_h(grid))
        #: The greatest eigenvalue of GᵀG.
        self.finest = 4 * sum(self._inverse_squares) * grid.steepness
        self._finest_bending, self._relaxation = (
            bending.finest * grid.steepness,
            material.relaxation,
        )
        self._deep_halo = Halo(grid) if self.steps_per_fill > 1 else None
        self._potential = grid.zeros()
        self._set_potential = pinned(kernels.potential)
        self._apply = pinned(kernels.apply)
        self._relax = pinned(kernels.relax)

        # The single-precision twin is dimensionless, to fit its range whatever the units.
        self._density_unit = material.eos.density_scale
        self._stiffness_unit = unit = material.eos.pressure_scale / self._density_unit**2
        self._single = Matrix(
            Bending(
                self._hops,
                tuple(tuple(single(x / unit) for x in along) for along in bending.weights),
                single(self._relaxation * unit),
                bending.metric,
            ),
            self._links(grid.zeros(dtype=single), 0.0, single),
            grid.zeros(dtype=single)
            if isinstance(stiffness, np.ndarray)
            else single(stiffness / unit),
            grid.zeros(dtype=single),
        )

    def update(
        self, density: Array, w: float, most_density: float, stiffness_range: tuple[float, float]
    ) -> None:
        """Take the step's coefficients, with bounds over all ranks on ρ and on ρS."""
        self._w = w
        self._matrix = self._matrix_for(density, self.stiffness, w)
        twin, links, stiffness, potential = self._single
        links = self._links(links.density, w * self._density_unit * self._stiffness_unit, single)
        self._single = Matrix(twin, links, stiffness, potential)
        narrow(density, 1 / self._density_unit, links.density)
        if isinstance(self.stiffness, np.ndarray) and isinstance(stiffness, np.ndarray):
            narrow(self.stiffness, 1 / self._stiffness_unit, stiffness)
            if self._deep_halo is not None:
                self._deep_halo.fill(stiffness)

        least, self._most_stiffness = stiffness_range
        capillarity = self._finest_bending / self.finest
        bending, smoothing = w * most_density * capillarity, capillarity * self._relaxation
        upper = (1 + smoothing * self.finest) * (1 + w * self._most_stiffness * self.finest)
        # A negative S pulls the eigenvalues of middling waves below one.
        pull = min(w * least + smoothing, 0.0)
        dip = (
            -pull * self.finest
            if bending == 0
            else min(-pull * self.finest, pull**2 / (4 * bending))
        )
        self.spectrum = (
            max(1 - dip, 0.5),
            max(upper + bending * self.finest**2, 1 + smoothing * self.finest),
        )

    def _links(self, density: Array, w: float, number: Any = float) -> Links:
        factor = w if self._between else w / 2
        weights = tuple([number(factor * x) for x in self._inverse_squares])
        return Links(density, self._hops, self._between, weights, self._metric)

    def _matrix_for(self, density: Array, stiffness: Coefficient, w: float) -> Matrix:
        return Matrix(self.bending, self._links(density, w), stiffness, self._potential)

    def potential(self, c: Array) -> Array:
        """φ = (SH + κL)c, also in the ghosts that Gφ needs. The next product overwrites it."""
        self._set_potential(self._wider, self._matrix, c)
        return self._potential

    def unsmooth(self, c: Array, out: Array) -> None:
        """out = Hc."""
        unsmooth(self._sweep, c, self.bending, out)

    def apply(self, x: Array, out: Array) -> None:
        self._apply(self._sweep, self._matrix, x, out)

    def relax(self, iterates: Iterates, steps: Array) -> None:
        self._relax(self._sweep, self._single, iterates, steps)

    def diagonal(self, out: Array) -> None:
        kernels.diagonal(self._sweep, self._matrix, out)

    def coefficients(self) -> Coefficients:
        fields = {"density": self._matrix.links.density.copy()}
        if isinstance(self.stiffness, np.ndarray):
            fields["stiffness"] = self.stiffness.copy()
        return Coefficients(fields, {"w": self._w, "most_stiffness": self._most_stiffness})

    def assemble(self, coefficients: Coefficients) -> Any:
        fields, numbers = coefficients
        stiffness = fields.get("stiffness", self.stiffness)
        matrix = self._matrix_for(fields["density"], stiffness, numbers["w"])
        matrix = matrix._replace(links=matrix.links._replace(metric=self.grid.metric))
        product = partial(kernels.apply, self._sweep, matrix)
        offsets = stencil_offsets(self._hops, len(self.bending.weights[0]), 1)
        return assemble(self.grid, self.halo, product, offsets)

    def assemble_factor(self, coefficients: Coefficients) -> Any:
        """I + GᵀsG, whose square equals A on the longest and the shortest waves.

        For a stiff step s tends to τ√(κρ).
        """
        fields, numbers = coefficients
        w, finest = numbers["w"], self.finest
        second_order = (1 + self._relaxation * self._finest_bending) * (
            1 + w * numbers["most_stiffness"] * finest
        )
        s = (
            np.sqrt(second_order + w * self._finest_bending * finest * fields["density"]) - 1
        ) / finest
        # As in L, so that it is symmetric.
        closed = self.grid.metric._replace(gradient=self.grid.metric.inner)
        links = self._links(s, 1.0)._replace(metric=closed)
        product = partial(kernels.apply_factor, self._sweep, links)
        return assemble(self.grid, self.halo, product, stencil_offsets(self._hops, 1))
