"""Connected regions of one phase, measured to a fraction of a cell."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from parnsk.case import Case
from parnsk.case.schema.domain import angular_dimensions, cell_volumes, has_axis
from parnsk.case.schema.root import finest_domain, mesh_of
from parnsk.errors import CaseError, worded
from parnsk.mesh.axes import Axis
from parnsk.physics.material import vapour_excess

_UNIT_BALL = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}
#: Gives a whole field by its name.
Reader = Callable[[str], np.ndarray]


class Bubble(NamedTuple):
    volume: float  # in a Cartesian box, a length in 1D and an area in 2D
    radius: float  # of the ball with that volume
    centre: tuple[float, ...]  # in x, y, z order
    pressure: float  # the mean over the cells that are farthest from the edge


class GasBubble(Bubble):
    """Scripts unpack a bubble, so its gas is an attribute that the tuple does not count."""

    gas_mass: float


class Regions(NamedTuple):
    bubbles: list[Bubble]  # the largest first
    labels: np.ndarray  # in each cell, its bubble's place in that list from 1, or else 0


def edge_density(case: Case, threshold: float | None) -> float:
    """The density that parts vapour from liquid."""
    option = worded(command="--threshold", python="threshold")
    if threshold is not None:
        if not (math.isfinite(threshold) and threshold > 0):
            raise CaseError(f"{option} is {threshold}, but must be a positive density.")
        return threshold
    advice = f"Give the density that parts the phases as {option}."
    try:
        phases = case.material.coexistence
    except CaseError:
        raise CaseError(f"This run's equation of state is not in its files. {advice}") from None
    if phases is None:
        raise CaseError(f"This fluid is above its critical point, so has one phase. {advice}")
    return case.material.threshold


def count_bubbles(case: Case, read: Reader, drops: bool, threshold: float | None) -> int:
    excess, is_fluid = _excess(case, read, drops, threshold)
    return _label((excess > 0) & is_fluid, periodic_axes(case))[1]


def find_regions(case: Case, read: Reader, drops: bool, threshold: float | None) -> Regions:
    """Measure each region inside the surface on which the density equals the threshold.

    The surface hardly moves when curvature or a sound wave shifts the bulk densities, whereas an
    integral of the density would add that shift up over the whole bulk.
    """
    domain, periodic, spacing = case.domain, periodic_axes(case), finest_domain(case).spacing[::-1]
    excess, is_fluid = _excess(case, read, drops, threshold)
    labels, count = _label((excess > 0) & is_fluid, periodic)
    if count == 0:
        return Regions([], labels)
    pressures = _core_means(read("pressure"), labels, count, _depth(labels > 0, periodic, spacing))

    # A cell that the surface cuts can have its centre outside; it joins the region next to it.
    modes = ["wrap" if wraps else "nearest" for wraps in periodic]
    owners = np.where(labels > 0, labels, ndimage.maximum_filter(labels, size=3, mode=modes))
    cells = np.nonzero(owners * is_fluid)
    regions, filled = owners[cells] - 1, _filled_fraction(excess, periodic)[cells]
    filled *= cell_volumes(domain, mesh_of(case), cells[::-1])
    volumes = np.bincount(regions, filled)
    centres = [
        _mean_position(regions, index, filled, count, axis, wraps)
        for axis, index, wraps in zip(mesh_of(case)[::-1], cells, periodic, strict=True)
    ]
    if has_axis(domain):  # A ring or a shell keeps its mean radius.
        centres[-1][np.setdiff1d(labels[..., 0], 0) - 1] = 0.0
    dimension = domain.dimension + angular_dimensions(domain)
    radii = (volumes / _UNIT_BALL[dimension]) ** (1 / dimension)
    order = np.argsort(-volumes, kind="stable")
    bubbles = [
        Bubble(
            float(volumes[region]),
            float(radii[region]),
            tuple(float(centre[region]) for centre in reversed(centres)),
            float(pressures[region]),
        )
        for region in order
    ]
    if case.gas:
        masses = np.bincount(regions, filled * read("gas")[cells])[order]
        bubbles = [_with_gas(*pair) for pair in zip(bubbles, masses.tolist(), strict=True)]
    return Regions(bubbles, np.append(0, np.argsort(order) + 1)[labels])


def _with_gas(bubble: Bubble, mass: float) -> Bubble:
    extended = GasBubble(*bubble)
    extended.gas_mass = mass
    return extended


def periodic_axes(case: Case) -> list[bool]:
    """Whether each axis wraps round, in array order."""
    axes = reversed(range(case.domain.dimension))
    return [case.boundary.side(axis, False).kind == "periodic" for axis in axes]


def _excess(
    case: Case, read: Reader, drops: bool, threshold: float | None
) -> tuple[np.ndarray, np.ndarray | bool]:
    """Positive inside the regions that are sought and zero on their edges; and where fluid is."""
    edge = edge_density(case, threshold)
    substance = read("density") - read("gas") if case.gas else read("density")
    if threshold is None and (thermal := case.material.thermal):
        vapour = vapour_excess((edge, thermal.critical_temperature), substance, read("temperature"))
    else:
        vapour = edge - substance
    if not case.solids:
        return -vapour if drops else vapour, True
    # A solid takes the nearest fluid's value, so that its surface is no edge.
    is_solid = read("solid") > 0
    nearest = ndimage.distance_transform_edt(is_solid, return_distances=False, return_indices=True)
    return (-vapour if drops else vapour)[tuple(nearest)], ~is_solid


def _label(inside: np.ndarray, periodic: list[bool]) -> tuple[np.ndarray, int]:
    """Number the regions from 1, joining those that meet across a periodic side."""
    labels, count = ndimage.label(inside)
    pairs = [np.zeros((2, 0), int)]
    for axis in np.flatnonzero(periodic):
        ends = np.moveaxis(labels, axis, 0)[[0, -1]].reshape(2, -1)
        pairs.append(ends[:, ends.all(axis=0)])
    first, second = np.hstack(pairs)
    links = sparse.coo_matrix((np.ones(first.size), (first, second)), shape=(count + 1, count + 1))
    groups, renumbered = connected_components(links, directed=False)
    return renumbered[labels], groups - 1  # the outside has no links, and stays number 0


def _filled_fraction(excess: np.ndarray, periodic: list[bool]) -> np.ndarray:
    """The part of each cell that is inside, taking the field as linear across the cell."""
    span = np.zeros_like(excess)
    for axis, wraps in enumerate(periodic):
        rise = np.abs(excess - np.roll(excess, 1, axis))
        if not wraps:
            np.moveaxis(rise, axis, 0)[0] = 0
        # The steeper side, since a central difference would halve the slope of a sharp edge.
        span += np.maximum(rise, np.roll(rise, -1, axis))
    offset = np.divide(excess, span, out=np.where(excess > 0, 1.0, -1.0), where=span > 0)
    return np.clip(0.5 + offset, 0, 1)


def _core_means(
    values: np.ndarray, labels: np.ndarray, count: int, depth: np.ndarray
) -> np.ndarray:
    """Over each region's deepest cells. Ties are common, and picking one would break symmetry."""
    deepest = ndimage.maximum(depth, labels, np.arange(count + 1))
    core = (labels > 0) & (depth >= deepest[labels] * (1 - 1e-12))
    regions = labels[core] - 1
    return np.bincount(regions, values[core]) / np.bincount(regions)


def _depth(inside: np.ndarray, periodic: list[bool], spacing: tuple[float, ...]) -> np.ndarray:
    """Each cell's distance from the other phase."""
    if inside.all():  # SciPy would measure from a corner.
        return np.ones(inside.shape)
    # The shortest way may cross a periodic side, but then not also the middle of that axis.
    choices = [
        (0, size // 2) if wraps and inside.take([0, -1], axis).any() else (0,)
        for axis, (wraps, size) in enumerate(zip(periodic, inside.shape, strict=True))
    ]
    axes, depth = tuple(range(inside.ndim)), np.full(inside.shape, np.inf)
    for shifts in itertools.product(*choices):
        shifted = ndimage.distance_transform_edt(np.roll(inside, shifts, axes), sampling=spacing)
        np.minimum(depth, np.roll(shifted, np.negative(shifts), axes), out=depth)
    return depth


def _mean_position(
    regions: np.ndarray, index: np.ndarray, filled: np.ndarray, count: int, axis: Axis, wraps: bool
) -> np.ndarray:
    """Each region's centroid along one axis."""
    position, size = axis.in_units(index + 0.5), axis.in_units(axis.cells)
    if wraps:
        # Cut the ring where the region is absent, or else thinnest, and unroll it from there.
        amounts = filled / axis.steps[index], (regions, index)
        profiles = sparse.coo_matrix(amounts, shape=(count, axis.cells)).toarray()
        position += size * (index < profiles.argmin(axis=1)[regions])
    mean = np.bincount(regions, filled * position) / np.bincount(regions, filled)
    return axis.lower + axis.unit * (mean % size)
