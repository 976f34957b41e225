"""The typed case: its tables, its text and its checks."""

from parnsk.case.case import Case
from parnsk.case.schema.attraction import Attraction
from parnsk.case.schema.controls import Output, Refinement, Solver, Time
from parnsk.case.schema.domain import Boundary, Domain, Wall
from parnsk.case.schema.equilibrium import Equilibrium
from parnsk.case.schema.fluctuations import Fluctuations
from parnsk.case.schema.fluid import Fluid
from parnsk.case.schema.gas import Gas
from parnsk.case.schema.heat import Heat
from parnsk.case.schema.initial import Ball, Box, Cylinder, Ellipsoid, Initial
from parnsk.case.schema.solid import Solid

__all__ = [
    "Attraction",
    "Ball",
    "Boundary",
    "Box",
    "Case",
    "Cylinder",
    "Domain",
    "Ellipsoid",
    "Equilibrium",
    "Fluctuations",
    "Fluid",
    "Gas",
    "Heat",
    "Initial",
    "Output",
    "Refinement",
    "Solid",
    "Solver",
    "Time",
    "Wall",
]
