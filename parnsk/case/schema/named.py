"""Values under names that the user chooses, which become columns of monitors.csv."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from parnsk.case.schema.limits import MAX_NAME_LENGTH
from parnsk.case.schema.spelling import quoted

T = TypeVar("T")


class Named(Mapping[str, T]):
    """A dict that cannot be changed, as befits a case."""

    def __init__(self, entries: Mapping[str, T]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, name: str) -> T:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def named(read_entry: Callable[[Any], T], most: int, example: str) -> Callable[[Any], Named[T]]:
    def read(value: Any) -> Named[T]:
        if not isinstance(value, Mapping):
            raise ValueError(f"must be a table that names each, such as {example}")
        if len(value) > most:
            raise ValueError(f"has {len(value):,} entries, and the limit is {most:,}")
        entries = {}
        for name, entry in value.items():
            try:
                check_name(name)
                entries[name] = read_entry(entry)
            except ValueError as error:
                raise ValueError(f"{quoted(name)} {error}") from None
        return Named(entries)

    return read


def check_name(name: Any) -> None:
    if not isinstance(name, str) or not name.strip() or len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"is no name: give a text of 1 to {MAX_NAME_LENGTH} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        raise ValueError("is no name: it holds a line break or a control character")
    if (first := name.lstrip()[0]) in "=+-@":
        raise ValueError(f"starts with {first}, so a spreadsheet would run it; rename it")
