"""Small cases with heat, and a user's fluid that has it."""

from dataclasses import dataclass

import numpy as np

import parnsk
from tests.run.setups import tiny_case

HEAT = {"capacity": 4.0, "conductivity": {"liquid": 0.2, "vapour": 0.05}}


def warm_case(changes=(), dimension=2):
    """A hot bubble between a heated wall and a cooled one."""
    case = tiny_case("balanced", dimension, fluid__viscosity={"liquid": 0.05, "vapour": 0.02})
    axis = "xyz"[dimension - 1]
    own = {
        "heat": HEAT,
        "boundary": {
            "x": "periodic" if dimension > 1 else "no-slip",
            f"{axis}_lower": {"temperature": "0.95 + 0.1*t*x", "contact_angle": 70},
            f"{axis}_upper": {"heat_flux": -0.02},
        },
        "initial.shapes[0].temperature": 1.0,
    }
    return case.replace(own).replace(changes)


@dataclass(frozen=True)
class Berthelot(parnsk.EquationOfState):
    temperature: float
    density_scale: float = 1.0
    pressure_scale: float = 1.0
    max_density: float = 3.0
    #: Makes f_TT wrong.
    slip: float = 1.0

    def free_energy(self, rho):
        return rho * (
            8 / 3 * self.temperature * np.log(rho / (3 - rho)) - 3 * rho / self.temperature
        )

    def chemical_potential(self, rho):
        repulsion = 8 / 3 * self.temperature * (np.log(rho / (3 - rho)) + 3 / (3 - rho))
        return repulsion - 6 * rho / self.temperature

    def pressure(self, rho):
        return 8 * self.temperature * rho / (3 - rho) - 3 * rho**2 / self.temperature

    def pressure_slope(self, rho):
        return 24 * self.temperature / (3 - rho) ** 2 - 6 * rho / self.temperature


class WarmBerthelot(Berthelot):
    def free_energy_derivatives(self, rho, t):
        g, g_rho = 8 / 3 * np.log(rho / (3 - rho)), 8 / (3 - rho)
        return (
            t * rho * g - 3 * rho**2 / t,
            t * (g + g_rho) - 6 * rho / t,
            24 * t / (rho * (3 - rho) ** 2) - 6 / t,
            rho * g + 3 * rho**2 / t**2,
            g + g_rho + 6 * rho / t**2,
            -6 * self.slip * rho**2 / t**3,
        )
