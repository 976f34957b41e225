"""Which cells a case's solids hold. A cell's label never depends on the block that it is in."""

from collections.abc import Sequence

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import extents
from parnsk.case.checks.voxel_file import voxels_of
from parnsk.case.schema import formulas
from parnsk.case.schema.outlines import BoxOutline, Outline
from parnsk.case.schema.spelling import mistake
from parnsk.errors import CaseError
from parnsk.setup.coverage import coverage

#: A centre on the edge between two voxels takes the upper one, whatever the round-off.
_NUDGE = 1e-7


def labels_at(case: Case, points: Sequence[np.ndarray]) -> np.ndarray:
    """0 in the fluid, and n in the nth solid. Where solids overlap, the later one wins.

    The points are all combinations of some x, y and z, shaped to broadcast in [z, y, x] order.
    """
    labels = np.zeros(np.broadcast(*points).shape, np.int16)
    for index, solid in enumerate(case.solids):
        if outline := solid._outline:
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
    if isinstance(extents.simplest(outline, case._finest), BoxOutline):
        return np.zeros(points.shape)
    steps = 1e-3 * min(case._finest.spacing) * np.eye(len(points))[:, :, None]
    ends = [[_blended(case, outline, list(points + x)) for x in (step, -step)] for step in steps]
    return np.array([ahead - behind for ahead, behind in ends])


def _blended(case: Case, outline: Outline, points: Sequence[np.ndarray]) -> np.ndarray:
    """It falls with the distance from the shape, through ½ at its surface."""
    return coverage(outline, max(case._finest.spacing), points, case._finest, case.boundary)


def _of_formula(case: Case, index: int, points: Sequence[np.ndarray]) -> np.ndarray:
    formula = str(case.solids[index].formula)
    values = formulas.evaluate(formula, formulas.fixed_names(case.material, points))
    if not np.isin(values, (0, 1)).all():
        advice = 'must be a condition, which is true in the solid, such as "y < 0.1*sin(8*x)"'
        raise CaseError(mistake(f"solids[{index}].formula", formula, advice))
    return np.asarray(values, bool)


def _of_file(case: Case, index: int, points: Sequence[np.ndarray]) -> np.ndarray:
    domain, label = case.domain, case.solids[index].label
    with voxels_of(case, index) as voxels:
        axes = zip(points, domain.lower, domain.lengths, voxels.shape[::-1], strict=True)
        places = [((np.ravel(x) - low) / length * n + _NUDGE, n) for x, low, length, n in axes]
        values = voxels.sample([np.clip(x.astype(int), 0, n - 1) for x, n in places])
    return values != 0 if label is None else np.isin(values, label)
