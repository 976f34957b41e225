"""A parallel solver for compressible liquid-vapour flow with phase change.

The names in `__all__` are the public API. Each loads on first use, so that reading a run needs
neither MPI nor PETSc.
"""

import importlib
from typing import TYPE_CHECKING, Any

from parnsk import libraries
from parnsk.errors import CaseError, ParnskError, RunError
from parnsk.parallel import launch

if TYPE_CHECKING:
    from parnsk.analysis import open_run
    from parnsk.case import (
        Attraction,
        Ball,
        Boundary,
        Box,
        Case,
        Cylinder,
        Domain,
        Ellipsoid,
        Equilibrium,
        Fluctuations,
        Fluid,
        Gas,
        Heat,
        Initial,
        Output,
        Refinement,
        Solid,
        Solver,
        Time,
        Wall,
    )
    from parnsk.physics import EquationOfState
    from parnsk.runner import run
    from parnsk.simulation import Simulation

    __version__: str

__all__ = [
    "Attraction",
    "Ball",
    "Boundary",
    "Box",
    "Case",
    "CaseError",
    "Cylinder",
    "Domain",
    "Ellipsoid",
    "EquationOfState",
    "Equilibrium",
    "Fluctuations",
    "Fluid",
    "Gas",
    "Heat",
    "Initial",
    "Output",
    "ParnskError",
    "Refinement",
    "RunError",
    "Simulation",
    "Solid",
    "Solver",
    "Time",
    "Wall",
    "open_run",
    "run",
]

_HOMES = {
    "EquationOfState": "physics",
    "Simulation": "simulation",
    "open_run": "analysis",
    "run": "runner",
}

launch.lower_thread_level()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("parnsk")
    if name not in __all__:
        raise AttributeError(f"module 'parnsk' has no attribute {name!r}")
    with libraries.loading():
        if name == "Simulation":
            # MPI must start our way, before the solver's imports start it theirs.
            launch.world()
        return getattr(importlib.import_module(f"parnsk.{_HOMES.get(name, 'case')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
