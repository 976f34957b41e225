"""The box, its grid and its sides."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from parnsk.case.schema.attraction import Attraction
from parnsk.case.schema.formulas import GAS, IN_SPACE_AND_TIME, PHASES
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import (
    ContactAngle,
    Driven,
    DrivenPositive,
    Driving,
    Humidity,
    NotNegative,
    Truth,
    Vector,
    between,
    choice,
    per_axis,
    pressure_in,
    whole,
)
from parnsk.io.formats import AXES
from parnsk.mesh.axes import Mesh, mean_ring_area

#: The kinds of side that fluid passes.
PASSABLE = ("open", "inflow")
#: The ways to say how much gas lies beyond such a side.
COMPOSITION_KEYS = ("humidity", "gas_saturation", "gas_fraction")
_wall_kind = choice("no-slip", "free-slip", "periodic", *PASSABLE)
#: How many angles each geometry has round its x, beyond the grid's own axes.
_ANGULAR_DIMENSIONS = {"cartesian": 0, "cylindrical": 1, "spherical": 2}


class Domain(Table):
    """A box of equal cells, unless a Refinement halves them. Its tuples are in x, y, z order.

    In a "cylindrical" or "spherical" geometry x is the radius, and y the cylinder's axis.
    """

    _place = "domain"

    lower: Vector = ()
    upper: Vector = Field(description="the box's upper corner, such as [1.0, 1.0]")
    cells: Annotated[tuple[int, ...], PlainValidator(per_axis(whole(1, 2**31 - 1)))] = Field(
        description="the number of cells along each axis, such as [200, 200]"
    )
    geometry: Annotated[str, PlainValidator(choice(*_ANGULAR_DIMENSIONS))] = "cartesian"

    @model_validator(mode="after")
    def _start_at_origin(self) -> Self:
        self._fill(lower=(0.0,) * len(self.upper))
        return self

    @property
    def dimension(self) -> int:
        return len(self.cells)

    @property
    def lengths(self) -> tuple[float, ...]:
        return tuple(high - low for low, high in zip(self.lower, self.upper, strict=True))

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / n for length, n in zip(self.lengths, self.cells, strict=True))


class Wall(Table):
    """One side of the box. The contact angle is in degrees, through the liquid.

    A "no-slip" wall may have a `slip_length`, as in Navier's condition.
    With heat it is insulated, unless it has a `temperature` or a `heat_flux` into the fluid.
    An "inflow" side has a `velocity`, and may have a `density` and a `temperature`. An "open" one
    leads to a reservoir with a `pressure`, a `phase` and a `temperature`, and may be `absorbing`.
    With a gas, what lies beyond either has a `humidity`, a `gas_saturation` or a `gas_fraction`.
    """

    _place = "wall"

    kind: Annotated[str, PlainValidator(_wall_kind)] = "no-slip"
    velocity: Driving | None = None
    contact_angle: ContactAngle | None = None
    attraction: Attraction | None = None
    slip_length: NotNegative | None = None
    temperature: DrivenPositive | None = None
    heat_flux: Driven | None = None
    density: DrivenPositive | None = None
    pressure: Annotated[float | str, PlainValidator(pressure_in(IN_SPACE_AND_TIME))] | None = None
    phase: Annotated[str, PlainValidator(choice(*PHASES, GAS))] | None = None
    absorbing: Truth | None = None
    humidity: Humidity | None = None
    gas_saturation: NotNegative | None = None
    gas_fraction: Annotated[float, PlainValidator(between(0, 1))] | None = None

    @model_validator(mode="after")
    def _defaults_of_kind(self) -> Self:
        if self.kind == "open":
            self._fill(pressure="saturation", absorbing=False)
        return self

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Wall) else {"kind": _wall_kind(given)}


class Boundary(Table):
    """The sides, each a Wall or just its kind. The most specific key wins."""

    _place = "boundary"

    all: Wall = Field(default_factory=Wall)
    x: Wall | None = None
    y: Wall | None = None
    z: Wall | None = None
    x_lower: Wall | None = None
    x_upper: Wall | None = None
    y_lower: Wall | None = None
    y_upper: Wall | None = None
    z_lower: Wall | None = None
    z_upper: Wall | None = None

    def side(self, axis: int, upper: bool) -> Wall:
        """The wall at one end of an axis; axis 0 is x."""
        return getattr(self, side_key(self, axis, upper))


def side_name(axis: int, upper: bool) -> str:
    return f"{AXES[axis]}_{'upper' if upper else 'lower'}"


def sides_of(dimension: int) -> list[tuple[int, bool]]:
    """Each side's axis, and whether it is the upper one."""
    return [(axis, upper) for axis in range(dimension) for upper in (False, True)]


def passable_sides(boundary: Boundary, dimension: int) -> list[tuple[int, bool]]:
    return [side for side in sides_of(dimension) if boundary.side(*side).kind in PASSABLE]


def angular_dimensions(domain: Domain) -> int:
    return _ANGULAR_DIMENSIONS[domain.geometry]


def has_axis(domain: Domain) -> bool:
    """Whether its lower side along x is the axis or the centre."""
    return bool(angular_dimensions(domain)) and domain.lower[0] == 0


def cell_volumes(domain: Domain, mesh: Mesh, cells: Sequence[Any]) -> Any:
    """Of the cells with these numbers along x, y and z."""
    inner, outer = (mesh[0].position(cells[0] + side) for side in (0, 1))
    area = mean_ring_area(inner, outer, angular_dimensions(domain))
    return area * math.prod(axis.widths(n) for axis, n in zip(mesh, cells, strict=True))


def side_position(domain: Domain, axis: int, upper: bool) -> float:
    return (domain.upper if upper else domain.lower)[axis]


def given_sides(boundary: Boundary) -> dict[str, Wall]:
    """By their keys in the case."""
    walls = {f"boundary.{name}": getattr(boundary, name) for name in type(boundary).model_fields}
    return {key: wall for key, wall in walls.items() if wall is not None}


def side_key(boundary: Boundary, axis: int, upper: bool) -> str:
    names = (side_name(axis, upper), AXES[axis], "all")
    return next(name for name in names if getattr(boundary, name) is not None)


def is_periodic_along(boundary: Boundary, axis: int) -> bool:
    return boundary.side(axis, False).kind == "periodic"
