"""The [signals] table: measured functions of time, which a driver's formula uses by their names."""

import keyword
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from parnsk.case.schema import formulas
from parnsk.case.schema.values import Named, file_path, named
from parnsk.errors import CaseError
from parnsk.io.readers.signal_table import read_signal
from parnsk.spelling import quoted

_MOST_SIGNALS = 100
_path = file_path("a table of times and values")
_paths = named(_path, _MOST_SIGNALS, '{ pulse = "hydrophone.csv" }')


def signal_files(value: Any) -> Named[str]:
    """By their names, which count in lower case as in a formula."""
    files: dict[str, str] = {}
    for given, path in _paths(value).items():
        name = given.strip().lower()
        if not re.fullmatch(r"[a-z_][a-z0-9_]*", name) or keyword.iskeyword(name):
            raise ValueError(f"{quoted(given)} is no name for a formula; use letters, digits and _")
        if formulas.is_reserved(name) or formulas.spelt(name) in map(formulas.spelt, files):
            raise ValueError(f"{quoted(given)} already has a meaning in a formula; choose another")
        files[name] = path
    return Named(files)


class Signal:
    """Linear between its times, and constant beyond them. A file that fails raises when it is used.

    So a run's stored case opens without it.
    """

    def __init__(self, name: str, path: str) -> None:
        self.name, self.path, self.fault = name, path, ""
        try:
            times, values = read_signal(path)
            # A range may end after the last row, and `reduceat` needs a place for that.
            self._padded = np.append(values, 0.0)
            self._table = times, self._padded[:-1]
        except CaseError as error:
            self.fault = f'signals.{name} = "{path}": {error}'

    @property
    def table(self) -> tuple[np.ndarray, np.ndarray]:
        if self.fault:
            raise CaseError(self.fault)
        return self._table

    def __call__(self, time: Any, out: np.ndarray | None = None) -> np.ndarray:
        values = np.interp(time, *self.table)
        if out is not None:
            out[...] = values
        return np.asarray(values)

    def extremes(self, start: Any, stop: Any) -> tuple[np.ndarray, np.ndarray]:
        """Its least and its greatest value between each two times."""
        (times, _), (start, stop) = self.table, np.broadcast_arrays(start, stop)
        ends = self(start), self(stop)
        rows = np.stack([np.searchsorted(times, x, side="right") for x in (start, stop)], axis=-1)
        has_rows = rows[..., 0] < rows[..., 1]
        low, high = (
            pick(pick(*ends), np.where(has_rows, within.reshape(start.shape), ends[0]))
            for pick in (np.minimum, np.maximum)
            for within in [pick.reduceat(self._padded, rows.ravel())[::2]]
        )
        return low, high


def signals_in(table: Any) -> dict[str, Signal]:
    """Of a [signals] table as it was given. Its own check reports what is wrong with it."""
    found = {}
    for name, value in list(table.items())[:_MOST_SIGNALS] if isinstance(table, Mapping) else ():
        try:
            ((plain, path),) = signal_files({name: value}).items()
        except ValueError:
            continue
        found[formulas.spelt(plain)] = Signal(plain, path)
    return found
