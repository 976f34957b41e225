"""The commands that study a run's folder: `plot` and `bubbles`."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from parnsk.errors import CaseError
from parnsk.io import formats

if TYPE_CHECKING:
    from parnsk.analysis.opened_run import Run

Directory = Annotated[Path, Argument(metavar="DIR", help="The folder of a run, finished or not.")]
Drops = Annotated[bool, Option("--drops", help="Find regions of liquid, not of vapour.")]
Threshold = Annotated[
    float | None,
    Option(
        metavar="DENSITY",
        help="The density at a bubble's edge. Default: halfway between the coexistence densities.",
    ),
]


def plot(
    directory: Directory,
    fields: Annotated[
        list[str] | None,
        Option(
            "--field",
            metavar="NAME",
            help="density (the default), pressure, temperature, gas, speed, velocity_x, or any "
            "other field that the snapshots hold, such as vorticity. May be repeated.",
        ),
    ] = None,
    arrows: Annotated[bool, Option("--arrows", help="Add the velocity.")] = False,
    movie: Annotated[
        bool, Option("--movie", help="Also write a GIF; with -o FILE.mp4, only that movie.")
    ] = False,
    slices: Annotated[
        list[str] | None,
        Option(
            "--slice",
            metavar="AXIS=POSITION",
            help="A plane of a 3D run, such as z=0.5. May be repeated. "
            "Default: the three middle planes.",
        ),
    ] = None,
    windows: Annotated[
        list[str] | None,
        Option("--window", metavar="AXIS=LOW:HIGH", help="Show only this part. May be repeated."),
    ] = None,
    grid: Annotated[bool, Option("--grid", help="Draw the edges of the cells.")] = False,
    limits: Annotated[
        tuple[float, float] | None,
        Option("--range", metavar="LOW HIGH", help="The ends of the colour scale."),
    ] = None,
    every: Annotated[int, Option(metavar="N", help="Draw every Nth snapshot, and the last.")] = 1,
    drops: Drops = False,
    threshold: Threshold = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A folder, or a movie's file: .mp4 or .gif. Default: DIR/plots.",
        ),
    ] = None,
) -> None:
    """Draw a run: each snapshot, a contact sheet, the history and the monitors; or a movie."""
    from parnsk.analysis.plots import PlotOptions, plot_run

    names = [field.lower().replace("-", "_") for field in fields or ["density"]]
    options = PlotOptions(
        names, slices or (), limits, every, arrows, movie, drops, threshold, windows or (), grid
    )
    for line in plot_run(_open(directory), output or directory / formats.PLOT_FOLDER, options):
        print(line, flush=True)


def bubbles(directory: Directory, drops: Drops = False, threshold: Threshold = None) -> None:
    """Print the volume, radius, centre, pressure and lasting id of each bubble, as CSV."""
    from parnsk.analysis.bubbles import edge_density
    from parnsk.analysis.tracking import bubble_columns, bubble_rows

    run = _open(directory)
    edge_density(run.case, threshold)  # so that a refusal comes before the header
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(bubble_columns(run.case))
    table.writerows(bubble_rows(run, drops, threshold))


def _open(directory: Path) -> "Run":
    from parnsk.analysis.opened_run import open_run

    run = open_run(directory)
    if not run:
        raise CaseError(f"{directory} has no snapshot yet.")
    return run
