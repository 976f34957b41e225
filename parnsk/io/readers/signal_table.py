"""A signal from a text table with two columns: the time, and the value."""

import itertools
import re

import numpy as np

from parnsk.errors import CaseError
from parnsk.io.readers.file_kind import kind_of, only_case_errors
from parnsk.io.readers.tables import TextCells, numbers_in
from parnsk.spelling import DECIMAL_COMMA, quoted

_WANTED = "two columns, the time and the value"
#: So many rows tell which columns hold numbers.
_TELLING_ROWS = 8
_TIME = re.compile(r"(t|times?|seconds)(_\w+)?", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+(]?[.,]?\d")


def read_signal(path: str) -> tuple[np.ndarray, np.ndarray]:
    """The times, which never fall, and the values."""
    with only_case_errors():
        if kind_of(path, "name one table in it") != "text":
            raise CaseError(f"must be a text table, such as a CSV file, with {_WANTED}")
        text = TextCells(path, if_large="keep fewer of its rows")
        times, values = table = _two_columns(text)
    if times.size < 2:
        raise CaseError("has only one row; give at least two")
    faults = {
        "has a value that is not finite": ~np.isfinite(table).all(axis=0),
        "goes back in time; sort the rows by their times": np.diff(times, prepend=-np.inf) < 0,
    }
    for fault, is_bad in faults.items():
        if is_bad.any():
            lines = [line.number for line in text.rows()]
            raise CaseError(f"line {lines[np.argmax(is_bad)]} {fault}")
    return times, values


def _two_columns(text: TextCells) -> np.ndarray:
    """The time is the first, unless a header says otherwise. Columns of notes are left out."""
    rows = [line.cells for line in itertools.islice(text.rows(), _TELLING_ROWS)]
    columns = sorted({n for cells in rows for n, x in enumerate(cells) if _NUMERIC.match(x)})
    width, head = max(map(len, rows)), text.heads[-1] if text.heads else []
    if len(head) == width and all(re.search(r"\d", x) for x in head):
        for cell in [x for x in head if not _NUMERIC.match(x)] * any(map(_NUMERIC.match, head)):
            raise CaseError(f"has {quoted(cell)} in its first row, which is no number")
    table = numbers_in(text, columns or [0], width).T.copy()
    # pandas and R count the rows in a column of their own.
    if len(table) == 3 and np.array_equal(table[0] - table[0, 0], np.arange(table.shape[1])):
        table, columns = table[1:], columns[1:]
    if len(table) != 2:
        comma = f"; {DECIMAL_COMMA}" * (text.delimiter == "," and not text.has_points)
        count = f"{len(table)} column{'s' * (len(table) > 1)}"
        raise CaseError(f"has {count} of numbers; give {_WANTED}{comma}")
    is_time = (
        [bool(n < len(names) and _TIME.fullmatch(names[n].strip())) for n in columns]
        for names in text.heads
    )
    return table[::-1].copy() if [False, True] in is_time else table
