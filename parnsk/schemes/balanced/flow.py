"""A state, with all that the terms derive from it.

A vector's component a sits, for cell i, on its upper face along axis a. The shear stress k sits on
the edge above cell i along axis k and the next. Everything else sits at the centres.
"""

from typing import NamedTuple

from parnsk.compiled.jit import inlined
from parnsk.compiled.primitives import raw, shifted
from parnsk.compiled.sweep import Array, Coefficient, Pointer


class HeatFields(NamedTuple):
    temperature: Array
    #: s/ρ.
    entropy: Array
    #: p_T.
    expansion: Array
    #: 1/C.
    per_capacity: Array


class Flow(NamedTuple):
    density: Array
    momentum: Array
    order_parameter: Array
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
    growth: Array
    #: ζ − 2η/3, with the shock viscosity.
    dilatation: Array
    #: The normal stresses, and then the shear stresses.
    stress: Array
    heat: HeatFields | None
    #: v̄, in the pads of absorbing sides. Empty if there is none.
    mean_outflow: Array


def edge_count(dimension: int) -> int:
    return dimension * (dimension - 1) // 2


@inlined
def edges_of(on_edges: Array, axis: int) -> tuple[Pointer, Pointer]:
    """The rows for the edges that an axis shares with the next axis, and with the one after it."""
    count = max(len(on_edges), 1)
    first, size = raw(on_edges), on_edges.shape[1]
    return shifted(first, axis % count * size), shifted(first, (axis + 2) % count * size)


@inlined
def adiabatic_modulus(heat: HeatFields | None, i: int) -> float:
    """T p_T²/C, by which compression meets more resistance than ρp′ when no heat can leave."""
    if heat is None:
        return 0.0
    return raw(heat.temperature)[i] * raw(heat.expansion)[i] ** 2 * raw(heat.per_capacity)[i]
