"""The names in a run's folder and the version of its files, for writers and readers alike."""

import re
from pathlib import Path
from typing import NamedTuple

from parnsk.errors import CaseError

FORMAT_VERSION = 1

CASE_FILE = "case.toml"
HISTORY_FILE = "history.csv"
MONITORS_FILE = "monitors.csv"
EQUILIBRIA_FILE = "equilibria.csv"
SUMMARY_FILE = "summary.json"
#: An empty file that marks a run which a sweep is to start anew.
SUPERSEDED_FILE = "superseded"
XDMF_FILE = "fields.xdmf"
START_COPY_PREFIX = "start-copy."  # comes before the name of initial.file
SIGNAL_COPY_PREFIX = "signal-copy-"  # comes before a signal's name, a dot and its file's name
SOLID_COPY_PREFIX = "solid-copy-"  # comes before a solid's number, a dot and its file's name
SNAPSHOT_FOLDER = "snapshots"
CHECKPOINT_FOLDER = "checkpoints"
PLOT_FOLDER = "plots"
PARTIAL_SUFFIX = ".partial"  # ends the name of a file that is still being written

AXES = ("x", "y", "z")
#: A snapshot of a refined grid holds these too.
EDGES = tuple(f"{axis}_edges" for axis in AXES)
SCALAR_FIELDS = ("density", "pressure", "order_parameter")
#: A snapshot holds these only if output.fields names them.
OPTIONAL_FIELDS = ("chemical_potential", "vorticity")
#: By this name VTK and ParaView know which cells to hide.
HIDDEN_CELLS = "vtkGhostType"
#: A snapshot with solids holds these too.
SOLID_FIELDS = ("solid", HIDDEN_CELLS)
#: After a scalar's name: with solids, its copy in which they hold the values of the fluid near by.
CONTINUED_SUFFIX = "_continued"
#: These have a last axis of 3.
VECTOR_FIELDS = ("velocity", "vorticity")
HISTORY_COLUMNS = (
    *("step", "time", "dt", "mass", "energy", "kinetic_energy", "max_speed"),
    *("min_density", "max_density", "vapour_fraction", "plate_iterations"),
)
#: On a moving grid, the history ends with these.
INTERFACE_COLUMNS = ("interface_position", "interface_speed")


class CarriedScalar(NamedTuple):
    """A field beside the density that has an equation of its own, in a case that has its table."""

    name: str
    table: str
    #: They follow the usual ones in the history, and the forces in a surface's monitor.
    history_columns: tuple[str, ...]
    surface_columns: tuple[str, ...]
    #: What else a start file may call it.
    synonyms: tuple[str, ...] = ()


CARRIED_SCALARS = (
    CarriedScalar(
        "temperature",
        "heat",
        ("entropy", "min_temperature", "max_temperature"),
        ("heat_flow",),
        ("temp", "T"),
    ),
    CarriedScalar("gas", "gas", ("gas_mass",), ("gas_flow", "gas_entered"), ("gas_density",)),
)


def is_continued(name: str) -> bool:
    return name not in (*SOLID_FIELDS, *VECTOR_FIELDS)


def snapshot_path(directory: Path, index: int) -> Path:
    """Where the run in `directory` keeps its snapshot number `index`."""
    return directory / SNAPSHOT_FOLDER / f"{index:06d}.h5"


def snapshot_paths(directory: Path) -> list[Path]:
    """The complete snapshots of the run in `directory`, oldest first."""
    found = (directory / SNAPSHOT_FOLDER).glob("*.h5")
    numbered = [path for path in found if path.stem.isascii() and path.stem.isdigit()]
    return sorted(numbered, key=lambda path: int(path.stem))


def earlier_monitors_path(directory: Path, number: int) -> Path:
    """Where the rows are kept from before the monitors changed for the `number`th time."""
    return directory / f"monitors-earlier-{number}.csv"


def earlier_monitors_paths(directory: Path) -> dict[int, Path]:
    """Those that exist, by their number."""
    names = (path.name for path in directory.glob("monitors-earlier-*"))
    found = (re.fullmatch(r"monitors-earlier-([1-9][0-9]*)\.csv", name) for name in names)
    return {int(match[1]): directory / match[0] for match in found if match}


def check_version(found: int, path: Path | str) -> None:
    """Refuse a file that a newer parnsk wrote."""
    if found > FORMAT_VERSION:
        raise CaseError(
            f"{path} has format version {found}, but this parnsk reads up to version "
            f"{FORMAT_VERSION}. Upgrade parnsk to read it."
        )
