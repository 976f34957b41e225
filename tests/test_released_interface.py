"""A user's script against every public name of each release. Add to it, but change nothing."""

import csv
import dataclasses
import io
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import parnsk
from parnsk import (
    Ball,
    Boundary,
    Box,
    Case,
    CaseError,
    Cylinder,
    Domain,
    Ellipsoid,
    EquationOfState,
    Fluctuations,
    Fluid,
    Heat,
    Initial,
    Output,
    ParnskError,
    Refinement,
    RunError,
    Solid,
    Solver,
    Time,
    Wall,
    open_run,
    run,
)
from tests.support.launch import parnsk_command

HISTORY = (
    "step time dt mass energy kinetic_energy max_speed min_density max_density vapour_fraction "
    "plate_iterations"
)


def every_key():
    sliding = Wall(kind="no-slip", velocity=(0.1, 0.0), contact_angle=80)
    return Case(
        domain=Domain(lower=(0, -0.4), upper=(1, 0.4), cells=(25, 20)),
        boundary=Boundary(all="free-slip", x="periodic", y_lower=sliding, y_upper=Wall()),
        fluid=Fluid(
            eos="van-der-waals",
            temperature=0.85,
            critical_temperature=1,
            critical_density=1,
            critical_pressure=1,
            interface_width=0.16,
            viscosity={"liquid": 0.02, "vapour": 0.01},
            bulk_viscosity=0.001,
            relaxation=0.01,
            gravity=(0, -0.01),
        ),
        initial=Initial(
            density="liquid",
            velocity=("0.01*sin(2*pi*x)", 0),
            noise=1e-4,
            seed=3,
            shapes=[
                Ball(kind="ball", center=(0.3, 0), radius=0.2, density="vapour", width=0.16),
                Box(kind="box", lower=(0.7, 0.2), upper=(0.8, 0.4), density=1.7, width=0),
            ],
        ),
        time=Time(end=0.02, step=0.005),
        solver=Solver(
            scheme="balanced",
            preconditioner="auto",
            rtol=1e-3,
            beta=0.25,
            theta=1.5,
            cfl=0.4,
            stages=2,
            tolerance=1e-2,
        ),
        output=Output(every=0.01, checkpoint_every="10min"),
    )


def test_cases(tmp_path):
    case = every_key()
    assert (case.domain.dimension, case.domain.lengths) == (2, (1, 0.8))
    assert case.domain.spacing == pytest.approx((0.04, 0.04))
    assert case.boundary.side(1, False).contact_angle == 80
    assert (case.output_times(), case.output.checkpoint_seconds) == ([0, 0.01, 0.02], 600)
    assert case.warnings() == []
    phases = case.material.coexistence
    assert (phases.vapour, phases.liquid) == pytest.approx((0.31972996, 1.80714033))
    assert phases.pressure == pytest.approx(0.50449165)
    assert case.material.interface_width == pytest.approx(0.16)
    assert case.material.surface_tension == pytest.approx(0.523187 * 0.16 / 2.867, rel=1e-3)

    (tmp_path / "case.toml").write_text(case.to_toml())
    assert Case.load(tmp_path / "case.toml", overrides=(), check_files=True) == case
    assert Case.from_toml(case.to_toml(), ["time.end=3"], folder=tmp_path).time.end == 3
    assert case.replace({"output.times": [0.005]}).output_times() == [0, 0.005, 0.02]
    np.save(tmp_path / "start.npy", np.ones((4, 3, 2)))
    sides = {f"{axis}_{end}": "no-slip" for axis in "xz" for end in ("lower", "upper")}
    for fluid in (
        {"eos": "peng-robinson", "acentric_factor": 0.1, "surface_tension": 0.1},
        {"eos": "carnahan-starling", "capillarity": 0.1},
        {"eos": "double-well", "vapour_density": 1, "liquid_density": 2}
        | {"capillarity": 0.1, "surface_tension": 0.1},
    ):
        tables = {
            "domain": {"upper": [1, 1, 1], "cells": [2, 3, 4]},
            "boundary": {"y": "periodic", "z": "free-slip"} | sides,
            "fluid": fluid | {"viscosity": 0.1},
            "initial": {"file": str(tmp_path / "start.npy")},
            "time": {"end": 1},
        }
        assert Case.from_dict(tables).solver.scheme == "hll"
    with pytest.raises(CaseError):
        case.replace({"time.end": -1})
    assert issubclass(CaseError, ParnskError) and issubclass(RunError, ParnskError)


@dataclasses.dataclass(frozen=True)
class IdealGas(EquationOfState):
    rt: float
    density_scale: float = 1.0
    pressure_scale: float = 1.0
    max_density: float = math.inf

    def free_energy(self, rho):
        return self.rt * rho * np.log(rho)

    def chemical_potential(self, rho):
        return self.rt * (np.log(rho) + 1.0)

    def pressure(self, rho):
        return self.rt * rho

    def pressure_slope(self, rho):
        return self.rt + 0.0 * rho


@pytest.mark.parametrize("scheme", ["hll", "balanced"])
def test_a_simulation_of_a_fluid_of_ones_own(scheme):
    case = Case(
        domain=Domain(upper=[2], cells=[16]),
        fluid=Fluid(eos=IdealGas(3.0), capillarity=1e-4, viscosity=0.01),
        initial=Initial(density="1 + 0.1*cos(pi*x)"),
        time=Time(end=1),
        solver=Solver(scheme=scheme),
    )
    with parnsk.Simulation(case=case, comm=None) as sim:
        assert sim.step(until=0.1) is None
        sim.advance(until=0.1)
    sim.close()
    step, time, _, mass, _, _, _, least, most, _, _ = sim.diagnostics
    assert " ".join(sim.diagnostics._fields) == HISTORY
    assert (step, time, sim.time, mass) == (sim.steps, 0.1, 0.1, pytest.approx(2))
    assert (least, most) == (sim.density.min(), sim.density.max())
    assert (sim.case, sim.comm.size, sim.block) == (case, 1, (slice(0, 16),))
    assert sim.rejected_steps >= 0 and sim.velocity.shape == (16, 3)
    np.testing.assert_allclose(sim.coordinates[0], np.arange(1, 32, 2) / 16)
    np.testing.assert_allclose(sim.pressure, 3 * sim.order_parameter)


def test_a_run_and_its_folder(tmp_path):
    options = {"comm": None, "resume": False, "overwrite": True, "walltime": "1h", "quiet": True}
    summary = run(case=every_key(), directory=tmp_path, **options)
    keys = (
        "format_version status reason time steps rejected_steps ranks wall_seconds "
        "stepping_seconds phase_seconds linear_solvers hdf5_writer versions"
    )
    assert set(keys.split()) <= set(summary)
    assert (summary["status"], summary["reason"], summary["steps"]) == ("finished", None, 4)

    folder = open_run(directory=tmp_path)
    assert (folder.summary, folder.case, folder.directory) == (summary, every_key(), tmp_path)
    assert " ".join(folder.history) == HISTORY
    assert [snapshot.time for snapshot in folder] == list(folder.times) == [0, 0.01, 0.02]
    assert (len(folder), len(folder[1:]), folder.at(0.012, nearest=True).step) == (3, 2, 2)
    last = folder.at(time=0.02)
    assert (last.shape, last.path.name, last.case) == ((20, 25), "000002.h5", folder.case)
    assert last.density.shape == last.pressure.shape == last.order_parameter.shape == last.shape
    np.testing.assert_array_equal(last.coordinates[1], folder.coordinates[1])
    np.testing.assert_array_equal(last.read("velocity_y", where=3), last.velocity[3, :, 1])
    volume, radius, centre, pressure = bubble = last.bubbles(drops=False, threshold=None)[0]
    assert (bubble.volume, bubble.radius, bubble.centre, bubble.pressure) == bubble
    assert (radius, *centre) == pytest.approx((0.2, 0.3, 0), abs=0.02)
    assert volume == pytest.approx(math.pi * radius**2) and pressure > 0


def test_the_commands(tmp_path):
    def command(words):
        done = parnsk_command(*words.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    (tmp_path / "mine.toml").write_text(command("cases coalescence-3d"))
    small = "--set domain.cells=[8,8,8] --set time.end=1e-3"
    assert "8 x 8 x 8" in command(f"check mine.toml {small} --ranks 2")
    assert not command(
        f"run mine.toml {small} --overwrite --walltime 1h --quiet -- -options_left 0"
    )
    assert "finished" in command(f"run mine.toml {small} --output runs/mine --resume")
    command(
        "plot runs/mine --field speed --arrows --movie --slice z=0.5 --range 0 1 --every 2 "
        "--drops --threshold 1 -o pictures"
    )
    assert (tmp_path / "pictures" / "speed.gif").is_file()
    header = next(csv.reader(io.StringIO(command("bubbles runs/mine --drops --threshold 1"))))
    assert " ".join(header[:8]) == "time bubble volume radius centre_x centre_y centre_z pressure"


# What follows came with 871815d.


def every_further_key(folder):
    np.array([[0, 0, 0, 0, 0, 0, 0, 3]] + [[0] * 8] * 3, np.uint16).tofile(folder / "rock.raw")
    hot = {"temperature": 0.92, "pressure": "saturation", "velocity": (0, 0)}
    return Case(
        domain=Domain(upper=(8, 4), cells=(24, 12), geometry="cartesian"),
        boundary=Boundary(
            x_lower=Wall(kind="inflow", velocity=("0.01*y", 0), density=1.6, temperature=0.9),
            x_upper=Wall(kind="open", pressure="saturation", phase="liquid", absorbing=True),
            y_lower=Wall(heat_flux="0.01*x", contact_angle="80 + x"),
            y_upper=Wall(temperature=0.9),
        ),
        solids=[
            Solid(name="post", kind="ball", center=(6, 2), radius=0.6, contact_angle=70),
            Solid(lower=(0, 3.6), upper=(1, 4), temperature=0.9),
            Solid(center=(5, 0), radii=(0.6, 0.4), heat_flux=0.01),
            Solid(center=(5, 4), radius=0.4, axis="x", length=1),
            Solid(formula="x + y > 0.5", invert=True),
            Solid(file=folder / "rock.raw", shape=(4, 8), dtype="uint16", label=[3]),
        ],
        fluid=Fluid(temperature=0.9, interface_width=1, viscosity=0.2, gravity=(0, "-0.01*x")),
        heat=Heat(capacity=4, conductivity={"liquid": 0.5, "vapour": 0.1}, source=0.01),
        initial=Initial(
            temperature=lambda x, y: 0.9 + 0 * x,
            pressure="saturation",
            shapes=[
                Ellipsoid(kind="ellipsoid", center=(2.5, 2), radii=(1.4, 1.2), **hot),
                Cylinder(kind="cylinder", center=(9, 2), radius=1.1, axis="z", density=1.66),
            ],
        ),
        time=Time(end=0.1, steady=1e-9, stop_when="max_speed > 9"),
        solver=Solver(order=2),
        output=Output(
            times=[0.05],
            fields=["chemical_potential", "vorticity"],
            probes={"p": (2.5, 2)},
            surfaces=["post", "x_lower"],
            integrals={"all": "density"},
        ),
    )


@dataclasses.dataclass(frozen=True)
class WarmGas(IdealGas):
    temperature: float = 1.0

    def free_energy_derivatives(self, rho, t):
        r, log = self.rt, np.log(rho)
        return r * t * rho * log, r * t * (log + 1), r * t / rho, r * rho * log, r * (log + 1), 0.0


def test_further_cases(tmp_path):
    plain = every_key().replace({"boundary": {}})
    assert plain.replace({"solver.order": 6}).solver.order == 6
    noisy = plain.replace({"fluctuations": Fluctuations(boltzmann=1e-6, depth=2, seed=5)})
    assert (noisy.fluctuations.boltzmann, noisy.fluctuations.seed) == (1e-6, 5)
    region = {"lower": (0, 0), "upper": (1, 0.1), "axes": ["y"]}
    refined = plain.replace({"refinement": Refinement(levels=2, follow=False, regions=[region])})
    assert refined.refinement.regions[0].axes == ("y",)
    assert plain.material.spinodal == pytest.approx((0.58108, 1.48880), rel=1e-4)
    assert plain.material.eos.pressure(1.0) == pytest.approx(4 * 0.85 - 3)
    assert plain.material.capillarity == pytest.approx((0.16 / 2.867) ** 2, rel=1e-3)

    Image.new("L", (25, 20), 255).save(tmp_path / "start.png")
    drawn = plain.replace({"initial": Initial(file=tmp_path / "start.png", black=0.3, white=1.7)})
    with parnsk.Simulation(drawn) as sim:
        np.testing.assert_allclose(sim.density, 1.7)

    water = plain.replace({"fluid": Fluid(name="water", temperature=300.0), "heat": Heat()})
    assert water.material.coexistence.liquid == pytest.approx(996.5, rel=1e-3)
    assert Case.from_toml(water.to_toml()).fluid.fit == water.fluid.fit
    assert parnsk.__version__


def test_a_warm_simulation_of_a_fluid_of_ones_own():
    case = Case(
        domain=Domain(upper=[2], cells=[16], geometry="spherical"),
        fluid=Fluid(eos=WarmGas(3.0), capillarity=1e-4, viscosity=0.01),
        heat=Heat(capacity=4.5, conductivity=0.1),
        initial=Initial(density=np.ones(16), velocity=[lambda x: 0 * x]),
        time=Time(end=1),
        output=Output(probes={"p": [1]}),
    )
    with parnsk.Simulation(case) as sim:
        sim.set(density=2, velocity=[0], temperature="1.5")
        sim.advance(0.1)
        np.testing.assert_allclose(sim.gather("pressure"), 3 * 2 * 1.5)
    np.testing.assert_allclose(sim.temperature, 1.5)
    assert not sim.solid.any() and len(sim.diagnostics) == 11
    found = sim.diagnostics
    assert (found.min_temperature, found.max_temperature) == pytest.approx((1.5, 1.5))
    assert found.entropy == pytest.approx(found.mass * (4.5 * math.log(1.5) - 3 * math.log(2)))
    assert sim.monitors["p.temperature"] == pytest.approx(1.5)


def test_a_run_with_every_feature_and_its_folder(tmp_path):
    seen = []
    summary = run(every_further_key(tmp_path), tmp_path / "run", callback=seen.append)
    assert len(seen) == summary["steps"] and isinstance(seen[0], parnsk.Simulation)

    folder = open_run(tmp_path / "run")
    assert " ".join(folder.history) == f"{HISTORY} entropy min_temperature max_temperature"
    assert " ".join(folder.monitors) == (
        "step time p.density p.pressure p.velocity_x p.velocity_y p.temperature post.force_x "
        "post.force_y post.heat_flow x_lower.force_x x_lower.force_y x_lower.heat_flow "
        "x_lower.mass_flow x_lower.mass_entered all"
    )
    np.testing.assert_allclose(folder.monitors["all"], folder.history["mass"])
    (track,) = folder.bubble_tracks(drops=False, threshold=None).values()
    assert list(track["time"]) == [0, 0.05, 0.1]
    last = folder[-1]
    assert last.temperature.shape == last.chemical_potential.shape == last.solid.shape == (12, 24)
    assert last.vorticity.shape == (12, 24, 3) and set(last.solid.flat) == set(range(7))
    assert (last.cell_volumes.sum(), last.edges[0][-1]) == pytest.approx((32, 8))
    assert {"speed", "temperature", "vorticity_z"} <= set(last.fields)
    axes = Figure().add_subplot()
    options = {"plane": None, "limits": (0, 1), "arrows": True, "grid": True, "window": ["x=0:4"]}
    assert last.plot(field="speed", ax=axes, **options) is axes


def test_the_further_commands(tmp_path):
    def command(words):
        done = parnsk_command(*words.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    command(
        "sweep two-bubbles-1d --vary fluid.viscosity=0.01 --set time.end=1e-3 --output all "
        "--jobs 1 --overwrite --walltime 1h --quiet"
    )
    (row,) = csv.DictReader(io.StringIO((tmp_path / "all" / "sweep.csv").read_text()))
    assert (row["fluid.viscosity"], row["status"], row["time"]) == ("0.01", "finished", "0.001")
    command(f"plot all/{row['run']} --window x=0:0.5 --grid --output pictures")
    assert list((tmp_path / "pictures").glob("*.png"))
    assert "647.096 K" in command("fluids water")
    assert "All works" in command("doctor")
    assert command("--version").split() == ["parnsk", parnsk.__version__]
