"""The boiling curve, and the micron bubble beside Rayleigh and Plesset."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from parnsk.analysis.opened_run import Run
from tests.accuracy.theory import rayleigh_plesset

WALL_TEMPERATURES = (0.83, 0.86, 0.89, 0.92, 0.94, 0.96, 1.0, 1.1, 1.2)
_SIZE = (6.0, 2.8)


def boiling_curve(runs: Sequence[Run]) -> Figure:
    """The mean over the second half of each run, and how much of the wall is then dry."""
    rows = []
    for run in runs:
        time, flow = run.monitors["time"], run.monitors["y_lower.heat_flow"]
        late, phases = time > time[-1] / 2, run.case.material.coexistence
        flux = np.average(flow[late], weights=run.history["dt"][late]) / run.case.domain.lengths[0]
        on_wall = [snapshot.read("density", 0) for snapshot in run[len(run) // 2 :]]
        dry = np.mean(np.less(on_wall, (phases.vapour + phases.liquid) / 2))
        rows.append((run.case.boundary.y_lower.temperature, flux, dry))
    temperature, flux, dry = np.transpose(sorted(rows))
    figure = Figure(_SIZE, layout="constrained")
    panel = figure.add_subplot(xlabel="wall temperature", ylabel="heat flux")
    panel.plot(temperature, flux, color="0.6", zorder=0)
    dots = panel.scatter(temperature, flux, c=dry, cmap="coolwarm", vmin=0, vmax=1)
    figure.colorbar(dots, label="dry share of the wall")
    return figure


def micron_bubble(run: Run) -> Figure:
    track, material = run.bubble_tracks()[1], run.case.material
    far, radius = run.case.boundary.x_upper.pressure, run.case.initial.shapes[0].radius
    times = np.linspace(0, track["time"][-1], 2000)
    theory = rayleigh_plesset(material, radius, far, lambda _: material.coexistence.pressure, times)
    figure = Figure(_SIZE, layout="constrained")
    panel = figure.add_subplot(xlabel="time in ns", ylabel="radius in µm")
    panel.plot(1e9 * track["time"], 1e6 * track["radius"], ".-", label="micron-bubble")
    panel.plot(1e9 * times[: theory.size], 1e6 * theory, label="Rayleigh-Plesset")
    panel.legend()
    return figure
