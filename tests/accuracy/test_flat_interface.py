"""A flat interface comes to rest at its own fluid's coexistence."""

from dataclasses import dataclass

import numpy as np
import pytest

import parnsk

from .setups import beyond, make_case, only_balanced, solve
from .theory import Isotherm, carnahan_starling, peng_robinson, van_der_waals


@dataclass(frozen=True)
class Virial(parnsk.EquationOfState):
    """A user's own fluid: the cubic p = 3Tρ − 3ρ² + ρ³, which is critical at ρ = T = 1."""

    temperature: float
    density_scale: float = 1.0
    pressure_scale: float = 1.0
    max_density: float = np.inf

    def free_energy(self, rho):
        return rho * (3 * self.temperature * np.log(rho) - 3 * rho + rho * rho / 2)

    def chemical_potential(self, rho):
        return 3 * self.temperature * (np.log(rho) + 1) - 6 * rho + 1.5 * rho * rho

    def pressure(self, rho):
        return rho * (3 * self.temperature - 3 * rho + rho * rho)

    def pressure_slope(self, rho):
        return 3 * self.temperature - 6 * rho + 3 * rho * rho


FLUIDS = {
    "van der Waals": ({"temperature": 0.9}, van_der_waals(0.9)),
    "Peng-Robinson": (
        {"eos": "peng-robinson", "temperature": 0.93, "acentric_factor": 0.344},
        peng_robinson(0.93, 0.344),
    ),
    "Carnahan-Starling": ({"eos": "carnahan-starling", "temperature": 0.9}, carnahan_starling(0.9)),
    "a user's own fluid": (
        {"eos": Virial(0.9)},
        Isotherm(lambda rho: 2.7 * rho - 3 * rho**2 + rho**3, 4.0),
    ),
}


def settle(scheme, keys, theory, *, cells, width, viscosity, end, start=0.95):
    """Start both phases too thin. Gives the state at the end, and the worse phase's error."""
    vapour, liquid = theory.maxwell
    case = make_case(
        scheme,
        [cells],
        fluid=keys | {"capillarity": theory.capillarity(width / cells), "viscosity": viscosity},
        initial={"density": start * liquid, "shapes": [beyond(0.5, density=start * vapour)]},
        end=end,
    )
    result = solve(case)
    return result, np.abs(result.density[[-1, 0]] / theory.maxwell - 1).max()


# The grid's pull on an interface shifts both densities. It falls 40-fold or more with each cell
# of width, and the other fluids' steeper liquid side needs one cell more than van der Waals.
RESTING = {
    "van der Waals at T = 0.85": ({"temperature": 0.85}, van_der_waals(0.85), 4),
    "van der Waals at T = 0.7": ({"temperature": 0.7}, van_der_waals(0.7), 4),
    **{label: (*FLUIDS[label], 5) for label in FLUIDS if label != "van der Waals"},
}


@only_balanced
@pytest.mark.parametrize("label", RESTING)
def test_flat_interface_rests_at_maxwells_densities(scheme, label, check):
    keys, theory, width = RESTING[label]
    result, error = settle(
        scheme, keys, theory, cells=20 * width, width=width, viscosity=0.05, end=100
    )
    name = f"Flat interface {width} cells wide, {label}"
    check(f"{name}: relative error of Maxwell's densities", error, 1e-5)
    check(f"{name}: largest speed", result.speed, 1e-10)


@pytest.mark.parametrize("scheme", ["hll"])
@pytest.mark.parametrize("label", FLUIDS)
def test_hll_nears_maxwells_densities_on_a_resolved_interface(scheme, label, check):
    _, error = settle(scheme, *FLUIDS[label], cells=128, width=20, viscosity=0.02, end=6)
    name = f"Flat interface 20 cells wide, {label}"
    check(f"{name}: relative error of Maxwell's densities", error, 1e-2)


@pytest.mark.long
@only_balanced
def test_density_ratio_of_1569_comes_to_rest(scheme, check):
    """The liquid starts 1% too thin, so it lacks 15 times the mass that the vapour holds."""
    result, error = settle(
        scheme,
        {"temperature": 0.35},
        van_der_waals(0.35),
        cells=100,
        width=6,
        viscosity={"liquid": 0.05, "vapour": 0.002},
        end=200,
        start=0.99,
    )
    name = "Flat interface at T = 0.35 (density ratio 1569)"
    check(f"{name}: relative error of Maxwell's densities", error, 1e-2)
    check(f"{name}: largest speed", result.speed, 1e-4)


@pytest.mark.parametrize(("tension", "width"), [(0.03, 0.14), (0.06, 0.14), (0.03, 0.18)])
def test_double_well_tension_and_width_are_measured_back(scheme, tension, width, check):
    vapour, liquid, cells = 0.5, 2.0, 144
    case = make_case(
        scheme,
        [cells],
        fluid={
            "eos": "double-well",
            "vapour_density": vapour,
            "liquid_density": liquid,
            "surface_tension": tension,
            "interface_width": width,
            "viscosity": 0.05,
        },
        initial={"density": "liquid", "shapes": [beyond(0.5, width=1.3 * width)]},
        end=5.0,
    )
    result = solve(case)
    steepest = np.abs(np.diff(result.density)).max() * cells
    name = f"Double well with σ = {tension} and width {width}: relative error of the"
    # W is zero in both phases, so all the energy at rest is the interface's.
    check(f"{name} interface's energy", abs(result.diagnostics.energy / tension - 1), 1e-2)
    check(f"{name} width", abs((liquid - vapour) / steepest / width - 1), 1e-2)
