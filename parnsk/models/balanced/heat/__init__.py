"""The energy equation: the temperature's free energy, terms, boundaries and Jacobian."""

from parnsk.models.balanced.heat.equation import EnergyEquation

EQUATION = EnergyEquation
