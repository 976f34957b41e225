"""What every case that is not refused must do."""

import io
import shutil
import signal
import tempfile

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import parnsk
from tests.run.setups import results, run_until_step


def _rests_resumes_and_plots(case, folder):
    parnsk.run(case.replace({"equilibrium.pressure": None}), folder / "closed", quiet=True)
    history = parnsk.open_run(folder / "closed").history
    for name in {"mass", "gas_mass"} & set(history):
        np.testing.assert_allclose(history[name][-1], history[name][0], rtol=1e-11)
    assert history["energy"][-1] < history["energy"][0]

    def stop(sim):
        if sim.steps == 1:
            signal.raise_signal(signal.SIGUSR1)

    summary = parnsk.run(case, folder / "whole", quiet=True)
    assert parnsk.run(case, folder / "parts", quiet=True, callback=stop)["status"] == "stopped"
    _resumes_and_plots(folder)
    return summary


def keeps_mass_resumes_and_plots(case, folder):
    if case.equilibrium:
        return _rests_resumes_and_plots(case, folder)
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
    _resumes_and_plots(folder)
    return summary


def _resumes_and_plots(folder):
    parnsk.run(folder / "parts" / "case.toml", folder / "parts", resume=True, quiet=True)
    assert results(folder / "parts") == results(folder / "whole")

    figure = Figure()
    panel = parnsk.open_run(folder / "whole")[-1].plot("density", figure.add_subplot(), arrows=True)
    assert panel.lines or panel.images
    figure.savefig(io.BytesIO())


def _states_agree(case, comm):
    folder = comm.bcast(tempfile.mkdtemp() if comm.rank == 0 else None)
    parnsk.run(case, f"{folder}/many", comm=comm, quiet=True)
    if comm.rank == 0:
        parnsk.run(case, f"{folder}/one", comm=MPI.COMM_SELF, quiet=True)
        many, alone = (parnsk.open_run(f"{folder}/{x}").equilibria for x in ("many", "one"))
        shutil.rmtree(folder)
        for column in ("mass", "free_energy"):
            np.testing.assert_allclose(many[column], alone[column], rtol=1e-5)


def agrees_with_one_rank(case, comm):
    """Collective."""
    if case.equilibrium:
        return _states_agree(case, comm)
    names = ["density", "velocity", *["temperature"] * bool(case.heat), *["gas"] * bool(case.gas)]
    case = case.replace({"solver.rtol": 1e-10, "time.end": case.time.end / 2})
    with parnsk.Simulation(case, comm) as sim:
        sim.advance(case.time.end)
        found = [sim.gather(name) for name in names]
    if comm.rank == 0:
        with parnsk.Simulation(case, MPI.COMM_SELF) as one:
            one.advance(case.time.end)
        for many, alone in zip(found, (getattr(one, x) for x in names), strict=True):
            np.testing.assert_allclose(many, alone, rtol=0, atol=1e-6 * np.abs(alone).max())
    return None
