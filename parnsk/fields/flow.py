"""A state on the staggered grid, with all that the terms derive from it.

A vector's component a sits, for cell i, on its upper face along axis a. Scalars sit at the centres.
"""

from dataclasses import dataclass

from parnsk.fields.state import State
from parnsk.jit.types import Array, Coefficient


@dataclass
class Flow:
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
