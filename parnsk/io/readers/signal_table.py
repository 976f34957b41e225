"""A signal from a text table with two columns: the time, and the value."""

import numpy as np

from parnsk.errors import CaseError
from parnsk.io.readers.file_kind import kind_of, only_case_errors
from parnsk.io.readers.tables import TextCells, numbers_in
from parnsk.spelling import DECIMAL_COMMA

_WANTED = "two columns, the time and the value"


def read_signal(path: str) -> tuple[np.ndarray, np.ndarray]:
    """The times, which never fall, and the values."""
    with only_case_errors():
        if kind_of(path, "name one table in it") != "text":
            raise CaseError(f"must be a text table, such as a CSV file, with {_WANTED}")
        text = TextCells(path)
        first = next(text.rows()).cells
        margin = next(column for column, cell in enumerate(first) if cell)
        table = numbers_in(text, range(margin, len(first)), len(first))
    # pandas and R count the rows in a column of their own.
    if table.shape[1] == 3 and np.array_equal(table[:, 0] - table[0, 0], np.arange(len(table))):
        table = table[:, 1:]
    rows, columns = table.shape
    if columns != 2:
        comma = f"; {DECIMAL_COMMA}" * (text.delimiter == "," and not text.has_points)
        raise CaseError(f"has {columns} column{'s' * (columns > 1)}; give {_WANTED}{comma}")
    if rows < 2:
        raise CaseError("has only one row; give at least two")
    faults = {
        "has a value that is not finite": ~np.isfinite(table).all(axis=1),
        "goes back in time; sort the rows by their times": np.diff(table[:, 0], prepend=-np.inf)
        < 0,
    }
    for fault, is_bad in faults.items():
        if is_bad.any():
            lines = [line.number for line in text.rows()]
            raise CaseError(f"line {lines[np.argmax(is_bad)]} {fault}")
    return table[:, 0].copy(), table[:, 1].copy()
