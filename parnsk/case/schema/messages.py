"""Turns pydantic's findings into one message, with a line for each mistake."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from parnsk.errors import CaseError
from parnsk.spelling import closest, listing, mistake, plain_key, shortened

_MOST_LINES = 20


def refusal(mistakes: Sequence[str]) -> CaseError:
    if len(mistakes) == 1:
        return CaseError(mistakes[0])
    lines = [f"{len(mistakes)} mistakes:", *(f"  {line}" for line in mistakes[:_MOST_LINES])]
    if len(mistakes) > _MOST_LINES:
        lines.append(f"  and {len(mistakes) - _MOST_LINES} more")
    return CaseError("\n".join(lines))


def explain(error: ValidationError, root: Any) -> list[str]:
    lines: list[tuple[str, str]] = []
    meant: list[str] = []
    for finding in error.errors(include_url=False):
        key, table, name = _locate(root, finding["loc"])
        value = finding["input"]
        if finding["type"] == "missing":
            wanted = table.model_fields[name].description
            lines.append((key, f"{key} is missing: give {wanted}"))
        elif finding["type"] == "extra_forbidden":
            guess = _intended(root, table, key.removesuffix(name), name)
            keys = listing(table.model_fields, "and")
            advice = f"did you mean {guess}?" if guess else f"the keys here are {keys}"
            lines.append(("", mistake(shortened(key), value, f"unknown key; {advice}")))
            meant.append(guess or "")
        else:
            lines.append(("", mistake(key or "the case", value, _advice(finding, key))))
    # A misspelt key is one mistake, although it also leaves the right key missing.
    return [
        line
        for missing, line in lines
        if not (missing and (missing in meant or missing.partition(".")[0] in meant))
    ]


def _advice(finding: Any, key: str) -> str:
    if finding["type"] == "value_error":
        return str(finding["ctx"]["error"])
    if finding["type"] == "tuple_type":
        return f"must be a list of tables, each under its own [[{key}]]"
    if finding["type"] == "model_type":
        return f"must be a table of keys, under [{key}]" if key else "must be a table of keys"
    return str(finding["msg"])


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _tables_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _locate(root: Any, location: Sequence[str | int]) -> tuple[str, Any, str]:
    """The dotted key of a finding, the table that it is in, and its last name."""
    key, owner, name = root._place, root, ""
    inner = [root]
    for part in location:
        # pydantic puts the tag of a union's member into the location; ours are in angle brackets.
        tagged = [table for table in inner if part == f"<{table.__name__}>"]
        if isinstance(part, int):
            key += f"[{part}]"
        elif tagged or part == "<number>":
            inner = tagged
        else:
            owner, name = inner[0], part
            key = f"{key}.{part}" if key else part
            field = owner.model_fields.get(part)
            inner = list(_tables_in(field.annotation)) if field else []
    return key, owner, name


def _is_list(field: Any) -> bool:
    return get_origin(field.annotation) is tuple


def _intended(root: Any, table: Any, prefix: str, name: str) -> str | None:
    """The key that an unknown one stands for: put in the wrong table, or misspelt."""
    word = plain_key(name)
    elsewhere = {
        key: f"{section}.{key}"
        for section, field in reversed(root.model_fields.items())  # so that the first one wins
        for inner in _tables_in(field.annotation)
        for key in inner.model_fields
        if not root._place and not prefix.startswith(f"{section}.") and not _is_list(field)
    }
    if word in elsewhere:
        return elsewhere[word]
    if match := closest(word, table.model_fields):
        return prefix + match
    match = closest(word, elsewhere)
    return elsewhere[match] if match else None
