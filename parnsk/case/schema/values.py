"""The kinds of value in a case. Each reader's ValueError says what would be right."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import PlainValidator

from parnsk.case.schema import formulas
from parnsk.case.schema.limits import MAX_NAME_LENGTH
from parnsk.spelling import DECIMAL_COMMA, listing, plain_word, quoted, suggestion

# Wide enough for any units, and narrow enough that the fluid's constants cannot overflow.
LARGEST = 1e40
SMALLEST = 1e-40

T = TypeVar("T")


def _hint(value: Any) -> str:
    """What is wrong with a text that was meant as a number."""
    if isinstance(value, str):
        if re.fullmatch(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*", value):
            return f"; {DECIMAL_COMMA}"
        if re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", value):
            return ", without quotes"
    return ""


def number(
    wanted: str = "a number", allowed: Callable[[float], bool] = lambda _: True
) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"must be {wanted}{_hint(value)}")
        if not abs(value) <= LARGEST:  # type: ignore[operator]
            raise ValueError(f"must be {wanted}, finite and at most {LARGEST:g} in size")
        if not allowed(float(value)):
            raise ValueError(f"must be {wanted}")
        return float(value)

    return read


def between(low: float, high: float) -> Callable[[Any], float]:
    return number(f"a number from {low:g} to {high:g}", lambda x: low <= x <= high)


def whole(low: int, high: int) -> Callable[[Any], int]:
    wanted = f"a whole number from {low} to {high}"
    as_number = number(wanted, float.is_integer)

    def read(value: Any) -> int:
        approximate = as_number(value)
        exact = int(value) if isinstance(value, Integral) else int(approximate)
        if not low <= exact <= high:
            raise ValueError(f"must be {wanted}")
        return exact

    return read


def positive(value: Any) -> float:
    result = number("a positive number", lambda x: x > 0)(value)
    if result < SMALLEST:
        raise ValueError(f"must be at least {SMALLEST:g}")
    return result


def not_negative(value: Any) -> float:
    result = number("zero or a positive number", lambda x: x >= 0)(value)
    return positive(result) if result else 0.0


def choice(*words: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        word = plain_word(value) if isinstance(value, str) else ""
        if word not in words:
            raise ValueError(f"must be {listing(map(quoted, words))}{suggestion(word, words)}")
        return word

    return read


def one_line(value: Any) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= 100 or not value.isprintable():
        raise ValueError("must be a line of 1 to 100 characters, in quotes")
    return value


def truth(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("must be true or false, without quotes")
    return bool(value)


def file_path(wanted: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        text = os.fspath(value) if isinstance(value, os.PathLike) else value
        if not isinstance(text, str) or not text.strip() or "\0" in text:
            raise ValueError(f"must be the path, in quotes, of {wanted}")
        # Absolute, so that the copy of the case in a run's folder finds the same file.
        path = str(Path(os.path.expanduser(text)).absolute())  # noqa: PTH111 (Path's may raise)
        if path.encode(errors="replace").decode() != path:
            raise ValueError("the path is not valid UTF-8; rename the file or its folder")
        return path

    return read


def list_of(read_entry: Callable[[Any], T], wanted: str) -> Callable[[Any], tuple[T, ...]]:
    def read(value: Any) -> tuple[T, ...]:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple | range):
            raise ValueError(f"must be {wanted}")
        entries = []
        for entry in value:
            try:
                entries.append(read_entry(entry))
            except ValueError as error:
                raise ValueError(f"the entry {quoted(entry)} {error}") from None
        return tuple(entries)

    return read


def per_axis(read_entry: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    wanted = "a list in square brackets, with one entry for each of one, two or three axes"
    read_list = list_of(read_entry, wanted)

    def read(value: Any) -> tuple[T, ...]:
        if isinstance(value, list | tuple) and len(value) > 3:
            split = all(type(entry) is int for entry in value) and len(value) % 2 == 0
            raise ValueError(f"must be {wanted}" + (f"; {DECIMAL_COMMA}" if split else ""))
        entries = read_list(value)
        if not 1 <= len(entries) <= 3:
            raise ValueError(f"must be {wanted}")
        return entries

    return read


Positive = Annotated[float, PlainValidator(positive)]
NotNegative = Annotated[float, PlainValidator(not_negative)]
Humidity = Annotated[
    float, PlainValidator(number("a fraction from 0 to 2, with 1 for 100%", lambda x: 0 <= x <= 2))
]
Vector = Annotated[tuple[float, ...], PlainValidator(per_axis(number()))]


def or_formula(
    read_number: Callable[[Any], float], names: tuple[str, ...]
) -> Callable[[Any], float | str]:
    def read(value: Any) -> float | str:
        if not isinstance(value, str):
            return read_number(value)
        value = formulas.with_signals(value, names)
        if formulas.names_in(value) or formulas.signals_of(value):
            return value
        return read_number(float(formulas.evaluate(value, {})))

    return read


_driven = or_formula(number("a number or a formula in quotes"), formulas.IN_SPACE_AND_TIME)
#: It may be a formula in space and time, and so may the entries of the next.
Driven = Annotated[float | str, PlainValidator(_driven)]
Driving = Annotated[tuple[float | str, ...], PlainValidator(per_axis(_driven))]
DrivenPositive = Annotated[
    float | str, PlainValidator(or_formula(positive, formulas.IN_SPACE_AND_TIME))
]
Truth = Annotated[bool, PlainValidator(truth)]
ContactAngle = Annotated[
    float | str, PlainValidator(or_formula(between(0, 180), formulas.IN_SPACE))
]


def in_temperature(value: Any) -> float | str:
    """A coefficient: a number, or a formula in T."""
    if not isinstance(value, str):
        return not_negative(value)
    text = formulas.spelt_in_temperature(value)
    try:
        formulas.parse(text, (formulas.TEMPERATURE,))
    except ValueError as error:
        raise ValueError(str(error).replace("knows temperature", "knows T")) from None
    return value if formulas.names_in(text) else not_negative(float(formulas.evaluate(text, {})))


Transport = Annotated[float | str, PlainValidator(in_temperature)]


def pressure_in(names: tuple[str, ...]) -> Callable[[Any], float | str]:
    wanted = 'a number, "saturation" or a formula in quotes'
    return or_formula(number(wanted), (*names, formulas.SATURATION))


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
