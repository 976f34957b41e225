"""Reads what a script gives for a field: a number, a formula, an array or a function."""

from typing import Any, NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.schema import formulas
from parnsk.case.schema.formulas import fixed_names
from parnsk.compiled.sweep import Array
from parnsk.errors import CaseError
from parnsk.formats import AXES
from parnsk.grid.dmda import Grid
from parnsk.setup.blocks_of_cells import points_of
from parnsk.setup.ranges import allowed, first_bad, mended_in_solids


class Component(NamedTuple):
    values: Array
    #: An array holds the centres, wherever the scheme keeps the velocity.
    centred: bool


class GivenValues:
    """Gives copies on this rank's block, or a CaseError. It needs no other rank."""

    def __init__(self, case: Case, grid: Grid, time: float) -> None:
        self._case, self._grid, self._time = case, grid, time
        self._shapes = (grid.domain_shape, grid.domain_cells[::-1])

    def scalar(self, name: str, given: Any) -> Array:
        return self._field(name, given, self._points(None))

    def velocity(self, given: Any, on_faces: bool) -> list[Component]:
        components = []
        for axis in self._grid.axes:
            points = self._points(axis if on_faces else None)
            vector = _called("velocity", given, points) if callable(given) else given
            part = self._split(vector)[axis]
            values = self._field(f"velocity_{AXES[axis]}", part, points)
            components.append(Component(values, not callable(given) and np.ndim(part) > 0))
        return components

    def _split(self, vector: Any) -> list[Any]:
        d = self._grid.dimension
        if isinstance(vector, list | tuple) and len(vector) in (d, 3):
            parts = list(vector)
        elif callable(vector) or isinstance(vector, str):
            parts = [vector]
        else:
            array = _numbers("velocity", vector)
            lone = array.ndim == 0 or (d == 1 and array.shape in self._shapes)
            parts = [array] if lone else list(np.moveaxis(array, -1, 0))
        if len(parts) not in (d, 3):
            raise CaseError(
                f"set: velocity needs a component for each of the {d} axes, in a list or along an "
                f"array's last axis, and has {len(parts)}."
            )
        if any(_numbers("velocity", part).any() for part in parts[d:]):
            raise CaseError(f"set: in {d}D, the velocity along the other axes must be 0.")
        return parts

    def _points(self, face_axis: int | None) -> list[Array]:
        points = points_of(self._case._mesh, self._grid.domain_block, face_axis)
        return [np.array(along) for along in np.broadcast_arrays(*points)]

    def _field(self, name: str, given: Any, points: list[Array]) -> Array:
        if callable(given):
            given = _called(name, given, points)
        if isinstance(given, str):
            names = fixed_names(self._case.material, points) | {"t": self._time}
            try:
                formulas.parse(given, tuple(names))
            except ValueError as error:
                raise CaseError(f"set: {name} {error}.") from None
            given = formulas.evaluate(given, names)
        array, (own, whole) = _numbers(name, given), self._shapes
        if array.shape not in ((), own, whole):
            block = f", or this rank's {own}" * (own != whole)
            raise CaseError(
                f"set: {name} has the shape {array.shape}, and needs the grid's {whole}{block}, "
                "in [z, y, x] order."
            )
        values = np.full(
            own, array[self._grid.domain_block] if array.shape == whole else array, float
        )
        points = points_of(self._case._mesh, self._grid.domain_block)
        values = mended_in_solids(self._case, name, values, points)
        good, wanted = allowed(self._case, name, values)
        if not good.all():
            raise CaseError(
                f"set: {name} is {first_bad(values, good, points)}; it must be {wanted}."
            )
        return values


def _called(name: str, function: Any, points: list[Array]) -> Any:
    try:
        return function(*points)
    except Exception as error:
        arguments = ", ".join(AXES[: len(points)])
        raise CaseError(
            f"set: the function for {name}, called with arrays of ({arguments}), raised {error!r}."
        ) from error


def _numbers(name: str, given: Any) -> Array:
    try:
        array = np.asarray(given)
    except ValueError:  # Its rows differ in length.
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or np.ma.is_masked(given):
        raise CaseError(f"set: {name} must be real numbers, a formula or a function.")
    return array
