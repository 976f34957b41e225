"""A gas beside the substance. With a and g their densities, it adds to the free energy per volume

    R T g (ln(g/(1 − bg)) − 1) + χ(T) a g − c_g g (T ln(T/T₀) − (T − T₀))

χ keeps it out of the liquid, by Henry's law. The kernels compile the functions here.
"""

from typing import NamedTuple

from parnsk.physics.eos import Values, exp, log

#: Of the fluid's density scale. A component that is absent has this much, and so has a logarithm.
TRACE = 1e-20
#: Fuller's power of T in a gas's diffusivity at a given pressure.
FULLER_EXPONENT = 1.75
#: Of the ideal pressure. In an interface the bulk modulus vanishes, and this stands in for it.
_LEAST_MODULUS = 0.25


class GasLaw(NamedTuple):
    """An isothermal case counts T in units of its own, so there both gas constants are RT."""

    gas_constant: float = 0.0
    #: That of the substance, as a thin vapour.
    vapour_constant: float = 0.0
    covolume: float = 0.0
    capacity: float = 0.0
    #: χ at T₀, and its derivative by T.
    interaction: float = 0.0
    interaction_slope: float = 0.0
    reference: float = 1.0
    density_scale: float = 1.0


class DiffusionLaw(NamedTuple):
    #: The logarithms of the diffusivity in each phase.
    liquid: float
    vapour: float
    #: That at which the second holds. Zero if it holds at all pressures and temperatures.
    pressure: float


class GasState(NamedTuple):
    #: μ_g, its derivative by g, and χ, which is its derivative by a.
    potential: Values
    stiffness: Values
    interaction: Values
    #: ∂s/∂g.
    entropy_slope: Values
    #: What it adds to p and to ∂p/∂T; and per volume to the entropy and both energies.
    pressure: Values
    expansion: Values
    entropy: Values
    energy: Values
    free_energy: Values


def gas_state(law: GasLaw, a: Values, g: Values, t: Values) -> GasState:
    r, free = law.gas_constant, 1.0 / (1.0 - law.covolume * g)
    crowding = r * log(g * free * (1.0 / law.density_scale))
    chi = law.interaction + law.interaction_slope * (t - law.reference)
    warmth = law.capacity * log(t * (1.0 / law.reference)) - law.interaction_slope * a
    cohesion = (chi - t * law.interaction_slope) * a
    slope = warmth - crowding - r * (free - 1.0)
    return GasState(
        cohesion + law.capacity * (t - law.reference) - t * slope,
        r * t * free * free / g,
        chi,
        slope,
        g * (r * t * free + chi * a),
        g * (r * free + law.interaction_slope * a),
        g * (warmth - crowding + r),
        g * (law.capacity * t + cohesion),
        g * (t * (crowding - r) + chi * a),
    )


def activity(law: GasLaw, a: Values, g: Values, t: Values) -> Values:
    """The density of an ideal gas that has the same μ_g. It has no jump at an interface."""
    free = 1.0 / (1.0 - law.covolume * g)
    repulsion = gas_state(law, a, g, t).interaction * a / (law.gas_constant * t)
    return g * free * exp(repulsion + free - 1.0)


def vapour_share(law: GasLaw, g: Values, t: Values) -> Values:
    """Of a vapour's density, what a gas leaves at the same potential."""
    return exp(-law.interaction * g / (law.vapour_constant * t))


def ideal_pressure(law: GasLaw, a: Values, g: Values, t: Values) -> Values:
    return t * (law.vapour_constant * a + law.gas_constant * g)


def pressure_slopes(
    gas: GasState, a: Values, g: Values, stiffness: Values
) -> tuple[Values, Values]:
    """∂p/∂a and ∂p/∂g, where `stiffness` is the substance's own ∂μ/∂a."""
    return a * stiffness + g * gas.interaction, a * gas.interaction + g * gas.stiffness


def bulk_modulus(gas: GasState, a: Values, g: Values, stiffness: Values) -> Values:
    """At a fixed temperature and composition."""
    by_substance, by_gas = pressure_slopes(gas, a, g, stiffness)
    return a * by_substance + g * by_gas


def least_modulus(law: GasLaw, a: Values, g: Values, t: Values) -> Values:
    return _LEAST_MODULUS * ideal_pressure(law, a, g, t)


def mobility(law: GasLaw, a: Values, g: Values, t: Values) -> Values:
    """Over the diffusivity. It gives Fick's law in a dilute solution, and between ideal gases."""
    constants = law.vapour_constant * law.gas_constant
    return a * g * ideal_pressure(law, a, g, 1.0) / (constants * t * (a + g) * (a + g))


def log_diffusivity(
    diffusion: DiffusionLaw, law: GasLaw, liquid_fraction: Values, a: Values, g: Values, t: Values
) -> Values:
    in_gas = diffusion.vapour
    if diffusion.pressure > 0.0:
        in_gas = in_gas - log(ideal_pressure(law, a, g, t) * (1.0 / diffusion.pressure))
        in_gas = in_gas + FULLER_EXPONENT * log(t * (1.0 / law.reference))
    return in_gas + liquid_fraction * (diffusion.liquid - in_gas)


FORMULAS = (
    *(gas_state, activity, vapour_share, ideal_pressure, pressure_slopes),
    *(bulk_modulus, least_modulus, mobility, log_diffusivity),
)
