"""Finds what a formula or a file of voxels has between the centres of a refined case's cells."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parnsk.case.checks.driver_trace import Tracer
from parnsk.case.checks.drivers import Driver, drivers, space_of
from parnsk.case.checks.solids import solid_voxels
from parnsk.case.schema import formulas
from parnsk.case.schema.intervals import Interval, bounds
from parnsk.case.schema.root import CaseTables, finest_domain, start_of
from parnsk.io.formats import AXES
from parnsk.mesh.halving import Demands

#: A cell is halved while a formula may vary in it by this share of its range.
_VARIATION = 0.1
_MOST_BOXES, _MOST_TIMES, _MOST_VOXELS, _VOXELS_PER_READ = 2**19, 12, 2**27, 2**22


class Features(NamedTuple):
    key: str
    #: Each with its axis.
    demands: list[tuple[int, Demands]]
    #: In finest cells: what is narrower may have been missed. 1 if the search was not cut short.
    searched_width: int = 1


def fixed_features(case: CaseTables) -> Iterator[Features]:
    """Of the drivers and the solids."""
    for driver in {(x.formula, x.side): x for x in drivers(case)}.values():
        # A solid's conditions hold on its surface, which has the finest cells anyway.
        if driver.limits or driver.key.endswith(".formula"):
            yield _of_formula(case, driver)
    for index in (index for index, solid in enumerate(case.solids) if solid.file):
        yield _of_voxels(case, index)


def start_features(case: CaseTables) -> Iterator[Features]:
    given = {
        key: getattr(case.initial, key) for key in ("density", "temperature", "pressure", "gas")
    }
    given |= {f"velocity[{axis}]": x for axis, x in enumerate(case.initial.velocity or ())}
    for key, formula in given.items():
        if isinstance(formula, str):
            yield _of_formula(case, Driver(f"initial.{key}", formula))


def _of_formula(case: CaseTables, driver: Driver) -> Features:
    """Boxes are halved, from the coarsest cells down, for as long as they may hide something."""
    assert case.refinement
    domain, formula, used = finest_domain(case), driver.formula, formulas.names_in(driver.formula)
    axes, names = space_of(case, driver)
    width, counts = 1 << case.refinement.levels, [case.domain.cells[axis] for axis in axes]
    if not axes or math.prod(counts) > _MOST_BOXES:
        return Features(driver.key, [], width if axes else 1)
    times = _peak_times(case, driver) if "t" in used else np.zeros(1)
    fixed = dict.fromkeys(formulas.PHASES, 1.0) | names | {"t": times[:, None]}

    def places(ticks: np.ndarray) -> dict[str, np.ndarray]:
        inside = (x.clip(0.5, domain.cells[a] - 0.5) for a, x in zip(axes, ticks, strict=True))
        pairs = zip(axes, inside, strict=True)
        return {AXES[a]: domain.lower[a] + x * domain.spacing[a] for a, x in pairs}

    def values(ticks: np.ndarray) -> np.ndarray:
        return np.atleast_2d(
            np.nan_to_num(formulas.evaluate(formula, fixed | places(ticks)), posinf=0, neginf=0)
        )

    corners = np.indices(counts).reshape(len(axes), -1) * width
    halves = np.array([*itertools.product((0, 1), repeat=len(axes))]).T[:, None]
    lowest, highest, found = np.inf, -np.inf, []
    may_jump = np.zeros(corners.shape[1], bool)
    while True:
        here = values(corners + width / 2)
        lowest = np.minimum(lowest, here.min(axis=1, initial=np.inf))
        highest = np.maximum(highest, here.max(axis=1, initial=-np.inf))
        limit = _VARIATION * max((highest - lowest).max(), 1e-9 * np.abs(highest).max())
        for row, step in enumerate(np.eye(len(axes))[:, :, None] * width):
            beside = [values(corners + width / 2 + sign * step) for sign in (-1, 1)]
            change = np.abs(beside - here).max(axis=(0, 1))
            change[may_jump & (change > 0) & (width == 1)] = np.inf
            found.append((axes[row], corners[row], width, change))
        ends = places(corners), places(corners + width)
        spans = {name: Interval(ends[0][name], ends[1][name]) for name in ends[0]}
        low, high, jumps = map(np.atleast_2d, bounds(formula, fixed | spans, (*spans, "t")))
        is_rough = (jumps | (high - low > limit)).any(axis=0)
        if width == 1 or not 0 < is_rough.sum() * halves.shape[-1] * times.size <= _MOST_BOXES:
            break
        width //= 2
        corners = (corners[:, is_rough, None] + halves * width).reshape(len(axes), -1)
        may_jump = np.repeat(jumps.any(axis=0)[is_rough], halves.shape[-1])
    demands = []
    for axis, starts, size, change in found:
        starts = np.unique(starts[change > limit / 2])
        demands.append((axis, Demands(starts, starts + size, np.full(starts.size, size))))
    return Features(driver.key, demands, width if is_rough.any() else 1)


def _peak_times(case: CaseTables, driver: Driver) -> np.ndarray:
    """Those at which it is greatest or least in some part of space."""
    trace = Tracer(case, driver).over(start_of(case), case.time.end)
    times = np.unique(trace.times[trace.values.argmax(axis=1)])
    return np.unique(times[np.linspace(0, times.size - 1, _MOST_TIMES).astype(int)])


def _of_voxels(case: CaseTables, index: int) -> Features:
    """The finest cells on both sides of each plane across which the solid changes."""
    domain, key = finest_domain(case), f"solids[{index}].file"
    with solid_voxels(case, index) as (shape, is_solid):
        counts = [min(n, cells) for n, cells in zip(shape[::-1], domain.cells, strict=True)]
        thinning = max(math.ceil((math.prod(counts) / _MOST_VOXELS) ** (1 / len(counts))), 1)
        counts = [math.ceil(n / thinning) for n in counts]
        numbers = [
            ((np.arange(n) + 0.5) / n * m).astype(int)
            for n, m in zip(counts, shape[::-1], strict=True)
        ]
        changes = [np.zeros(n - 1, bool) for n in counts]
        layers = math.ceil(_VOXELS_PER_READ / math.prod(counts[:-1]))
        for first in range(0, max(counts[-1] - 1, 1), layers):
            slab = is_solid([*numbers[:-1], numbers[-1][first : first + layers + 1]])
            for axis, marks in enumerate(changes):
                own = marks[first : first + layers] if axis == len(counts) - 1 else marks
                others = tuple(-1 - other for other in range(len(counts)) if other != axis)
                own |= np.diff(slab, axis=-1 - axis).any(axis=others)
    demands = []
    for axis, marks in enumerate(changes):
        planes = (np.flatnonzero(marks) + 1) * domain.cells[axis] / counts[axis]
        demands.append((axis, Demands(planes, planes, np.ones(planes.size))))
    widest = max(math.ceil(cells / n) for cells, n in zip(domain.cells, counts, strict=True))
    return Features(key, demands, widest if thinning > 1 else 1)
