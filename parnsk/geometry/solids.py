"""Which cells a case's solids hold, and what they leave of the domain. It needs no solver."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import extents
from parnsk.case.checks.solids import NO_FLUID, buried_probe, solid_voxels
from parnsk.case.schema import formulas
from parnsk.case.schema.domain import cell_volumes
from parnsk.case.schema.outlines import BoxOutline, Outline
from parnsk.case.schema.root import finest_domain, mesh_of
from parnsk.case.schema.solid import conducting, outline_of
from parnsk.errors import CaseError
from parnsk.geometry.coverage import coverage
from parnsk.mesh.axes import Block, bounded, indices, pieces_of, points_of
from parnsk.spelling import mistake

#: A centre on the edge between two voxels takes the upper one, whatever the round-off.
_NUDGE = 1e-7


def labels_at(case: Case, points: Sequence[np.ndarray]) -> np.ndarray:
    """0 in the fluid, and n in the nth solid. Where solids overlap, the later one wins.

    The points are all combinations of some x, y and z, shaped to broadcast in [z, y, x] order.
    """
    labels = np.zeros(np.broadcast(*points).shape, np.int16)
    for index, solid in enumerate(case.solids):
        if outline := outline_of(solid):
            is_inside = _blended(case, outline, points) > 0.5
        elif solid.formula:
            is_inside = _of_formula(case, index, points)
        else:
            is_inside = _of_file(case, index, points)
        np.copyto(labels, index + 1, where=is_inside != bool(solid.invert))
    return labels


def normals_of(case: Case, outline: Outline, points: np.ndarray) -> np.ndarray:
    """At points near a shape's surface, with a row for each axis. Their length means nothing.

    A box's are zero: its faces are the grid's own, and near its edges the nearest one misleads.
    """
    if isinstance(extents.simplest(outline, finest_domain(case)), BoxOutline):
        return np.zeros(points.shape)
    steps = 1e-3 * min(finest_domain(case).spacing) * np.eye(len(points))[:, :, None]
    ends = [[_blended(case, outline, list(points + x)) for x in (step, -step)] for step in steps]
    return np.array([ahead - behind for ahead, behind in ends])


def _blended(case: Case, outline: Outline, points: Sequence[np.ndarray]) -> np.ndarray:
    """It falls with the distance from the shape, through ½ at its surface."""
    return coverage(
        outline, max(finest_domain(case).spacing), points, finest_domain(case), case.boundary
    )


def _of_formula(case: Case, index: int, points: Sequence[np.ndarray]) -> np.ndarray:
    formula = str(case.solids[index].formula)
    values = formulas.evaluate(formula, formulas.fixed_names(case.material, points))
    if not np.isin(values, (0, 1)).all():
        advice = 'must be a condition, which is true in the solid, such as "y < 0.1*sin(8*x)"'
        raise CaseError(mistake(f"solids[{index}].formula", formula, advice))
    return np.asarray(values, bool)


def _of_file(case: Case, index: int, points: Sequence[np.ndarray]) -> np.ndarray:
    domain = case.domain
    with solid_voxels(case, index) as (shape, is_solid):
        axes = zip(points, domain.lower, domain.lengths, shape[::-1], strict=True)
        places = [((np.ravel(x) - low) / length * n + _NUDGE, n) for x, low, length, n in axes]
        return is_solid([np.clip(x.astype(int), 0, n - 1) for x, n in places])


class PoreSpace(NamedTuple):
    #: The shares of the volume: the fluid's, and then each solid's.
    shares: np.ndarray
    is_sample: bool
    #: Whether any throat or pore is narrower than the interface.
    is_narrow: bool


def pore_space(case: Case) -> PoreSpace:
    """Raises CaseError for what a run would refuse."""
    blocks, is_sample = pieces_of(mesh_of(case))
    volumes, is_narrow = np.zeros(len(case.solids) + 1), False
    for block in blocks:
        points = points_of(mesh_of(case), block)
        labels = labels_at(case, points)
        weights = np.broadcast_to(
            cell_volumes(case.domain, mesh_of(case), indices(block)), labels.shape
        )
        volumes += np.bincount(labels.ravel(), weights.ravel(), volumes.size)
        is_narrow = is_narrow or _has_narrows(case, block)
    if not (volumes[0] or is_sample):
        raise CaseError(NO_FLUID)
    for name, point in (case.output.probes or {}).items():
        labels = labels_at(case, _centres_around(case, point))
        if labels.all() and not conducting(case.solids)[labels].any():
            raise CaseError(buried_probe(name, point))
    return PoreSpace(volumes / volumes.sum(), is_sample, is_narrow)


def _centres_around(case: Case, point: tuple[float, ...]) -> list[np.ndarray]:
    along = []
    for x, axis in zip(point, mesh_of(case), strict=True):
        place = axis.place(x) - 0.5
        cells = np.array([np.floor(place + 1e-9), np.ceil(place - 1e-9)]).clip(0, axis.cells - 1)
        along.append(axis.position(cells + 0.5))
    return list(np.ix_(*along[::-1]))[::-1]


def _has_narrows(case: Case, block: Block) -> bool:
    """Solids that grow by half an interface's width then join, or cut a pore in two, or fill it."""
    from scipy import ndimage

    domain, width = finest_domain(case), case.material.interface_width
    if not width:
        return False
    spacing, margins = (
        domain.spacing[::-1],
        [min(int(width / h) + 2, 32) for h in domain.spacing[::-1]],
    )
    wider = (slice(max(p.start - k, 0), p.stop + k) for p, k in zip(block, margins, strict=True))
    is_fluid = labels_at(case, points_of(mesh_of(case), bounded(mesh_of(case), tuple(wider)))) == 0
    if is_fluid.all() or not is_fluid.any():
        return False
    is_wide = (
        ndimage.distance_transform_edt(is_fluid, spacing)
        > (width + min(spacing)) / 2 - min(spacing) / 4
    )
    (pores, count), corners = ndimage.label(is_fluid), np.ones((3,) * is_fluid.ndim)
    cores, core_count = ndimage.label(is_wide, corners)
    # The block's edge may cut a sliver off a wide pore.
    ends = itertools.product(range(pores.ndim), (0, -1))
    whole = np.setdiff1d(
        np.arange(1, count + 1), np.hstack([pores.take(k, a).ravel() for a, k in ends])
    )
    with_core = np.unique(pores[cores > 0])
    grains = [ndimage.label(~part, corners)[1] for part in (is_fluid, is_wide)]
    return bool(
        core_count > with_core.size
        or np.setdiff1d(whole, with_core).size
        or grains[1] < grains[0]
        or not core_count
    )
