"""Tells a file's kind by its bytes, and turns whatever goes wrong with it into a CaseError."""

import codecs
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from parnsk.errors import CaseError
from parnsk.libraries import loading

_MARKS = {
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\x03\x04", b"PK\x05\x06"),
    "hdf5": (b"\x89HDF",),
    "image": (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}
_HEAD_BYTES = 4096


def kind_of(path: str, instead_of_folder: str) -> str | None:
    """None for bytes that are neither of a known kind nor text."""
    mode = Path(path).stat().st_mode
    if stat.S_ISDIR(mode):
        raise CaseError(f"this is a folder; {instead_of_folder}")
    if not stat.S_ISREG(mode):
        raise CaseError("is a pipe or a device, which cannot be read twice; save it as a file")
    with Path(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise CaseError("is empty")
    if kind := next((kind for kind, marks in _MARKS.items() if head.startswith(marks)), None):
        return kind
    # HDF5 allows a block of other bytes in front.
    if any(head.startswith(_MARKS["hdf5"], start) for start in (512, 1024, 2048)):
        return "hdf5"
    return None if set(decode(head)) & set(map(chr, range(9))) else "text"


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


# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    if max(data[0::2].count(0), data[1::2].count(0)) > len(data) / 4:
        big_endian = data[0::2].count(0) > data[1::2].count(0)
        return data.decode("utf-16-be" if big_endian else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page. Only a path can be misread by this guess,
        # and that ends in a message which quotes it.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
