"""From the words of --vary to their combinations, each with a folder's name."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from parnsk.case.toml.overrides import overridden
from parnsk.errors import CaseError
from parnsk.spelling import DECIMAL_COMMA, plain_key, quoted, shortened

MOST_RUNS = 10_000
_LONGEST_NAME = 120
# A quote starts a string only where a value can start, so that "Ann's.npy" stays a bare word.
_PIECES = re.compile(r"""(?<![^\s,=\[{(])(?:"(?:\\.|[^"\\])*"|'[^']*')|[\[\]{}(),]""")


class Setting(NamedTuple):
    key: str  # as typed
    text: str  # as typed
    value: Any  # as --set reads that

    @property
    def shown(self) -> str:
        return self.value if isinstance(self.value, str) else self.text


def combinations(variations: Sequence[str], overrides: Sequence[str]) -> list[tuple[Setting, ...]]:
    """The product of the values, with the last key changing fastest."""
    if not variations:
        raise CaseError("give at least one --vary, such as --vary fluid.viscosity=0.01,0.02")
    lists = [_entries(variation) for variation in variations]
    if (count := math.prod(len(texts) for _, texts in lists)) > MOST_RUNS:
        raise CaseError(f"these values make {count:,} runs, and a sweep may have {MOST_RUNS:,}.")
    keys = [_plain(key) for key, _ in lists]
    fixed = {_plain(override.partition("=")[0]) for override in overrides}
    for key in keys:
        if keys.count(key) > 1:
            raise CaseError(f"--vary names {key} twice. Give all its values in one list.")
        if key in fixed:
            raise CaseError(f"both --set and --vary name {key}. Keep one of them.")
    return list(itertools.product(*(_settings(key, texts) for key, texts in lists)))


def folder_name(settings: Sequence[Setting]) -> str:
    """The same for the same values in any order and spelling, and safe in any shell and disk."""
    pairs = sorted((_plain(setting.key), setting) for setting in settings)
    words = [(key, _word(setting.value)) for key, setting in pairs]
    name = "__".join(f"{key}={word}" for key, word in words)
    is_plain = all(word and re.fullmatch(r"[a-z][a-z0-9_.]*", key) for key, word in words)
    if is_plain and len(name) <= _LONGEST_NAME:
        return name
    # Only a digest can tell apart what is left of formulas, paths and tables.
    identity = json.dumps([(key, _identity(setting.value)) for key, setting in pairs])
    hint = "__".join(f"{_safe(key)}={_safe(_identity(setting.value))}" for key, setting in pairs)
    return f"{hint[: _LONGEST_NAME - 11]}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}"


def _entries(variation: str) -> tuple[str, list[str]]:
    key, equals, text = variation.partition("=")
    if not (equals and key.strip()):
        raise CaseError(
            f"--vary {quoted(variation)}: write KEY=VALUE,VALUE, such as fluid.viscosity=0.01,0.02"
        )
    try:
        return key.strip(), [entry.strip() for entry in _split(text)]
    except ValueError:
        raise CaseError(f"--vary {quoted(variation)}: its brackets do not match.") from None


def _split(text: str) -> Iterator[str]:
    """At the commas that are outside all brackets and strings."""
    depth = start = 0
    for piece in _PIECES.finditer(text):
        depth += (piece[0] in "[{(") - (piece[0] in "]})")
        if depth < 0:
            break
        if piece[0] == "," and depth == 0:
            yield text[start : piece.start()]
            start = piece.end()
    if depth:
        raise ValueError(text)
    yield text[start:]


def _settings(key: str, texts: list[str]) -> list[Setting]:
    settings: dict[str, Setting] = {}
    for text in texts:
        if not text:
            raise CaseError(f"--vary {key} has an empty value. Look for a stray comma or space.")
        if re.fullmatch(r"0\d+", text):
            raise CaseError(f"--vary {key} has the value {text}; {DECIMAL_COMMA}.")
        setting = Setting(key, text, _read(text))
        if settings.setdefault(folder_name([setting]), setting) is not setting:
            raise CaseError(f"--vary {key} has the value {shortened(text)} twice.")
    return list(settings.values())


def _read(text: str) -> Any:
    try:
        return _normal(overridden({}, [f"value={text}"], Path())["value"])
    except CaseError:
        return text  # Its case will say what is wrong with it.


def _normal(value: Any) -> Any:
    """1.0 is the same value as 1."""
    if isinstance(value, dict):
        return {plain_key(key): _normal(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_normal(inner) for inner in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value


def _identity(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=str)


def _word(value: Any) -> str:
    """For a number, a list of numbers or a plain word, its name in a folder's; else empty."""
    numbers = value if isinstance(value, list) else [value]
    if all(isinstance(number, int | float) for number in numbers):
        return "x".join(map(json.dumps, numbers))
    return value if isinstance(value, str) and re.fullmatch(r"[a-z][a-z-]*", value) else ""


def _plain(key: str) -> str:
    return ".".join(map(plain_key, re.sub(r"\[(\d+)\]", r".\1", key).split(".")))


def _safe(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9.-]+", "_", text).strip("_.-")
