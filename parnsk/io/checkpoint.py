"""Checkpoints: all that a run needs to go on with the same bits, on any number of ranks."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parnsk.errors import CaseError
from parnsk.io.atomic import reason, writing
from parnsk.io.field_writer import Block, Fields, FieldWriter
from parnsk.io.formats import CHECKPOINT_FOLDER, FORMAT_VERSION, check_version
from parnsk.io.hdf5 import open_hdf5
from parnsk.parallel.collective import agreed, on_first_rank
from parnsk.splitmix import mix

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

KEPT = 2
_DIGITS = 10


class DamagedCheckpointError(CaseError):
    """A checkpoint cannot be read, or is not what was written."""


@dataclass(frozen=True)
class Record:
    """What a checkpoint holds besides its fields."""

    case: str
    time: float
    step: int
    simulation: dict[str, Any]
    snapshot_times: list[float]
    totals: dict[str, Any]  # the timings of summary.json, which add up over resumes
    slowest_write: float  # seconds, so that a resumed run knows how early it must stop


def checkpoint_path(directory: Path, step: int) -> Path:
    return directory / CHECKPOINT_FOLDER / f"{step:0{_DIGITS}d}.h5"


def checkpoint_paths(directory: Path) -> list[Path]:
    """The complete checkpoints of the run in `directory`, oldest first."""
    return sorted((directory / CHECKPOINT_FOLDER).glob("[0-9]" * _DIGITS + ".h5"))


def write_checkpoint(writer: FieldWriter, directory: Path, fields: Fields, record: Record) -> Path:
    """Collective. Older checkpoints go only once the new one is safely on the disk."""
    shares = {name: block_checksum(fields[name], writer.block, writer.shape) for name in fields}
    checksums = _add_up(writer.comm, shares)

    def describe(file: h5py.File) -> None:
        text = json.dumps({"checksums": checksums, **asdict(record)}).encode()
        file.attrs.update(time=float(record.time), step=record.step, format_version=FORMAT_VERSION)
        file.create_dataset("record", data=np.frombuffer(text, np.uint8), track_times=False)
        file["record"].attrs["crc32"] = zlib.crc32(text)

    path = checkpoint_path(directory, record.step)
    writer.write(path, {f"fields/{name}": values for name, values in fields.items()}, describe)
    with agreed(writer.comm), writing(path):
        if writer.comm.rank == 0:
            for old in checkpoint_paths(directory)[:-KEPT]:
                old.unlink(missing_ok=True)
    return path


def read_checkpoint(comm: Comm, path: Path) -> Record:
    """Collective. Check the whole file, and raise DamagedCheckpointError on all ranks or none."""
    record, checksums = on_first_rank(comm, lambda: read_record(path))
    shares = {}
    with agreed(comm), _reading(path) as file:
        for name in checksums:
            dataset = file["fields"][name]
            rows, *others = dataset.shape
            mine = slice(rows * comm.rank // comm.size, rows * (comm.rank + 1) // comm.size)
            slab = (mine, *(slice(0, cells) for cells in others))
            shares[name] = block_checksum(dataset[slab], slab, dataset.shape)
    for name, found in _add_up(comm, shares).items():
        if found != checksums[name]:
            raise DamagedCheckpointError(f"{path} is damaged (field {name} fails its checksum)")
    return record


@contextmanager
def field_reader(path: Path) -> Iterator[Callable[[str, Block], np.ndarray]]:
    """A function that reads a block of a field, from a checkpoint that has been checked."""
    with open_hdf5(path) as file:
        yield lambda name, block: file["fields"][name][block]


def read_record(path: Path) -> tuple[Record, dict[str, int]]:
    """With the checksums that the fields should have."""
    with _reading(path) as file:
        check_version(int(file.attrs["format_version"]), path)
        text = file["record"][()].tobytes()
        if zlib.crc32(text) != file["record"].attrs["crc32"]:
            raise DamagedCheckpointError(f"{path} is damaged (its record fails its checksum)")
        content = json.loads(text)
        checksums = content.pop("checksums")
        return Record(**content), checksums


@contextmanager
def _reading(path: Path) -> Iterator[h5py.File]:
    try:
        with open_hdf5(path) as file:
            yield file
    except PermissionError as error:  # Not damage: falling back would delete a good checkpoint.
        raise CaseError(f"cannot read {path}: {reason(error)}.") from error
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise DamagedCheckpointError(f"{path} is damaged ({reason(error)})") from error


def _add_up(comm: Comm, shares: dict[str, int]) -> dict[str, int]:
    names = sorted(shares)
    totals = np.zeros(len(names), np.uint64)
    comm.Allreduce(np.array([shares[name] for name in names], np.uint64), totals)
    return {name: int(total) for name, total in zip(names, totals, strict=True)}


MODULUS = 2**64
_CELLS_AT_ONCE = 2**16


def block_checksum(values: np.ndarray, block: tuple[slice, ...], shape: tuple[int, ...]) -> int:
    """This block's share. The shares of all blocks add up, modulo MODULUS, to the checksum.

    Each cell adds a hash of its bits and its place. The hash is one to one, so a change in any
    single cell always shows.
    """
    rows = max(1, _CELLS_AT_ONCE // max(1, math.prod(values.shape[1:])))
    indices = [np.arange(part.start, part.stop) for part in block]
    total = 0
    for first in range(0, len(values), rows):
        piece = slice(first, first + rows)
        place = np.ravel_multi_index(np.ix_(indices[0][piece], *indices[1:]), shape)
        bits = np.ascontiguousarray(values[piece], np.float64).view(np.uint64)
        total += int(mix(bits ^ mix(place.astype(np.uint64) + np.uint64(1))).sum())
    return total % MODULUS
