"""The runs that a sweep is made of, and how far each has come. Nothing here changes a file."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from parnsk.case import Case
from parnsk.case.checks.named_fluid import fits_from
from parnsk.case.toml.text import read_case_text
from parnsk.errors import CaseError
from parnsk.io.formats import CASE_FILE, SUPERSEDED_FILE
from parnsk.runner.folder import read_summary
from parnsk.runner.input_copies import changed_inputs
from parnsk.runner.resuming import ResumeRefusedError, check_changes, finished_summary
from parnsk.runner.shared_case import stored_fit
from parnsk.sweep.task import Outcome, Task, unfinished
from parnsk.sweep.variations import Setting, combinations, folder_name


@dataclass
class Member:
    folder: Path
    settings: tuple[Setting, ...]
    outcome: Outcome
    task: Task | None = None  # unless it has finished, or cannot start
    warnings: Sequence[str] = ()

    @property
    def label(self) -> str:
        return " ".join(f"{setting.key}={setting.text}" for setting in self.settings)


def plan(
    source: str,
    variations: Sequence[str],
    overrides: Sequence[str],
    directory: Path,
    overwrite: bool,
) -> list[Member]:
    """Check every run's case. It is bad input only if none of them is valid."""
    product = combinations(variations, overrides)
    text, home = read_case_text(source)
    members = []
    for settings in product:
        folder = directory / folder_name(settings)
        changes = [*overrides, *(f"{setting.key}={setting.text}" for setting in settings)]
        anew = overwrite or os.path.lexists(folder / SUPERSEDED_FILE)
        stored = None if anew else _stored_case(folder)
        try:
            # A run that has started has its own copy of initial.file.
            with fits_from(partial(stored_fit, folder if stored else None)):
                case = Case.from_toml(text, changes, folder=home, check_files=stored is None)
            members.append(_member(folder, settings, case, stored, anew))
        except CaseError as error:
            members.append(Member(folder, settings, unfinished(error)))
    if all(member.outcome.status == "invalid" for member in members):
        first = members[0]
        raise CaseError(f"{source}: no run is valid. With {first.label}: {first.outcome.reason}")
    return members


def _member(
    folder: Path, settings: tuple[Setting, ...], case: Case, stored: str | None, overwrite: bool
) -> Member:
    outcome = Outcome("waiting")
    if stored is not None:
        changes = check_changes(stored, case, folder)
        for key in changed_inputs(folder, case):
            raise ResumeRefusedError(
                f"cannot resume the run in {folder}: {key} does not hold what that run began with."
            )
        earlier = Case.from_toml(stored, check_files=False)
        outcome = _progress(folder, case)
        if outcome.status == "finished":
            changes += ["the output settings were others"] * (earlier.output != case.output)
            kept = [f"the finished run is kept, though {change}." for change in changes]
            return Member(folder, settings, outcome, None, kept)
    task = Task(str(folder), case.to_toml(), overwrite)
    return Member(folder, settings, outcome, task, case.warnings())


def _stored_case(folder: Path) -> str | None:
    with suppress(OSError):
        return (folder / CASE_FILE).read_text(encoding="utf-8-sig", errors="replace")
    return None


def _progress(folder: Path, case: Case) -> Outcome:
    summary = read_summary(folder)
    if summary is None or summary["status"] == "failed":  # It gets another try.
        return Outcome("waiting")
    if summary["status"] == "finished" and not finished_summary(folder, case):
        return Outcome("waiting")
    return Outcome(summary["status"], summary.get("reason") or "")
