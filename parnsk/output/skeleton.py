"""An HDF5 file with everything but the values of its fields.

It is built in memory and then copied to the disk, because HDF5 cannot close a file on a full disk.
"""

import io
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5py

from parnsk.output.atomic import reserve

# The oldest format with checksums on its metadata, so that damage there is an error, not a crash.
_HDF5_FORMAT = ("v108", "v108")


def write_skeleton(
    path: Path,
    kinds: Mapping[str, tuple[tuple[int, ...], Any]],
    describe: Callable[[h5py.File], None],
) -> None:
    """Make a file with room for datasets of these `kinds`, and whatever `describe` adds."""
    image = _SparseImage()
    with h5py.File(image, "w", libver=_HDF5_FORMAT) as file:
        for name, (shape, dtype) in kinds.items():
            layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            file.create_dataset(name, shape, dtype, dcpl=layout, track_times=False)
        describe(file)
    with path.open("wb") as target:
        for offset, data in image.pieces:
            target.seek(offset)
            target.write(data)
    reserve(path, image.size)


class _SparseImage(io.RawIOBase):
    """A file in memory that holds only the bytes written to it, however far apart they lie."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, buffer: Any) -> int:
        data = bytes(buffer)
        self.pieces.append((self._position, data))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._position, self._position + len(target)
        target[:] = bytes(len(target))
        for offset, data in self.pieces:
            low, high = max(start, offset), min(stop, offset + len(data))
            if low < high:
                target[low - start : high - start] = data[low - offset : high - offset]
        self._position = stop
        return len(target)
