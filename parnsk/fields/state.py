"""The unknowns of a scheme. Halos, checkpoints, the error and snapshots all loop over this list."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from parnsk.io.formats import AXES
from parnsk.jit.types import Array, Coefficient, Volume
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
    #: A scalar that users never see, since it follows from those that they do.
    is_hidden: bool = False
    #: For one that may vanish: from the diagnostics, a further size that its error counts against.
    floor: Callable[[Mapping[str, float]], float] | None = None
    #: Whether the solids that conduct have it too.
    is_conducted: bool = False

    def cells(self, grid: Grid) -> Array:
        """The owned ones in which a scalar has a value."""
        return grid.is_conducting if self.is_conducted else grid.is_fluid

    @property
    def is_scalar(self) -> bool:
        return self.rule.axis is None and not self.is_on_sides


def fields_of(
    material: Material, momentum_rules: Sequence[GhostRule], further: Sequence[Field]
) -> list[Field]:
    """ρ, the components of m, the further fields, and c. With α = 0, c is the substance itself."""
    return [
        Field("density", limits=(0.0, math.inf if material.mixture else material.eos.max_density)),
        *(
            Field(f"momentum_{AXES[axis]}", rule, material.speed_scale)
            for axis, rule in enumerate(momentum_rules)
        ),
        *further,
        *[Field("order_parameter", has_rate=False)] * (material.relaxation > 0),
    ]


class Composition(NamedTuple):
    """The densities of the substance and of the gas, which is the number 0 if there is none."""

    substance: Array
    gas: Coefficient


class LocalState(NamedTuple):
    """What a viscosity or a conductivity depends on."""

    composition: Composition
    temperature: Coefficient


class State:
    """The fields as the rows of one array, so that one exchange or one sum serves them all."""

    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        self.fields = tuple(fields)
        self.time = 0.0
        self.rows = grid.zeros(len(fields))
        self.named = {field.name: row for field, row in zip(fields, self.rows, strict=True)}
        components = sum(field.name.startswith("momentum") for field in fields)
        self.density, self.momentum = self.rows[0], self.rows[1 : 1 + components]
        #: The density is the total. Without a gas, all of it is the substance's.
        self.substance = self.named.get("substance", self.density)
        self.composition = Composition(self.substance, self.named.get("gas", 0.0))
        self.order_parameter = self.named.get("order_parameter", self.substance)
        #: The formulas of an isothermal fluid ignore it.
        self.temperature: Coefficient = self.named.get("temperature", 1.0)
        self.local = LocalState(self.composition, self.temperature)

    @property
    def carried(self) -> list[str]:
        """The scalars beside the density that have an equation of their own."""
        return [x.name for x in self.fields[1:] if x.is_scalar and x.has_rate and not x.is_hidden]


class HeatFields(NamedTuple):
    """Of the state that was completed last."""

    #: The substance's entropy per mass, p_T, 1/C, and T p_T²/C.
    entropy: Array
    expansion: Array
    per_capacity: Array
    adiabatic_modulus: Array
    #: If solids conduct: h times the conductance per area, on the faces of their cells.
    links: Volume = None


class Component(NamedTuple):
    """The substance or the gas. A pure fluid is its own only component."""

    density: Array
    #: As a `Flow` has them. The flux is the face's density times the velocity.
    face_density: Array
    flux: Array
    growth_rate: Array
    potential: Array
    #: With heat: its partial entropy per mass, and its share of p_T.
    entropy: Coefficient = 0.0
    expansion: Coefficient = 0.0


@dataclass(eq=False)
class Flow:
    """A state on the staggered grid, with all that the terms derive from it.

    A vector's component a sits on a cell's upper face along axis a. Scalars sit at the centres.
    """

    state: State
    #: ρ_f.
    face_density: Array
    #: S, the derivative of φ's local parts by the substance's density.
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
    #: The bulk modulus at a fixed temperature, over ρ². Without a gas it is S.
    acoustic_stiffness: Array
    components: list[Component]
    #: What passes the faces. Unless they move, it is the momentum.
    mass_flux: Array
    grid_velocity: Coefficient = 0.0
    heat: HeatFields | None = None
    #: For a carried scalar that jumps at an interface, by its name: a measure of it that does not.
    activities: dict[str, Array] = field(default_factory=dict)

    @property
    def has_moving_grid(self) -> bool:
        return isinstance(self.grid_velocity, np.ndarray)

    @property
    def adiabatic_modulus(self) -> Coefficient:
        """How far the bulk modulus is higher when no heat can leave."""
        return self.heat.adiabatic_modulus if self.heat else 0.0
