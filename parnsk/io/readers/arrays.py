"""Files of named arrays: NumPy's .npz, and HDF5, which a snapshot is too."""

from __future__ import annotations

import dataclasses
import json
import math
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib import format as npy

from parnsk.errors import CaseError
from parnsk.io.formats import AXES, CARRIED_SCALARS, EDGES, CarriedScalar, check_version
from parnsk.io.readers.stored import (
    MAX_VALUES,
    CellValues,
    Difference,
    Stored,
    are_corners,
    check_array,
    check_count,
    edges_in,
)
from parnsk.mesh.halving import MAX_CELLS_ALONG_AXIS
from parnsk.spelling import listing, quoted

if TYPE_CHECKING:
    from parnsk.case.schema.domain import Domain

COMPONENTS = tuple(f"velocity_{axis}" for axis in AXES)
ROUNDED = 0.1  # of a cell: how far off the coordinates in a user's own file may be
UNIT = re.compile(r" ?[(\[][^()\[\]\n]*[)\]]")
_SYNONYMS = {
    "rho": "density",
    "ρ": "density",
    **dict(zip("uvw", COMPONENTS, strict=True)),
    **{f"{stem}{a}": f"velocity_{a}" for a in AXES for stem in ("u", "v", "u_", "v_")},
    # ParaView's columns.
    **{f"velocity_{k}": name for k, name in enumerate(COMPONENTS)},
    **{f"{stem}_{k}": a for k, a in enumerate(AXES) for stem in ("points", "cellcenters")},
}
_USED = ("density", "velocity", *COMPONENTS, *AXES)
_NOT_A_DENSITY = ("pressure", "temperature", "gas", "time", "t", "step", "")


def meaning(name: str) -> str:
    """`Rho (kg/m3)` means `density`."""
    word = re.sub(r"[\s:-]+", "_", UNIT.sub("", name).strip().lower())
    return _SYNONYMS.get(word, word)


def roles(names: Iterable[str], what: str, scalars: Sequence[CarriedScalar]) -> dict[str, str]:
    """The name that has each role. Without one for the density, a single other name serves."""
    names, found = list(names), dict[str, str]()
    wanted = {word: x.name for x in scalars for word in (x.name, *x.synonyms)}
    for name in names:
        # As it is spelt first, since a small t is the time.
        role = wanted.get(UNIT.sub("", name).strip()) or wanted.get(meaning(name), meaning(name))
        if role in found:
            raise CaseError(f"has both {quoted(found[role])} and {quoted(name)}; keep one")
        if role in _USED or role in wanted:
            found[role] = name
    if "density" not in found:
        unused = [name for name in names if name not in found.values()]
        others = [name for name in unused if meaning(name) not in _NOT_A_DENSITY]
        if len(others) != 1:
            held = listing(map(quoted, names[:10]), "and") if names else "nothing"
            raise CaseError(f'has no {what} named "density"; it holds {held}')
        found["density"] = others[0]
    return found


def from_named(
    found: dict[str, str], array: Callable[[str], Any], domain: Domain, tolerance: float = ROUNDED
) -> Stored:
    """`found` is what `roles` gave, and `array` opens one by its name."""
    dimension, density = domain.dimension, array(found["density"])
    axes = [axis for axis in range(dimension) if AXES[axis] in found]
    check_array(density, domain, may_be_turned=not axes)
    on_corners = tuple(
        dimension - 1 - axis
        for axis in axes
        if are_corners(
            _line(array(found[AXES[axis]]), density.shape, axis), domain, axis, tolerance
        )
    )

    def beside_density(name: str, ends: list[tuple[int, ...]]) -> Any:
        shapes, values = dict.fromkeys((*density.shape, *end) for end in ends), array(name)
        if values.shape not in shapes or values.dtype.kind not in "fiu":
            raise CaseError(
                f"has {quoted(name)} as {values.dtype} of shape {values.shape}; beside this "
                f"density it must be real numbers of shape {listing(map(str, shapes))}"
            )
        return values

    velocity = {}
    for axis, role in enumerate(COMPONENTS[:dimension]):
        if role in found and "velocity" in found:
            raise CaseError(f"has both {quoted(found['velocity'])} and {quoted(found[role])}")
        if name := found.get(role) or found.get("velocity"):
            values = beside_density(name, [()] if role in found else [(dimension,), (3,)])
            velocity[axis] = CellValues(values, None if role in found else axis, on_corners)
    scalars = {
        role: CellValues(beside_density(name, [()]), None, on_corners)
        for role, name in found.items()
        if role not in _USED
    }
    return Stored(
        CellValues(density, None, on_corners),
        velocity,
        len(axes) == dimension,
        scalars=scalars,
    )


def _line(coordinates: Any, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """The coordinates along an axis, also from the arrays of `numpy.meshgrid`."""
    at = len(shape) - 1 - axis
    if coordinates.shape == (shape[at],):
        return np.array(coordinates[:], float)
    if coordinates.shape == shape:
        line = coordinates[tuple(slice(None) if k == at else 0 for k in range(len(shape)))]
        if len(line) == 1 or line[0] != line[-1]:
            return np.array(line, float)
    raise CaseError(
        f"has a density of shape {shape}, which its {AXES[axis]} of shape {coordinates.shape} does "
        f"not follow; in [{', '.join(AXES[: len(shape)][::-1])}] order, it may be transposed"
    )


MAX_COMPRESSED_VALUES = 2**24
MAX_ARRAYS = 1000
_EXACT = 5e-4  # of a cell: how far off a snapshot's coordinates may be
_ZIP_HEADER = struct.Struct("<26xHH")  # ends with the lengths of two texts that follow it


def read_npz(path: str, domain: Domain, scalars: Sequence[CarriedScalar]) -> Stored:
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise CaseError("is an archive or a spreadsheet; unpack it, or save the sheet as CSV")
        check_count(len(names), MAX_ARRAYS, "arrays", "save only the fields")
        found = roles(names, "array", scalars)
        return from_named(found, cache(partial(_member, path, archive)), domain)


def _member(path: str, archive: zipfile.ZipFile, name: str) -> np.ndarray:
    entry = archive.getinfo(name + ".npy")
    with archive.open(entry) as member:
        is_old = npy.read_magic(member) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, is_fortran, dtype = read_header(member)
        if dtype.kind not in "fiu":
            raise CaseError(f"holds {quoted(name)} as {dtype}, and must hold real numbers")
        if math.prod(shape) * dtype.itemsize > entry.file_size - (start := member.tell()):
            raise CaseError(f"cannot be read: {quoted(name)} is cut short")
        # What is small is read, so that its checksum is tested.
        if entry.compress_type != zipfile.ZIP_STORED or math.prod(shape) <= 2**20:
            advice = "write it with numpy.savez, which is read by blocks"
            check_count(math.prod(shape), MAX_COMPRESSED_VALUES, "compressed values", advice)
            member.seek(0)
            return npy.read_array(member, allow_pickle=False)
    with Path(path).open("rb") as file:
        file.seek(entry.header_offset)
        start += sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))) + file.tell()
    return np.memmap(path, dtype, "r", start, shape, "F" if is_fortran else "C")


def read_hdf5(file: Any, path: str, domain: Domain, scalars: Sequence[CarriedScalar]) -> Stored:
    """From an open file, which must stay open while its fields are read."""
    import h5py

    if is_ours := "format_version" in file.attrs:
        check_version(file.attrs["format_version"], Path(path))
    check_count(len(file), MAX_ARRAYS, "entries", "save only the fields")
    if not len(file) or (is_ours and "density" not in file):
        raise CaseError(
            "is not a snapshot, and has no density; name a file from the snapshots folder of a run"
        )

    def dataset(name: str) -> Any:
        is_here = not isinstance(file.get(name, getlink=True), h5py.ExternalLink)
        if is_here and not isinstance(file[name], h5py.Dataset):
            raise CaseError(f'has the group {quoted(name)}; put "density" at the top of the file')
        if not is_here or (found := file[name]).file != file or found.external or found.is_virtual:
            raise CaseError(f"keeps {quoted(name)} in another file, which a run's copy would lack")
        check_count(math.prod(found.chunks or ()), MAX_VALUES, "values in a chunk", "use smaller")
        return found

    found = roles(file, "dataset", scalars)
    if not (is_ours and found.keys() >= {"velocity", "x"}):
        return from_named(found, dataset, domain)
    if (dimension := dataset("density").ndim) != domain.dimension:
        raise CaseError(f"is a snapshot in {dimension}D, and the domain is {domain.dimension}D")
    if EDGES[0] in file:
        stored = _on_unequal_cells(found, dataset, domain)
    else:
        stored = from_named(found, dataset, domain, _EXACT)
    if "solid" in file:
        gapped = partial(dataclasses.replace, has_gaps=True)
        further = {name: gapped(values) for name, values in stored.scalars.items()}
        stored = dataclasses.replace(stored, density=gapped(stored.density), scalars=further)
    if "gas" in file and "gas" not in stored.scalars:  # It is a part of the density.
        substance = Difference(stored.density.array, dataset("gas"))
        stored = dataclasses.replace(
            stored, density=dataclasses.replace(stored.density, array=substance)
        )
    lost = (x for x in CARRIED_SCALARS if x.name in file and x not in scalars)
    doubts = tuple(f"has a {x.name}, which a case without [{x.table}] leaves out" for x in lost)
    time = float(file.attrs.get("time", 0))
    reservoirs = json.loads(file.attrs.get("reservoirs", "{}"))
    return dataclasses.replace(
        stored, is_snapshot=True, time=time, reservoirs=reservoirs, doubts=doubts
    )


def _on_unequal_cells(
    found: dict[str, str], dataset: Callable[[str], Any], domain: Domain
) -> Stored:
    shape = dataset("density").shape
    check_count(max(shape), MAX_CELLS_ALONG_AXIS, "cells along an axis", "store a coarser field")
    edges = edges_in(dataset, shape, domain)
    fields = {role: name for role, name in found.items() if role not in AXES}
    stored = from_named(fields, dataset, domain.model_copy(update={"cells": shape[::-1]}))
    spread = partial(dataclasses.replace, edges=edges)
    return Stored(
        spread(stored.density),
        {axis: spread(values) for axis, values in stored.velocity.items()},
        has_coordinates=True,
        scalars={name: spread(values) for name, values in stored.scalars.items()},
    )
