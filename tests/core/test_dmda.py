"""The DMDA that owns the grid: our ghosts against its own, and what scripts get of it."""

import numpy as np
import pytest

import parnsk
from parnsk.mesh.axes import Axis
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo
from parnsk.parallel.launch import world
from tests.core.features import HEAT, case_with
from tests.refinement.samples import sphere

GRIDS = [
    ((19,), (True,)),
    ((17, 9), (True, False)),
    ((12, 13), (False, False)),
    ((13, 12), (True, True)),
    ((9, 5, 13), (False, True, True)),
]


def check_ghosts(comm, cells, periodic, ghosts):
    """Beyond a wall the DMDA sets nothing, so there its NaN stays."""
    grid = Grid(comm, tuple(Axis(0.0, 1.0, n) for n in cells), periodic, ghosts)
    with grid.cleanup as cleanup:
        dmda = grid.dmda.duplicate(stencil_width=ghosts)
        owned, local = dmda.createGlobalVec(), dmda.createLocalVec()
        for made in (dmda, owned, local):
            cleanup.callback(made.destroy)
        values = grid.zeros()
        grid.owned(values)[...] = np.random.default_rng(comm.rank).random(grid.shape)
        owned.array[:], local.array[:] = grid.owned(values).ravel(), np.nan
        dmda.globalToLocal(owned, local)
        expected = local.array.reshape(grid.ghosted_shape).copy()
        Halo(grid).fill(values)
    is_set = ~np.isnan(expected)
    assert is_set.sum() > np.prod(grid.shape) or (comm.size == 1 and not any(periodic))
    np.testing.assert_array_equal(grid.ghosted(values)[is_set], expected[is_set])


@pytest.mark.parametrize("ghosts", [1, 4])
@pytest.mark.parametrize(("cells", "periodic"), GRIDS)
def test_the_halo_is_the_dmdas_ghost_update(cells, periodic, ghosts):
    check_ghosts(world(), cells, periodic, ghosts)


@pytest.mark.mpi(min_size=4)
@pytest.mark.timeout(120)
@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_the_halo_is_the_dmdas_ghost_update_between_ranks(ranks):
    comm = world().Split(world().rank < ranks)
    for cells, periodic in GRIDS:
        for ghosts in (1, 4):
            check_ghosts(comm, cells, periodic, ghosts)
    comm.Free()


def check_vectors(changes):
    flow = {"initial.velocity": ["0.1*x", "-0.05*y"], "domain.cells": [18, 17]}
    with parnsk.Simulation(case_with(flow | changes)) as sim:
        dmda, density, velocity = sim.dmda, sim.vec("density"), sim.vec("velocity")
        assert dmda.getSizes() == (18, 17)
        assert sim.block == tuple(slice(*ends) for ends in dmda.getRanges()[::-1])
        (i, _), (j, _) = dmda.getRanges()
        assert dmda.getVecArray(density)[i + 1, j + 2] == sim.density[2, 1]
        assert density.sum() * 6 / 18 * 4 / 17 == pytest.approx(sim.diagnostics.mass, rel=1e-13)
        np.testing.assert_array_equal(velocity.array, sim.velocity.ravel())
        assert velocity.getBlockSize() == 3

        density.scale(2.0)
        np.testing.assert_array_equal(density.array, 2 * sim.density.ravel())
        with pytest.raises(parnsk.CaseError, match="densty"):
            sim.vec("densty")
    assert density.getSize() == 18 * 17
    density.destroy()
    velocity.destroy()


SCHEMES = [{"solver.scheme": "hll"}, HEAT | {"boundary.x": "open"}]


@pytest.mark.parametrize("changes", SCHEMES, ids=["hll", "open"])
def test_a_script_gets_the_dmda_and_copies_of_fields_as_vectors(changes):
    check_vectors(changes)


@pytest.mark.mpi(min_size=2)
@pytest.mark.timeout(180)
@pytest.mark.parametrize("changes", SCHEMES, ids=["hll", "open"])
def test_the_vectors_are_split_as_the_simulation_is(changes):
    check_vectors(changes)


def test_the_dmda_follows_a_regrid_and_ends_with_the_simulation():
    with parnsk.Simulation(sphere()) as sim:
        first = sim.dmda.getSizes()
        sim.advance(sim.case.time.end)
        assert first != sim.dmda.getSizes() == sim.density.shape == (sim.vec("density").size,)
    for ask in (lambda: sim.dmda, lambda: sim.vec("density")):
        with pytest.raises(parnsk.ParnskError, match="closed"):
            ask()
