"""Files of named arrays: NumPy's .npz, and HDF5, which a snapshot is too."""

import dataclasses
import math
import struct
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from parnsk.case.checks.readers.named_arrays import from_named, roles
from parnsk.case.checks.readers.stored import MAX_VALUES, Stored, check_count, edges_in
from parnsk.case.schema.domain import Domain
from parnsk.case.schema.spelling import quoted
from parnsk.errors import CaseError
from parnsk.formats import AXES, EDGES, check_version
from parnsk.mesh.halving import MAX_CELLS_ALONG_AXIS

MAX_COMPRESSED_VALUES = 2**24
MAX_ARRAYS = 1000
_EXACT = 5e-4  # of a cell: how far off a snapshot's coordinates may be
_ZIP_HEADER = struct.Struct("<26xHH")  # ends with the lengths of two texts that follow it


def read_npz(path: str, domain: Domain, heat: bool) -> Stored:
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise CaseError("is an archive or a spreadsheet; unpack it, or save the sheet as CSV")
        check_count(len(names), MAX_ARRAYS, "arrays", "save only the fields")
        found = roles(names, "array", heat)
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


def read_hdf5(file: Any, path: str, domain: Domain, heat: bool) -> Stored:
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

    found = roles(file, "dataset", heat)
    if not (is_ours and found.keys() >= {"velocity", "x"}):
        return from_named(found, dataset, domain)
    if (dimension := dataset("density").ndim) != domain.dimension:
        raise CaseError(f"is a snapshot in {dimension}D, and the domain is {domain.dimension}D")
    if EDGES[0] in file:
        stored = _on_unequal_cells(found, dataset, domain)
    else:
        stored = from_named(found, dataset, domain, _EXACT)
    if "solid" in file:
        scalars = {n: x for n in ("density", "temperature") if (x := getattr(stored, n))}
        gapped: Any = {n: dataclasses.replace(x, has_gaps=True) for n, x in scalars.items()}
        stored = dataclasses.replace(stored, **gapped)
    is_lost = "temperature" in file and not heat
    doubts = ("has a temperature, which a case without [heat] leaves out",) * is_lost
    time = float(file.attrs.get("time", 0))
    return dataclasses.replace(stored, is_snapshot=True, time=time, doubts=doubts)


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
        temperature=stored.temperature and spread(stored.temperature),
    )
