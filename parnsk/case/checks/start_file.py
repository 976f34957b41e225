"""Opens the file that a case starts from, and checks that it fits. Its bytes tell its kind."""

import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from parnsk.case.checks.readers.stored import CellValues, Stored, check_array
from parnsk.case.schema.domain import Domain
from parnsk.case.schema.root import CaseTables
from parnsk.case.toml.parsing import decode
from parnsk.errors import CaseError
from parnsk.libraries import loading

_MARKS = {
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\x03\x04", b"PK\x05\x06"),
    "hdf5": (b"\x89HDF",),
    "image": (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}
_HEAD_BYTES = 4096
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
    """A temperature in the file is not even looked at, unless the case has heat."""
    domain, heat = case.domain, case.heat is not None
    try:
        with only_case_errors():
            if (kind := _kind(path)) == "npy":
                array = np.load(path, mmap_mode="r", allow_pickle=False)
                check_array(array, domain)
                yield Stored(CellValues(array))
            elif kind == "hdf5":
                from parnsk.case.checks.readers.containers import read_hdf5

                with hdf5_file(path) as file:
                    yield read_hdf5(file, path, domain, heat)
            else:
                yield _unpacked(path, kind, domain, heat, _stamp(path))
    except CaseError as error:
        raise type(error)(key_and_path(path) + str(error)) from None


def forget() -> None:
    """Free what is kept of a file that cannot be read by blocks."""
    _unpacked.cache_clear()


@contextmanager
def only_case_errors() -> Iterator[None]:
    try:
        with loading():
            yield
    except CaseError:
        raise
    except FileNotFoundError:
        advice = "there is no such file (a path in a case file starts at that file's folder)"
        raise CaseError(advice) from None
    except Exception as error:  # On a damaged file, the libraries raise errors of every type.
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise CaseError(f"cannot be read: {reason}") from None


@contextmanager
def hdf5_file(path: str) -> Iterator[Any]:
    from parnsk.formats.hdf5 import open_hdf5  # Slow to import, and most cases need none.

    with open_hdf5(path) as file:
        yield file


def _kind(path: str) -> str:
    mode = Path(path).stat().st_mode
    if stat.S_ISDIR(mode):
        raise CaseError("this is a folder; name one snapshot, such as snapshots/000001.h5")
    if not stat.S_ISREG(mode):
        raise CaseError("is a pipe or a device, which cannot be read twice; save it as a file")
    with Path(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if kind := next((kind for kind, marks in _MARKS.items() if head.startswith(marks)), None):
        return kind
    # HDF5 allows a block of other bytes in front.
    if any(head.startswith(_MARKS["hdf5"], start) for start in (512, 1024, 2048)):
        return "hdf5"
    if set(decode(head)) & set(map(chr, range(9))):
        raise CaseError(
            "must be a snapshot or other HDF5 file, an array that numpy.save or numpy.savez wrote, "
            "a text table, or a PNG, TIFF or JPEG image"
        )
    return "text"


def _stamp(path: str) -> tuple[int, ...]:
    """Changes with the file. A small one can be rewritten within one tick of the clock."""
    with Path(path).open("rb") as file:
        status = os.fstat(file.fileno())
        file.seek(max(status.st_size - _TAIL_BYTES, 0))
        return status.st_ino, status.st_size, status.st_ctime_ns, zlib.crc32(file.read())


@lru_cache(maxsize=1)
def _unpacked(path: str, kind: str, domain: Domain, heat: bool, stamp: tuple[int, ...]) -> Stored:
    """Kept, since the checks and each field open the file again."""
    if kind == "npz":
        from parnsk.case.checks.readers.containers import read_npz

        return read_npz(path, domain, heat)
    if kind == "image":
        from parnsk.case.checks.readers.grey_image import read_image

        return read_image(path, domain)
    from parnsk.case.checks.readers.text_table import read_table

    return read_table(path, domain, heat)
