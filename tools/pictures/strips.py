"""A small picture of a run: a few maps side by side, or in 1D a few profiles."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parnsk.analysis.opened_run import Run
from parnsk.analysis.snapshot import Snapshot
from parnsk.analysis.views import ArrowGrid, choose_views, shared_scale, time_caption
from parnsk.case.schema.root import is_moving

_WIDTH, _MOST_HEIGHT = 8.0, 2.2


class Look(NamedTuple):
    field: str = "density"
    #: Of the way from the first snapshot to the last. By default they are spread evenly.
    shares: tuple[float, ...] = ()
    window: tuple[str, ...] = ()


def strip(run: Run, look: Look) -> Figure:
    domain = run.case.domain
    view = choose_views(domain, [], look.window)[0]
    count = 5 if domain.dimension == 1 else int(np.clip(round(4.5 * view.aspect), 3, 6))
    shares = look.shares or np.linspace(0, 1, count)
    snapshots = [run[n] for n in dict.fromkeys(round(x * (len(run) - 1)) for x in shares)]
    if domain.dimension == 1:
        figure = Figure((_WIDTH, _MOST_HEIGHT), layout="constrained")
        panel = figure.add_subplot(*(1, 2, 2) if is_moving(run.case) else ())
        if is_moving(run.case):
            _draw_radius(figure.add_subplot(1, 2, 1), run, snapshots)
        for snapshot in snapshots:
            snapshot.plot(look.field, panel, window=look.window)
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
        panel.locator_params("y", nbins=4)  # or the ticks change after the layout has made room
        return figure
    height = min(_WIDTH / len(snapshots) * view.aspect, _MOST_HEIGHT)
    figure = Figure((len(snapshots) * height / view.aspect, height + 0.25), layout="constrained")
    scale = shared_scale(snapshots, [view], look.field, False, None)
    for panel, snapshot in zip(figure.subplots(1, len(snapshots)), snapshots, strict=True):
        view.draw(panel, snapshot, scale, ArrowGrid(1, 1))
        panel.set(xticks=[], yticks=[], xlabel="", ylabel="")
        caption = time_caption(snapshot) if run.case.equilibrium else f"t = {snapshot.time:.4g}"
        panel.set_title(caption, fontsize="small")
    return figure


def _draw_radius(panel: Axes, run: Run, snapshots: list[Snapshot]) -> None:
    """Each snapshot is a dot, in the colour of its profile. The case is in SI units."""
    times, radii = (1e6 * run.history[name] for name in ("time", "interface_position"))
    panel.plot(times, radii, "black", linewidth=1)
    for snapshot in snapshots:
        panel.plot(times[snapshot.step], radii[snapshot.step], "o", markersize=4)
    panel.set(xlabel="time in µs", ylabel="radius in µm")
