"""The rules for solids, and their files of voxels, whose bytes tell their kind."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parnsk.case.checks.boundaries import NO_SLIP_IN_1D
from parnsk.case.checks.heat import ISOTHERMAL
from parnsk.case.checks.rules import of_outline
from parnsk.case.schema import limits
from parnsk.case.schema.domain import Domain, side_name, sides_of
from parnsk.case.schema.root import CaseTables
from parnsk.case.schema.solid import Solid, outline_of, source_formulas
from parnsk.errors import CaseError
from parnsk.io.formats import AXES
from parnsk.io.readers.file_kind import kind_of, only_case_errors
from parnsk.io.readers.stored import check_count
from parnsk.spelling import mistake, plain_key

NO_FLUID = "solids: they fill every cell, and leave no fluid. Should one have invert = true?"


def of_solids(case: CaseTables) -> Iterator[str]:
    if (count := len(case.solids)) > limits.MAX_SOLIDS:
        yield f"solids has {count:,} entries, and the limit is {limits.MAX_SOLIDS:,}; use a file"
        return
    if (count := len(source_formulas(case.solids))) > limits.MAX_SOURCE_FORMULAS:
        yield (
            f"the solids have {count:,} different formulas for a source, and the limit is "
            f"{limits.MAX_SOURCE_FORMULAS}; give them one formula in x, y and z"
        )
    sides = {side_name(*side) for side in sides_of(3)}
    for index, solid in enumerate(case.solids):
        if outline := outline_of(solid):
            yield from of_outline(f"solids[{index}]", outline, case)
        if plain_key(solid.name) in sides:
            yield mistake(f"solids[{index}].name", solid.name, "that is a side's name; rename it")
        if solid.slip_length and case.domain.dimension == 1:
            yield mistake(f"solids[{index}].slip_length", solid.slip_length, NO_SLIP_IN_1D)
        yield from _of_conductor(case, f"solids[{index}]", solid)


_OF_CONDUCTOR = {"conductivity": "its k", "capacity": "its heat capacity per volume, ρc"}
_IN_PLACE_OF = {
    "temperature": "it starts from initial.temperature",
    "heat_flux": "heat it with a source",
}


def _of_conductor(case: CaseTables, key: str, solid: Solid) -> Iterator[str]:
    names = (*_OF_CONDUCTOR, "source")
    if not (given := {name: x for name in names if (x := getattr(solid, name)) is not None}):
        return
    first = next(iter(given))
    if case.heat is None:
        yield mistake(f"{key}.{first}", given[first], ISOTHERMAL)
        return
    for name in (name for name in _OF_CONDUCTOR if name not in given):
        cause = f"a solid with a {first} conducts"
        yield f"{key}.{name} is missing: {cause}; give {_OF_CONDUCTOR[name]}"
    for name, remedy in _IN_PLACE_OF.items():
        if (value := getattr(solid, name)) is not None:
            advice = f"a solid that conducts finds its own; {remedy}, or let a side or another "
            yield mistake(f"{key}.{name}", value, f"{advice}solid that has this key touch it")


def of_voxel_files(case: CaseTables) -> Iterator[str]:
    """Judges their headers, for a case whose domain is sound."""
    for index, solid in enumerate(case.solids[: limits.MAX_SOLIDS]):
        try:
            if solid.file:
                with voxels_of(case, index):
                    pass
        except CaseError as error:
            yield str(error)


def of_empty_solids(indices: Iterable[int]) -> Iterator[str]:
    for index in itertools.islice(indices, 12):
        yield f"solids[{index}] holds no cell's centre, and so has no effect."


def buried_probe(name: str, point: Sequence[float]) -> str:
    return mistake(f"output.probes.{name}", point, "lies inside a solid; move it into the fluid")


MAX_VOXELS = 2**36
#: By dimension: the voxels along each axis from which a histogram is made.
_OVERVIEW, _OVERVIEW_PLANES = (2**20, 1024, 256), 16


class Voxels:
    """An array in [z, y, x] order, of which only the planes that are asked for are read."""

    def __init__(self, planes: Any, domain: Domain, *, may_be_turned: bool) -> None:
        self._planes, shape, wanted = planes, tuple(planes.shape), domain.cells[::-1]
        if planes.dtype.kind not in "biuf":
            raise CaseError(f"holds values of type {planes.dtype}, and must hold real numbers")
        self._spare = max(len(shape) - domain.dimension, 0)
        self.shape = shape[self._spare :]
        turned = may_be_turned and self.shape == domain.cells != wanted
        if turned or len(shape) < len(wanted) or math.prod(shape[: self._spare]) != 1 or 0 in shape:
            order = ", ".join(AXES[: domain.dimension][::-1])
            raise CaseError(
                f"has the shape {shape}, but a domain with cells = {list(domain.cells)} needs "
                f"{len(wanted)} axes in [{order}] order, such as {wanted}"
                + "; it looks transposed, so save array.T"
                * turned
            )
        check_count(math.prod(shape), MAX_VOXELS, "voxels", "crop it")

    def overview(self) -> np.ndarray:
        """Evenly spread voxels from a few planes, the same on every rank."""
        most = [_OVERVIEW[len(self.shape) - 1]] * len(self.shape)
        most[0] = _OVERVIEW_PLANES if len(self.shape) == 3 else most[0]
        along = (np.linspace(0, n - 1, min(n, k)) for n, k in zip(self.shape, most, strict=True))
        return self.sample([x.round().astype(int) for x in along][::-1])

    def sample(self, numbers: list[np.ndarray]) -> np.ndarray:
        """The voxels with these numbers along x, y and z, in all their combinations."""
        first, *rest = [np.zeros(1, int)] * self._spare + numbers[::-1]
        if isinstance(self._planes, np.ndarray):
            values = self._planes[np.ix_(first, *rest)]
        else:
            needed, places = np.unique(first, return_inverse=True)
            values = np.stack([self._planes[n][np.ix_(*rest)] for n in needed.tolist()])[places]
        if values.dtype.kind == "f" and np.isnan(values).any():
            raise CaseError("holds NaN, which is neither solid nor fluid")
        return np.asarray(values[(0,) * self._spare])


@contextmanager
def voxels_of(case: CaseTables, index: int) -> Iterator[Voxels]:
    solid, domain = case.solids[index], case.domain
    path = str(solid.file)
    try:
        with only_case_errors():
            kind = kind_of(path, "name one file, such as a TIFF with a page for each plane")
            if solid.shape and (kind not in ("image", "npy") or _fits(path, solid)):
                yield Voxels(_raw(path, solid), domain, may_be_turned=True)
            elif solid.shape:
                raise CaseError(f"knows its own shape, so remove solids[{index}].shape")
            elif kind == "npy":
                yield Voxels(np.load(path, mmap_mode="r"), domain, may_be_turned=True)
            elif kind == "image":
                from parnsk.io.readers.images import pages_of

                labels, threshold = solid.label is not None, solid.threshold is not None
                with pages_of(path, domain, has_labels=labels, has_threshold=threshold) as pages:
                    yield Voxels(pages, domain, may_be_turned=False)
            else:
                raise CaseError(
                    "must be an array that numpy.save wrote, or a PNG, TIFF or JPEG image; for raw "
                    f"bytes give solids[{index}].shape, in [z, y, x] order"
                )
    except CaseError as error:
        raise type(error)(f'solids[{index}].file = "{path}": {error}') from None


@contextmanager
def solid_voxels(
    case: CaseTables, index: int
) -> Iterator[tuple[tuple[int, ...], Callable[[list[np.ndarray]], np.ndarray]]]:
    """The file's shape, and what tells which of the voxels in a `Voxels.sample` are solid."""
    solid = case.solids[index]
    with voxels_of(case, index) as voxels:
        threshold = otsu(voxels.overview()) if solid.threshold == "otsu" else solid.threshold

        def is_solid(numbers: list[np.ndarray]) -> np.ndarray:
            values = voxels.sample(numbers)
            if threshold is not None:
                return np.asarray(values >= threshold)
            return values != 0 if solid.label is None else np.isin(values, solid.label)

        yield voxels.shape, is_solid


def otsu(values: np.ndarray) -> float:
    """The least value of the upper of the two classes that differ most (Otsu 1979)."""
    levels, counts = np.unique(values, return_counts=True)
    if levels.size == 1:
        raise CaseError('has a single level, which "otsu" cannot divide; give a number')
    below, total = np.cumsum(counts)[:-1], np.cumsum(counts * levels.astype(float))
    above = counts.sum() - below
    gap = total[:-1] / below - (total[-1] - total[:-1]) / above
    return float(levels[1 + np.argmax(gap**2 * below * above)])


def _bytes_of(solid: Solid) -> int:
    return math.prod(solid.shape or ()) * np.dtype(solid.dtype or "uint8").itemsize


def _fits(path: str, solid: Solid) -> bool:
    """Raw bytes may begin like anything."""
    return Path(path).stat().st_size == _bytes_of(solid)


def _raw(path: str, solid: Solid) -> np.ndarray:
    if not _fits(path, solid):
        raise CaseError(
            f"has {Path(path).stat().st_size:,} bytes, and {list(solid.shape or ())} voxels of "
            f"{solid.dtype or 'uint8'} take {_bytes_of(solid):,}; correct its shape or its dtype"
        )
    return np.memmap(path, solid.dtype or "uint8", "r", shape=solid.shape)
