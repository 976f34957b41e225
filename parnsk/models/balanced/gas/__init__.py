"""A gas beside the substance: its free energy, its flow and diffusion, and its Jacobian."""

from parnsk.models.balanced.gas.equation import GasEquation

EQUATION = GasEquation
