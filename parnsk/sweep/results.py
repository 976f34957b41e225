"""sweep.csv: a row for each run, with its values, its status and the last of its numbers."""

import csv
import io
import os
from collections.abc import Container, Sequence
from contextlib import suppress
from pathlib import Path

from parnsk.errors import CaseError
from parnsk.io.atomic import write_whole
from parnsk.io.formats import HISTORY_FILE, MONITORS_FILE
from parnsk.sweep.members import Member

TABLE_FILE = "sweep.csv"
_WITH_NUMBERS = ("finished", "stopped", "failed")
_BYTES_PER_NUMBER = 32


class ResultTable:
    def __init__(self, directory: Path, members: Sequence[Member]) -> None:
        self.path = directory / TABLE_FILE
        self._check_is_ours()
        self._rows = {member.folder: _row(member) for member in members}

    def update(self, member: Member) -> None:
        self._rows[member.folder] = _row(member)
        self.write()

    def write(self) -> None:
        rows = self._rows.values()
        text = io.StringIO()
        table = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
        table.writeheader()
        table.writerows(rows)
        write_whole(self.path, [text.getvalue().encode(errors="replace")])

    def _check_is_ours(self) -> None:
        with suppress(OSError), self.path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline(2**16)
            if header and not ("run" in header and "status" in header):
                raise CaseError(
                    f"{self.path} is not a sweep's table, and a sweep would replace it. "
                    "Move it, or choose another folder with -o."
                )


def _row(member: Member) -> dict[str, str]:
    status, reason = member.outcome
    row = {
        "run": member.folder.name,
        **{setting.key: setting.shown for setting in member.settings},
        "status": status,
        "reason": " ".join(reason.split()),
    }
    if status in _WITH_NUMBERS:
        row |= _apart(_last_row(member.folder / HISTORY_FILE), row, "history.")
        monitors = _last_row(member.folder / MONITORS_FILE)
        own = {name: value for name, value in monitors.items() if name not in ("step", "time")}
        row |= _apart(own, row, "monitors.")
    return row


def _apart(numbers: dict[str, str], taken: Container[str], prefix: str) -> dict[str, str]:
    """A user may well call an integral "mass", or "status"."""
    renamed = {}
    for name, value in numbers.items():
        free = name
        while free in taken or (free != name and free in numbers):
            free = prefix + free
        renamed[free] = value
    return renamed


def _last_row(path: Path) -> dict[str, str]:
    """The last complete row with all its digits, or nothing. Only the file's ends are read."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as text:
            names = next(csv.reader(text), [])
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 3 * _BYTES_PER_NUMBER * len(names), 0))
            lines = file.read().rpartition(b"\n")[0].decode(errors="replace").splitlines()
        values = lines[-1].split(",")
        float(values[0])  # Or else it is the header.
        return dict(zip(names, values, strict=True))
    except (OSError, ValueError, IndexError, csv.Error):
        return {}
