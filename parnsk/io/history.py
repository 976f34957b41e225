"""A run's tables: a row of numbers for the start and each step, or for each state of rest."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from parnsk.io.atomic import write_whole, writing
from parnsk.io.formats import MONITORS_FILE, earlier_monitors_path, earlier_monitors_paths


class History:
    """Collects rows in `pending`, since a write for each step would slow a small case down."""

    def __init__(self, path: Path, columns: Sequence[str], line_end: str = "\n") -> None:
        self.pending: list[Sequence[float]] = []
        self.path, self._line_end = path, line_end
        header = io.StringIO()
        csv.writer(header, lineterminator=line_end).writerow(columns)
        self._header = header.getvalue().encode()

    def keep_until(self, step: int) -> int:
        """Drop the rows after `step`. Return the last step that is left, or -1 if none is."""
        last = -1
        with writing(self.path):
            with suppress(FileNotFoundError), self.path.open("r+b") as file:
                size = len(file.readline())
                for line in file:
                    number = line.partition(b",")[0]
                    if not (line.endswith(b"\n") and number.isdigit() and int(number) <= step):
                        break
                    last = int(number)
                    size += len(line)
                file.truncate(size)
            if last < 0:
                write_whole(self.path, [self._header])
        return last

    def flush(self, *, durable: bool = False) -> None:
        """Append the pending rows: all of them or, if the disk is full, none."""
        text = "".join(",".join(map(str, row)) + self._line_end for row in self.pending)
        # Opened anew each time, which is what makes the rows visible to other NFS clients.
        with writing(self.path), self.path.open("ab", buffering=0) as file:
            size = file.tell()
            unwritten = memoryview(text.encode())
            try:
                while unwritten:
                    unwritten = unwritten[file.write(unwritten) :]
                if durable:
                    os.fsync(file.fileno())
            except OSError:
                file.truncate(size)
                raise
        self.pending.clear()


def write_rows(path: Path, rows: Sequence[Mapping[str, float]], written: int = 0) -> int:
    """Those that the file lacks. Return how many it has. Without a row there is no file."""
    if written:
        table = History(path, ())
        table.pending += (tuple(row.values()) for row in rows[written:])
        table.flush(durable=True)
    elif rows:
        lines: list[Iterable[object]] = [rows[0], *(row.values() for row in rows)]
        write_whole(path, ["".join(",".join(map(str, line)) + "\n" for line in lines).encode()])
    return len(rows)


def monitor_table(directory: Path, columns: Sequence[str]) -> History:
    return History(directory / MONITORS_FILE, ["step", "time", *columns], line_end="\r\n")


def take_back(directory: Path, count: int) -> None:
    """Undo what was set aside after a checkpoint that knew `count` earlier files."""
    # Newest first, so that a kill at any point leaves a state from which this works again.
    for number, path in sorted(earlier_monitors_paths(directory).items(), reverse=True):
        with writing(path):
            if number == count + 1:
                path.replace(directory / MONITORS_FILE)
            elif number > count:
                path.unlink()


def set_aside(directory: Path, number: int, step: int) -> Path | None:
    """Keep the rows up to `step` under another name, if there is a file."""
    path, target = directory / MONITORS_FILE, earlier_monitors_path(directory, number)
    if not path.exists():
        return None
    monitor_table(directory, ()).keep_until(step)
    with writing(target):
        path.replace(target)
    return target
