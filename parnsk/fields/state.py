"""The unknowns of a scheme. Halos, checkpoints, the error and snapshots all loop over this list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from parnsk.io.formats import AXES
from parnsk.jit.types import Array, Coefficient
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import MIRRORED, GhostRule
from parnsk.physics.material import Material


class Field(NamedTuple):
    #: In checkpoints, and for a scalar in snapshots too.
    name: str
    #: Where it sits, and how it continues beyond the walls.
    rule: GhostRule = MIRRORED
    #: Its error counts relative to this number, times the field `relative_to` at the same place.
    scale: float = 1.0
    relative_to: str = "density"
    #: A step fails if it takes the field to either of these, or beyond.
    limits: tuple[float, float] | None = None
    #: False if it follows from the others. Such fields come last.
    has_rate: bool = True
    #: Such a field has values only in the pads, and users never see it.
    is_on_sides: bool = False
    #: Whether it is how much each cell has, rather than a mean over the cell.
    is_amount: bool = False

    @property
    def is_scalar(self) -> bool:
        return self.rule.axis is None and not self.is_on_sides


def fields_of(
    material: Material, momentum_rules: Sequence[GhostRule], further: Sequence[Field]
) -> list[Field]:
    """ρ, the components of m, the further fields, and c. With α = 0, c is ρ itself."""
    return [
        Field("density", limits=(0.0, material.eos.max_density)),
        *(
            Field(f"momentum_{AXES[axis]}", rule, material.speed_scale)
            for axis, rule in enumerate(momentum_rules)
        ),
        *further,
        *[Field("order_parameter", has_rate=False)] * (material.relaxation > 0),
    ]


class State:
    """The fields as the rows of one array, so that one exchange or one sum serves them all."""

    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        self.fields = tuple(fields)
        self.time = 0.0
        self.rows = grid.zeros(len(fields))
        self.named = {field.name: row for field, row in zip(fields, self.rows, strict=True)}
        self.density, self.momentum = self.rows[0], self.rows[1 : 1 + grid.dimension]
        self.order_parameter = self.named.get("order_parameter", self.density)
        #: The formulas of an isothermal fluid ignore it.
        self.temperature: Coefficient = self.named.get("temperature", 1.0)

    @property
    def carried(self) -> list[str]:
        """The scalars beside the density that have an equation of their own."""
        return [field.name for field in self.fields[1:] if field.is_scalar and field.has_rate]


@dataclass(eq=False)
class Flow:
    """A state on the staggered grid, with all that the terms derive from it.

    A vector's component a sits on a cell's upper face along axis a. Scalars sit at the centres.
    """

    state: State
    #: ρ_f.
    face_density: Array
    #: S, the derivative of φ's local parts by ρ.
    stiffness: Array
    #: η.
    viscosity: Coefficient
    velocity: Array
    #: φ, the chemical potential with its capillary and wetting parts.
    potential: Array
    #: The rate of change of what ρ_f is the mean of: ρ at order 2, and ln ρ at the others.
    growth_rate: Array
    #: λ = ζ − 2η/3, with the shock viscosity.
    second_viscosity: Array
    #: The normal stresses, and then the shear stresses.
    stress: Array
    #: Where the temperature varies: s/ρ, and how far the adiabatic bulk modulus exceeds ρp′.
    entropy: Coefficient = 0.0
    adiabatic_modulus: Coefficient = 0.0
