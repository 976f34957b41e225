"""Puts a script's values into a scheme's state: all of them on all ranks, or none."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from parnsk.boundaries.sides import vector_rules
from parnsk.case import Case
from parnsk.case.schema import formulas
from parnsk.case.schema.formulas import fixed_names
from parnsk.case.schema.root import start_of
from parnsk.errors import CaseError
from parnsk.initial.ranges import allowed, first_bad, mended_in_solids, with_traces
from parnsk.initial.state import put_scalars, smooth_density
from parnsk.io.formats import AXES
from parnsk.jit.types import Array
from parnsk.mesh.axes import points_of
from parnsk.models.scheme import Scheme
from parnsk.operators import interpolation
from parnsk.parallel.collective import agreed
from parnsk.parallel.gather import scatter
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo
from parnsk.spelling import listing, suggestion


class Setter:
    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    def set(self, given: Mapping[str, Any], time: float) -> bool:
        """Collective. Return whether anything but None was given."""
        scheme, grid = self.scheme, self.scheme.grid
        given = self._on_every_rank({name: x for name, x in given.items() if x is not None})
        if not given:
            return False
        reader = GivenValues(scheme.case, grid, time)
        with agreed(grid.comm):
            scalars = {n: reader.scalar(n, x) for n, x in given.items() if n != "velocity"}
            if scheme.case.gas and scalars.keys() & {"density", "gas"}:
                scalars |= self._densities(scalars)
            components = (
                reader.velocity(given["velocity"], scheme.ON_FACES) if "velocity" in given else []
            )
        # One rank may have given an array where another gave a function.
        centred = np.any(grid.comm.allgather([part.centred for part in components]), axis=0)
        if components:
            velocity = self._where_kept([grid.padded(part.values) for part in components], centred)
        else:
            rows, divisor = scheme.velocity_of(scheme.state)
            below = grid.owned(divisor) if isinstance(divisor, np.ndarray) else divisor
            velocity = list(grid.owned(rows) / below)
        self._replace(scalars, velocity)
        if "temperature" in scalars and time == start_of(scheme.case):
            scheme.boundaries.wetting.start_from(scheme.state.temperature)
            scheme.diagnostics = scheme.measure(scheme.state)
        return True

    def _densities(self, scalars: Mapping[str, Array]) -> dict[str, Array]:
        """The density is the total. Without it, the substance stays as it is."""
        case, grid, state = self.scheme.case, self.scheme.grid, self.scheme.state
        substance, gas = (
            grid.owned(state.named[x])[grid.without_pads] for x in ("substance", "gas")
        )
        gas, points = scalars.get("gas", gas), points_of(grid.mesh, grid.domain_block)
        if (total := scalars.get("density")) is not None:
            substance = mended_in_solids(case, "density", total - gas * (1 - 1e-15), points)
            if not (good := allowed(case, "density", substance)[0] & (total + substance > 0)).all():
                raise CaseError(
                    f"set: density is the total, and less the gas it is "
                    f"{first_bad(substance, good, points)}; that must be from 0 to below "
                    f"{case.material.eos.max_density:g}."
                )
        return with_traces(case, substance, gas)

    def _on_every_rank(self, given: dict[str, Any]) -> dict[str, Any]:
        """Share out what only rank 0 has, as it has after a gather."""
        grid, known = self.scheme.grid, ["density", "velocity", *self.scheme.state.carried]
        first, *others = grid.comm.allgather(sorted(given))
        for name in sorted(set(first).union(*others)):
            if name not in known:
                raise CaseError(
                    f"set: this case cannot set {name}{suggestion(name, known)}, only "
                    f"{listing(known, 'and')}."
                )
            holders = sum(name in names for names in others)
            if name not in first or holders not in (0, len(others)):
                raise CaseError(f"set: give {name} on every rank, or whole on rank 0 alone.")
            if holders < len(others):
                given[name] = scatter(grid, name, given.get(name))
        return given

    def _where_kept(self, components: list[Array], centred: Array) -> list[Array]:
        grid, order = self.scheme.grid, self.scheme.case.solver.order
        if not (self.scheme.ON_FACES and centred.any()):
            return components
        rows = grid.zeros(grid.dimension)
        grid.owned(rows)[...] = components
        self._centred_halo.fill(rows)
        for axis in np.flatnonzero(centred):
            midway, on_faces = (
                interpolation.interpolation(0.5, grid.strides[axis], order),
                grid.zeros(),
            )
            interpolation.add_stencil(grid.span(), midway, rows[axis], 1.0, on_faces, None)
            components[axis] = grid.owned(on_faces)
        return components

    @cached_property
    def _centred_halo(self) -> Halo:
        case = self.scheme.case
        return Halo(self.scheme.grid, vector_rules(case, False, case.solver.order, slips=True))

    def _replace(self, scalars: dict[str, Array], velocity: list[Array]) -> None:
        scheme, state = self.scheme, self.scheme.state
        rows, memory = state.rows.copy(), dict(scheme.memory)
        try:
            put_scalars(scheme, scalars)
            with np.errstate(over="ignore"):
                scheme.set_velocity(velocity)
            if "density" in scalars and scheme.material.relaxation > 0:
                smooth_density(scheme)
            diagnostics = scheme.measure(state)
            if not diagnostics.is_sound(scheme.state.fields):
                raise CaseError("set: with these values the state has no finite energy.")
        except CaseError:
            state.rows[...] = rows
            scheme.measure(state)
            scheme.memory.clear()
            scheme.memory.update(memory)
            raise
        scheme.diagnostics = diagnostics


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
        points = points_of(self._grid.mesh, self._grid.domain_block, face_axis)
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
        points = points_of(self._grid.mesh, self._grid.domain_block)
        kind = "total" if name == "density" and self._case.gas else name  # The caller judges that.
        values = mended_in_solids(self._case, kind, values, points)
        good, wanted = allowed(self._case, kind, values)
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
