"""Keep a run's files in step with its simulation."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parnsk.case import Case
from parnsk.case.checks.monitors import definitions, history_columns
from parnsk.errors import RunError
from parnsk.io.atomic import writing
from parnsk.io.checkpoint import Record, checkpoint_paths, write_checkpoint
from parnsk.io.field_writer import FieldWriter, write_snapshot
from parnsk.io.formats import (
    EQUILIBRIA_FILE,
    HISTORY_FILE,
    MONITORS_FILE,
    XDMF_FILE,
    earlier_monitors_paths,
    snapshot_path,
)
from parnsk.io.history import History, monitor_table, set_aside, take_back, write_rows
from parnsk.io.xdmf import Series
from parnsk.mesh.axes import Mesh, is_refined
from parnsk.parallel.collective import agreed, on_first_rank
from parnsk.runner.folder import prepare_folder
from parnsk.runner.input_copies import copies_to_keep, store_script_fields
from parnsk.runner.resuming import Start, rule_stands, same_time

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from parnsk.engine import Engine


@dataclass
class _Notes:
    """What a checkpoint remembers of the run's output."""

    finished_by: str | None = None
    #: How often monitors.csv has been set aside.
    earlier_monitors: int = 0
    #: Each change of output.fields: the first snapshot that has it, and the fields.
    field_changes: list[tuple[int, list[str]]] = field(default_factory=list)
    #: On a refined grid, each snapshot's cells along each axis.
    cells: list[list[int]] = field(default_factory=list)

    #: With solids, the first snapshot that has continued fields.
    continued_from: int | None = None

    def stored(self) -> dict[str, Any]:
        unused = ["cells"] * (not self.cells) + ["continued_from"] * (self.continued_from is None)
        return {key: x for key, x in asdict(self).items() if key not in unused}

    def fields_of(self, snapshot: int) -> list[str]:
        return next((names for first, names in self.field_changes[::-1] if first <= snapshot), [])


class Recorder:
    """Collective but for the rows. Making one sets the folder back to `start`."""

    def __init__(self, comm: Comm, directory: Path, engine: Engine, start: Start) -> None:
        self._comm, self.directory, self._engine = comm, directory, engine
        self._snapshot_times = list(start.record.snapshot_times) if start.record else []
        self.warnings: list[str] = []
        self._mesh: Mesh | None = None
        self._states_written = 0
        self._fit_writers()
        if self.writer.obstacle:
            self.warnings.append(
                f"{self.writer.obstacle}, so rank 0 writes the files, block by block. "
                "They are the same, but large ones take longer."
            )
        self._history = History(directory / HISTORY_FILE, history_columns(engine.case))
        self._monitors = monitor_table(directory, engine.monitor_columns)
        self._tables = [self._history, *[self._monitors] * bool(engine.monitor_columns)]
        self.notes = notes = _Notes(
            **(start.record.simulation if start.record else {}).get("notes", {})
        )
        if start.record and not rule_stands(notes.finished_by, start.record.case, engine.case):
            notes.finished_by = None
        wanted, coming = list(engine.case.output.fields or ()), len(self._snapshot_times)
        if wanted != notes.fields_of(coming):
            notes.field_changes.append((coming, wanted))
        if engine.case.solids and notes.continued_from is None:
            notes.continued_from = coming
        self._case_text, notes.earlier_monitors = on_first_rank(comm, lambda: self._rewind(start))
        if not start.checkpoint:
            store_script_fields(self.writer, directory, engine.case)

    def _fit_writers(self) -> None:
        comm, directory, grid = self._comm, self.directory, self._engine.grid
        if grid.mesh is not self._mesh:
            self._mesh = grid.mesh
            self.writer = FieldWriter(comm, directory, grid.domain_cells[::-1], grid.domain_block)
            self._padded_writer = FieldWriter(comm, directory, grid.cells[::-1], grid.block)

    def add_row(self) -> None:
        for table in self._tables:
            table.pending.append(self._row(table))

    def _row(self, table: History) -> tuple[float, ...]:
        engine = self._engine
        if table is self._history:
            return engine.history_row
        return (engine.steps, engine.time, *engine.monitor_values)

    def has_snapshot_of_now(self) -> bool:
        return any(same_time(self._engine.time, time) for time in self._snapshot_times[-1:])

    def times_to_come(self) -> list[float]:
        """The output times without a snapshot. The first may be the present one."""
        now, written = self._engine.time, self._snapshot_times[-1:]
        return [
            now if same_time(time, now) else time
            for time in self._engine.case.output_times()
            if (time > now or same_time(time, now)) and not any(same_time(time, t) for t in written)
        ]

    def snapshot(self) -> None:
        engine, index = self._engine, len(self._snapshot_times)
        with agreed(self._comm):
            # The velocity first, since making it takes the most room.
            names = ("velocity", *engine.scalar_names, *self.notes.fields_of(index))
            fields = {name: engine.peek(name) for name in names}
            self.flush_history()
        fields |= engine.continued(fields)
        self._fit_writers()
        attributes = {"time": float(engine.time), "step": engine.steps, "case": self._case_text}
        if engine.reservoirs:
            attributes["reservoirs"] = json.dumps(engine.reservoirs)
        path = snapshot_path(self.directory, index)
        write_snapshot(self.writer, path, fields, mesh=engine.grid.mesh, attributes=attributes)
        self._snapshot_times.append(float(engine.time))
        if is_refined(engine.grid.mesh):
            self.notes.cells.append(list(engine.grid.domain_cells))
        with agreed(self._comm):
            if self._comm.rank == 0:
                self._series.append(index, engine.time)
                path = self.directory / EQUILIBRIA_FILE
                self._states_written = write_rows(path, engine.states, self._states_written)

    def checkpoint(self, totals: dict[str, Any], slowest_write: float) -> Path:
        engine = self._engine
        fields, numbers = engine.save()
        with agreed(self._comm):
            self.flush_history(durable=True)  # A resume counts on every row up to here.
            if not all(np.isfinite(values).all() for values in fields.values()):
                raise RunError("the state is not finite, and must not displace a good checkpoint.")
        record = Record(
            self._case_text,
            float(engine.time),
            int(engine.steps),
            numbers | {"notes": self.notes.stored()},
            self._snapshot_times,
            totals,
            slowest_write,
        )
        self._fit_writers()
        return write_checkpoint(self._padded_writer, self.directory, fields, record)

    def flush_history(self, *, durable: bool = False) -> None:
        for table in self._tables:
            if self._comm.rank == 0:
                table.flush(durable=durable)
            table.pending.clear()

    def close(self) -> None:
        if self._comm.rank == 0:
            with suppress(RunError):  # The series is complete with its blank slots too.
                self._series.close()

    def _rewind(self, start: Start) -> tuple[str, int]:
        """Return the text of the case as the folder now keeps it, and the earlier monitor files."""
        directory, times, step = self.directory, self._snapshot_times, self._engine.steps
        entries = [
            entry for entry in enumerate(times) if snapshot_path(directory, entry[0]).exists()
        ]
        keep = {snapshot_path(directory, index) for index, _ in entries}
        if start.checkpoint:
            keep |= {path for path in checkpoint_paths(directory) if int(path.stem) <= step}
            keep |= {directory / HISTORY_FILE, directory / MONITORS_FILE}
            keep.update(earlier_monitors_paths(directory).values())
        if entries:
            keep.add(directory / XDMF_FILE)
        keep |= copies_to_keep(directory, self._engine.case, resumes=bool(start.checkpoint))
        # The series first, so that it never names a snapshot that is gone.
        self._series = Series(
            directory,
            self._engine.case.domain,
            self._engine.scalar_names,
            entries,
            self.notes.fields_of,
            self.notes.cells.__getitem__ if is_refined(self._engine.grid.mesh) else None,
            self.notes.continued_from,
        )
        case_text = prepare_folder(directory, self._engine.case, keep)
        self._states_written = write_rows(directory / EQUILIBRIA_FILE, self._engine.states)
        earlier, are_new = self._rewind_monitors(start.record) if start.record else (0, True)
        for table in self._tables:
            last_row = table.keep_until(step)
            if last_row < step:
                table.pending.append(self._row(table))
            if last_row < step - 1 and not (are_new and table is self._monitors):
                self.warnings.append(f"{table.path} has lost steps {last_row + 1} to {step - 1}.")
        return case_text, earlier

    def _rewind_monitors(self, record: Record) -> tuple[int, bool]:
        """Return how many earlier files there now are, and whether the monitors have changed."""
        count, path = self.notes.earlier_monitors, self._monitors.path
        take_back(self.directory, count)
        before = definitions(Case.from_toml(record.case, check_files=False))
        changed = before != definitions(self._engine.case)
        if not before:  # Any rows are from after the checkpoint.
            with writing(path):
                path.unlink(missing_ok=True)
        elif changed and (kept := set_aside(self.directory, count + 1, record.step)):
            count += 1
            self.warnings.append(
                f"the monitors have changed, so their rows up to step {record.step} are kept in "
                f"{kept}."
            )
        return count, changed
