"""Open an HDF5 file on one rank, whatever HDF5's version and whoever else has the file open."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal

import h5py


@contextmanager
def open_hdf5(path: Path | str, mode: Literal["r", "r+"] = "r") -> Iterator[h5py.File]:
    """No lock is needed: a complete file never changes, and a partial one has one writer."""
    with ExitStack() as stack:
        # Many cluster file systems cannot lock. But an old HDF5 cannot be told not to, and none
        # opens a file twice in a process with different settings, as a notebook may ask.
        file = _unless_locks_fail(path, mode, False) or _unless_locks_fail(path, mode, None)
        if file is None:  # Slower, but HDF5 neither locks nor shares what Python has opened.
            file = h5py.File(stack.enter_context(Path(path).open(mode + "b")), mode)
        yield stack.enter_context(file)


def _unless_locks_fail(path: Path | str, mode: str, locking: bool | None) -> h5py.File | None:
    try:
        return h5py.File(path, mode, locking=locking)
    except (OSError, ValueError) as error:
        if re.search(r"\block(ing)?\b", str(error)):  # These errors have no type of their own.
            return None
        raise
