"""The split and the ghost cells, against NumPy's own padding."""

import numpy as np
import pytest

from parnsk import CaseError
from parnsk.mesh.axes import Axis
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import MIRRORED, GhostRule, Halo, Reflection, ghosts_of
from parnsk.parallel.launch import world
from parnsk.parallel.split import choose_split

GRIDS = [
    ((19,), (False,)),
    ((17, 9), (True, False)),
    ((9, 11), (False, False)),
    ((1, 21), (False, True)),
    ((2, 17), (True, False)),
    ((9, 3, 10), (False, False, True)),
]


def padded(whole, periodic, ghosts, sign):
    for axis, wraps in enumerate(reversed(periodic)):
        widths = [(ghosts, ghosts) if other == axis else (0, 0) for other in range(whole.ndim)]
        # A wall is a period of twice the length, whose second half is the mirror image.
        period = whole if wraps else np.concatenate([whole, sign * np.flip(whole, axis)], axis)
        wanted = range(whole.shape[axis] + 2 * ghosts)
        whole = np.pad(period, widths, mode="wrap").take(wanted, axis)
    return whole


def check_ghosts(cells, periodic, dtype):
    d = len(cells)
    grid = Grid(world(), tuple(Axis(0.0, 1.0, n) for n in cells), periodic, ghosts=4)
    halo = Halo(grid, [MIRRORED, GhostRule([(Reflection(-1.0), Reflection(-1.0))] * d)])
    whole = np.random.default_rng(0).random(cells[::-1]).astype(dtype)
    values = grid.zeros(2, dtype)
    grid.owned(values)[...] = whole[grid.block]
    halo.fill(values)
    grid.close()
    mine = tuple(slice(part.start, part.stop + 8) for part in grid.block)
    for row, sign in zip(grid.ghosted(values), (1, -1), strict=True):
        np.testing.assert_array_equal(row, padded(whole, periodic, 4, sign)[mine])


@pytest.mark.parametrize(("cells", "periodic"), GRIDS)
def test_ghosts_and_corners(cells, periodic):
    check_ghosts(cells, periodic, np.float64)


@pytest.mark.mpi(min_size=2)
@pytest.mark.timeout(60)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("cells", "periodic"), GRIDS)
def test_ghosts_and_corners_between_ranks(cells, periodic, dtype):
    check_ghosts(cells, periodic, dtype)


def test_faces_on_a_wall_are_zero_and_a_sliding_wall_is_the_mean_of_both_sides():
    grid = Grid(world(), (Axis(0.0, 1.0, 4),), [False], ghosts=2)
    normal = GhostRule([(Reflection(-1.0), Reflection(-1.0))], axis=0, staggered=(0,))
    sliding = GhostRule([(Reflection(1.0), Reflection(-1.0, 2 * 10.0))])
    halo, ghosts = Halo(grid, [normal, sliding]), ghosts_of(grid, sliding)
    values = grid.zeros(2)
    grid.owned(values)[...] = [1, 2, 3, 4]
    halo.fill(values)
    values[1, ghosts.target] += ghosts.offset
    grid.close()
    assert grid.ghosted(values).tolist() == [
        [-1, 0, 1, 2, 3, 0, -3, -2],
        [2, 1, 1, 2, 3, 4, 16, 17],
    ]


@pytest.mark.parametrize(
    ("cells", "ranks", "split"),
    [((200, 200), 2, (1, 2)), ((64, 64, 64), 8, (2, 2, 2)), ((1000, 5), 6, (6, 1))],
)
def test_the_split_has_the_least_surface(cells, ranks, split):
    assert choose_split(cells, ranks) == split


@pytest.mark.parametrize(("cells", "ranks"), [((7,), 2), ((16, 16), 5), ((8, 8, 8), 9)])
def test_too_many_ranks_are_refused(cells, ranks):
    with pytest.raises(CaseError, match=f"{ranks} ranks are too many for domain.cells"):
        choose_split(cells, ranks)


def test_a_wide_stencil_needs_thicker_blocks():
    assert choose_split([16], 4, order=4) == choose_split([20], 4, order=6) == (4,)
    with pytest.raises(CaseError, match=r"at least 5 cells .* at solver\.order = 6"):
        choose_split([19], 4, order=6)
