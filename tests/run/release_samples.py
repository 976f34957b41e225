"""Small runs of every feature, as a release wrote them.

With that release installed, `python -m tests.run.release_samples COMMIT` writes tests/data/COMMIT.
Those files stand for the runs that users already have. A test that fails on them calls for a
reader of the old format, and not for new files.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import parnsk

DATA = Path(__file__).parents[1] / "data"
#: Each folder holds the first half of its run. This file in it has what the whole run gave.
OUTCOME = "outcome.npz"

HEAT = {"capacity": 4.0, "conductivity": {"liquid": 0.5, "vapour": 0.1}}
PROBE = {"output.probes": {"near": [3.1, 1.2]}}
SLIDING = {"velocity": [0.05, 0]}
LINE = {
    "domain": {"upper": [12], "cells": [40]},
    "initial": {"velocity": ["0.1*sin(x)"], "shapes": [{"center": [0], "radius": 2.5}]},
}
BOX = {
    "domain": {"upper": [4, 3, 2], "cells": [8, 6, 5]},
    "initial": {"shapes": [{"center": [0, 0, 0], "radius": 1.5}]},
    "fluid.interface_width": 1.6,
}
EXACT = {"solver.preconditioner": "gamg", "solver.rtol": 1e-12}

CHANGES = {
    "hll-1d": LINE | {"solver.scheme": "hll", "solver.stages": 1, "solver.rtol": 1e-12},
    "hll-2d": PROBE
    | {"solver.scheme": "hll", "solver.preconditioner": "auto", "fluid.relaxation": 0.05}
    | {"fluid.gravity": ["0.01*sin(x)", -0.02], "boundary.y_upper": SLIDING}
    | {"output.surfaces": ["y_upper"], "output.fields": ["chemical_potential", "vorticity"]},
    "hll-3d": BOX | {"solver.scheme": "hll", "solver.preconditioner": "jacobi"},
    "walls": PROBE
    | {"boundary.y_lower": {"contact_angle": 60}, "boundary.y_upper": SLIDING}
    | {"fluid.gravity": [0, -0.02], "fluid.relaxation": 0.05, "output.surfaces": ["y_lower"]}
    | {"output.integrals": {"moment": "density*x"}, "output.fields": ["chemical_potential"]},
    "order-4": LINE | {"solver.order": 4, "fluid.gravity": [0.01], "initial.noise": 1e-3},
    "order-6": {"solver.order": 6, "boundary.x": "periodic", "time.steady": 1e-9},
    "multigrid": EXACT | {"time.stop_when": "max_speed > 9", "fluid.eos": "peng-robinson"},
    "box": BOX | {"boundary.z": "free-slip", "fluid.eos": "carnahan-starling"},
    "double-well": LINE
    | {"fluid": {"eos": "double-well", "vapour_density": 0.4, "liquid_density": 1.8}}
    | {"fluid.surface_tension": 0.2, "fluid.interface_width": 1.0, "fluid.viscosity": 0.2},
    "heat": PROBE
    | {"heat": HEAT | {"source": "0.02*x"}, "output.surfaces": ["y_lower", "y_upper"]}
    | {"boundary.y_lower": {"temperature": 0.95}, "boundary.y_upper": {"heat_flux": -0.05}},
    "noise": {"fluctuations": {"boltzmann": 1e-5, "seed": 7}, "time.end": 0.2},
    "noise-and-heat": LINE
    | {"fluctuations": {"boltzmann": 1e-5}, "heat": HEAT, "time.end": 0.2}
    | {"boundary.x_upper": {"temperature": 0.9}},
    "solids": {
        "heat": HEAT,
        "solids": [
            {"name": "post", "center": [4.5, 2], "radius": 0.8, "contact_angle": 70},
            {"lower": [0, 3.4], "upper": [2, 4], "temperature": 0.92},
            {"file": "voxels.npy"},
        ],
        "output.surfaces": ["post", "solid_2"],
    },
    "channel": {
        "boundary.x_lower": {"kind": "inflow", "velocity": [0.05, 0], "density": 0.5},
        "boundary.x_upper": {"kind": "open", "phase": "liquid"},
        "output.surfaces": ["x_lower", "x_upper"],
    },
    "cylinder": {"domain.geometry": "cylindrical", "heat": HEAT},
    "refined-sphere": {
        "domain": {"geometry": "spherical", "upper": [400], "cells": [25]},
        "refinement": {"levels": 6},
        "boundary.x_upper": {"kind": "open", "phase": "liquid", "absorbing": True},
        "initial": {"shapes": [{"center": [0], "radius": 6}]},
        "time.end": 6.0,
    },
    "water": {
        "domain": {"upper": [8e-9], "cells": [40]},
        "fluid": {"name": "water", "temperature": 550.0},
        "heat": {},
        "initial": {"temperature": 555.0, "shapes": [{"center": [0], "radius": 2e-9}]},
        "time.end": 4e-12,
    },
    "script": LINE | {"initial": {"density": lambda x: 1.7 + 0.05 * np.cos(x)}},
}


def case_of(name, scratch):
    np.save(scratch / "voxels.npy", np.arange(24).reshape(4, 6) == 5)
    plain = {
        "domain": {"upper": [6, 4], "cells": [18, 12]},
        "fluid": {
            "temperature": 0.9,
            "interface_width": 1.0,
            "viscosity": {"liquid": 0.2, "vapour": 0.1},
        },
        "initial": {"velocity": ["0.1*sin(x)", 0], "shapes": [{"center": [0, 0], "radius": 2.5}]},
        "time": {"end": 0.6},
        "solver": {"scheme": "balanced"},
    }
    changes = dict(CHANGES[name])
    if solids := changes.get("solids"):
        changes["solids"] = [*solids[:-1], {"file": scratch / solids[-1]["file"]}]
    case = parnsk.Case.from_dict(plain).replace(changes)
    return case.replace({"output.every": case.time.end / 2})


def outcome(folder):
    """The last snapshot's fields, and every column of the tables."""
    run = parnsk.open_run(folder)
    fields = {name: run[-1].read(name) for name in run[-1].fields}
    return fields | {f"table.{name}": x for name, x in (run.history | run.monitors).items()}


def write(name, folder, scratch):
    case = case_of(name, scratch)
    parnsk.run(case.replace({"time.end": case.time.end / 2}), folder, quiet=True)
    whole = shutil.copytree(folder, scratch / name)
    parnsk.run(case, whole, resume=True, quiet=True)
    np.savez_compressed(folder / OUTCOME, **outcome(whole))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for sample in CHANGES:
            write(sample, DATA / sys.argv[1] / sample, Path(temporary))
