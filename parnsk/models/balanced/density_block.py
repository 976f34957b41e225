"""The density's rows of I − τJ: the plate system, which carries sound and capillarity."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.permeable import PermeableSide
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow, LocalState, State
from parnsk.jit.blocks import masked
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import at, components, raw
from parnsk.jit.replay import live
from parnsk.jit.types import Array, LoopRange, Number, Span
from parnsk.models.plate import Plate
from parnsk.operators.capillarity import CapillaryStencil
from parnsk.operators.metric import is_live, net_outflow
from parnsk.operators.staggered import TWO_POINT, gradient, mean
from parnsk.parallel.grid import Grid
from parnsk.parallel.reduction import reduce
from parnsk.physics.material import Material
from parnsk.solvers.operator import Operator
from parnsk.solvers.solver import LinearSolver

#: As `ScalarEquation.add_losses`.
Losses = Callable[[LocalState, float, Array], None]


class Setting(NamedTuple):
    grid: Grid
    material: Material
    #: It has the Jacobian's own metric.
    loop: LoopRange
    stencil: CapillaryStencil
    sides: Sequence[PermeableSide]
    #: Memory that is idle during a solve.
    work: Array
    add_losses: Losses


class DensityBlock(ABC):
    """Making one is collective. `solve` is replayed."""

    operator: Operator
    #: That of the substance alone.
    plate: Plate

    def __init__(self, setting: Setting) -> None:
        self._grid, self._material, self._loop, self._stencil, self._sides = setting[:5]
        self._add_losses = setting.add_losses
        #: τ times the steepness of G, and a natural size of the right side.
        self.tau, self._unit = np.zeros(()), np.zeros(())

    def linearise(
        self, flow: Flow, diagnostics: StateDiagnostics, tau: float, steep: float
    ) -> None:
        """Each τ of sound comes with one G, so `steep` is τ times that one's scale."""
        self.tau[...], self._unit[...] = steep, self._material.eos.density_scale / steep

    @abstractmethod
    def solve(self, solver: LinearSolver, flow: Flow, rates: State, slope: State) -> None:
        """The slope's momentum comes as the viscous system's w. It changes `rates`."""

    def constrain(self, rates: State) -> None:
        """What is left of a solve as τ → 0."""
        return None


class PlateBlock(DensityBlock):
    """Of a pure fluid. Without its mean the slope keeps the mass, however loose the solve."""

    def __init__(self, setting: Setting, flow: Flow) -> None:
        super().__init__(setting)
        grid, metric = self._grid, self._loop.metric
        self.operator = self.plate = Plate(
            grid, self._material, self._stencil, flow.stiffness, metric
        )
        self._pores = None
        if metric.fluid is not None:
            from parnsk.geometry.pores import Pores

            self._pores = Pores(grid)
            self._beside = {side: self._pores.of_cells(side.facets.cells) for side in self._sides}

    def linearise(
        self, flow: Flow, diagnostics: StateDiagnostics, tau: float, steep: float
    ) -> None:
        super().linearise(flow, diagnostics, tau, steep)
        self.plate.stiffness, stiffest = flow.stiffness, diagnostics["compression"]
        self.plate.update(flow.state.density, steep**2, diagnostics["max_density"], (0.0, stiffest))

    def solve(self, solver: LinearSolver, flow: Flow, rates: State, slope: State) -> None:
        loop, tau, c = self._loop, self.tau, slope.order_parameter
        _add_outflow(loop, flow.face_density, slope.momentum, tau, rates.density)
        solver.solve(rates.density, self._unit, c)
        if not self._pores:
            _remove_mean(self._grid, loop, c)
        phi = self.plate.potential(c)
        _to_momentum(loop, flow.state.density, flow.face_density, phi, tau, slope.momentum)
        is_relaxed = self._material.relaxation > 0
        if is_relaxed:
            self.plate.unsmooth(c, slope.density)
        self._keep_pores(rates, slope, tau, c if is_relaxed else None)

    def constrain(self, rates: State) -> None:
        """A metric in single precision would lose mass."""
        self._keep_pores(rates, rates, 0.0, None)

    def _keep_pores(self, rates: State, slope: State, tau: Number, c: Array | None) -> None:
        if self._pores:
            for side, pores in self._beside.items():
                side.finish_solve(rates, slope, tau)
                side.subtract_entered(slope, self._pores.excess, pores)
            self._pores.remove_excess(slope.density, c)


@live
def _remove_mean(grid: Grid, loop: LoopRange, values: Array) -> None:
    (total,), _ = reduce(grid.comm, [_owned_sum(loop.span, loop.owned, values)])
    values -= total / math.prod(grid.cells)


@kernel
def _add_outflow(
    loop: LoopRange, face_density: Array, velocity: Array, tau: Number, rate: Array
) -> None:
    """f_ρ += τGᵀρ_f w."""
    rho, w = components(face_density, loop.strides), components(velocity, loop.strides)
    out = raw(rate)
    for i in range(*loop.span):
        total = 0.0
        for axis in range(len(w)):
            below = i - loop.strides[axis]
            leaving, entering = rho[axis][i] * w[axis][i], rho[axis][below] * w[axis][below]
            total += loop.per_h[axis] * net_outflow(loop, axis, i, leaving, entering)
        out[i] -= tau * total * at(loop.metric.fluid, i)


@kernel
def _to_momentum(
    loop: LoopRange,
    density: Array,
    face_density: Array,
    potential: Array,
    tau: Number,
    slope: Array,
) -> None:
    """Turn w into k_m = ρ_f w − τρ̄Gφ, where ρ̄ is the two-point mean that the plate has."""
    rho, phi = raw(density), raw(potential)
    for axis in range(len(loop.strides)):
        w, on_face, s = raw(slope[axis]), raw(face_density[axis]), loop.strides[axis]
        for i in range(loop.span[0] - s, loop.span[1]):  # on both faces of every cell
            force = mean(rho, i, s, TWO_POINT) * gradient(phi, i, loop, axis, TWO_POINT)
            w[i] = on_face[i] * w[i] - tau * force if is_live(loop, axis, i) else 0.0


@summing_kernel
def _owned_sum(span: Span, owned: Array, values: Array) -> float:
    total = 0.0
    for i in range(*span):
        total += masked(raw(values)[i], raw(owned)[i])
    return total
