"""The typed case: its tables, its text and its checks."""

from parnsk.case.case import Case
from parnsk.case.schema.controls import Output, Refinement, Solver, Time
from parnsk.case.schema.domain import Boundary, Domain, Wall
from parnsk.case.schema.fluctuations import Fluctuations
from parnsk.case.schema.fluid import Fluid
from parnsk.case.schema.gas import Gas
from parnsk.case.schema.heat import Heat
from parnsk.case.schema.initial import Ball, Box, Cylinder, Ellipsoid, Initial
from parnsk.case.schema.solid import Solid

__all__ = [
    "Ball",
    "Boundary",
    "Box",
    "Case",
    "Cylinder",
    "Domain",
    "Ellipsoid",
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
