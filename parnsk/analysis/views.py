"""How a field is drawn on one pair of axes: as a profile in 1D, else as a map of a plane."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from parnsk.analysis.field_names import COMPONENTS
from parnsk.case import Case, Domain
from parnsk.case.checks.equilibrium import pressures
from parnsk.case.schema.domain import angular_dimensions, has_axis
from parnsk.case.schema.root import is_moving, mesh_of
from parnsk.case.schema.solid import conducting, lacks
from parnsk.errors import CaseError, worded
from parnsk.io.formats import AXES
from parnsk.mesh.axes import Axis, is_refined
from parnsk.mesh.moving import core_cells

_COLOURS = {
    "density": "Blues",
    "order_parameter": "Blues",
    "temperature": "inferno",
    "gas": "Oranges",
}
_COLOURS |= dict.fromkeys(COMPONENTS, "RdBu_r")
_ARROW_COLOURS = {"Blues": "darkorange", "RdBu_r": "black", "viridis": "red", "inferno": "cyan"}
_SOLID_COLOUR, _OUTLINE_COLOUR = "0.55", "cyan"
#: These change sign across the axis.
_ODD = ("velocity_x", "vorticity_z")
_ARROWS_ALONG = 24
#: In cores of a moving grid: from there on, the interface's tails are gone.
_CLEAR = 3.0
#: A density that varies by less has no interface.
_UNIFORM = 0.05
_MOST_ELONGATED = 8.0  # a longer domain is drawn stretched, or it would be a mere line


class Readable(Protocol):
    """What a picture needs of a snapshot."""

    time: float

    @property
    def case(self) -> Case: ...

    @property
    def fields(self) -> tuple[str, ...]: ...

    def read(self, field: str, where: Any = ()) -> np.ndarray: ...


@dataclass(frozen=True)
class Scale:
    """What all pictures of a field share, so that they can be compared."""

    field: str
    low: float
    high: float
    top_speed: float  # of the longest arrow; 0 for no arrows

    @property
    def label(self) -> str:
        return self.field.replace("_", " ")

    @property
    def colour_map(self) -> str:
        return _COLOURS.get(self.field, "viridis")

    def colours(self) -> ScalarMappable:
        return ScalarMappable(Normalize(self.low, self.high), self.colour_map)


@dataclass(frozen=True)
class ArrowGrid:
    """What the panels of a picture share, so that a speed has one length in all of them."""

    rows: float
    spacing: float  # in inches

    @classmethod
    def for_panels(cls, height: float, aspects: Sequence[float]) -> Self:
        """For panels that are all about `height` inches high."""
        rows = _ARROWS_ALONG * min(1, *aspects)
        return cls(rows, height / rows)


@dataclass(frozen=True)
class View:
    """The whole of a 1D or 2D domain, or in 3D the layer of cells at a `position` along `normal`.

    An axisymmetric one is shown with its mirror image.
    """

    domain: Domain
    normal: int | None = None
    position: float = 0.0
    #: The part that is shown of some axes.
    window: Mapping[int, tuple[float, float]] = dataclasses.field(default_factory=dict)
    shows_grid: bool = False

    @property
    def axes(self) -> list[int]:
        return [axis for axis in range(self.domain.dimension) if axis != self.normal]

    @property
    def aspect(self) -> float:
        """Height over width, as drawn."""
        if len(self.axes) == 1:
            return 0.45
        width, height = (high - low for low, high in map(self._ends, self.axes))
        return min(max(height / width, 1 / _MOST_ELONGATED), _MOST_ELONGATED)

    def caption(self, snapshot: Readable) -> str:
        if self._is_centred(snapshot):
            return f"interface at {_interface_in(snapshot):.4g}"
        if self.normal is None:
            return ""
        axis = mesh_of(snapshot.case)[self.normal]
        position, spacing = axis.position(axis.cell_at(self.position) + 0.5), axis.unit
        is_round_off = abs(position) < 1e-9 * spacing
        return f"{AXES[self.normal]} = {0 if is_round_off else position:.4g}"

    def _is_centred(self, snapshot: Readable) -> bool:
        """Whether its axis is the distance from an interface, in a logarithm to either side."""
        return is_moving(snapshot.case) and not self.window

    def telling(self, snapshot: Readable, field: str) -> np.ndarray:
        """The values that a scale should hold.

        On a moving grid, the interface's own pressure would dwarf all others.
        """
        values = self.read(snapshot, field)
        if field != "pressure" or not self._is_centred(snapshot):
            return values
        (line,) = mesh_of(snapshot.case)
        is_clear = np.abs(line.centres - _interface_in(snapshot)) > _CLEAR * _core_width(line)
        return values[is_clear] if is_clear.any() else values

    def read(self, snapshot: Readable, field: str) -> np.ndarray:
        """NaN in the solids that lack it."""
        axes = reversed(range(self.domain.dimension))
        where = tuple(self._cells(snapshot, axis) for axis in axes)
        values = snapshot.read(field, where)
        if "solid" in snapshot.fields and field != "solid":
            values[lacks(snapshot.case.solids, field, snapshot.read("solid", where))] = np.nan
        if self._is_mirrored:
            return np.hstack([values[:, ::-1] * (-1 if field in _ODD else 1), values])
        return values

    def velocity(self, snapshot: Readable) -> np.ndarray:
        """The components that lie in this view."""
        return np.stack([self.read(snapshot, f"velocity_{AXES[a]}") for a in self.axes], axis=-1)

    def draw(self, panel: Axes, snapshot: Readable, scale: Scale, arrows: ArrowGrid) -> Any:
        """Return the map, for a colour bar. A profile has none."""
        panel.set_xlabel("x, the radius" if angular_dimensions(self.domain) else AXES[self.axes[0]])
        panel.set_box_aspect(self.aspect)
        if self.shows_grid:
            self._draw_grid(panel, snapshot)
        if len(self.axes) == 1:
            self._draw_profile(panel, snapshot, scale)
            return None
        drawn = self._draw_map(panel, snapshot, scale)
        if scale.top_speed:
            self._draw_arrows(panel, snapshot, scale, arrows)
        return drawn

    def _conductors(self, snapshot: Readable) -> np.ndarray:
        conducts = conducting(snapshot.case.solids)
        return conducts[self.read(snapshot, "solid").astype(int) if conducts.any() else [0]]

    def _draw_grid(self, panel: Axes, snapshot: Readable) -> None:
        style: dict[str, Any] = {"colors": "black", "linewidths": 0.3, "alpha": 0.35, "zorder": 1.5}
        across, up = panel.get_xaxis_transform(), panel.get_yaxis_transform()
        panel.vlines(self._edges(snapshot, self.axes[0]), 0, 1, transform=across, **style)
        for axis in self.axes[1:]:
            panel.hlines(self._edges(snapshot, axis), 0, 1, transform=up, **style)

    def _draw_profile(self, panel: Axes, snapshot: Readable, scale: Scale) -> None:
        margin = 0.05 * (scale.high - scale.low)
        values = self.read(snapshot, scale.field)
        edges = self._edges(snapshot, 0)
        centres = (edges[1:] + edges[:-1]) / 2
        panel.plot(centres, values)
        for cells, alpha in ((np.isnan(values), 1.0), (self._conductors(snapshot), 0.3)):
            for ends in np.flatnonzero(np.diff(cells, prepend=0, append=0)).reshape(-1, 2):
                panel.axvspan(*edges[ends], color=_SOLID_COLOUR, alpha=alpha, linewidth=0)
        panel.set_xlim(*self._ends(0))
        if self._is_centred(snapshot):
            _spread_around_zero(
                panel, _core_width(mesh_of(snapshot.case)[0]), self.domain.lengths[0]
            )
        panel.set_ylim(scale.low - margin, scale.high + margin)
        panel.set_ylabel(scale.label)
        if scale.top_speed:
            twin = panel.twinx()
            twin.plot(centres, self.velocity(snapshot), color="C1", linewidth=1)
            twin.set_ylim(-1.1 * scale.top_speed, 1.1 * scale.top_speed)
            twin.set_ylabel("velocity", color="C1")
            twin.set_box_aspect(self.aspect)

    def _draw_map(self, panel: Axes, snapshot: Readable, scale: Scale) -> Any:
        across, up = self.axes
        colours, values = scale.colours(), self.read(snapshot, scale.field)
        x, y = self._edges(snapshot, across), self._edges(snapshot, up)
        style = {"cmap": colours.get_cmap().with_extremes(bad=_SOLID_COLOUR), "norm": colours.norm}
        if is_refined(mesh_of(snapshot.case)):
            drawn = panel.pcolorfast(x, y, values, **style)
        else:
            extent = (x[0], x[-1], y[0], y[-1])
            drawn = panel.imshow(values, origin="lower", extent=extent, aspect="auto", **style)
        if scale.field == "temperature" and 0 < (inside := self._conductors(snapshot)).mean() < 1:
            centres = ((edges[1:] + edges[:-1]) / 2 for edges in (x, y))
            if min(inside.shape) > 1:
                panel.contour(*centres, inside, [0.5], colors=[_OUTLINE_COLOUR], linewidths=0.6)
        panel.set(xlim=self._ends(across), ylim=self._ends(up), ylabel=AXES[up])
        return drawn

    def _draw_arrows(self, panel: Axes, snapshot: Readable, scale: Scale, grid: ArrowGrid) -> None:
        picks, centres = [], []
        for axis, count in zip(
            self.axes, (max(grid.rows / self.aspect, 1), grid.rows), strict=True
        ):
            edges, (low, high) = self._edges(snapshot, axis), self._ends(axis)
            narrowest = mesh_of(snapshot.case)[axis].narrowest
            stride = math.ceil((high - low) / narrowest / count - 1e-6)
            places = np.arange(low + (stride // 2 + 0.5) * narrowest, high, stride * narrowest)
            picks.append(np.searchsorted(edges, places).clip(1, edges.size - 1) - 1)
            centres.append(places)
        velocity = self.velocity(snapshot)[np.ix_(*picks[::-1])] / scale.top_speed
        panel.quiver(
            *centres,
            velocity[..., 0],
            velocity[..., 1],
            color=_ARROW_COLOURS[scale.colour_map],
            pivot="middle",
            units="inches",
            scale_units="inches",
            scale=1 / (1.5 * grid.spacing),
            width=0.12 * grid.spacing,
            minlength=0,
        )

    @property
    def _is_mirrored(self) -> bool:
        starts_at_axis = has_axis(self.domain) and self.window.get(0, (0, 0))[0] == 0
        return starts_at_axis and self.domain.dimension == 2

    def _ends(self, axis: int) -> tuple[float, float]:
        low, high = self.window.get(axis, (self.domain.lower[axis], self.domain.upper[axis]))
        return -high if self._is_mirrored and axis == 0 else low, high

    def _cells(self, snapshot: Readable, axis: int) -> Any:
        line = mesh_of(snapshot.case)[axis]
        if axis == self.normal:
            return int(line.cell_at(self.position))
        first, last = line.cell_at(np.array(self._ends(axis))).tolist()
        return slice(first, last + 1)

    def _edges(self, snapshot: Readable, axis: int) -> np.ndarray:
        cells = self._cells(snapshot, axis)
        edges = mesh_of(snapshot.case)[axis].position(np.arange(cells.start, cells.stop + 1))
        if self._is_centred(snapshot):
            return edges - _interface_in(snapshot)
        return np.append(-edges[:0:-1], edges) if self._is_mirrored and axis == 0 else edges


def _core_width(line: Axis) -> float:
    """Of a moving grid's equal cells to either side of its middle."""
    return float(line.widths(line.cells // 2)) * core_cells(line.cells)


def _interface_in(snapshot: Readable) -> float:
    """On a moving grid: the steepest face, or the side at which the interface has vanished."""
    (line,), density = mesh_of(snapshot.case), snapshot.read("density")
    edges, middle = line.edges, line.cells // 2
    if np.ptp(density) < _UNIFORM * density.max():
        return float(min(edges[[0, -1]], key=lambda side: abs(side - edges[middle])))
    return float(edges[1 + np.argmax(np.abs(np.diff(density)) / np.diff(line.centres))])


def _spread_around_zero(panel: Axes, linear: float, length: float) -> None:
    """The axis is linear out to a power of ten beyond `linear`, and logarithmic from there."""
    first, last = math.ceil(math.log10(linear / 3)), math.floor(math.log10(length))
    panel.set_xscale("symlog", linthresh=10.0**first, linscale=1.5)
    ticks = 10.0 ** np.arange(first, last + 1, max(math.ceil((last - first) / 2.5), 1))
    panel.set_xticks([*-ticks[::-1], *ticks])
    panel.set(xlim=(-length, length), xlabel="distance from the interface")


def time_caption(snapshot: Readable) -> str:
    if snapshot.case.equilibrium and snapshot.time:
        state = math.ceil(snapshot.time)
        (pressure,) = pressures(snapshot.case, slice(state - 1, state))
        name = f"state {state}" if math.isnan(pressure) else f"{state}: p = {pressure:.4g}"
        return name + ", unfinished" * (snapshot.time < state)
    return "start" if snapshot.case.equilibrium else f"t = {snapshot.time:.6g}"


def title(snapshot: Readable, view: View) -> str:
    return ", ".join(filter(None, [time_caption(snapshot), view.caption(snapshot)]))


def check_limits(limits: tuple[float, float] | None, option: str) -> None:
    if limits is not None and not (
        len(limits) == 2 and -math.inf < limits[0] < limits[1] < math.inf
    ):
        given = " ".join(f"{limit:g}" for limit in limits)
        raise CaseError(f"{option} is {given}, but takes two numbers, the lower first.")


def shared_scale(
    snapshots: Sequence[Readable],
    views: Sequence[View],
    field: str,
    arrows: bool,
    limits: tuple[float, float] | None,
) -> Scale:
    """One scale that holds everything these views show of these snapshots."""
    low, high, top_speed = math.inf, -math.inf, 0.0
    for snapshot in snapshots:
        for view in views:
            values = view.telling(snapshot, field)
            low = float(np.fmin.reduce(values, axis=None, initial=low, dtype=float))
            high = float(np.fmax.reduce(values, axis=None, initial=high, dtype=float))
            if arrows:
                speeds = np.linalg.norm(view.velocity(snapshot), axis=-1)
                top_speed = np.fmax.reduce(speeds, axis=None, initial=top_speed)
    if low > high:  # a slice that is all solid
        low = high = 0.0
    if field in COMPONENTS:
        high = max(high, -low)
        low = -high
    if high - low <= 1e-12 * abs(high):  # a uniform field, but for round-off
        margin = 0.05 * abs(high) or 1.0
        low, high = low - margin, high + margin
    return Scale(field, *((low, high) if limits is None else limits), top_speed)


def choose_views(
    domain: Domain, slices: Sequence[str], windows: Sequence[str] = (), shows_grid: bool = False
) -> list[View]:
    """The views for requests such as "z=0.5". In 3D the default is the three middle planes."""
    window = dict(_range(domain, request) for request in windows)
    if domain.dimension == 3:
        planes = [_plane(domain, request) for request in slices or reversed(AXES)]
        return [View(domain, *plane, window, shows_grid) for plane in planes]
    if slices:
        raise CaseError(f"{_slice_option()} is for 3D runs, and this one is {domain.dimension}D.")
    return [View(domain, window=window, shows_grid=shows_grid)]


def _slice_option() -> str:
    return worded(command="--slice", python="plane")


def _plane(domain: Domain, request: str) -> tuple[int, float]:
    name, equals, number = request.partition("=")
    try:
        axis = AXES.index(name.strip().lower())
        lower, upper = domain.lower[axis], domain.upper[axis]
        position = float(number) if equals else (lower + upper) / 2
    except ValueError:
        raise CaseError(
            f"{_slice_option()} is {request!r}, but takes an axis and a position, such as z=0.5."
        ) from None
    if not lower <= position <= upper:
        raise CaseError(f"{_slice_option()} {request} is {_outside(domain, axis)}.")
    return axis, position


def _range(domain: Domain, request: str) -> tuple[int, tuple[float, float]]:
    option, (name, _, ends) = worded(command="--window", python="window"), request.partition("=")
    try:
        axis = AXES[: domain.dimension].index(name.strip().lower())
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise CaseError(
            f"{option} is {request!r}, but takes one of the run's axes and a range, such as x=0:2."
        ) from None
    low, high = max(low, domain.lower[axis]), min(high, domain.upper[axis])
    if not low < high:
        raise CaseError(f"{option} {request} is empty or {_outside(domain, axis)}.")
    return axis, (low, high)


def _outside(domain: Domain, axis: int) -> str:
    ends = f"from {domain.lower[axis]:g} to {domain.upper[axis]:g}"
    return f"outside the domain, where {AXES[axis]} runs {ends}"
