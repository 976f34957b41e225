"""The layout of each kind of picture. Figures are made without pyplot, so need no screen."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.quiver import Quiver
from matplotlib.ticker import MaxNLocator

from parnsk.analysis.snapshot import Snapshot
from parnsk.analysis.views import ArrowGrid, Scale, View, time_caption, title

_MOST_ON_A_SHEET = 12


def frame_figure(snapshot: Snapshot, views: Sequence[View], scale: Scale) -> Figure:
    """One snapshot, with its views side by side."""
    height = min(4.2, 9.0 / sum(1 / view.aspect for view in views))
    if len(snapshot.shape) == 1:
        height = 3.0
    widths = [height / view.aspect for view in views]
    figure = Figure((sum(widths) + 1.1 * len(views) + 1.0, height + 1.4), layout=_snug_layout())
    panels = figure.subplots(1, len(views), squeeze=False, width_ratios=widths)[0]
    arrows = ArrowGrid.for_panels(height, [view.aspect for view in views])
    for panel, view in zip(panels, views, strict=True):
        view.draw(panel, snapshot, scale, arrows)
        panel.set_title(title(snapshot, view))
    _add_key(figure, views[0], scale)
    return figure


def sheet_figure(snapshots: Sequence[Snapshot], view: View, scale: Scale) -> Figure:
    """Snapshots spread evenly from the first to the last, on one page."""
    count = min(len(snapshots), _MOST_ON_A_SHEET)
    chosen = np.linspace(0, len(snapshots) - 1, count).round().astype(int)
    rows = math.ceil(count / max(1, round(math.sqrt(1.4 * count * view.aspect))))
    columns = math.ceil(count / rows)
    width = 2.4 / math.sqrt(view.aspect)
    size = (columns * (width + 0.3) + 1.6, rows * (width * view.aspect + 0.5) + 0.8)
    figure = Figure(size, layout=_snug_layout())
    arrows = ArrowGrid.for_panels(width * view.aspect, [view.aspect])
    for place, index in enumerate(chosen):
        drawn = len(figure.axes)
        panel = figure.add_subplot(rows, columns, place + 1)
        view.draw(panel, snapshots[index], scale, arrows)
        panel.set_title(time_caption(snapshots[index]))
        panel.xaxis.set_visible(place + columns >= count)
        panel.yaxis.set_visible(place % columns == 0)
        for twin in figure.axes[drawn + 1 :]:
            twin.yaxis.set_visible(place % columns == columns - 1 or place == count - 1)
    if view.normal is not None and (caption := view.caption(snapshots[-1])):
        figure.suptitle(caption)
    _add_key(figure, view, scale)
    return figure


def history_figure(history: dict[str, np.ndarray], counts: dict[float, int], noun: str) -> Figure:
    """Energy, mass and step size at every step, and `counts` of bubbles by time, if any."""
    rows = 2 + ("entropy" in history) + ("gas_mass" in history)
    figure = Figure((9.0, 3.0 * rows), layout="constrained")
    (energy, mass), *further, (step, count) = figure.subplots(rows, 2, sharex=True)
    time = history["time"]
    if "entropy" in history:
        entropy, temperature = further[0]
        entropy.plot(time, history["entropy"])
        entropy.set_ylabel("entropy")
        temperature.plot(time, history["min_temperature"], time, history["max_temperature"], "C3")
        temperature.set_ylabel("lowest and highest temperature")
    if "gas_mass" in history:
        gas, volume = further[-1]
        gas.plot(time, history["gas_mass"] - history["gas_mass"][:1], "C1")
        gas.set_ylabel("change of the gas's mass")
        volume.plot(time, history["vapour_fraction"], "C1")
        volume.set_ylabel("gas and vapour's share of the volume")
    energy.plot(time, history["energy"])
    energy.set_ylabel("energy")
    mass.plot(time, history["mass"] / history["mass"][:1] - 1)
    mass.set_ylabel("relative change of mass")
    step.plot(time[1:], history["dt"][1:])  # the first row is the start, not a step
    if "interface_position" in history:  # A moving grid's steps span many powers of ten.
        step.set_yscale("log")
    else:
        step.set_ylim(bottom=0)
    step.set_ylabel("step size")
    _label_time(step)
    count.plot(list(counts), list(counts.values()), marker="o", markersize=4)
    count.set_ylim(0, 1.1 * max([1, *counts.values()]))
    count.yaxis.set_major_locator(MaxNLocator(integer=True))
    count.set_ylabel(noun)
    _label_time(count)
    if not counts:
        count.text(
            0.5, 0.5, "not counted: give --threshold", ha="center", transform=count.transAxes
        )
    return figure


def interface_figure(history: dict[str, np.ndarray], is_radius: bool) -> Figure:
    """Where a moving grid's interface is at every step, and how fast it moves."""
    figure = Figure((7.0, 5.0), layout="constrained")
    position, speed = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    position.plot(history["time"], history["interface_position"])
    position.set_ylabel("radius" if is_radius else "position of the interface")
    speed.plot(history["time"], history["interface_speed"], "C1")
    speed.set_ylabel("its speed")
    _label_time(speed)
    return figure


def equilibria_figure(states: dict[str, np.ndarray]) -> Figure:
    """The mass and the grand potential against the pressure; for saddles, the barrier and size."""
    figure = Figure((9.0, 3.8), layout="constrained")
    pressure, labels = states["pressure"], {"mass": "mass", "grand_potential": "grand potential"}
    if "barrier" in states:
        labels = {"barrier_kT": "barrier / k_B T"} if "barrier_kT" in states else {}
        labels = (labels or {"barrier": "barrier"}) | {"vapour_fraction": "vapour's share"}
    turns = np.flatnonzero(np.diff(np.diff(pressure) > 0)) + 1
    legs = list(itertools.pairwise([0, *turns, pressure.size - 1]))
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        drawn = {}
        for first, last in legs:
            leg, rises = slice(first, last + 1), pressure[last] >= pressure[first]
            (line,) = axes.plot(pressure[leg], states[name][leg], "C0.-" if rises else "C1.--")
            drawn["rising" if rises else "falling"] = line
        if name.startswith("barrier"):
            axes.set_yscale("log")
        if len(drawn) > 1:
            axes.legend(drawn.values(), drawn, title="pressure", frameon=False)
        axes.set_ylabel(label)
        _label_time(axes, "pressure")
    return figure


def _label_time(axes: Axes, label: str = "time") -> None:
    axes.set_xlabel(label)
    axes.ticklabel_format(axis="x", scilimits=(-3, 5))  # Or microseconds run into each other.


def _snug_layout() -> ConstrainedLayoutEngine:
    # With the default padding, a title over axes of fixed shape can touch the picture's edge.
    return ConstrainedLayoutEngine(compress=True, h_pad=0.12, w_pad=0.1)


def _add_key(figure: Figure, view: View, scale: Scale) -> None:
    """Say what the colours and arrows of a map mean. A profile's axes do that already."""
    if len(view.axes) == 1:
        return
    figure.colorbar(scale.colours(), ax=list(figure.axes), label=scale.label, pad=0.02)
    if scale.top_speed:
        # An arrow of its own, since the fastest cell of all times is seldom among those drawn.
        panel = figure.axes[0]
        (arrows,) = (drawn for drawn in panel.collections if isinstance(drawn, Quiver))
        figure.supxlabel(" ")  # keeps a line free
        height = 0.2 / figure.get_figheight()
        label = f"speed {scale.top_speed:.3g}"
        key = panel.quiverkey(arrows, 0.5, height, 1, label, labelpos="E", coordinates="figure")
        key.set_in_layout(False)


MOST_PANELS = 60
_MOST_IN_A_LEGEND = 12
_LONGEST_NAME = 30
_DASHES = ("-", "--", ":", "-.")
# Every probe and surface has such a column. An integral's name may hold a dot too.
_OF_A_PLACE = re.compile(r"(.+)\.(density|pressure|(velocity|force)_[xyz]|\w+_flow)", re.DOTALL)

#: A title, and the curves by their place; an integral has the one place "".
Panel = tuple[str, dict[str, np.ndarray]]


def grouped(monitors: Mapping[str, np.ndarray]) -> list[Panel]:
    """Only like quantities share a panel, and each integral has its own."""
    places = {found[1] for found in map(_OF_A_PLACE.fullmatch, monitors) if found}
    quantities: dict[str, dict[str, np.ndarray]] = {}
    integrals = []
    for name, values in monitors.items():
        place, _, quantity = name.rpartition(".")
        if place in places:
            quantities.setdefault(quantity.replace("_", " "), {})[place] = values
        elif name not in ("step", "time"):
            integrals.append((name, {"": values}))
    return [*quantities.items(), *integrals]


def monitor_figure(time: np.ndarray, panels: list[Panel]) -> Figure:
    panels = panels[:MOST_PANELS]
    columns = min(math.ceil(len(panels) / 3), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure((5.5 * columns + 1.0, 2.6 * rows + 0.5), layout="constrained")
    places = list(dict.fromkeys(place for _, curves in panels for place in curves))
    for index, (label, curves) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        for place, values in curves.items():
            style = places.index(place) if place else 0  # A place looks the same in all panels.
            dashes, marker = _DASHES[style // 10 % len(_DASHES)], "o" * (time.size == 1)
            axes.plot(time, values, color=f"C{style % 10}", linestyle=dashes, marker=marker)
        axes.set_ylabel(_shown(label), parse_math=False)
        _label_time(axes, "time" * (index + columns >= len(panels)))
        if any(curves):
            _add_legend(axes, list(curves))
    return figure


def _add_legend(axes: Axes, places: list[str]) -> None:
    lines = list(axes.lines)[:_MOST_IN_A_LEGEND]
    more = len(places) - len(lines)
    legend = axes.legend(
        lines,
        ["?"] * len(lines),
        title=f"{len(lines)} of {len(places)}" if more else None,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        fontsize="small",
        labelspacing=0.2,
        frameon=False,
    )
    # Set afterwards, since a legend drops a name that starts with _, and typesets one with $.
    for text, place in zip(legend.get_texts(), places, strict=False):
        text.set(text=_shown(place), parse_math=False)


def _shown(name: str) -> str:
    line = " ".join(name.split())
    return line if len(line) <= _LONGEST_NAME else line[: _LONGEST_NAME - 1] + "…"
