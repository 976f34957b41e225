"""The spellings that are accepted, and how keys and values are quoted in messages."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

DECIMAL_COMMA = "write decimals with a point, not a decimal comma"
_LONGEST_QUOTE = 70


def plain_key(key: object) -> str:
    word = str(key).strip().lower().replace("-", "_")
    return word.replace("vapor", "vapour").replace("centre", "center")


def plain_word(word: str) -> str:
    """`No_Slip` becomes `no-slip`, and `Vapor` becomes `vapour`."""
    word = unicodedata.normalize("NFKC", word).strip().lower()
    return re.sub(r"[\s_–-]+", "-", word).replace("vapor", "vapour")


def plain_name(name: str) -> str:
    """Of a substance: `Carbon dioxide` becomes `carbondioxide`, and `CO₂` becomes `co2`."""
    return plain_word(name).replace("-", "")


def closest(word: str, choices: Iterable[str]) -> str | None:
    matches = difflib.get_close_matches(word[:_LONGEST_QUOTE], list(choices), cutoff=0.65)
    # People rarely get the first letter wrong.
    return min(matches, key=lambda match: match[:1] != word[:1], default=None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    match = closest(word, choices)
    return f' (did you mean "{match}"?)' if match else ""


def listing(words: Iterable[str], last: str = "or") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def quoted(value: Any, depth: int = 0) -> str:
    """A value as it stands in a case file, cut short if it is long."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return json.dumps(shortened(value), ensure_ascii=False)
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a huge number"
    if not isinstance(value, list | tuple | Mapping):
        return shortened(str(value))
    if depth > 2:
        return "..."
    if isinstance(value, Mapping):
        pairs = (f"{key} = {quoted(item, depth + 1)}" for key, item in list(value.items())[:30])
        return shortened("{" + ", ".join(pairs) + "}")
    return shortened("[" + ", ".join(quoted(item, depth + 1) for item in value[:30]) + "]")


def mistake(key: str, value: Any, advice: str) -> str:
    return f"{key} = {quoted(value)}: {advice}"
