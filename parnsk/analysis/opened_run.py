"""A run's folder as a sequence of snapshots, with its case, tables and summary."""

import csv
import io
import json
import math
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, overload

import numpy as np

from parnsk.analysis.snapshot import Snapshot, stored_case
from parnsk.case import Case
from parnsk.errors import CaseError
from parnsk.io import formats

_COUNTS = ("step", "plate_iterations")


class Run(Sequence[Snapshot]):
    """The snapshots that a folder held when it was opened, oldest first."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._paths = formats.snapshot_paths(directory)

    def __repr__(self) -> str:
        return f"<Run {str(self.directory)!r}: {len(self)} snapshots>"

    def __len__(self) -> int:
        return len(self._paths)

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...
    @overload
    def __getitem__(self, index: slice) -> list[Snapshot]: ...
    def __getitem__(self, index: int | slice) -> Snapshot | list[Snapshot]:
        if isinstance(index, slice):
            return [Snapshot(path) for path in self._paths[index]]
        if isinstance(index, float):
            raise TypeError(f"A snapshot's index is a whole number; for a time use .at({index}).")
        if not -len(self) <= index < len(self):
            raise IndexError(f"{self.directory} has {len(self)} snapshots, and no number {index}.")
        return Snapshot(self._paths[index])

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each snapshot."""
        return np.array([snapshot.time for snapshot in self])

    def at(self, time: float, *, nearest: bool = False) -> Snapshot:
        """The snapshot written at `time`; with `nearest`, the one closest to it."""
        if not math.isfinite(time) or not self:
            raise CaseError(f"{self.directory} has no snapshot at time {time:g}.")
        index = int(np.argmin(np.abs(self.times - time)))
        found = self.times[index]
        if not (nearest or math.isclose(found, time, rel_tol=1e-6)):
            raise CaseError(
                f"{self.directory} has no snapshot at time {time:g}. "
                f"The nearest is at {found:.9g}; pass nearest=True to take it."
            )
        return self[index]

    @cached_property
    def case(self) -> Case:
        """The case that was run."""
        # The copy inside a snapshot cannot have been edited since.
        if self:
            return self[-1].case
        return stored_case(self._text(formats.CASE_FILE), self.directory)

    @cached_property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The cell centres along each axis, in x, y, z order; if refined, the first snapshot's."""
        return self[0].coordinates

    @cached_property
    def summary(self) -> dict[str, Any] | None:
        """The content of summary.json, or None if the run has not written it yet."""
        path = self.directory / formats.SUMMARY_FILE
        if not path.exists():
            return None
        try:
            return dict(json.loads(self._text(formats.SUMMARY_FILE)))
        except (ValueError, TypeError) as error:
            raise CaseError(f"{path} is damaged: {error}") from None

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of history.csv by name, each with a value per step."""
        columns = self._columns(formats.HISTORY_FILE, _COUNTS, skipinitialspace=True)
        return {name.strip(): column for name, column in columns.items()}

    @cached_property
    def monitors(self) -> dict[str, np.ndarray]:
        """The columns of monitors.csv by name. Empty if the run has no monitors."""
        if not (self.directory / formats.MONITORS_FILE).exists():
            return {}
        return self._columns(formats.MONITORS_FILE, ("step",))

    @cached_property
    def equilibria(self) -> dict[str, np.ndarray]:
        """The columns of equilibria.csv by name. Empty if the run has found no state of rest."""
        if not (self.directory / formats.EQUILIBRIA_FILE).exists():
            return {}
        return self._columns(formats.EQUILIBRIA_FILE, ("state", "iterations"))

    def bubble_tracks(
        self, *, drops: bool = False, threshold: float | None = None
    ) -> dict[int, dict[str, np.ndarray]]:
        """For each bubble's lasting id, its columns of `parnsk bubbles`: a value per snapshot.

        The arguments are those of a snapshot's `bubbles`.
        """
        from parnsk.analysis.tracking import bubble_columns, bubble_rows  # SciPy is slow to load

        rows: dict[int, list[tuple[float, ...]]] = {}
        names = bubble_columns(self.case)
        for row in bubble_rows(self, drops, threshold):
            rows.setdefault(int(row[names.index("id")]), []).append(row)
        return {
            number: dict(zip(names, map(np.array, zip(*track, strict=True)), strict=True))
            for number, track in rows.items()
        }

    def _columns(self, name: str, counts: Sequence[str], **dialect: Any) -> dict[str, np.ndarray]:
        stream = io.StringIO(self._text(name), newline="")
        try:
            names = list(filter(None, next(csv.reader(stream, **dialect), [])))
            rows = stream.read().replace("\r", "\n")
            if not rows.endswith("\n") and (self.summary or {}).get("status") != "finished":
                rows = rows[: rows.rfind("\n") + 1]  # the last row is still being written
            table = np.empty((0, len(names)))
            if rows.strip():
                table = np.loadtxt(io.StringIO(rows), delimiter=",", quotechar='"', ndmin=2)
            columns = dict(zip(names, table.T, strict=True))
        except (ValueError, csv.Error) as error:
            path = self.directory / name
            raise CaseError(f"{path} is not a table of comma-separated numbers: {error}") from None
        return {
            key: column.astype(int) if key.strip() in counts else column
            for key, column in columns.items()
        }

    def _text(self, name: str) -> str:
        path = self.directory / name
        try:
            return path.read_bytes().decode("utf-8-sig", errors="replace")
        except OSError as error:
            raise CaseError(f"Cannot read {path}: {error.strerror}.") from None


def open_run(directory: str | PathLike[str]) -> Run:
    """Open the folder of a run, finished or not. Fields are read only when they are asked for."""
    path = Path(directory).expanduser().absolute()
    try:
        if not path.is_dir():
            fault = "is a file" if path.exists() else "does not exist"
            raise CaseError(f"{directory} {fault}. Give the folder that `parnsk run` wrote.")
        run = Run(path)
        if run or (path / formats.CASE_FILE).is_file():
            return run
    except OSError as error:
        raise CaseError(f"Cannot read {directory}: {error.strerror}.") from None
    raise CaseError(
        f"{directory} holds no run: it has neither {formats.CASE_FILE} nor "
        f"{formats.SNAPSHOT_FOLDER}/*.h5. Give the folder that `parnsk run` wrote."
    )
