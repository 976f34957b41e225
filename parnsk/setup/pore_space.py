"""What the solids leave of the domain, found without a solver and in little memory."""

import itertools
from typing import NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks.solid_rules import NO_FLUID, buried_probe
from parnsk.errors import CaseError
from parnsk.setup.blocks_of_cells import Block, bounded, indices, pieces_of, points_of
from parnsk.setup.solid_cells import labels_at


class PoreSpace(NamedTuple):
    #: The shares of the volume: the fluid's, and then each solid's.
    shares: np.ndarray
    is_sample: bool
    #: Whether any throat or pore is narrower than the interface.
    is_narrow: bool


def pore_space(case: Case) -> PoreSpace:
    """Raises CaseError for what a run would refuse."""
    blocks, is_sample = pieces_of(case._mesh)
    volumes, is_narrow = np.zeros(len(case.solids) + 1), False
    for block in blocks:
        points = points_of(case._mesh, block)
        labels = labels_at(case, points)
        weights = np.broadcast_to(case.domain._volumes(case._mesh, indices(block)), labels.shape)
        volumes += np.bincount(labels.ravel(), weights.ravel(), volumes.size)
        is_narrow = is_narrow or _has_narrows(case, block)
    if not (volumes[0] or is_sample):
        raise CaseError(NO_FLUID)
    for name, point in (case.output.probes or {}).items():
        if labels_at(case, _centres_around(case, point)).all():
            raise CaseError(buried_probe(name, point))
    return PoreSpace(volumes / volumes.sum(), is_sample, is_narrow)


def _centres_around(case: Case, point: tuple[float, ...]) -> list[np.ndarray]:
    along = []
    for x, axis in zip(point, case._mesh, strict=True):
        place = axis.place(x) - 0.5
        cells = np.array([np.floor(place + 1e-9), np.ceil(place - 1e-9)]).clip(0, axis.cells - 1)
        along.append(axis.position(cells + 0.5))
    return list(np.ix_(*along[::-1]))[::-1]


def _has_narrows(case: Case, block: Block) -> bool:
    """Solids that grow by half an interface's width then join, or cut a pore in two, or fill it."""
    from scipy import ndimage

    domain, width = case._finest, case.material.interface_width
    if not width:
        return False
    spacing, margins = (
        domain.spacing[::-1],
        [min(int(width / h) + 2, 32) for h in domain.spacing[::-1]],
    )
    wider = (slice(max(p.start - k, 0), p.stop + k) for p, k in zip(block, margins, strict=True))
    is_fluid = labels_at(case, points_of(case._mesh, bounded(case._mesh, tuple(wider)))) == 0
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
