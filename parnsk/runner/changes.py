"""What may differ between the case that a run started with and the one that resumes it."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from parnsk.case import Case
from parnsk.case.checks.monitors import definitions, places_in_row
from parnsk.case.schema import formulas
from parnsk.errors import CaseError
from parnsk.runner.input_copies import original_name

# These steer the steps and leave the meaning of the saved state alone. They may change, because
# a failed run's message suggests them.
_STEP_CONTROLS = ("time.step", "solver.cfl", "solver.tolerance", "solver.rtol", "solver.theta")
_ENDS = ("time.end", "time.steady", "time.stop_when")


class ResumeRefusedError(CaseError):
    """The folder's run cannot go on, but a new one may start from its last snapshot."""


class OtherStartError(ResumeRefusedError):
    """Only the initial state differs, so a snapshot of the old run is not what is wanted."""


def check_changes(stored_text: str, case: Case, directory: Path) -> list[str]:
    """Refuse a change that would make it another run. Return the changes of step control."""
    before = _settings(Case.from_toml(stored_text, check_files=False))
    after = _settings(case)
    allowed: list[str] = []
    refused: list[str] = []
    for key in {**before, **after}:
        if before.get(key) == after.get(key) or key in _ENDS or key.startswith("output."):
            continue
        change = f"{key} was {_shown(before.get(key))} and is now {_shown(after.get(key))}"
        if key == "solver.scheme":  # Its defaults change with it, and would bury the cause.
            refused = [change]
            break
        (allowed if key in _STEP_CONTROLS else refused).append(change)
    if refused:
        more = f" (and {len(refused) - 3} more)" if len(refused) > 3 else ""
        only_start = all(change.startswith("initial.") for change in refused)
        raise (OtherStartError if only_start else ResumeRefusedError)(
            f"cannot resume the run in {directory}: {'; '.join(refused[:3])}{more}. Only "
            f"{', '.join(_ENDS)}, the output settings and {', '.join(_STEP_CONTROLS)} may change."
        )
    return allowed


def _settings(case: Case) -> dict[str, Any]:
    settings = dict(_flattened(tomllib.loads(case.to_toml()), ""))
    # The case and its data may have moved together.
    return {
        k: original_name(x) if k.endswith(".file") and not k.startswith("output.") else x
        for k, x in settings.items()
    }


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
        return time.steady
    if reason == "stop_when":
        monitors = definitions(case)
        places = places_in_row([column for column, _ in monitors])
        used = sorted(formulas.names_in(time.stop_when))
        return time.stop_when, [monitors[k] for name in used for k in places.get(name, ())]
    # Two callbacks cannot be compared, so any new aim in time counts as another rule.
    return time.end, time.steady, time.stop_when
