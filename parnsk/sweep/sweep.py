"""A sweep's folder while it is worked on: the lock, the table, and what the user is told."""

import csv
import io
import os
import sys
from collections import Counter
from collections.abc import Container, Sequence
from contextlib import suppress
from pathlib import Path

from parnsk.errors import CaseError
from parnsk.io.atomic import write_whole
from parnsk.io.formats import (
    CASE_FILE,
    EQUILIBRIA_FILE,
    HISTORY_FILE,
    MONITORS_FILE,
    SUPERSEDED_FILE,
)
from parnsk.io.lock import FolderLock
from parnsk.sweep.members import Member
from parnsk.sweep.task import Outcome, Task


class Sweep:
    """Only the first rank has one. Release its `lock` at the end."""

    def __init__(self, directory: Path, members: Sequence[Member], quiet: bool) -> None:
        self._members = {str(member.folder): member for member in members}
        self._numbers = {folder: number for number, folder in enumerate(self._members, start=1)}
        self._quiet = quiet
        self._table = ResultTable(directory, members)
        self.tasks = [member.task for member in members if member.task]
        self.lock = FolderLock(directory)

    def begin(self, how: str) -> None:
        # At once, or a sweep that is cut short would later take the old runs for its own.
        for task in self.tasks:
            if task.overwrite and os.path.lexists(Path(task.folder, CASE_FILE)):
                write_whole(Path(task.folder, SUPERSEDED_FILE), [])
        self._table.write()
        total, done = len(self._members), self._counts()["finished"]
        already = f", of which {done} had finished" * (done > 0)
        self._say(f"Sweeping {total} run{'s' * (total > 1)}{already}: {how}")
        for member in self._members.values():
            if member.outcome.status == "invalid":
                self._tell_of(member)

    def warn_of_cases(self, *, runs_speak: bool) -> None:
        """Each warning once, however many runs it holds for, unless those will give it."""
        concerned: dict[str, list[Member]] = {}
        for member in self._members.values():
            for warning in () if runs_speak and member.task else member.warnings:
                concerned.setdefault(warning, []).append(member)
        for warning, (first, *others) in concerned.items():
            more = f" and {len(others)} more" * bool(others)
            self._say(f"warning: {first.label}{more}: {warning}", is_problem=True)

    def report(self, task: Task, outcome: Outcome) -> None:
        member = self._members[task.folder]
        member.outcome = outcome
        self._tell_of(member)
        self._table.update(member)

    def end(self) -> Counter[str]:
        """Return how many runs have each status."""
        self._table.write()
        counts = self._counts()
        tally = ", ".join(f"{count} {status}" for status, count in counts.items())
        self._say(f"{tally}. The table is {self._table.path}")
        if counts["stopped"] or counts["waiting"]:
            self._say("Repeat the command, without --overwrite, to go on.")
        return counts

    def _counts(self) -> Counter[str]:
        return Counter(member.outcome.status for member in self._members.values())

    def _tell_of(self, member: Member) -> None:
        status, reason = member.outcome
        place = f"[{self._numbers[str(member.folder)]}/{len(self._members)}] {member.label}"
        if status in ("failed", "invalid"):
            self._say(f"error: {place}: {status}: {reason}", is_problem=True)
        else:
            self._say(f"{place}: {status}" + f" ({reason})" * bool(reason))

    def _say(self, line: str, *, is_problem: bool = False) -> None:
        if is_problem or not self._quiet:
            with suppress(OSError):  # A closed pipe is no reason to give up the runs.
                print(line, file=sys.stderr if is_problem else sys.stdout, flush=True)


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
        state = _last_row(member.folder / EQUILIBRIA_FILE)
        row |= _apart(state or _last_row(member.folder / HISTORY_FILE), row, "history.")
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
