"""A block of a field that a script gave, from its array, its function or a run's copy of it.

`key` is the name of a scalar, or the axis of the velocity's entry.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import start_file
from parnsk.case.schema.initial import FieldKey, field_key, script_fields
from parnsk.case.schema.root import mesh_of
from parnsk.errors import CaseError
from parnsk.initial.remap import read_block
from parnsk.io.formats import AXES, EDGES
from parnsk.io.readers.file_kind import only_case_errors
from parnsk.io.readers.stored import CellValues, Edges, edges_in
from parnsk.mesh.axes import Block, points_of
from parnsk.spelling import mistake


def read(case: Case, block: Block, key: FieldKey, on_faces: bool = False) -> np.ndarray:
    field, axis = script_fields(case.initial)[key], _axis(key)
    try:
        if isinstance(field.source, Path):
            return _from_copy(case, field.source, block, key, on_faces)
        if isinstance(field.source, np.ndarray):
            values = CellValues(field.source)
            return read_block(values, case, block, axis, on_faces)
        return _called(field.source, points_of(mesh_of(case), block, axis if on_faces else None))
    except CaseError as error:
        raise CaseError(mistake(field_key(key), field, str(error))) from error.__cause__


def take(case: Case, block: Block, key: FieldKey, on_faces: bool = False) -> np.ndarray:
    """As `read`, for a start: the values are noted for `for_copy`."""
    values, taken = read(case, block, key, on_faces), script_fields(case.initial)[key].taken
    taken.pop(_name(key, not on_faces), None)
    taken[_name(key, on_faces)] = values
    return values


def for_copy(case: Case, block: Block) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The datasets and the attributes of a run's copy. Every field is also there at the centres."""
    fields, labels = {}, {}
    for key, field in script_fields(case.initial).items():
        name = _name(key, False)
        fields[name] = field.taken.pop(name) if name in field.taken else read(case, block, key)
        if (on_faces := _name(key, True)) in field.taken:
            fields[on_faces] = field.taken.pop(on_faces)
        labels[name] = field.label
    return fields, labels


def _axis(key: FieldKey) -> int | None:
    return None if isinstance(key, str) else key


def _name(key: FieldKey, on_faces: bool) -> str:
    return (key if isinstance(key, str) else f"velocity_{AXES[key]}") + "_on_faces" * on_faces


def _called(function: Callable[..., Any], points: list[np.ndarray]) -> np.ndarray:
    # Whole arrays of its own, which the function may mask or change.
    arguments = [np.array(along) for along in np.broadcast_arrays(*points)]
    shape, call = arguments[0].shape, f"f({', '.join(AXES[: len(points)])})"
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(*arguments))
    except Exception as error:
        raise CaseError(
            f"raised {type(error).__name__}: {error}. It is called as {call}, with arrays; "
            "numpy.vectorize adapts a function of numbers"
        ) from error
    if values.dtype.kind not in "fiub" or values.shape not in ((), shape):
        found = f"{values.dtype} of shape {values.shape}" if values.ndim else repr(values.item())
        raise CaseError(f"returned {found}; {call} must return real numbers in the shape of x")
    return np.array(np.broadcast_to(values, shape), float)


def _from_copy(case: Case, path: Path, block: Block, key: FieldKey, faces: bool) -> np.ndarray:
    domain, name, axis = case.domain, _name(key, False), _axis(key)
    lost = f"came from a script, and {path} does not hold it; run the script, or give another value"
    with only_case_errors():
        if not path.is_file():
            raise CaseError(lost)
        with start_file.hdf5_file(str(path)) as file:
            if file.attrs.get(name) != script_fields(case.initial)[key].label:
                raise CaseError(lost)
            if file[name].ndim != domain.dimension:
                raise CaseError(f"is in {file[name].ndim}D, and the domain in {domain.dimension}D")
            values = CellValues(file[name], edges=_edges(file, name, case))
            if (exact := file.get(_name(key, faces))) is not None and values.lies_on(mesh_of(case)):
                return exact[block]
            return read_block(values, case, block, axis, faces)


def edges_of_copy(case: Case) -> Edges | None:
    """The grid that a refined run laid the script's fields on, if the case names its copy."""
    for key, field in script_fields(case.initial).items():
        if isinstance(field.source, Path):
            with (
                suppress(CaseError),
                only_case_errors(),
                start_file.hdf5_file(str(field.source)) as file,
            ):
                return _edges(file, _name(key, False), case)
    return None


def _edges(file: Any, name: str, case: Case) -> Edges | None:
    return edges_in(file.__getitem__, file[name].shape, case.domain) if EDGES[0] in file else None
