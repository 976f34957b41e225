"""The two phases of a fluid at other temperatures than its own."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from parnsk.errors import CaseError
from parnsk.physics.eos import EquationOfState, Values
from parnsk.physics.phases import phases

#: In ln T. The phases are interpolated between isotherms that lie so far apart.
_STEP = 1 / 128


@dataclass(frozen=True)
class Isotherm(EquationOfState):
    """Its W is another fluid's f at one temperature."""

    fluid: Any
    temperature: float

    @property
    def density_scale(self) -> float:
        return float(self.fluid.density_scale)

    @property
    def pressure_scale(self) -> float:
        return float(self.fluid.pressure_scale)

    @property
    def max_density(self) -> float:
        return float(self.fluid.max_density)

    def free_energy(self, rho: Values) -> Values:
        return self.fluid.free_energy_derivatives(rho, self.temperature)[0]

    def chemical_potential(self, rho: Values) -> Values:
        return self.fluid.free_energy_derivatives(rho, self.temperature)[1]

    def pressure(self, rho: Values) -> Values:
        f, f_r, *_ = self.fluid.free_energy_derivatives(rho, self.temperature)
        return rho * f_r - f

    def pressure_slope(self, rho: Values) -> Values:
        return rho * self.fluid.free_energy_derivatives(rho, self.temperature)[2]


def phases_at(fluid: Any, temperatures: np.ndarray) -> np.ndarray:
    """Rows of ρ_v, ρ_l and σ/√κ. NaN where there are no two phases."""
    places = np.log(temperatures / fluid.temperature) / _STEP
    below, above = (_on_nodes(fluid, nodes) for nodes in (np.floor(places), np.ceil(places)))
    return below + (places % 1) * (above - below)  # type: ignore[no-any-return]


def _on_nodes(fluid: Any, nodes: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(nodes, return_inverse=True)
    return np.reshape([_on_node(fluid, int(node)) for node in distinct], (-1, 3)).T[:, places]


@lru_cache(maxsize=1024)
def _on_node(fluid: Any, node: int) -> tuple[float, float, float]:
    try:
        found = phases(Isotherm(fluid, fluid.temperature * np.exp(node * _STEP)) if node else fluid)
    except CaseError:  # The vapour is too thin.
        found = None
    if found is None:
        return np.nan, np.nan, np.nan
    return found.coexistence.vapour, found.coexistence.liquid, found.unit_tension
