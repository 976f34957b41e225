"""The fields that a user sees: this rank's cells, at their centres."""

import itertools
from collections.abc import Callable

import numpy as np

from parnsk.case.schema.solid import lacks
from parnsk.fields.state import Composition, State
from parnsk.io.formats import AXES, HIDDEN_CELLS, SCALAR_FIELDS, SOLID_FIELDS
from parnsk.jit.decorators import kernel
from parnsk.jit.eos import gas_pressure, state_address, tabulated
from parnsk.jit.primitives import CHUNK, at, evaluate, raw, scratch_table, shifted
from parnsk.jit.types import Array, Coefficient, Span
from parnsk.mesh.axes import is_refined
from parnsk.models.scheme import Scheme
from parnsk.operators import interpolation
from parnsk.operators.interpolation import Stencil
from parnsk.physics.gas import GasLaw

_PIECE = 2**14
_VTK_HIDDEN_CELL = 32


def _pressure(scheme: Scheme) -> Array:
    if scheme.material.thermal or scheme.material.mixture:
        return _centred(scheme, "pressure")
    pressure = scheme.grid.owned(scheme.state.density).copy()
    # In pieces, or the formula's intermediate fields would set the run's peak of memory.
    for piece in np.array_split(pressure.reshape(-1), 1 + pressure.size // _PIECE):
        piece[:] = scheme.material.eos.pressure(piece)
    return pressure


def _velocity(scheme: Scheme) -> Array:
    velocity = np.zeros((*scheme.grid.shape, 3))
    for axis in scheme.grid.axes:
        velocity[..., axis] = scheme.cell_velocity(axis)
    return velocity


def _centred(scheme: Scheme, name: str) -> Array:
    return CentredField(scheme, name).of(scheme.state)


def _vorticity(scheme: Scheme) -> Array:
    return np.stack([_centred(scheme, f"vorticity_{axis}") for axis in AXES], axis=-1)


def _solid(scheme: Scheme) -> Array:
    if scheme.solid_labels is None:
        return np.zeros(scheme.grid.shape, np.int32)
    return scheme.grid.owned(scheme.solid_labels).astype(np.int32)


def _hidden_cells(scheme: Scheme) -> Array:
    return lacks(scheme.case.solids, "temperature", _solid(scheme)) * np.uint8(_VTK_HIDDEN_CELL)


#: Those that are not simply a field of the state.
_DERIVED: dict[str, Callable[[Scheme], Array]] = {
    "pressure": _pressure,
    "order_parameter": lambda scheme: _centred(scheme, "order_parameter"),
    "velocity": _velocity,
    "chemical_potential": lambda scheme: _centred(scheme, "chemical_potential"),
    "vorticity": _vorticity,
    "solid": _solid,
    HIDDEN_CELLS: _hidden_cells,
}


def scalar_names(scheme: Scheme) -> list[str]:
    """Those in every snapshot, which also holds the velocity."""
    own = [field.name for field in scheme.state.fields if field.is_scalar and not field.is_hidden]
    return list(
        dict.fromkeys([*SCALAR_FIELDS, *own, *(SOLID_FIELDS if scheme.case.solids else ())])
    )


def readable_names(scheme: Scheme) -> list[str]:
    return [n for n in dict.fromkeys([*scalar_names(scheme), *_DERIVED]) if n != HIDDEN_CELLS]


def peek(scheme: Scheme, name: str) -> Array:
    """It may be a view of the scheme's own cells."""
    grid = scheme.grid
    values = _DERIVED[name](scheme) if name in _DERIVED else grid.owned(scheme.state.named[name])
    if scheme.solid_labels is not None and name not in SOLID_FIELDS:
        values = values.copy()
        values[lacks(scheme.case.solids, name, grid.owned(scheme.solid_labels))] = 0.0
    return values[grid.without_pads]


def read(scheme: Scheme, name: str) -> Array:
    return np.require(peek(scheme, name), requirements=["OWNDATA", "C_CONTIGUOUS"])


class CentredField:
    """A scalar of the state, one that follows from it, or a component such as `vorticity_z`."""

    def __init__(self, scheme: Scheme, name: str) -> None:
        self._scheme, self._name, self._span = scheme, name, scheme.grid.span()
        stored = name in (*scheme.state.named, "order_parameter", "chemical_potential")
        self._result = np.empty(0) if stored else scheme.grid.zeros()
        self._terms = _velocity_terms(scheme, name)
        self._slip = _slip_terms(scheme, name, self._terms)
        axes = AXES[: scheme.grid.dimension] if name == "speed" else ()
        self._components = [CentredField(scheme, f"velocity_{axis}") for axis in axes]

    def of(self, state: State) -> Array:
        """This rank's cells. The next call or step overwrites them."""
        return self._scheme.grid.owned(self._flat(state))

    def _flat(self, state: State) -> Array:
        scheme, name, result = self._scheme, self._name, self._result
        if name == "chemical_potential":
            return scheme.potential_of(state)
        if not result.size:
            return state.named.get(name, state.order_parameter)
        if name == "pressure":
            laws = state_address(scheme.material), scheme.material.gas_law
            _set_pressure(self._span, *laws, state.composition, state.temperature, result)
            return result
        result[:] = 0.0
        rows, divisor = scheme.velocity_of(state)
        for axis, stencil, weight in self._terms:
            interpolation.add_stencil(self._span, stencil, rows[axis], divisor, result, weight)
        for axis, terms in self._slip:
            _add_sparse(*terms, rows[axis], result)
        for component in self._components:
            np.hypot(result, component._flat(state), out=result)
        return result


def _velocity_terms(scheme: Scheme, name: str) -> list[tuple[int, Stencil, Array | None]]:
    """What each component of the velocity adds to a component of itself or of its curl."""
    grid, order = scheme.grid, scheme.case.solver.order
    vector, _, letter = name.rpartition("_")

    def centred(axis: int, *others: Stencil) -> Stencil:
        midway = [interpolation.interpolation(-0.5, grid.strides[axis], order)] * scheme.ON_FACES
        return interpolation.combined([*midway, *others])

    def slope(axis: int, across: int, sign: float) -> tuple[int, Stencil, Array | None]:
        derivative = interpolation.derivative(
            grid.strides[across], order, sign * grid.per_h[across]
        )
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


def _slip_terms(
    scheme: Scheme, name: str, terms: list[tuple[int, Stencil, Array | None]]
) -> list[tuple[int, tuple[Array, Array, Array]]]:
    """What a curl's stencils miss beyond a surface with slip: the cells, faces and weights."""
    found, faces = [], scheme.boundaries.slip if name.startswith("vorticity") else None
    for (axis, stencil, scale), own in itertools.product(terms, faces or ()):
        for offset, weight in zip(*stencil, strict=True) if own.component == axis else ():
            if offset - own.step in (0, -scheme.grid.strides[axis]):
                cells = own.inside + own.step - offset
                is_own = scheme.grid.is_owned[cells % scheme.grid.size]
                cells, inside = cells[is_own], own.inside[is_own]
                factor = weight * (1.0 if scale is None else scale[cells])
                for step, share in zip((0, own.step), own.corrections, strict=True):
                    found.append((axis, (cells, inside + step, factor * share[is_own])))
    return found


@kernel
def _add_sparse(cells: Array, sources: Array, weights: Array, values: Array, result: Array) -> None:
    for n in range(len(cells)):
        result[cells[n]] += weights[n] * values[sources[n]]


@kernel
def _set_pressure(
    span: Span, fluid: int, law: GasLaw, given: Composition, t: Coefficient, result: Array
) -> None:
    table, (a, g) = scratch_table(), given
    for first in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - first)
        evaluate(fluid, shifted(a, first), shifted(t, first), table, count)
        for j in range(count):
            i = first + j
            raw(result)[i] = tabulated(table, j).pressure + gas_pressure(
                law, at(a, i), g, at(t, i), i
            )
