"""The pictures that are curves: of boiling, a micron bubble, a barrier and an isotherm."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from parnsk.analysis.opened_run import Run
from parnsk.analysis.views import ArrowGrid, choose_views, shared_scale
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


def cold_spots(run: Run) -> Figure:
    """The bubbles, the plate's temperature under them, and that of its surface over time."""
    figure = Figure((8.0, 2.4), layout="constrained")
    panels, now = figure.subplot_mosaic("abc"), run[len(run) // 2]
    top = int((now.solid[:, 0] > 0).sum()) - 1
    surface = np.array([snapshot.read("temperature", top) for snapshot in run])
    limits = np.percentile(surface[len(run) // 4 :], [2, 100]).tolist()
    for name, field, window, ends in (
        ("a", "density", (), None),
        ("b", "temperature", ("y=-1:0.45",), limits),
    ):
        view = choose_views(run.case.domain, [], window)[0]
        scale = shared_scale([now], [view], field, False, ends)
        view.draw(panels[name], now, scale, ArrowGrid(1, 1))
        panels[name].set(xticks=[], yticks=[], xlabel="", ylabel="")
        panels[name].set_title(f"{field} at t = {now.time:g}", fontsize="small")
    style = {"cmap": "inferno", "vmin": limits[0], "vmax": limits[1]}
    drawn = panels["c"].pcolormesh(now.coordinates[0], run.times, surface, **style)
    panels["c"].set(xlabel="x", ylabel="time")
    figure.colorbar(drawn, label="the plate's surface")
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


def barrier(run: Run) -> Figure:
    """Beside classical theory, with the critical bubbles' profiles."""
    states, material = run.equilibria, run.case.material
    jump = material.coexistence.pressure - states["pressure"]
    classical = 16 * np.pi * material.surface_tension**3 / (3 * jump**2)
    figure = Figure((8.0, 2.4), layout="constrained")
    curve = figure.add_subplot(121, xlabel="tension in MPa", ylabel="barrier / $k_B T$")
    curve.semilogy(jump / 1e6, states["barrier_kT"], ".-", label="parnsk")
    in_thermal = classical * states["barrier_kT"] / states["barrier"]
    curve.semilogy(jump / 1e6, in_thermal, "--", label="classical theory")
    curve.legend(frameon=False)
    profiles = figure.add_subplot(122, xlabel="radius in nm", ylabel="density in kg/m³")
    for state, tension in zip(run[1::3], jump[::3], strict=True):
        profiles.plot(1e9 * state.coordinates[0], state.density, label=f"{tension / 1e6:.0f} MPa")
    profiles.legend(frameon=False)
    return figure


def isotherm(run: Run) -> Figure:
    """The loop, and the solid at the pressure where its two branches differ most."""
    states = run.equilibria
    share, mass = states["pressure"] / run.case.material.coexistence.pressure, states["mass"]
    top = int(np.argmax(share))
    widest = int(np.argmax(mass[::-1] - mass))
    figure = Figure((8.0, 2.4), layout="constrained")
    loop = figure.add_subplot(131, xlabel="pressure over saturation", ylabel="mass")
    shown, view = [run[1 + widest], run[-1 - widest]], choose_views(run.case.domain, [], ())[0]
    scale = shared_scale(shown, [view], "density", False, None)
    for n, (name, leg) in enumerate(
        {"rising": slice(top + 1), "falling": slice(top, None)}.items()
    ):
        loop.plot(share[leg], mass[leg], ".-", label=name)
        view.draw(panel := figure.add_subplot(132 + n), shown[n], scale, ArrowGrid(1, 1))
        panel.set(xticks=[], yticks=[], xlabel="", ylabel="")
        panel.set_title(f"{name}, at {share[widest]:.2f}", fontsize="small")
    loop.legend(frameon=False)
    return figure
