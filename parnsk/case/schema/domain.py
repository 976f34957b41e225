"""The box, its grid and its sides."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from parnsk.case.schema.formulas import IN_SPACE
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import (
    Driven,
    DrivenPositive,
    Driving,
    Vector,
    between,
    choice,
    or_formula,
    per_axis,
    whole,
)
from parnsk.formats import AXES

_wall_kind = choice("no-slip", "free-slip", "periodic")


class Domain(Table):
    """A box of uniform cells. Its tuples have an entry for each axis, in x, y, z order."""

    _place = "domain"

    lower: Vector = ()
    upper: Vector = Field(description="the box's upper corner, such as [1.0, 1.0]")
    cells: Annotated[tuple[int, ...], PlainValidator(per_axis(whole(1, 2**31 - 1)))] = Field(
        description="the number of cells along each axis, such as [200, 200]"
    )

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

    def _side_position(self, axis: int, upper: bool) -> float:
        return (self.upper if upper else self.lower)[axis]


class Wall(Table):
    """One side of the box. The contact angle is in degrees, through the liquid.

    With heat it is insulated, unless it has a `temperature` or a `heat_flux` into the fluid.
    """

    _place = "wall"

    kind: Annotated[str, PlainValidator(_wall_kind)] = "no-slip"
    velocity: Driving | None = None
    contact_angle: (
        Annotated[float | str, PlainValidator(or_formula(between(0, 180), IN_SPACE))] | None
    ) = None
    temperature: DrivenPositive | None = None
    heat_flux: Driven | None = None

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
        return getattr(self, self._key(axis, upper))

    def _given(self) -> dict[str, Wall]:
        """By their keys in the case."""
        walls = {f"boundary.{name}": getattr(self, name) for name in type(self).model_fields}
        return {key: wall for key, wall in walls.items() if wall is not None}

    def _key(self, axis: int, upper: bool) -> str:
        names = (side_name(axis, upper), AXES[axis], "all")
        return next(name for name in names if getattr(self, name) is not None)

    def _periodic(self, axis: int) -> bool:
        return self.side(axis, False).kind == "periodic"


def side_name(axis: int, upper: bool) -> str:
    return f"{AXES[axis]}_{'upper' if upper else 'lower'}"


def sides_of(dimension: int) -> list[tuple[int, bool]]:
    """Each side's axis, and whether it is the upper one."""
    return [(axis, upper) for axis in range(dimension) for upper in (False, True)]
