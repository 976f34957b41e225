"""Where a run starts, and what may have changed since it stopped. Nothing here writes."""

from __future__ import annotations

import json
import math
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parnsk.case import Case
from parnsk.case.checks.drivers import drivers_in_time
from parnsk.case.checks.monitors import definitions, places_in_row
from parnsk.case.schema import formulas
from parnsk.case.schema.equilibrium import listed_pressures
from parnsk.errors import CaseError, run_option
from parnsk.io.atomic import reason
from parnsk.io.checkpoint import (
    DamagedCheckpointError,
    Record,
    checkpoint_path,
    checkpoint_paths,
    read_checkpoint,
    read_record,
)
from parnsk.io.formats import CASE_FILE, SNAPSHOT_FOLDER
from parnsk.parallel.collective import on_first_rank
from parnsk.runner.advice import Advice
from parnsk.runner.folder import read_summary, run_files
from parnsk.runner.input_copies import inputs, is_copy, original_name

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# These steer the steps and leave the meaning of the saved state alone. They may change, because
# a failed run's message suggests them.
_STEP_CONTROLS: tuple[str, ...] = (
    "time.step",
    "solver.cfl",
    "solver.tolerance",
    "solver.rtol",
    "solver.inexact",
    "solver.theta",
)
_SEARCH_CONTROLS = ("equilibrium.tolerance", "equilibrium.max_iterations")
_ENDS = ("time.end", "time.steady", "time.stop_when")


class ResumeRefusedError(CaseError):
    """The folder's run cannot go on, but a new one may start from its last snapshot."""


class OtherStartError(ResumeRefusedError):
    """Only the initial state differs, so a snapshot of the old run is not what is wanted."""


def check_changes(stored_text: str, case: Case, directory: Path) -> list[str]:
    """Refuse a change that would make it another run. Return the changes of step control."""
    stored = Case.from_toml(stored_text, check_files=False)
    before, after = _settings(stored), _settings(case)
    controls, free = _STEP_CONTROLS, ", ".join(_ENDS)
    if stored.equilibrium and case.equilibrium:
        controls, free = _SEARCH_CONTROLS, "further entries of equilibrium.pressure"
        old, new = map(listed_pressures, (stored.equilibrium, case.equilibrium))
        if old == new[: len(old)]:
            before["equilibrium.pressure"] = after.get("equilibrium.pressure")
    allowed: list[str] = []
    refused: list[str] = []
    for key in {**before, **after}:
        if before.get(key) == after.get(key) or key in _ENDS or key.startswith("output."):
            continue
        change = f"{key} was {_shown(before.get(key))} and is now {_shown(after.get(key))}"
        if key == "solver.scheme":  # Its defaults change with it, and would bury the cause.
            refused = [change]
            break
        (allowed if key in controls else refused).append(change)
    if refused:
        more = f" (and {len(refused) - 3} more)" if len(refused) > 3 else ""
        only_start = all(change.startswith("initial.") for change in refused)
        raise (OtherStartError if only_start else ResumeRefusedError)(
            f"cannot resume the run in {directory}: {'; '.join(refused[:3])}{more}. Only "
            f"{free}, the output settings and {', '.join(controls)} may change."
        )
    return allowed


def _settings(case: Case) -> dict[str, Any]:
    settings = dict(_flattened(tomllib.loads(case.to_toml()), ""))
    # The case and its data may have moved together.
    files = {each.key for each in inputs(Path(), case)}
    return {key: original_name(x) if key in files else x for key, x in settings.items()}


def _flattened(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        for index, inner in enumerate(value):
            yield from _flattened(inner, f"{key}[{index}]")
    else:
        yield key, value


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def rule_stands(reason: str | None, stored_text: str, case: Case) -> bool:
    if reason is None:
        return False
    before = Case.from_toml(stored_text, check_files=False)
    return _rule(reason, before) == _rule(reason, case)


def _rule(reason: str, case: Case) -> Any:
    time = case.time
    if reason == "steady":
        return time.steady, drivers_in_time(case) and time.end  # A later end may bring a change.
    if reason == "stop_when":
        monitors = definitions(case)
        places = places_in_row([column for column, _ in monitors])
        used = sorted(formulas.names_in(time.stop_when))
        return time.stop_when, [monitors[k] for name in used for k in places.get(name, ())]
    # Two callbacks cannot be compared, so any new aim in time counts as another rule.
    return time.end, time.steady, time.stop_when


@dataclass(frozen=True)
class Start:
    """A checkpoint and its record, or neither for a start from the initial state."""

    checkpoint: Path | None = None
    record: Record | None = None
    warnings: list[str] = field(default_factory=list)


def same_time(first: float, second: float) -> bool:
    """Whether only rounding tells two times apart, like 3 × 0.1 and 0.3."""
    return math.isclose(first, second, rel_tol=1e-13)


def check_folder(
    directory: Path, case: Case, advice: Advice, *, resume: bool, overwrite: bool
) -> None:
    """Refuse to destroy a run that the user did not give up, or a file that is not a run's."""
    try:
        files = run_files(directory)
        has_snapshot_folder = (directory / SNAPSHOT_FOLDER).is_dir()
    except OSError as error:
        raise CaseError(f"cannot open the folder {directory}: {reason(error)}.") from error
    written = [path for path in files if not is_copy(path)]
    if written == [directory / CASE_FILE] and not has_snapshot_folder:
        raise CaseError(
            f"{directory} holds a {CASE_FILE} that no run wrote, and a run would replace it."
            + advice.start_elsewhere()
        )
    sources = list(inputs(directory, case))
    if any(source.is_own_copy for source in sources):
        files = written
    for key, file, _ in sources:
        if Path(file).resolve() in {path.resolve() for path in files}:
            raise CaseError(
                f"{key} is {file}, which a run in {directory} would replace."
                + advice.start_elsewhere()
            )
    if files and not (resume or overwrite):
        raise CaseError(
            f"{directory} already holds a run. Go on with it with {run_option('resume')}."
            f"{advice.replace()}{advice.start_elsewhere()}"
        )


def finished_summary(directory: Path, case: Case) -> dict[str, Any] | None:
    """The summary of the run in `directory`, if that has finished as `case` would finish it."""
    summary = read_summary(directory)
    if not summary or summary["status"] != "finished":
        return None
    by_rule = summary["time"] < case.time.end and _rule_stands(directory, summary, case)
    if not (by_rule or same_time(summary["time"], case.time.end)):
        return None
    _check_against_case_file(directory, case)
    return summary


def _rule_stands(directory: Path, summary: dict[str, Any], case: Case) -> bool:
    """Not by case.toml while there is a checkpoint: the user may have changed the rule there."""
    if summary.get("reason") is None:
        return False
    try:
        stored = read_record(checkpoint_path(directory, summary["steps"]))[0].case
    except DamagedCheckpointError:
        stored = _check_against_case_file(directory, case) or ""
    return bool(stored) and rule_stands(summary["reason"], stored, case)


def find_start(comm: Comm, directory: Path, case: Case) -> Start:
    """Collective. The newest checkpoint that is intact."""
    damage: list[str] = []
    for path in reversed(on_first_rank(comm, lambda: checkpoint_paths(directory))):
        try:
            record = read_checkpoint(comm, path)
        except DamagedCheckpointError as error:
            damage.append(str(error))
            continue
        changes = check_changes(record.case, case, directory)
        if case.time.end < record.time and not same_time(case.time.end, record.time):
            raise CaseError(
                f"time.end is {case.time.end}, but the run in {directory} is already at "
                f"t = {record.time}."
            )
        fallbacks = [f"{fault}; falling back to {path.name}." for fault in damage]
        return Start(path, record, fallbacks + [f"{change}." for change in changes])
    if damage:
        raise ResumeRefusedError(f"cannot resume: {' and '.join(damage)}.")
    on_first_rank(comm, lambda: _check_start_over(directory, case))
    return Start()


def _check_start_over(directory: Path, case: Case) -> None:
    """A run that died before its first checkpoint starts again. One that had lost them does not."""
    summary = read_summary(directory)
    if summary and summary["status"] != "failed":
        raise ResumeRefusedError(f"cannot resume: the checkpoints in {directory} are gone.")
    _check_against_case_file(directory, case)


def _check_against_case_file(directory: Path, case: Case) -> str | None:
    """Return its text, if there is one."""
    path = directory / CASE_FILE
    if not path.exists():
        return None
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    check_changes(text, case, directory)
    return text
