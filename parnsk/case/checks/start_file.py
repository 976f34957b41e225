"""Opens the file that a case starts from, and checks that it fits. Its bytes tell its kind."""

import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from parnsk.case.schema.domain import Domain
from parnsk.case.schema.root import CaseTables, carried_scalars
from parnsk.errors import CaseError
from parnsk.io.formats import CarriedScalar
from parnsk.io.readers.file_kind import kind_of, only_case_errors
from parnsk.io.readers.stored import CellValues, Stored, check_array

_TAIL_BYTES = 2**20


def key_and_path(path: str) -> str:
    """The opening of a message about the file. Unlike other values, a path is never cut short."""
    return f'initial.file = "{path}": '


def check_file(path: str, case: CaseTables) -> None:
    """Raise CaseError unless the file fits the domain. Its values are judged when they are read."""
    with opened(path, case):
        pass


def may_be_image(path: str) -> bool:
    """True also if the file is gone by now."""
    try:
        return _kind(path) == "image"
    except (OSError, CaseError):
        return True


@contextmanager
def opened(path: str, case: CaseTables) -> Iterator[Stored]:
    """A scalar that the case does not carry is not even looked at."""
    domain, scalars = case.domain, carried_scalars(case)
    try:
        with only_case_errors():
            if (kind := _kind(path)) == "npy":
                array = np.load(path, mmap_mode="r", allow_pickle=False)
                check_array(array, domain)
                yield Stored(CellValues(array))
            elif kind == "hdf5":
                from parnsk.io.readers.arrays import read_hdf5

                with hdf5_file(path) as file:
                    yield read_hdf5(file, path, domain, scalars)
            else:
                yield _unpacked(path, kind, domain, scalars, _stamp(path))
    except CaseError as error:
        raise type(error)(key_and_path(path) + str(error)) from None


def forget() -> None:
    """Free what is kept of a file that cannot be read by blocks."""
    _unpacked.cache_clear()


@contextmanager
def hdf5_file(path: str) -> Iterator[Any]:
    from parnsk.io.hdf5 import open_hdf5  # Slow to import, and most cases need none.

    with open_hdf5(path) as file:
        yield file


def _kind(path: str) -> str:
    if kind := kind_of(path, "name one snapshot, such as snapshots/000001.h5"):
        return kind
    raise CaseError(
        "must be a snapshot or other HDF5 file, an array that numpy.save or numpy.savez wrote, "
        "a text table, or a PNG, TIFF or JPEG image"
    )


def _stamp(path: str) -> tuple[int, ...]:
    """Changes with the file. A small one can be rewritten within one tick of the clock."""
    with Path(path).open("rb") as file:
        status = os.fstat(file.fileno())
        file.seek(max(status.st_size - _TAIL_BYTES, 0))
        return status.st_ino, status.st_size, status.st_ctime_ns, zlib.crc32(file.read())


@lru_cache(maxsize=1)
def _unpacked(
    path: str, kind: str, domain: Domain, scalars: Sequence[CarriedScalar], stamp: tuple[int, ...]
) -> Stored:
    """Kept, since the checks and each field open the file again."""
    if kind == "npz":
        from parnsk.io.readers.arrays import read_npz

        return read_npz(path, domain, scalars)
    if kind == "image":
        from parnsk.io.readers.images import read_image

        return read_image(path, domain)
    from parnsk.io.readers.tables import read_table

    return read_table(path, domain, scalars)
