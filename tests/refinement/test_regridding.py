"""The choice of cells, and what a regrid keeps."""

import gc
import resource
import weakref
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

import parnsk
from parnsk.case.checks import size
from parnsk.mesh.axes import Axis
from parnsk.mesh.halving import Demands, halved
from parnsk.mesh.overlap import Overlap
from tests.refinement.samples import pipe, regrid, sphere, stream
from tests.support.launch import in_own_process

BASE = Axis(0.0, 1.0, 6).with_ticks(np.arange(7) * 256)
spans = st.lists(st.tuples(st.floats(0, 1536), st.floats(0, 50)), max_size=3)


def _axis(found, is_periodic=False):
    return halved(BASE, [Demands.for_finest(BASE, [(x, x + n) for x, n in found])], is_periodic)


@given(spans, st.booleans())
def test_cells_are_graded_halves(found, is_periodic):
    axis = _axis(found, is_periodic)
    steps = np.append(axis.steps, axis.steps[0]) if is_periodic else axis.steps
    assert set(steps[1:] / steps[:-1]) <= {0.5, 1, 2}
    assert not (axis.ticks[:-1] % axis.steps).any() and axis.ticks[-1] == 1536
    for x, n in found:
        assert (axis.steps[axis.cell_at(np.linspace(x, min(x + n, 1536), 60))] == 1).all()


@given(spans, spans)
def test_an_overlap_keeps_the_integral_the_extremes_and_a_line(first, second):
    old, new = _axis(first), _axis(second)
    overlap, sizes = Overlap(old.edges, new.edges), np.pad(old.steps, 1, "edge")

    def moved(values):
        return overlap.merge(overlap.split(values, sizes, 0), 0)

    values = np.random.default_rng(0).random(old.cells)
    result = moved(np.pad(values, 1, "edge"))
    assert result @ new.steps == pytest.approx(values @ old.steps, rel=1e-13)
    assert values.min() - 1e-15 <= result.min() and result.max() <= values.max() + 1e-15
    line = old.position(np.arange(-1, old.cells + 1) + 0.5)
    np.testing.assert_allclose(moved(line), new.centres, atol=1e-9)


def _elsewhere(simulation, seed):
    """Graded round a point that has nothing to do with the flow."""
    random, fixed = np.random.default_rng(seed), simulation._engine.regridder.fixed
    points = [random.choice(axis.centres) for axis in fixed]
    wraps = simulation._engine.grid.periodic
    return tuple(
        halved(axis, [Demands.for_finest(axis, [(x, x)])], is_periodic)
        for axis, x, is_periodic in zip(fixed, points, wraps, strict=True)
    )


def _check_random_regrids(make):
    with parnsk.Simulation(make()) as sim:
        sim.advance(1.0)
        for seed in range(4):
            before, monitors = sim.diagnostics, sim.monitors
            regrid(sim, _elsewhere(sim, seed))
            after = sim.diagnostics
            assert after.mass == pytest.approx(before.mass, rel=1e-13)
            for name in ("density", "temperature")[: 1 + bool(sim.case.heat)]:
                assert getattr(after, f"min_{name}") >= getattr(before, f"min_{name}") - 1e-14
                assert getattr(after, f"max_{name}") <= getattr(before, f"max_{name}") + 1e-14
            for name in (name for name in monitors if name.endswith("mass_entered")):
                assert sim.monitors[name] == pytest.approx(monitors[name], rel=1e-12, abs=1e-12)
            assert all(np.ptp(np.diff(edges)) <= 1 for edges in sim._engine.grid.edges)
        return sim.gather("density"), sim.gather("velocity")


@pytest.mark.parametrize("make", [sphere, stream, pipe])
def test_a_regrid_keeps_the_mass_and_makes_no_new_extremes(make):
    _check_random_regrids(make)


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("make", [sphere, stream, pipe])
def test_a_regrid_on_several_ranks(make):
    _check_random_regrids(make)


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("make", [sphere, stream, pipe])
def test_the_grids_do_not_depend_on_the_ranks(make):
    case = make({"time.end": {sphere: 60, stream: 9, pipe: 4}[make]})
    with parnsk.Simulation(case) as many, parnsk.Simulation(case, MPI.COMM_SELF) as one:
        for sim in (many, one):
            sim.advance(case.time.end)
    assert many._engine.regridder.save() == one._engine.regridder.save()
    assert one._engine.regridder.regrids > 0
    np.testing.assert_allclose(many.density, one.density[many.block], atol=1e-5)


def test_a_bubble_at_rest_stays_at_rest():
    changes = {"boundary": {}, "heat": None, "domain.upper": [128], "refinement.levels": 5}
    with parnsk.Simulation(
        sphere(changes | {"initial.pressure": None, "fluid.viscosity": 4})
    ) as sim:
        sim.advance(9000)
        assert sim.diagnostics.max_speed < 1e-11 < sim.diagnostics.vapour_fraction
        (axis,), (base,) = sim._engine.grid.mesh, sim._engine.regridder.fixed
        radius = axis.centres[np.argmax(sim.density > 1)]
        for spans in ([(0, 128)], [(radius - 9, radius + 9)]):
            regrid(sim, (halved(base, [Demands.for_finest(base, spans)], False),))
            for _ in range(3):
                sim.step(1e9)
            assert sim.diagnostics.max_speed < 1e-11


def _churn(sim, count):
    meshes = [_elsewhere(sim, seed) for seed in (0, 1)]
    for n in range(count):
        regrid(sim, meshes[n % 2])
        sim._engine.scheme.attempt(1e-3)


def test_an_old_grid_is_freed_without_the_collector():
    gc.disable()
    try:
        with parnsk.Simulation(pipe({"solver.preconditioner": "gamg"})) as sim:
            sim.step(1.0)
            old = weakref.ref(sim._engine.grid)
            _churn(sim, 1)
            assert old() is None
    finally:
        gc.enable()


def growth_over_regrids(preconditioner):
    with parnsk.Simulation(sphere({"solver.preconditioner": preconditioner})) as sim:
        _churn(sim, 100)
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        _churn(sim, 1000)
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


@pytest.mark.long
@pytest.mark.parametrize("preconditioner", ["auto", "gamg"])
def test_memory_stays_flat_over_a_thousand_regrids(preconditioner):
    assert in_own_process(growth_over_regrids, preconditioner) < 2000  # kB


def test_a_grid_that_outgrows_the_memory_stops_the_run_with_a_checkpoint(tmp_path):
    def shrink(sim):
        memory.return_value = size.BYTES_PER_RANK

    with (
        mock.patch.object(size, "node_memory", return_value=1e12) as memory,
        pytest.raises(parnsk.RunError, match=r"refinement.levels = 7: .* memory .* is kept in"),
    ):
        parnsk.run(sphere(), tmp_path, quiet=True, callback=shrink)
    assert parnsk.run(sphere(), tmp_path, quiet=True, resume=True)["status"] == "finished"
