"""Which shapes of one density meet, and which of those are drawn as one body.

Two shapes that are drawn in turn each cover half of the place where they touch, and so leave a
quarter of what was there. Boxes can be joined exactly. In 1D every shape is a box.
"""

from collections.abc import Iterator

import numpy as np

from parnsk.case.checks.extents import Extents, simplest
from parnsk.case.schema.domain import Boundary, Domain, is_periodic_along
from parnsk.case.schema.outlines import (
    BallOutline,
    BoxOutline,
    CylinderOutline,
    Outline,
    axis_direction,
    is_slanted,
)
from parnsk.case.schema.root import CaseTables, finest_domain

SLACK = 1e-9  # of a cell: what round-off may leave between two faces that are meant to meet


def periods(domain: Domain, boundary: Boundary) -> list[float]:
    """0 for an axis between walls."""
    return [
        length * is_periodic_along(boundary, axis) for axis, length in enumerate(domain.lengths)
    ]


def bodies(case: CaseTables) -> list[list[int]]:
    """The shapes' indices in groups that are drawn as one, in the order to draw them in."""
    return _Layout(case).bodies()


def seams(case: CaseTables) -> Iterator[tuple[int, int]]:
    """The pairs of one density that meet unjoined, and overlap too little to hide that."""
    layout = _Layout(case)
    body = np.zeros(len(case.initial.shapes), int)
    for number, members in enumerate(layout.bodies()):
        body[members] = number
    for index, width in enumerate(layout.widths):
        overlaps = -layout.gaps_to_images(index)
        if ((overlaps >= -layout.slack) & (overlaps < width)).any():
            yield index, index
        overlaps = -layout.gaps(index)
        shallow = (overlaps >= -layout.slack) & (overlaps < np.maximum(layout.widths, width))
        found = np.flatnonzero(shallow & layout.alike(index) & (body != body[index]))
        yield from ((index, int(other)) for other in found[found > index])


def misses_domain(outline: Outline, domain: Domain, boundary: Boundary) -> bool:
    box = BoxOutline.model_construct(lower=domain.lower, upper=domain.upper)
    both = Extents.of([simplest(outline, domain), box], domain)
    offset = (both.middles[1:] - both.middles[0]) * np.equal(periods(domain, boundary), 0)
    return bool(both.gaps(0, np.array([1]), offset, 0.0)[0] > 0)


class _Layout:
    def __init__(self, case: CaseTables) -> None:
        shapes, domain = case.initial.shapes, case.domain
        self.periods = np.array(periods(domain, case.boundary))
        self.slack = SLACK * min(finest_domain(case).spacing)
        self.widths = np.array([shape.width or 0.0 for shape in shapes])
        numbers: dict[object, int] = {}
        states = [
            (shape.density, shape.temperature, shape.pressure, shape.humidity) for shape in shapes
        ]
        self._densities = np.array([numbers.setdefault(state, len(numbers)) for state in states])
        self._outlines = [simplest(shape, domain) for shape in shapes]
        self._extents = Extents.of(self._outlines, domain)

    def alike(self, index: int) -> np.ndarray:
        return self._densities == self._densities[index]

    def gaps(self, index: int) -> np.ndarray:
        """From one shape to the nearest image of each. An overlap is negative."""
        offsets = self._extents.middles - self._extents.middles[index]
        offsets -= self.periods * np.round(offsets / np.where(self.periods, self.periods, np.inf))
        reach = self.widths + self.widths[index] + self.slack
        return self._extents.gaps(index, np.arange(len(offsets)), offsets, reach)

    def gaps_to_images(self, index: int) -> np.ndarray:
        """From a shape to its own images, but for those with which it makes one body."""
        outline, apart = self._outlines[index], self.periods > 0
        if isinstance(outline, BoxOutline) or not apart.any():
            return np.empty(0)
        if isinstance(outline, BallOutline):
            return self.periods[apart].min(keepdims=True) - 2 * outline.radius
        if isinstance(outline, CylinderOutline) and not is_slanted(outline):
            apart &= np.equal(axis_direction(outline), 0)
        offsets = np.diag(self.periods)[apart]
        reach = self.widths[index] + self.slack
        return self._extents.gaps(index, np.full(len(offsets), index), offsets, reach)

    def bodies(self) -> list[list[int]]:
        is_box = ~self._extents.radii.any(axis=1)
        body = np.arange(is_box.size)
        for index in np.flatnonzero(is_box).tolist():
            joinable = is_box & self.alike(index) & (self.widths == self.widths[index])
            body[np.isin(body, body[joinable & (self.gaps(index) <= self.slack)])] = body[index]
        turns, drawn = np.arange(is_box.size), []
        for number in np.unique(body):
            members = np.flatnonzero(body == number).tolist()
            for turn in members[0], members[-1]:
                if all(self._may_move(index, turn, turns) for index in members):
                    turns[members] = turn
                    drawn.append(members)
                    break
            else:
                drawn += [[index] for index in members]
        return sorted(drawn, key=lambda members: turns[members[0]])

    def _may_move(self, index: int, turn: int, turns: np.ndarray) -> bool:
        """Whether drawing a shape at another's turn passes no shape of another density nearby."""
        if index == turn:
            return True
        passed = (min(index, turn) < turns) & (turns < max(index, turn))
        near = self.gaps(index) < self.widths + self.widths[index] - self.slack
        return not (passed & near & ~self.alike(index)).any()
