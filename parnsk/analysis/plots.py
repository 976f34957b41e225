"""Writing the pictures of a run into a folder, or its movie into one file."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parnsk.analysis import movies
from parnsk.analysis.bubbles import count_bubbles, edge_density
from parnsk.analysis.field_names import scalar_for
from parnsk.analysis.figures import (
    MOST_PANELS,
    equilibria_figure,
    frame_figure,
    grouped,
    history_figure,
    interface_figure,
    monitor_figure,
    sheet_figure,
)
from parnsk.analysis.opened_run import Run
from parnsk.analysis.snapshot import Snapshot
from parnsk.analysis.views import Scale, View, check_limits, choose_views, shared_scale
from parnsk.case.schema.domain import angular_dimensions
from parnsk.errors import CaseError
from parnsk.io import formats

_DOTS_PER_INCH = 110
_HISTORY = ("time", "dt", "mass", "energy")


@dataclass(frozen=True)
class PlotOptions:
    """The options of `parnsk plot`."""

    fields: Sequence[str] = ("density",)
    slices: Sequence[str] = ()
    limits: tuple[float, float] | None = None
    every: int = 1
    arrows: bool = False
    movie: bool = False
    drops: bool = False
    threshold: float | None = None
    windows: Sequence[str] = ()
    grid: bool = False

    def __post_init__(self) -> None:
        check_limits(self.limits, "--range")
        if self.every < 1:
            raise CaseError(f"--every is {self.every}, but must be 1 or more.")


def plot_run(run: Run, output: Path, options: PlotOptions) -> Iterator[str]:
    """Write a movie or a folder of pictures, and yield a line about each kind when it is done."""
    if movies.names_a_movie(output, options.movie):
        return _film_run(run, output, options)
    return _plot_into_folder(run, output, options)


def _film_run(run: Run, path: Path, options: PlotOptions) -> Iterator[str]:
    write = movies.writer_for(path)
    fields = _scalars(run, options)
    snapshots = _chosen(run, fields, options.every)
    views = choose_views(run.case.domain, options.slices, options.windows, options.grid)
    scales = [
        shared_scale(snapshots, views, field, options.arrows, options.limits) for field in fields
    ]
    frames = (
        movies.joined([frame_figure(snapshot, views, scale) for scale in scales], _DOTS_PER_INCH)
        for snapshot in snapshots
    )
    write(frames, len(snapshots))
    yield str(path)


def _plot_into_folder(run: Run, folder: Path, options: PlotOptions) -> Iterator[str]:
    # All reading that can fail comes first, so that bad input leaves nothing behind.
    views = choose_views(run.case.domain, options.slices, options.windows, options.grid)
    series = {field: _chosen(run, [field], options.every) for field in _scalars(run, options)}
    scales = [
        shared_scale(snapshots, views, field, options.arrows, options.limits)
        for field, snapshots in series.items()
    ]
    counts = _counts(run, _chosen(run, [], options.every), options)
    has_history = _has_rows(run.directory / formats.HISTORY_FILE, lambda: run.history, _HISTORY)
    has_monitors = _has_rows(run.directory / formats.MONITORS_FILE, lambda: run.monitors, ["time"])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for scale in scales:
            yield from _plot_field(series[scale.field], views, scale, folder, options.movie)
        if has_monitors and (panels := grouped(run.monitors)):
            with warnings.catch_warnings():
                # A letter that the font lacks is drawn as a box, which says as much.
                warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
                figure = monitor_figure(run.monitors["time"], panels)
                figure.savefig(folder / "monitors.png", dpi=_DOTS_PER_INCH)
            cut = f" (the first {MOST_PANELS} of {len(panels)} panels)"
            yield str(folder / "monitors.png") + cut * (len(panels) > MOST_PANELS)
        if has_history and set(formats.INTERFACE_COLUMNS) <= set(run.history):
            figure = interface_figure(run.history, bool(angular_dimensions(run.case.domain)))
            figure.savefig(folder / "interface.png", dpi=_DOTS_PER_INCH)
            yield str(folder / "interface.png")
        if states := run.equilibria:
            equilibria_figure(states).savefig(folder / "equilibria.png", dpi=_DOTS_PER_INCH)
            yield str(folder / "equilibria.png")
        elif has_history:
            figure = history_figure(run.history, counts, "drops" if options.drops else "bubbles")
            figure.savefig(folder / "history.png", dpi=_DOTS_PER_INCH)
            yield str(folder / "history.png")
        else:
            yield f"No history was drawn: the run has no rows in {formats.HISTORY_FILE}."
    except OSError as error:
        raise CaseError(
            f"Cannot write pictures to {folder}: {error.strerror}. Choose another folder with -o."
        ) from None


def _scalars(run: Run, options: PlotOptions) -> list[str]:
    dimension = run.case.domain.dimension
    return list(dict.fromkeys(scalar_for(field, dimension) for field in options.fields))


def _chosen(run: Run, fields: Sequence[str], every: int) -> list[Snapshot]:
    """Of the snapshots that hold the fields, since a resume may change output.fields."""
    holding = [snapshot for snapshot in run if set(fields) <= set(snapshot.fields)]
    holding = holding or [run[-1]]  # Reading that says what is missing.
    return [*holding[:-1:every], holding[-1]]


def _has_rows(path: Path, read: Callable[[], dict[str, np.ndarray]], needed: Sequence[str]) -> bool:
    if not path.exists() or not any(column.size for column in read().values()):
        return False
    if missing := [name for name in needed if name not in read()]:
        raise CaseError(f"{path} has no column {missing[0]!r}.")
    return True


def _counts(run: Run, snapshots: Sequence[Snapshot], options: PlotOptions) -> dict[float, int]:
    try:
        edge_density(run.case, options.threshold)
    except CaseError:
        if options.threshold is None:
            return {}  # a fluid with one phase still gets its other pictures
        raise
    # read() keeps nothing, so only one snapshot is in memory at a time.
    return {
        snapshot.time: count_bubbles(snapshot.case, snapshot.read, options.drops, options.threshold)
        for snapshot in snapshots
    }


def _plot_field(
    snapshots: Sequence[Snapshot], views: Sequence[View], scale: Scale, folder: Path, movie: bool
) -> Iterator[str]:
    frames = [folder / f"{scale.field}_{snapshot.path.stem}.png" for snapshot in snapshots]
    for snapshot, frame in zip(snapshots, frames, strict=True):
        frame_figure(snapshot, views, scale).savefig(frame, dpi=_DOTS_PER_INCH)
    # Frames left by an earlier call have another scale, or even show another run.
    for old in set(folder.iterdir()) - set(frames):
        if re.fullmatch(rf"{re.escape(scale.field)}_\d{{6,}}\.png", old.name):
            old.unlink()
    yield f"{frames[0]} to {frames[-1].name}" if len(frames) > 1 else str(frames[0])

    sheet = folder / f"{scale.field}_sheet.png"
    sheet_figure(snapshots, views[0], scale).savefig(sheet, dpi=_DOTS_PER_INCH)
    yield str(sheet)
    if movie:
        movies.writer_for(folder / f"{scale.field}.gif")(map(movies.load, frames), len(frames))
        yield str(folder / f"{scale.field}.gif")
