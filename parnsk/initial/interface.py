"""Finds the one interface of a case's start, round which a moving grid is laid."""

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import extents
from parnsk.case.schema.root import finest_domain, on_mesh
from parnsk.errors import CaseError
from parnsk.initial.condition import initial_scalars
from parnsk.mesh.axes import Mesh
from parnsk.mesh.moving import MovingAxis, MovingCells
from parnsk.spelling import listing, mistake

#: The first search has so many equal cells, and as many that shrink towards each side.
_SEARCHED = 512
_MOST_SEARCHES, _MOST_LISTED = 24, 4


def _cells_of(case: Case) -> MovingCells:
    domain, (spacing,) = case.domain, finest_domain(case).spacing
    return MovingCells(domain.lower[0], domain.upper[0], domain.cells[0], spacing)


def mesh_around(case: Case, place: float) -> Mesh:
    cells = _cells_of(case)
    cells.move(cells.nearest(place))
    return (cells.axis(),)


def _crossings(case: Case, edges: np.ndarray) -> np.ndarray:
    """Where the substance passes the density between the phases."""
    line = MovingAxis(edges[0], finest_domain(case).spacing[0], edges.size - 1).with_edges(edges)
    scalars = initial_scalars(on_mesh(case, (line,)), (slice(None),), is_start=False)
    excess = scalars.get("substance", scalars["density"]) - case.material.threshold
    x, n = line.centres, np.flatnonzero(np.diff(excess < 0))
    return np.asarray(x[n] + (x[n + 1] - x[n]) * excess[n] / (excess[n] - excess[n + 1]))


def find_interface(case: Case) -> float:
    """Raises CaseError unless there is just one."""
    cells, domain = _cells_of(case), case.domain
    near = np.geomspace(cells.spacing, domain.lengths[0] / 2, _SEARCHED)
    faces = [x for shape in case.initial.shapes for x in extents.bounds(shape)[:, 0]]
    edges = [
        np.linspace(cells.lower, cells.upper, _SEARCHED),
        cells.lower + near,
        cells.upper - near,
    ]
    edges += [x + side * near[near < 1e3 * cells.spacing] for x in faces for side in (-1, 1)]
    place = _only(_crossings(case, np.unique(np.concatenate(edges).clip(cells.lower, cells.upper))))
    for _ in range(_MOST_SEARCHES):
        cells.move(cells.nearest(place))
        before, place = place, _only(_crossings(case, cells.edges))
        if abs(place - before) < 1e-3 * cells.spacing:
            break
    # A shape means its own radius, although its two sides may not be the coexisting phases.
    given = [x for x in faces if abs(x - place) < cells.core * cells.spacing]
    return float(given[0] if given else place)


def _only(places: np.ndarray) -> float:
    if places.size == 1:
        return float(places[0])
    advice = "the start has none; give it a shape of the other phase"
    if places.size:
        found = listing((f"{x:.6g}" for x in places[:_MOST_LISTED]), "and")
        advice = (
            f"the start has {places.size}, {'the first ' * (places.size > _MOST_LISTED)}at x = "
            f"{found}. Put a bubble's or a drop's centre on a side, or use refinement.levels"
        )
    raise CaseError(
        mistake("refinement.moving", True, f"the grid follows one interface, but {advice}")
    )
