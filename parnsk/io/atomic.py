"""Write files so that they are complete or absent, and say clearly why one cannot be written."""

import ctypes
import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parnsk.errors import RunError
from parnsk.io.formats import PARTIAL_SUFFIX

_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def partial_path(path: Path, tag: str = "") -> Path:
    return path.with_name(path.name + tag + PARTIAL_SUFFIX)


def reason(error: BaseException) -> str:
    """The system's own words for an error, without the detail that HDF5 wraps around them."""
    number = getattr(error, "errno", None)
    # MPICH's messages have several lines.
    return os.strerror(number) if number else " ".join(str(error).splitlines())


def is_out_of_space(error: BaseException) -> bool:
    return getattr(error, "errno", None) in _OUT_OF_SPACE


def cannot_write(path: Path, error: BaseException) -> str:
    full = is_out_of_space(error)
    advice = "Free some space or raise the quota" if full else "Check the folder and its disk"
    return f"cannot write {path}: {reason(error)}. {advice}."


@contextmanager
def writing(path: Path, tag: str = "") -> Iterator[None]:
    """Report a failure of the file system as a RunError, and leave no partial file behind."""
    try:
        yield
    except OSError as error:
        with suppress(OSError):
            partial_path(path, tag).unlink()
        raise RunError(cannot_write(path, error)) from error


def publish(path: Path, tag: str = "") -> None:
    """Give a partial file its name, once it is on the disk: a node may lose power."""
    _sync(partial_path(path, tag))
    partial_path(path, tag).replace(path)
    with suppress(OSError):  # Not every file system can sync a folder.
        _sync(path.parent)


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    with writing(path):
        with partial_path(path).open("wb") as file:
            file.writelines(pieces)
        publish(path)


def reserve(path: Path, size: int) -> None:
    """Grow a file to `size` bytes, so that a full disk shows now and not inside HDF5 or MPI-IO."""
    with path.open("r+b") as file:
        file.truncate(size)
        if not _allocate(file.fileno(), size):
            disk = shutil.disk_usage(path.parent)
            if disk.total and disk.free < size:  # Some network file systems report no sizes.
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _allocate(descriptor: int, size: int) -> bool:
    # Not os.posix_fallocate: where a file system lacks the call, that writes to every block.
    if sys.platform != "linux":
        return False
    fallocate = ctypes.CDLL(None, use_errno=True).fallocate
    if fallocate(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size)) == 0:
        return True
    number = ctypes.get_errno()
    if number in _OUT_OF_SPACE:
        raise OSError(number, os.strerror(number))
    return False


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
