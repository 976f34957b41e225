"""A text table: a row for each y, from the lowest, or a line for each cell with its coordinates."""

import itertools
import math
from array import array
from collections.abc import Sequence

import numpy as np

from parnsk.case.checks.readers.named_arrays import from_named, meaning, roles
from parnsk.case.checks.readers.stored import CellValues, Stored, check_array
from parnsk.case.checks.readers.text_cells import MAX_TEXT_VALUES, TOO_LARGE, TextCells
from parnsk.case.schema.domain import Domain
from parnsk.case.schema.spelling import DECIMAL_COMMA, listing
from parnsk.errors import CaseError
from parnsk.formats import AXES

_MOST_LIST_COLUMNS = 6  # A long table as narrow as this may list one cell on each line.


def read_table(path: str, domain: Domain, heat: bool) -> Stored:
    text = TextCells(path)
    first = next(text.rows()).cells
    # A sheet's table need not start in its first column.
    margin = next(column for column, cell in enumerate(first) if cell)
    if names := _header(text, margin, len(first)):
        found = {role: names.index(name) for role, name in roles(names, "column", heat).items()}
        values = _numbers(text, list(found.values()), len(names))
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


def _numbers(text: TextCells, columns: Sequence[int], width: int, skipped: int = 0) -> np.ndarray:
    values = array("d")
    for line in itertools.islice(text.rows(), skipped, None):
        if len(values) + len(columns) > MAX_TEXT_VALUES:
            raise CaseError(f"has more values than the limit of {MAX_TEXT_VALUES:,}; {TOO_LARGE}")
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
    table = _numbers(text, range(start, len(first)), len(first), int(counts))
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
