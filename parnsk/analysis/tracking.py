"""Follow bubbles from one snapshot to the next, and give each an id that lasts."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from parnsk.analysis.bubbles import find_regions, periodic_axes
from parnsk.analysis.snapshot import Snapshot
from parnsk.case import Case
from parnsk.case.schema.root import mesh_of
from parnsk.io.formats import AXES

# Two regions that share no cell are still one bubble if they are this close and this alike.
_REACH_IN_DIAMETERS = 2.0
_MOST_GROWTH = 1.5  # of the radius
_NEIGHBOURS = 4

Pair = tuple[int, int]  # the places of a bubble in the earlier and in the later list


def bubble_columns(case: Case) -> list[str]:
    centre = [f"centre_{axis}" for axis in AXES[: case.domain.dimension]]
    return ["time", "bubble", "volume", "radius", *centre, "pressure", "id", *_further(case)]


def _further(case: Case) -> list[str]:
    return ["gas_mass"] * bool(case.gas)


def bubble_rows(
    snapshots: Iterable[Snapshot], drops: bool, threshold: float | None
) -> Iterator[tuple[float, ...]]:
    """A row of `bubble_columns` for each bubble in each snapshot."""
    unused_ids = itertools.count(1)
    before = None
    for snapshot in snapshots:
        now = _Moment(snapshot, drops, threshold)
        if before is not None and before.bubbles and now.bubbles:
            for old, new in _matches(before, now):
                now.ids[new] = before.ids[old]
                moved = now.shortest(now.centres[new] - before.centres[old])
                now.drift[new] = moved / ((now.time - before.time) or math.inf)
        now.ids = [number or next(unused_ids) for number in now.ids]
        for rank, bubble in enumerate(now.bubbles):
            volume, radius, centre, pressure = bubble
            further = (getattr(bubble, name) for name in _further(snapshot.case))
            yield now.time, rank + 1, volume, radius, *centre, pressure, now.ids[rank], *further
        before = now


class _Moment:
    """The bubbles of one snapshot. Vectors are in array order, and start at the lower corner."""

    def __init__(self, snapshot: Snapshot, drops: bool, threshold: float | None) -> None:
        case, domain, self.time = snapshot.case, snapshot.case.domain, snapshot.time
        self.bubbles, self.labels = find_regions(case, snapshot.read, drops, threshold)
        count = len(self.bubbles)
        self.periodic = np.array(periodic_axes(case))
        self.lengths, self.axes = np.array(domain.lengths[::-1]), mesh_of(case)[::-1]
        self.radii = np.array([bubble.radius for bubble in self.bubbles])
        centres = np.reshape([bubble.centre for bubble in self.bubbles], (count, domain.dimension))
        self.centres = (centres - domain.lower)[:, ::-1]
        self.cells = np.nonzero(self.labels)
        self.owners = self.labels[self.cells] - 1
        #: In finest cells.
        self.weights: Any = math.prod(
            1.0 * a.steps[n] for a, n in zip(self.axes, self.cells, strict=True)
        )
        self.sizes = np.bincount(self.owners, self.weights, count)
        speeds = (snapshot.read(f"velocity_{axis}") for axis in AXES[: domain.dimension][::-1])
        sums = [
            np.bincount(self.owners, self.weights * speed[self.cells], count) for speed in speeds
        ]
        #: The mean velocity of the fluid in each bubble, and that of its centre of late.
        self.flow = np.transpose(sums) / self.sizes[:, None]
        self.drift = self.flow.copy()
        self.ids = [0] * count

    def shortest(self, offset: np.ndarray) -> np.ndarray:
        return offset - self.periodic * self.lengths * np.round(offset / self.lengths)

    def inside(self, points: np.ndarray) -> np.ndarray:
        wrapped = np.where(self.periodic, points % self.lengths, points)
        return np.clip(wrapped, 0, np.nextafter(self.lengths, 0))


def _matches(before: _Moment, now: _Moment) -> Iterator[Pair]:
    """Each bubble is in at most one pair, and the best evidence is used first."""
    # Sound shakes the fluid and a bubble may turn, so take the forecast that explains the most.
    elapsed = now.time - before.time
    forecasts = [elapsed * before.flow, elapsed * before.drift, np.zeros_like(before.flow)]
    moves, shared = max(
        ((moves, _shared_cells(before, now, moves)) for moves in forecasts),
        key=lambda trial: _likeness(before, now, trial[1]),
    )
    order = np.lexsort((shared.col, shared.row, -shared.data))
    old, new, cells = shared.row[order], shared.col[order], shared.data[order]
    firm = 2 * cells >= np.minimum(before.sizes[old], now.sizes[new])
    # What has merged into another bubble, or split off one, is accounted for.
    lost = np.setdiff1d(np.arange(len(before.bubbles)), old[firm])
    found = np.setdiff1d(np.arange(len(now.bubbles)), new[firm])
    taken_old, taken_new = set(), set()
    for earlier, later in itertools.chain(
        zip(old[firm], new[firm], strict=True),
        _near_and_alike(before, now, moves, lost, found),
        zip(old[~firm], new[~firm], strict=True),
    ):
        if earlier not in taken_old and later not in taken_new:
            taken_old.add(earlier)
            taken_new.add(later)
            yield earlier, later


def _shared_cells(before: _Moment, now: _Moment, moves: np.ndarray) -> sparse.coo_matrix:
    """How many cells each earlier bubble, once moved, has in common with each later one."""
    moved = []
    for n, (old, new, index) in enumerate(zip(before.axes, now.axes, before.cells, strict=True)):
        offsets = old.in_units(index + 0.5) * old.unit + moves[before.owners, n]
        moved.append(
            new.cell_at(new.lower + (offsets % now.lengths[n] if now.periodic[n] else offsets))
        )
    met = now.labels[tuple(moved)]
    pairs = before.owners[met > 0], met[met > 0] - 1
    shape = len(before.bubbles), len(now.bubbles)
    return sparse.coo_matrix((before.weights[met > 0], pairs), shape=shape).tocsr().tocoo()


def _likeness(before: _Moment, now: _Moment, shared: sparse.coo_matrix) -> float:
    """Each pair adds its intersection over its union, so that small bubbles count as well."""
    unions = before.sizes[shared.row] + now.sizes[shared.col] - shared.data
    return float(np.sum(shared.data / np.maximum(unions, shared.data)))


def _near_and_alike(
    before: _Moment, now: _Moment, moves: np.ndarray, lost: np.ndarray, found: np.ndarray
) -> Iterable[Pair]:
    if not (lost.size and found.size):
        return ()
    # The tree wraps every axis, so those with walls get room enough that it never pays.
    box = now.lengths * np.where(now.periodic, 1, 3)
    tree = KDTree(now.inside(now.centres[found]), boxsize=box)
    ranks = list(range(1, min(_NEIGHBOURS, found.size) + 1))
    distances, nearest = tree.query(now.inside((before.centres + moves)[lost]), k=ranks)
    old, new = np.repeat(lost, len(ranks)), found[nearest.ravel()]
    far = distances.ravel() / (_REACH_IN_DIAMETERS * (before.radii[old] + now.radii[new]))
    unlike = np.abs(np.log(now.radii[new] / before.radii[old])) / math.log(_MOST_GROWTH)
    order = np.argsort(far + unlike, kind="stable")
    order = order[np.maximum(far, unlike)[order] <= 1]
    return zip(old[order], new[order], strict=True)
