"""Any field of a complete state at the cell centres, without a message or a new array."""

import numpy as np

from parnsk.compiled.fluid_sweeps import pressure_address, set_pressure, sweep_address
from parnsk.compiled.jit import kernel
from parnsk.compiled.primitives import CHUNK, raw, shifted
from parnsk.compiled.sweep import Array, Sweep
from parnsk.formats import AXES
from parnsk.mesh.axes import is_refined
from parnsk.schemes import stencils
from parnsk.schemes.bending import Bending, curvature
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State
from parnsk.schemes.stencils import Stencil


class CentredField:
    """A scalar of the state, one that follows from it, or a component such as `vorticity_z`."""

    def __init__(self, scheme: Scheme, name: str) -> None:
        self._scheme, self._name, self._sweep = scheme, name, scheme.grid.plain_sweep()
        stored = name in scheme.state.named or name == "order_parameter"
        self._result = np.empty(0) if stored else scheme.grid.zeros()
        self._terms = _velocity_terms(scheme, name)
        axes = AXES[: scheme.grid.dimension] if name == "speed" else ()
        self._components = [CentredField(scheme, f"velocity_{axis}") for axis in axes]

    def of(self, state: State) -> Array:
        """This rank's cells. The next call or step overwrites them."""
        return self._scheme.grid.owned(self._flat(state))

    def _flat(self, state: State) -> Array:
        scheme, name, result = self._scheme, self._name, self._result
        if not result.size:
            return state.named.get(name, state.order_parameter)
        if name == "chemical_potential" and (own := scheme.potential_of(state)) is not None:
            return own
        if name == "pressure":
            address = pressure_address(scheme.material)
            _of_scalars(self._sweep, address, state.density, state.temperature, result)
            return result
        if name == "chemical_potential":
            address = sweep_address(scheme.material.eos, name)
            _of_scalars(self._sweep, address, state.density, None, result)
            _add_curvature(self._sweep, state.order_parameter, scheme.plate.bending, result)
            return result
        result[:] = 0.0
        rows, divisor = scheme.velocity_of(state)
        for axis, stencil, weight in self._terms:
            stencils.add_stencil(self._sweep, stencil, rows[axis], divisor, result, weight)
        for component in self._components:
            np.hypot(result, component._flat(state), out=result)
        return result


def _velocity_terms(scheme: Scheme, name: str) -> list[tuple[int, Stencil, Array | None]]:
    """What each component of the velocity adds to a component of itself or of its curl."""
    grid, order = scheme.grid, scheme.case.solver.order
    vector, _, letter = name.rpartition("_")

    def centred(axis: int, *others: Stencil) -> Stencil:
        midway = [stencils.interpolation(-0.5, grid.strides[axis], order)] * scheme.ON_FACES
        return stencils.combined([*midway, *others])

    def slope(axis: int, across: int, sign: float) -> tuple[int, Stencil, Array | None]:
        derivative = stencils.derivative(grid.strides[across], order, sign * grid.per_h[across])
        weight = None
        if is_refined(grid.mesh):
            widths, weight = grid.widths(across, grid.folded(across, 1)), grid.zeros()
            spans = (widths[:-2] + 2 * widths[1:-1] + widths[2:]) / (4 * grid.spacing[across])
            grid.owned(weight)[...] = grid.along(across, 1 / spans)
        return axis, centred(axis, derivative), weight

    if vector == "velocity" and AXES.index(letter) in grid.axes:
        return [(AXES.index(letter), centred(AXES.index(letter)), None)]
    if vector == "vorticity":
        a, b = ((AXES.index(letter) + turn) % 3 for turn in (1, 2))
        if max(a, b) in grid.axes:
            return [slope(b, a, 1.0), slope(a, b, -1.0)]
    return []


@kernel
def _of_scalars(
    sweep: Sweep, address: int, density: Array, temperature: Array | None, result: Array
) -> None:
    rho, t, out = raw(density), raw(temperature), raw(result)
    start, stop = sweep.span
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        set_pressure(address, shifted(rho, first), shifted(t, first), shifted(out, first), count)


@kernel
def _add_curvature(sweep: Sweep, order_parameter: Array, bending: Bending, result: Array) -> None:
    c, out = raw(order_parameter), raw(result)
    for i in range(*sweep.span):
        out[i] += curvature(c, i, bending)
