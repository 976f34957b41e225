"""A text table, however it was saved: a row for each y, or a line for each cell and its place."""

from __future__ import annotations

import csv
import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parnsk.errors import CaseError
from parnsk.io.formats import AXES, CarriedScalar
from parnsk.io.readers.arrays import UNIT, from_named, meaning, roles
from parnsk.io.readers.file_kind import decode
from parnsk.io.readers.stored import CellValues, Stored, check_array, check_count
from parnsk.spelling import DECIMAL_COMMA, listing, quoted

if TYPE_CHECKING:
    from parnsk.case.schema.domain import Domain

MAX_TEXT_BYTES = 2**26
MAX_TEXT_VALUES = 2**22
MAX_HEAD_LINES = 10_000
_TOO_LARGE = "save it with numpy.save, which is read by blocks"

# Not a spreadsheet's error, such as #N/A, which stands in place of a value.
_COMMENT = re.compile(r"#(?!N/?A\b|NV\b|[A-Z/0]+[!?])|^\s*(?:%|//|```)")
_NUMBER = re.compile(r"[-+]?(?:[.,]?\d[\d.,]*(?:[eEdD][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_NO_VALUE = re.compile(r"n/?a|null|none|missing|[-?.*]+|#.*", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"""[-+\s.,;|"']*\d[-+\s\d.,;|"'eEdD]*""")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:[ '’]\d{3})+(?:[.,]\d+)?)")
_PLAIN = str.maketrans("−–“”", '--""', "\ufeff\u200b\x1a")


class Line(NamedTuple):
    number: int
    cells: list[str]


class TextCells:
    """`heads` are the lines above the numbers, comments too; `rows` gives the rest."""

    def __init__(self, path: str, if_large: str = _TOO_LARGE) -> None:
        self._if_large = if_large
        check_count(Path(path).stat().st_size, MAX_TEXT_BYTES, "bytes of text", if_large)
        text = decode(Path(path).read_bytes())
        if not text.isascii() or "\x1a" in text:
            text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
        text = re.sub(r"\r+\n?", "\n", text)
        check_count(text.count("\n"), MAX_TEXT_VALUES, "lines", if_large)
        self._lines = text.split("\n")
        self.delimiter = self._find_delimiter()
        self._check_size(text)
        self.heads: list[list[str]] = []
        for number, line in enumerate(self._lines[: MAX_HEAD_LINES + 1]):
            content, *comment = _COMMENT.split(line, maxsplit=1)
            if _is_data(self._split(content)):
                self._start = number
                break
            if any(cells := self._split(UNIT.sub("", content.strip(" ") or "".join(comment)))):
                self.heads.append(cells)
        else:
            where = f" in its first {MAX_HEAD_LINES:,} lines" * (len(self._lines) > MAX_HEAD_LINES)
            raise CaseError(f"is text, but holds no table of numbers{where}")
        self._body = [_COMMENT.split(line, maxsplit=1)[0] for line in self._lines[self._start :]]
        del self._lines
        if self.delimiter != "," and any(re.search(r"\d\.\d{3},\d", line) for line in self._body):
            self._body = [re.sub(r"(?<=\d)\.(?=\d{3}\b)", "", line) for line in self._body]
        self.has_points = any("." in line for line in self._body)
        self._check_commas()

    def rows(self) -> Iterator[Line]:
        for number, line in enumerate(self._body, self._start + 1):
            if any(cells := self._split(line)):
                yield Line(number, cells)

    def value(self, line: Line, column: int) -> float:
        """Of a cell that `float` does not take as it is."""
        cell = line.cells[column] if column < len(line.cells) else ""
        place = f"line {line.number}, column {column + 1},"
        if _THOUSANDS.fullmatch(cell):
            cell = re.sub(r"[ '’]|,(?=.*\.)", "", cell)
        if "," in cell and self.has_points and _NUMBER.fullmatch(cell):
            raise CaseError(
                f"{place} has {quoted(cell)} in a table that also has points; {DECIMAL_COMMA}, "
                "and no separator for thousands"
            )
        try:
            return float(cell.lower().replace(",", ".").replace("d", "e"))
        except ValueError:
            found = f"has {quoted(cell)}, which is no number" if cell else "is empty"
            raise CaseError(f"{place} {found}; give every value, and start notes with #") from None

    def _find_delimiter(self) -> str:
        """Empty for runs of spaces."""
        contents = (_COMMENT.split(line, maxsplit=1)[0] for line in self._lines[:MAX_HEAD_LINES])
        sample = ""
        for content in contents:
            if re.search(r"\d", content):
                sample = content
                if _ONLY_NUMBERS.fullmatch(content):
                    break
        sample = re.sub(r'"[^"]*"', "0", sample).strip()
        for mark in ";|":
            if mark in sample:
                return mark
        if "\t" in sample and not re.search(r"\t\t|\d +[-+\d]|,\t", sample):
            return "\t"
        return "," if "," in sample and not re.search(r"\d\s+[-+\d]", sample) else ""

    def _check_size(self, text: str) -> None:
        """Roughly, with room for titles, and before any line is taken apart."""
        most = MAX_TEXT_VALUES + MAX_TEXT_VALUES // 64
        if len(text.split(self.delimiter or None, most)) > most:
            raise self.too_large()

    def too_large(self) -> CaseError:
        return CaseError(f"has more values than the limit of {MAX_TEXT_VALUES:,}; {self._if_large}")

    def _split(self, line: str) -> list[str]:
        if not self.delimiter:
            return [cell.strip("\"'") for cell in line.split()]
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        cells = [cell.strip(" \t'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _check_commas(self) -> None:
        """1,234 may be either, unless semicolons or another number show a decimal comma."""
        if self.delimiter == ";" or self.has_points:
            return
        doubtful = None
        for line in self.rows():
            for cell in line.cells:
                if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
                    doubtful = doubtful or f"line {line.number} has {quoted(cell)}"
                elif "," in cell and _NUMBER.fullmatch(cell):
                    return
        if doubtful:
            raise CaseError(
                f"{doubtful}, whose comma may mark decimals or thousands; {DECIMAL_COMMA}, and no "
                "separator for thousands"
            )


def _is_data(cells: list[str]) -> bool:
    """Also for a damaged row, which must not be skipped as a title."""
    cells = [cell for cell in cells if cell]
    if len(cells) == 1 and re.match(r"[-+<>~]?\.?\d\S*$", cells[0]):
        return True
    if len(cells) > 1 and "-" in cells and not any(map(_NUMBER.fullmatch, cells)):
        return False  # A row of units.
    numeric = [any(form.fullmatch(c) for form in (_NUMBER, _THOUSANDS, _NO_VALUE)) for c in cells]
    is_rule = all(re.fullmatch(r"[-*]{3,}", cell) for cell in cells)
    return not is_rule and 2 * sum(numeric) + numeric[0] > len(cells)


_MOST_LIST_COLUMNS = 6  # A long table as narrow as this may list one cell on each line.


def read_table(path: str, domain: Domain, scalars: Sequence[CarriedScalar]) -> Stored:
    text = TextCells(path)
    first = next(text.rows()).cells
    # A sheet's table need not start in its first column.
    margin = next(column for column, cell in enumerate(first) if cell)
    if names := _header(text, margin, len(first)):
        found = {role: names.index(name) for role, name in roles(names, "column", scalars).items()}
        values = numbers_in(text, list(found.values()), len(names))
        return _from_columns(dict(zip(found, values.T, strict=True)), domain)
    table = _without_labels(text, margin, domain)
    _check_decimal_commas(text, table, domain)
    if not _is_like_grid(table, domain) and _starts_with_coordinates(table, domain):
        names = [*AXES[: domain.dimension], "density"]
        return _from_columns(dict(zip(names, table.T, strict=True)), domain)
    return _from_matrix(table, domain)


def _header(text: TextCells, margin: int, columns: int) -> list[str] | None:
    """The last line that names the columns, and is not just a title."""
    for names in reversed(text.heads):
        telling = {"density", "x"}.intersection(map(meaning, names))
        fits = len(names) == columns and all(names[margin + 1 :])
        if (telling and fits) or (len(telling) == 2 and text.delimiter):
            return names
    return None


def numbers_in(text: TextCells, columns: Sequence[int], width: int, skipped: int = 0) -> np.ndarray:
    values = array("d")
    for line in itertools.islice(text.rows(), skipped, None):
        if len(values) + len(columns) > MAX_TEXT_VALUES:
            raise text.too_large()
        cells = line.cells
        # Between spaces, a missing cell moves all that follow it.
        if len(cells) > width or (len(cells) < width and not text.delimiter):
            comma = f"; {DECIMAL_COMMA}" * (text.delimiter == "," and not text.has_points)
            raise CaseError(f"line {line.number} has {len(cells)} columns, not {width}{comma}")
        try:
            values.extend([float(cells[column]) for column in columns])
        except (ValueError, IndexError):
            values.extend([text.value(line, column) for column in columns])
    if not values:
        raise CaseError("holds no table of numbers")
    return np.frombuffer(values).reshape(-1, len(columns))


def _without_labels(text: TextCells, margin: int, domain: Domain) -> np.ndarray:
    """pandas and R label the rows and the columns. No density is 0, so 0, 1, 2 is a label."""
    first, *second = (line.cells for line in itertools.islice(text.rows(), 2))
    counts = first[margin:] == [str(k) for k in range(len(first) - margin)]
    has_corner = bool(margin and second and len(second[0]) >= margin and second[0][margin - 1])
    if has_corner and not counts:
        raise CaseError(
            f"line {next(text.rows()).number}, column {margin}, is empty; give the value, or if "
            "that line and that column are labels, remove them"
        )
    # In 1D, "0 1" is rather a place and its density.
    counts &= has_corner or (domain.dimension, len(first) - margin) != (1, 2)
    start = margin - has_corner
    table = numbers_in(text, range(start, len(first)), len(first), int(counts))
    head = text.heads[-1] if text.heads else []
    has_corner |= (
        len(head) == len(first) > margin + 1 and not head[margin] and all(head[margin + 1 :])
    )
    rows = len(table)
    is_index = rows > 1 and np.array_equal(table[:, 0], np.arange(rows)) and table.shape[1] > 1
    if has_corner or (is_index and not _starts_with_coordinates(table, domain, must_fit=True)):
        return table[np.argsort(table[:, 0], kind="stable"), 1:]
    return table


def _check_decimal_commas(text: TextCells, table: np.ndarray, domain: Domain) -> None:
    if text.delimiter != "," or text.has_points or table.shape == domain.cells[::-1]:
        return
    line = next(text.rows())
    in_pairs = table.shape[1] == (2 if domain.dimension == 1 else 2 * domain.cells[0])
    if in_pairs and all(cell.isdigit() for cell in line.cells):
        raise CaseError(
            f"line {line.number} may be whole numbers, or half as many with decimal commas; write "
            "the numbers with a point, such as 2.0"
        )


def _starts_with_coordinates(table: np.ndarray, domain: Domain, *, must_fit: bool = False) -> bool:
    if table.shape[1] != domain.dimension + 1:
        return False
    if must_fit:
        return (table[0, 0], table[-1, 0]) == (domain.lower[0], domain.upper[0])
    counts = [len(np.unique(column)) for column in table.T[:-1]]
    # Loosely, so that a list with a line missing is not taken for three columns of densities.
    return min(counts) > 1 and math.prod(counts) <= 2 * len(table)


def _is_like_grid(table: np.ndarray, domain: Domain) -> bool:
    rows, columns = table.shape
    return domain.dimension == 2 and rows * domain.cells[0] == columns * domain.cells[1]


def _from_matrix(table: np.ndarray, domain: Domain) -> Stored:
    rows, columns = table.shape
    is_list = min(rows, columns) == 1
    is_narrow = is_list or (columns <= _MOST_LIST_COLUMNS and rows > 4 * columns)
    if domain.dimension == 1 and is_list:
        table = table.ravel()
    elif domain.dimension != 2 or (is_narrow and not _is_like_grid(table, domain)):
        header = ",".join([*AXES[: domain.dimension], "density"])
        plain = {1: "one row or one column, or ", 2: "a row for each y, or ", 3: ""}
        raise CaseError(
            f"has {rows} x {columns} numbers, whose places are not clear; in {domain.dimension}D "
            f"give {plain[domain.dimension]}a line for each cell under the header {header}"
        )
    check_array(table, domain)
    return Stored(CellValues(table))


def _from_columns(columns: dict[str, np.ndarray], domain: Domain) -> Stored:
    axes, lines = AXES[: domain.dimension], len(columns["density"])
    if faulty := [name for name in AXES if not np.isfinite(columns.get(name, 0.0)).all()]:
        raise CaseError(f"has a coordinate {faulty[0]} that is not finite")
    for name in AXES[domain.dimension :]:
        if len(np.unique(columns.pop(name, 0.0))) > 1:
            raise CaseError(f"varies along {name}, which a domain in {domain.dimension}D lacks")
    if "velocity" in columns and domain.dimension == 1:
        columns["velocity"] = columns["velocity"][:, None]
    if missing := [name for name in axes if name not in columns]:
        if domain.dimension > 1:
            raise CaseError(f"has no column {listing(missing)}, so its lines have no places")
        arrays = columns
    else:
        grids = {name: np.unique(columns.pop(name), return_inverse=True) for name in axes[::-1]}
        shape = tuple(len(places) for places, _ in grids.values())
        order = np.lexsort([index for _, index in grids.values()][::-1])
        cells = np.array([index[order] for _, index in grids.values()])
        if math.prod(shape) != lines or not np.diff(cells).any(axis=0).all():
            raise CaseError(
                f"has {lines:,} lines, whose coordinates make a grid of "
                f"{' x '.join(map(str, shape[::-1]))}; give each cell of a regular grid once"
            )
        arrays = {name: v[order].reshape(*shape, *v.shape[1:]) for name, v in columns.items()}
        arrays |= {name: places for name, (places, _) in grids.items()}
    return from_named({name: name for name in arrays}, arrays.__getitem__, domain)
