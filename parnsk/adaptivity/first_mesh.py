"""The cells that a refined case always keeps, and a guess at those that its start needs."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import extents, start_file
from parnsk.case.checks.fine_features import Features, fixed_features, start_features
from parnsk.case.schema.domain import PASSABLE, is_periodic_along
from parnsk.case.schema.outlines import BoxOutline, Outline
from parnsk.case.schema.root import finest_domain, mesh_of, on_mesh
from parnsk.case.schema.solid import is_wetted, outline_of
from parnsk.errors import CaseError
from parnsk.geometry.solids import labels_at
from parnsk.initial import script_values
from parnsk.io.formats import AXES
from parnsk.mesh.axes import Axis, Block, Mesh, are_same, pieces_of
from parnsk.mesh.halving import MAX_CELLS_ALONG_AXIS, Demands, TooManyCellsError, halved
from parnsk.spelling import mistake

#: The finest cells reach so many interface widths beyond an interface. In 1D they cost next to
#: nothing, and a wider band spares regrids. A width counts as at most so many cells.
_BAND, _BAND_IN_1D, _CELLS_PER_WIDTH = 8, 24, 8
#: From this rank's marks along each axis to those of all ranks. It may refuse the mesh.
Share = Callable[[Mesh, Callable[[slice], list[np.ndarray]]], list[np.ndarray]]


def band(case: Case, axis: int) -> float:
    """In finest cells."""
    width = (case.material.interface_width or 0.0) / mesh_of(case)[axis].unit
    return (_BAND_IN_1D if case.domain.dimension == 1 else _BAND) * min(width, _CELLS_PER_WIDTH)


def refined(case: Case, base: Mesh, demands: Callable[[int], list[Demands]]) -> Mesh:
    """`demands` gives those along an axis."""
    assert case.refinement
    mesh = []
    for n, axis in enumerate(base):
        try:
            wanted = [Demands.for_finest(axis, ()), *demands(n)]
            mesh.append(halved(axis, wanted, is_periodic_along(case.boundary, n)))
        except TooManyCellsError:
            advice = f"that needs over {MAX_CELLS_ALONG_AXIS:,} cells along {AXES[n]}; use fewer"
            raise CaseError(mistake("refinement.levels", case.refinement.levels, advice)) from None
    return tuple(mesh)


def fixed_mesh(case: Case, share: Share) -> Mesh:
    """The regions; and with `follow`, the solids' surfaces, walls that heat or wet, and drivers.

    Later grids only halve its cells, and keep their solids, so the fluid's volume never changes.
    """
    assert case.refinement
    coarsest = mesh_of(case)
    mesh = refined(case, coarsest, lambda n: [Demands.for_finest(coarsest[n], _fixed(case, n))])
    if not case.refinement.follow:
        return mesh
    mesh = _with_features(case, mesh, fixed_features(case))
    if not case.solids:
        return mesh
    outlines = [outline for solid in case.solids if (outline := outline_of(solid))]
    mesh = refined(case, mesh, lambda n: [_around(case, outlines, n)])
    while not are_same(finer := _finer_at_solids(on_mesh(case, mesh), share), mesh):
        mesh = finer
    return mesh


def guessed_mesh(case: Case, fixed: Mesh) -> Mesh:
    """So that a shape or a snapshot's bubble is not lost between coarse centres."""
    assert case.refinement
    if not case.refinement.follow:
        return fixed
    sharp = 2 * max(case.material.interface_width or 0.0, *finest_domain(case).spacing)
    outlines: list[Outline] = [s for s in case.initial.shapes if (s.width or 0.0) <= sharp]
    edges = script_values.edges_of_copy(case)
    if case.initial.file:
        with start_file.opened(case.initial.file, case) as stored:
            edges = stored.density.edges

    def demands(n: int) -> Iterator[Demands]:
        starts, stops, widths = _around(case, outlines, n)
        yield Demands(starts - band(case, n), stops + band(case, n), widths)
        if edges:
            ticks = (edges[n] - fixed[n].lower) / fixed[n].unit
            yield Demands(ticks[:-1], ticks[1:], np.diff(ticks) * (1 + 1e-6))

    return _with_features(case, refined(case, fixed, lambda n: [*demands(n)]), start_features(case))


def _with_features(case: Case, mesh: Mesh, features: Iterable[Features]) -> Mesh:
    found = [pair for feature in features for pair in feature.demands]
    return refined(case, mesh, lambda n: [demands for axis, demands in found if axis == n])


def repeated_mesh(case: Case, fixed: Mesh) -> Mesh | None:
    """The one on which a run laid a script's fields, if the case has that copy and can have it."""
    if (edges := script_values.edges_of_copy(case)) is None:
        return None
    mesh = tuple(map(Axis.with_edges, fixed, edges))
    for axis, own, base in zip(mesh, edges, fixed, strict=True):
        assert axis.ticks is not None and base.ticks is not None
        is_close = np.abs(axis.edges - own).max() < 1e-3 * axis.unit
        are_halves = (axis.steps > 0).all() and not (axis.steps & (axis.steps - 1)).any()
        if not (is_close and are_halves and np.isin(base.ticks, axis.ticks).all()):
            return None
    return mesh


def _fixed(case: Case, axis: int) -> Iterator[tuple[float, float]]:
    assert case.refinement
    low, high = case.domain.lower[axis], case.domain.upper[axis]
    for region in case.refinement.regions:
        ends = region.lower[axis], region.upper[axis]
        is_wanted = region.axes is None or AXES[axis] in region.axes
        if is_wanted and ends[0] <= high and ends[1] >= low:
            yield max(ends[0], low), min(ends[1], high)
    for upper in (False, True) if case.refinement.follow else ():
        wall = case.boundary.side(axis, upper)
        acts = wall.temperature or wall.heat_flux or is_wetted(wall) or wall.attraction
        if acts and wall.kind not in PASSABLE:
            yield (high, high) if upper else (low, low)


def _around(case: Case, outlines: list[Outline], axis: int) -> Demands:
    """A round surface crosses every layer of its shape, and a box's only the two at its ends."""
    domain, spans = finest_domain(case), []
    first, last = domain.lower[axis], domain.upper[axis]
    wraps = is_periodic_along(case.boundary, axis)
    for outline in outlines:
        shape = extents.simplest(outline, domain)
        low, high = extents.bounds(shape)[:, axis]
        if isinstance(shape, BoxOutline) or domain.dimension == 1:
            is_whole = wraps and high - low >= last - first
            spans += [(x, x) for x in (low, high) if (wraps and not is_whole) or first < x < last]
        elif math.isfinite(high - low) and (wraps or (low < last and high > first)):
            spans.append((low, high) if wraps else (max(low, first), min(high, last)))
    return Demands.for_finest(mesh_of(case)[axis], spans)


def _finer_at_solids(case: Case, share: Share) -> Mesh:
    mesh = mesh_of(case)

    def mark(mine: slice) -> list[np.ndarray]:
        marks = [np.zeros(axis.cells, bool) for axis in mesh]
        for block in pieces_of(mesh, math.inf)[0][mine]:
            _mark_surfaces(case, block, marks)
        return marks

    marks = share(mesh, mark)

    def demands(n: int) -> list[Demands]:
        steps = mesh[n].steps
        return [Demands.of_cells(mesh[n], marks[n] & (steps > 1), steps / 2, 0 * steps)]

    return refined(case, mesh, demands)


def _mark_surfaces(case: Case, block: Block, marks: list[np.ndarray]) -> None:
    """Both cells at each face between two labels."""
    mesh, numbers = mesh_of(case), []
    for axis, part in enumerate(reversed(block)):
        cells, n = np.arange(part.start, part.stop + 1), mesh[axis].cells
        numbers.append(
            cells % n if is_periodic_along(case.boundary, axis) else np.minimum(cells, n - 1)
        )
    centres = [axis.position(cells + 0.5) for axis, cells in zip(mesh, numbers, strict=True)]
    labels = labels_at(case, list(np.ix_(*centres[::-1]))[::-1])
    for axis, cells in enumerate(numbers):
        differs = np.moveaxis(np.diff(labels, axis=-1 - axis) != 0, -1 - axis, 0)
        faces = np.flatnonzero(differs.reshape(len(differs), -1).any(axis=1))
        marks[axis][cells[faces]] = marks[axis][cells[faces + 1]] = True
