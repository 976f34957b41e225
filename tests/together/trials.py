"""What every case that is not refused must do."""

import io

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import parnsk
from tests.run.setups import results, run_until_step


def keeps_mass_resumes_and_plots(case, folder):
    summary = parnsk.run(case, folder / "whole", quiet=True)
    run = parnsk.open_run(folder / "whole")
    mass = run.history["mass"]
    entered = sum(x for name, x in run.monitors.items() if name.endswith("mass_entered"))
    np.testing.assert_allclose(mass - entered, mass[0], rtol=1e-12)
    if case.gas:
        gas = run.history["gas_mass"]
        entered = sum(x for name, x in run.monitors.items() if name.endswith("gas_entered"))
        np.testing.assert_allclose(gas - entered, gas[0], rtol=1e-12)
        assert np.nanmin(run[-1].gas) >= 0
    assert np.isfinite(run[-1].velocity).all() and run.history["max_speed"][-1] > 0

    assert summary.get("regrids") != 0

    run_until_step(max(summary["steps"] // 2, 2), case, folder / "parts")
    parnsk.run(folder / "parts" / "case.toml", folder / "parts", resume=True, quiet=True)
    assert results(folder / "parts") == results(folder / "whole")

    figure = Figure()
    panel = run[-1].plot("density", figure.add_subplot(), arrows=True)
    assert panel.lines or panel.images
    figure.savefig(io.BytesIO())
    return summary


def agrees_with_one_rank(case, comm):
    """Collective."""
    case = case.replace({"solver.rtol": 1e-10, "time.end": case.time.end / 2})
    with parnsk.Simulation(case, comm) as sim:
        sim.advance(case.time.end)
        found = [sim.gather(name) for name in ("density", "velocity")]
    if comm.rank == 0:
        with parnsk.Simulation(case, MPI.COMM_SELF) as one:
            one.advance(case.time.end)
        for many, alone in zip(found, (one.density, one.velocity), strict=True):
            np.testing.assert_allclose(many, alone, rtol=0, atol=1e-6 * np.abs(alone).max())
