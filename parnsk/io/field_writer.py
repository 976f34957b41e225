"""Write fields that are spread over the ranks into one HDF5 file, such as a snapshot."""

from __future__ import annotations

import io
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parnsk.io.atomic import cannot_write, partial_path, publish, reserve, writing
from parnsk.io.formats import AXES, EDGES, FORMAT_VERSION
from parnsk.io.hdf5 import open_hdf5
from parnsk.mesh.axes import Mesh, is_refined
from parnsk.parallel.collective import BrokenCollectiveError, agreed

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

Block = tuple[slice, ...]
Fields = Mapping[str, np.ndarray]

SERIAL, MPI_IO, BLOCK_BY_BLOCK = "serial", "mpi-io", "block-by-block"
# Open MPI 4 keeps a file's path, with suffixes of its own, in a buffer of 256 bytes.
_LONGEST_FOLDER = 180
_VALUES_PER_WRITE = 2**17


def obstacle_to_mpi_io(directory: Path) -> str | None:
    """Why several ranks cannot write a file in `directory` together, if they cannot."""
    if not h5py.get_config().mpi:
        return "h5py was built without MPI"
    if ":" in str(directory):  # ROMIO reads what comes before it as the file system's type.
        return "MPI-IO cannot open a path with a colon"
    if len(os.fsencode(directory)) > _LONGEST_FOLDER:
        return "MPI-IO may crash on so long a path"
    return None


class FieldWriter:
    """Each rank gives its `block` of a grid of `shape`. No rank ever holds a whole field."""

    def __init__(self, comm: Comm, directory: Path, shape: tuple[int, ...], block: Block) -> None:
        self.comm = comm
        self.shape = shape
        self.block = block
        self._blocks = comm.gather(block) or []
        # Open MPI names a machine-wide semaphore after a file's name without its folder. Without
        # the tag, runs would share it, and one killed while holding it would hang the next.
        self._tag = comm.bcast(f".{secrets.token_hex(4)}")
        self.obstacle = comm.bcast(obstacle_to_mpi_io(directory)) if comm.size > 1 else None
        self.method = SERIAL if comm.size == 1 else BLOCK_BY_BLOCK if self.obstacle else MPI_IO

    def write(self, path: Path, fields: Fields, describe: Callable[[h5py.File], None]) -> None:
        """Collective. On rank 0, `describe` adds the attributes and the small datasets."""
        first = self.comm.rank == 0
        names = sorted(fields)
        with agreed(self.comm), writing(path, self._tag):
            if first:
                kinds = {
                    n: (self.shape + self._components(fields[n]), fields[n].dtype) for n in names
                }
                write_skeleton(partial_path(path, self._tag), kinds, describe)
        if self.method == MPI_IO:
            self._write_together(path, names, fields)
        else:
            self._write_through_first_rank(path, names, fields)
        with agreed(self.comm), writing(path, self._tag):
            if first:
                publish(path, self._tag)

    def _components(self, values: np.ndarray) -> tuple[int, ...]:
        return values.shape[len(self.shape) :]

    def _write_together(self, path: Path, names: list[str], fields: Fields) -> None:
        intact = True
        try:
            # No `with`: closing is collective, so a rank that has failed must not try it.
            file = h5py.File(partial_path(path, self._tag), "r+", driver="mpio", comm=self.comm)
            for name in names:
                dataset, values = file[name], np.ascontiguousarray(fields[name])
                with dataset.collective:
                    dataset[self.block] = values
                    # Open MPI's own MPI-IO can report success for a write that the disk refused.
                    intact &= np.array_equal(dataset[self.block], values, equal_nan=True)
            file.flush()
            file.close()
        except (OSError, RuntimeError) as error:
            with suppress(OSError):
                partial_path(path, self._tag).unlink()
            raise BrokenCollectiveError(cannot_write(path, error)) from error
        with agreed(self.comm), writing(path, self._tag):
            if not intact:
                raise OSError("it does not hold what was written, so the disk may be full")

    def _write_through_first_rank(self, path: Path, names: list[str], fields: Fields) -> None:
        # One writer, because some network file systems lose writes from several nodes.
        failure = None
        if self.comm.rank == 0:
            pieces = self._receive(names, fields)
            try:
                with open_hdf5(partial_path(path, self._tag), "r+") as file:
                    for name, block, values in pieces:
                        file[name][block] = values
            except (OSError, RuntimeError) as error:
                failure = error if isinstance(error, OSError) else OSError(str(error))
                for _ in pieces:  # The other ranks are still waiting to send.
                    pass
        else:
            for name in names:
                self.comm.Ssend(np.ascontiguousarray(fields[name]), dest=0)
        with agreed(self.comm), writing(path, self._tag):
            if failure is not None:
                raise failure

    def _receive(self, names: list[str], fields: Fields) -> Iterator[tuple[str, Block, np.ndarray]]:
        for name in names:
            # In layers, since h5py copies whatever has ghosts between its rows.
            (first, *others), values = self.block, fields[name]
            layers = max(1, _VALUES_PER_WRITE // values[0].size)
            for start in range(0, len(values), layers):
                part, begin = values[start : start + layers], first.start + start
                yield name, (slice(begin, begin + len(part)), *others), part
            for rank, block in enumerate(self._blocks[1:], start=1):
                cells = tuple(part.stop - part.start for part in block)
                values = np.empty(cells + self._components(fields[name]), fields[name].dtype)
                self.comm.Recv(values, source=rank)
                yield name, block, values


# The oldest format with checksums on its metadata, so that damage there is an error, not a crash.
_HDF5_FORMAT = ("v108", "v108")


def write_skeleton(
    path: Path,
    kinds: Mapping[str, tuple[tuple[int, ...], Any]],
    describe: Callable[[h5py.File], None],
) -> None:
    """Make a file with room for datasets of these `kinds`, and whatever `describe` adds.

    It is built in memory and then copied, because HDF5 cannot close a file on a full disk.
    """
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


def write_snapshot(
    writer: FieldWriter,
    path: Path,
    fields: Fields,
    *,
    mesh: Mesh,
    attributes: Mapping[str, Any],
) -> None:
    """Collective."""

    def describe(file: h5py.File) -> None:
        file.attrs.update(attributes, format_version=FORMAT_VERSION)
        scales = [_scale(file, name, axis.centres) for name, axis in zip(AXES, mesh, strict=False)]
        add_edges(file, mesh)
        scales = [*reversed(scales), _scale(file, "component", np.arange(3))]
        for name in fields:
            for dimension, scale in zip(file[name].dims, scales, strict=False):
                dimension.attach_scale(scale)

    writer.write(path, fields, describe)


def add_edges(file: h5py.File, mesh: Mesh) -> None:
    for name, axis in zip(EDGES, mesh if is_refined(mesh) else (), strict=False):
        _scale(file, name, axis.edges)


def _scale(file: h5py.File, name: str, values: np.ndarray) -> h5py.Dataset:
    scale = file.create_dataset(name, data=values, track_times=False)
    scale.make_scale(name)
    return scale
