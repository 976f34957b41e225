"""The plate system and its KSPs."""

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve

import parnsk
from parnsk.mesh.axes import Axis
from parnsk.models.plate import Plate
from parnsk.operators.capillarity import capillary_stencil
from parnsk.parallel.grid import Grid
from parnsk.parallel.launch import world
from parnsk.solvers.solver import LinearSolver
from tests.core.cases import small_case
from tests.support.launch import parnsk_command

SCHEMES = ["hll", "balanced"]


def plate_matrix(density, spacing, material, stiffness, w):
    """H + w Gᵀρ_f G (SH + κL) between walls, from Kronecker products."""

    def along(matrix, axis):
        others = [sparse.identity(n) for n in density.shape]
        others[axis] = matrix
        return others[0] if len(others) == 1 else sparse.kron(*others)

    def two_point(weights):
        matrices = [sparse.diags(weights, [0, 1], (n - 1, n)) for n in density.shape]
        return [along(matrix, axis) for axis, matrix in enumerate(matrices)]

    G = sparse.vstack([D / h for D, h in zip(two_point([-1.0, 1.0]), spacing[::-1], strict=True)])
    on_faces = sparse.diags(sparse.vstack(two_point([0.5, 0.5])) @ density.ravel())
    capillary = material.capillarity * G.T @ G
    H = sparse.identity(density.size) + material.relaxation * capillary
    return (H + w * G.T @ on_faces @ G @ (stiffness * H + capillary)).tocsc()


@pytest.mark.parametrize(
    ("cells", "kind", "w", "expected"),
    [
        ((23, 14), "gamg", 1e-3, "gamg"),
        ((23, 14), "jacobi", 1e-3, "jacobi"),
        ((23, 14), "auto", 1e-3, "chebyshev"),
        ((23, 14), "auto", 10.0, "gamg"),
        ((50,), "auto", 1e-3, "banded"),
    ],
)
def test_each_method_solves_the_plate_system(cells, kind, w, expected):
    material, d = small_case().material, len(cells)
    spacing = (0.02, 0.03)[:d]
    grid = Grid(world(), tuple(map(Axis, [0.0] * d, spacing, cells)), [False] * d, ghosts=2)
    plate = Plate(grid, material, capillary_stencil(grid, material), 0.7)
    random = np.random.default_rng(1)
    whole_density, whole_rhs = random.uniform(0.3, 1.8, (2, *grid.shape))
    density, rhs, solution = grid.zeros(3)
    grid.owned(density)[...], grid.owned(rhs)[...] = whole_density, whole_rhs
    plate.halo.fill(density)
    plate.update(density, w, 1.8, (0.0, 0.7 * 1.8))
    solver = LinearSolver(plate, "plate", kind, 1e-11)
    solver.solve(rhs, 1.0, solution)
    used = solver.describe()["pc"]
    grid.close()
    exact = spsolve(plate_matrix(whole_density, spacing, material, 0.7, w), whole_rhs.ravel())
    assert used == expected
    np.testing.assert_allclose(grid.owned(solution).ravel(), exact, atol=1e-8)


@pytest.mark.mpi(min_size=2)
@pytest.mark.timeout(180)
def test_the_default_is_a_distributed_ksp_whose_gamg_hierarchy_is_kept():
    with parnsk.Simulation(small_case()) as sim:
        sim.step(1.0)
        multigrid = sim._engine.scheme.solvers["plate"].multigrid
        first = multigrid.built_from
        for _ in range(20):
            sim.step(1.0)
        pc = multigrid.ksp.getPC()
        found = (pc.getType(), pc.getMGLevels() > 1, multigrid.ksp.comm.size)
    assert found == ("gamg", True, world().size)
    assert multigrid.built_from is first


@pytest.mark.parametrize("scheme", SCHEMES)
def test_petsc_options_pass_through(scheme, petsc_options):
    case = small_case(scheme, solver__rtol=1e-11, time__step=1e-3)
    with parnsk.Simulation(case) as plain:
        plain.advance(5e-3)
    petsc_options(plate_ksp_type="gmres", plate_pc_type="lu", viscous_ksp_type="cg")
    with parnsk.Simulation(case) as sim:
        sim.advance(5e-3)
        solvers = sim._engine.linear_solvers()
    assert solvers["plate"] == {"ksp": "gmres", "pc": "lu"}
    assert scheme == "hll" or solvers["viscous"]["ksp"] == "cg"
    np.testing.assert_allclose(sim.density, plain.density, atol=1e-9)


@pytest.mark.parametrize(
    "option", [{"plate_ksp_type": "typo"}, {"plate_pc_type": "typo"}, {"viscous_pc_type": "ilu"}]
)
def test_an_impossible_petsc_option_is_bad_input(option, petsc_options):
    petsc_options(**option)
    with pytest.raises(parnsk.CaseError, match="-{} {}".format(*next(iter(option.items())))):
        parnsk.Simulation(small_case("balanced"))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("preconditioner", ["gamg", "jacobi", "auto"])
def test_a_solve_that_does_not_converge_is_not_ignored(scheme, preconditioner, petsc_options):
    petsc_options(plate_ksp_max_it=1)
    case = small_case(
        scheme, solver__preconditioner=preconditioner, solver__rtol=1e-13, time__step=2e-3
    )
    with parnsk.Simulation(case) as sim:
        before = sim.density
        with pytest.raises(parnsk.RunError, match="plate solve did not converge"):
            sim.advance(0.1)
    assert sim.time == 0
    np.testing.assert_array_equal(sim.density, before)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_impossible_multigrid_option_is_refused_before_the_run(tmp_path, scheme):
    result = parnsk_command(
        *("run", "bubbles-2d", "-o", tmp_path / "out", "--set", "domain.cells=[40,30]"),
        *("--set", f"solver.scheme={scheme}", "--", "-plate_mg_levels_pc_type", "typo"),
        ranks=2,
    )
    assert result.returncode == 2
    assert not (tmp_path / "out").exists()
    assert result.stderr.count("solver with -plate_mg_levels_pc_type typo") == 1
    assert "signal" not in result.stderr.lower()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_trying_a_multigrid_option_first_changes_nothing(scheme, petsc_options):
    case = small_case(scheme, solver__preconditioner="gamg")
    with parnsk.Simulation(case) as plain:
        plain.advance(0.02)
    petsc_options(plate_pc_gamg_type="agg")  # which is the default
    with parnsk.Simulation(case) as sim:
        sim.advance(0.02)
    np.testing.assert_array_equal(sim.density, plain.density)


@pytest.mark.parametrize("prefix", ["plate", "viscous"])
@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("ksp_monitor", "Residual norm"),
        ("ksp_monitor_true_residual", "true resid norm"),
        ("ksp_view_final_residual", "final norm of residual"),
        ("ksp_converged_reason", "converged due to"),
        ("ksp_view_rhs", "Vec Object"),
        ("ksp_view_solution", "Vec Object"),
    ],
)
def test_petsc_can_watch_each_solve(prefix, option, words, petsc_options, capfd):
    case = small_case("balanced", time__step=2e-3)
    with parnsk.Simulation(case) as plain:
        plain.advance(4e-3)
    petsc_options(**{f"{prefix}_{option}": ""})
    with parnsk.Simulation(case) as sim:
        sim.advance(4e-3)
    printed = capfd.readouterr().out.lower()
    assert words.lower() in printed and "nan" not in printed
    np.testing.assert_allclose(sim.density, plain.density, atol=1e-6)


@pytest.mark.parametrize("wall", ["no-slip", "free-slip", "periodic"])
@pytest.mark.parametrize("cells", [[70], [67, 64], [9, 8, 7]], ids=str)
def test_one_pass_in_single_precision_solves_the_same_systems(cells, wall):
    """It has its own walls, and with deep ghosts it iterates beyond its block."""
    d = len(cells)
    case = small_case("balanced").replace(
        {
            "domain": {"upper": [1.0, 0.7, 0.8][:d], "cells": cells},
            "boundary.all": wall,
            "fluid.viscosity": {"liquid": 0.05, "vapour": 0.02},
            "initial": {"density": "1.1 + 0.6*sin(2*pi*x)", "velocity": [0.1, -0.2, 0.15][:d]},
            "time.step": 1e-3,
        }
    )
    results = []
    for rtol, ksp in ((1e-3, "python"), (1e-12, "richardson")):
        with parnsk.Simulation(case.replace({"solver.rtol": rtol})) as sim:
            sim.advance(3e-3)
            assert {solver["ksp"] for solver in sim._engine.linear_solvers().values()} == {ksp}
        results.append(sim.velocity)
    assert np.abs(results[0] - results[1]).max() < 1e-4
