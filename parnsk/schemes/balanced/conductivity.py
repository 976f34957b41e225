"""k(ρ): linear between the two phases, and constant beyond them."""

from typing import NamedTuple

from parnsk.compiled.jit import inlined
from parnsk.compiled.sweep import Pointer
from parnsk.physics.material import Material
from parnsk.schemes.balanced.differences import Order


class _Rise(NamedTuple):
    #: The density at which k is least.
    density: float
    slope: float
    most: float


class Conductivity(NamedTuple):
    least: float
    #: None if it is constant.
    rise: _Rise | None


def conductivity_of(material: Material) -> Conductivity:
    thermal, phases = material.thermal, material.coexistence
    assert thermal
    vapour, liquid = thermal.vapour_conductivity, thermal.liquid_conductivity
    if vapour == liquid or phases is None:
        return Conductivity(liquid, None)
    slope = (liquid - vapour) / (phases.liquid - phases.vapour)
    foot = phases.vapour if slope > 0 else phases.liquid
    return Conductivity(min(vapour, liquid), _Rise(foot, slope, abs(liquid - vapour)))


@inlined
def _excess(rise: _Rise | None, rho: float) -> float:
    if rise is None:
        return 0.0
    return min(max(rise.slope * (rho - rise.density), 0.0), rise.most)


@inlined
def in_cell(k: Conductivity, rho: float) -> float:
    return k.least + _excess(k.rise, rho)


@inlined
def on_face(k: Conductivity, rho: Pointer, i: int, stride: int, order: Order) -> float:
    """A wide mean overshoots at an interface, and must not turn negative."""
    total = 0.0
    for j in range(len(order.means)):
        pair = _excess(k.rise, rho[i + (j + 1) * stride]) + _excess(k.rise, rho[i - j * stride])
        total += order.means[j] * pair
    return k.least + max(total, 0.0)
