"""The fields that a user sees: this rank's cells, at their centres."""

from collections.abc import Callable

import numpy as np

from parnsk.compiled.sweep import Array
from parnsk.formats import AXES, HIDDEN_CELLS, SCALAR_FIELDS, SOLID_FIELDS
from parnsk.schemes.scheme import Scheme

_PIECE = 2**14
_VTK_HIDDEN_CELL = 32


def _pressure(scheme: Scheme) -> Array:
    if scheme.material.thermal:
        return _centred(scheme, "pressure")
    pressure = scheme.grid.owned(scheme.state.density).copy()
    # In pieces, or the formula's intermediate fields would set the run's peak of memory.
    for piece in np.array_split(pressure.reshape(-1), 1 + pressure.size // _PIECE):
        piece[:] = scheme.material.eos.pressure(piece)
    return pressure


def _order_parameter(scheme: Scheme) -> Array:
    return scheme.grid.owned(scheme.state.order_parameter)


def _velocity(scheme: Scheme) -> Array:
    velocity = np.zeros((*scheme.grid.shape, 3))
    for axis in scheme.grid.axes:
        velocity[..., axis] = scheme.cell_velocity(axis)
    return velocity


def _centred(scheme: Scheme, name: str) -> Array:
    from parnsk.schemes.centred_fields import CentredField

    return CentredField(scheme, name).of(scheme.state)


def _chemical_potential(scheme: Scheme) -> Array:
    return _centred(scheme, "chemical_potential")


def _vorticity(scheme: Scheme) -> Array:
    return np.stack([_centred(scheme, f"vorticity_{axis}") for axis in AXES], axis=-1)


def _solid(scheme: Scheme) -> Array:
    if scheme.solid_labels is None:
        return np.zeros(scheme.grid.shape, np.int32)
    return scheme.grid.owned(scheme.solid_labels).astype(np.int32)


def _hidden(scheme: Scheme) -> Array:
    return (_solid(scheme) > 0) * np.uint8(_VTK_HIDDEN_CELL)


#: Those that are not simply a field of the state.
_DERIVED: dict[str, Callable[[Scheme], Array]] = {
    "pressure": _pressure,
    "order_parameter": _order_parameter,
    "velocity": _velocity,
    "chemical_potential": _chemical_potential,
    "vorticity": _vorticity,
    "solid": _solid,
    HIDDEN_CELLS: _hidden,
}


def scalar_names(scheme: Scheme) -> list[str]:
    """Those in every snapshot, which also holds the velocity."""
    own = [field.name for field in scheme.state.fields if field.is_scalar]
    return list(
        dict.fromkeys([*SCALAR_FIELDS, *own, *(SOLID_FIELDS if scheme.case.solids else ())])
    )


def carried_names(scheme: Scheme) -> list[str]:
    """The scalars beside the density that have an equation of their own."""
    fields = scheme.state.fields
    return [f.name for f in fields if f.is_scalar and f.has_rate and f.name != "density"]


def readable_names(scheme: Scheme) -> list[str]:
    return [n for n in dict.fromkeys([*scalar_names(scheme), *_DERIVED]) if n != HIDDEN_CELLS]


def peek(scheme: Scheme, name: str) -> Array:
    """It may be a view of the scheme's own cells."""
    grid = scheme.grid
    values = _DERIVED[name](scheme) if name in _DERIVED else grid.owned(scheme.state.named[name])
    if scheme.solid_labels is not None and name not in SOLID_FIELDS:
        values = values.copy()
        values[grid.owned(scheme.solid_labels) > 0] = 0.0
    return values[grid.without_pads]


def read(scheme: Scheme, name: str) -> Array:
    return np.require(peek(scheme, name), requirements=["OWNDATA", "C_CONTIGUOUS"])
