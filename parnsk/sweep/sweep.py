"""A sweep's folder while it is worked on: the lock, the table, and what the user is told."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from parnsk.io.lock import FolderLock
from parnsk.sweep.members import Member
from parnsk.sweep.results import ResultTable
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
