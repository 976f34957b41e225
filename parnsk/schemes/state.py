"""The unknowns of a scheme. Halos, checkpoints, the error and snapshots all loop over this list."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from parnsk.case import Case
from parnsk.case.schema.domain import passable_sides
from parnsk.compiled.sweep import Array
from parnsk.formats import AXES
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import MIRRORED, WallRule


class Field(NamedTuple):
    #: In checkpoints, and for a scalar in snapshots too.
    name: str
    #: Where it sits, and how it continues beyond the walls.
    rule: WallRule = MIRRORED
    #: Its error counts relative to this number, times the field `relative_to` at the same place.
    scale: float = 1.0
    relative_to: str = "density"
    #: False if it follows from the others. Such fields come last.
    has_rate: bool = True
    #: Such a field has values only in the pads, and users never see it.
    is_on_sides: bool = False
    #: Whether it is how much each cell has, rather than a mean over the cell.
    is_amount: bool = False

    @property
    def is_scalar(self) -> bool:
        return self.rule.axis is None and not self.is_on_sides


def fields_of(case: Case, momentum_rules: Sequence[WallRule]) -> list[Field]:
    """ρ, the components of m, T, what sides remember, and c. With α = 0, c is ρ itself."""
    material = case.material
    fields = [Field("density")]
    for axis, rule in enumerate(momentum_rules):
        fields.append(Field(f"momentum_{AXES[axis]}", rule, material.speed_scale))
    if material.thermal:
        fields.append(Field("temperature", relative_to="temperature"))
    sides = [case.boundary.side(*s) for s in passable_sides(case.boundary, case.domain.dimension)]
    hidden = ["mass_entered"] * bool(sides) + ["mean_outflow"] * any(s.absorbing for s in sides)
    fields += [
        Field(name, scale=math.inf, is_on_sides=True, is_amount=name == "mass_entered")
        for name in hidden
    ]
    if material.relaxation > 0:
        fields.append(Field("order_parameter", has_rate=False))
    return fields


class State:
    """The fields as the rows of one array, so that one exchange or one sum serves them all."""

    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        self.fields = tuple(fields)
        self.time = 0.0
        self.rows = grid.zeros(len(fields))
        self.named = {field.name: row for field, row in zip(fields, self.rows, strict=True)}
        self.density = self.named["density"]
        first = list(self.named).index("momentum_x")
        self.momentum = self.rows[first : first + grid.dimension]
        self.order_parameter = self.named.get("order_parameter", self.density)
        self.temperature = self.named.get("temperature")

    @property
    def warmth(self) -> Array:
        """The temperature, for code that runs only with heat."""
        return self.named["temperature"]
