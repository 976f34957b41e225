"""The benchmark's bubbles in Dedalus 3, as a script for an interpreter that has it.

The unknowns are ρ and v on real Fourier bases, without dealiasing. Capillarity, and the mass flux
and viscosity with constant coefficients, are implicit; all that remains is explicit. The pressure
enters as the gradient of W′, which on a given grid is more accurate than p′∇ρ/ρ.
"""

import json
import logging
import sys
import time
from typing import Any

import dedalus.public as d3
import numpy as np

MOMENTUM = (
    "dt(v) - kappa*grad(lap(rho)) - nu*friction = (eta/rho - nu)*friction - v@grad(v)"
    " - grad(8/3*T*(np.log(rho/(3 - rho)) + 3/(3 - rho)) - 6*rho)"
)


def run(start: Any, settings: dict[str, Any]) -> tuple[Any, float]:
    """Return the last density, and the seconds spent in steps."""
    coordinates = d3.CartesianCoordinates(*"xyz"[: start.ndim])
    distributor = d3.Distributor(coordinates, dtype=np.float64)
    side = (0, settings["side"])
    bases = tuple(d3.RealFourier(axis, len(start), side) for axis in coordinates.coords)
    rho = distributor.Field(name="rho", bases=bases)
    v = distributor.VectorField(coordinates, name="v", bases=bases)
    rho["g"] = start
    names = {"rho": rho, "v": v, "np": np, "friction": d3.lap(v) + d3.grad(d3.div(v)) / 3}
    problem = d3.IVP([rho, v], namespace=settings | names)
    problem.add_equation("dt(rho) + r0*div(v) = -div((rho - r0)*v)")
    problem.add_equation(MOMENTUM)
    solver, steps = problem.build_solver(getattr(d3, settings["stepper"])), settings["steps"]
    # The first step factorises the matrices. It counts as an ordinary one.
    solver.step(settings["end"] / steps)
    began = time.perf_counter()
    for _ in range(steps - 1):
        solver.step(settings["end"] / steps)
    return rho["g"], (time.perf_counter() - began) * steps / (steps - 1)


def main(density_file: str, settings: dict[str, Any]) -> None:
    """For each line of input: run, put the last density in the file, and print the seconds."""
    logging.disable(logging.INFO)
    start = np.load(density_file)
    for _ in sys.stdin:
        density, seconds = run(start, settings)
        np.save(density_file, density)
        print(seconds, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
