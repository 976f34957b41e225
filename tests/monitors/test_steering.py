"""Callbacks, gather and set, on one rank."""

import numpy as np
import pytest

import parnsk
from parnsk.io.formats import snapshot_paths
from tests.monitors.samples import MONITORS, table
from tests.run.setups import SCHEMES, history, read_snapshot, results, run_until_step, tiny_case


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_callback_sees_each_step_steers_and_finishes(tmp_path, scheme):
    case, seen = tiny_case(scheme, **MONITORS), []

    def steer(sim):
        assert isinstance(sim, parnsk.Simulation)
        if sim.steps == 3:
            sim.set(density=1.01 * sim.gather("density"))
        seen.append(sim.monitors["moment"])
        return np.equal(sim.steps, 6) if sim.steps > 1 else 17

    summary = parnsk.run(case, tmp_path / "run", callback=steer, quiet=True)
    assert (summary["status"], summary["reason"], summary["steps"]) == ("finished", "callback", 6)
    assert table(tmp_path / "run")["moment"][1:].tolist() == seen
    mass = history(tmp_path / "run")["mass"]
    np.testing.assert_allclose(mass / mass[0], [1] * 3 + [1.01] * 4)
    assert read_snapshot(snapshot_paths(tmp_path / "run")[-1])["step"] == 6

    run_until_step(3, case, tmp_path / "stopped", callback=steer)
    for _ in range(2):
        parnsk.run(case, tmp_path / "stopped", callback=steer, resume=True, quiet=True)
        assert results(tmp_path / "stopped") == results(tmp_path / "run")
    longer = case.replace({"time.end": 0.31})
    assert parnsk.run(longer, tmp_path / "run", resume=True, quiet=True)["time"] == 0.31


@pytest.mark.parametrize(
    ("callback", "message"),
    [
        (lambda sim: 1 / (3 - sim.steps), "step 3: the callback raised ZeroDivisionError"),
        (lambda sim: sim.steps == 3 and sim.step(1), "sim.step is left to the run"),
        (lambda sim: sim.steps == 3 and sim.set(density=-1), "density is -1"),
    ],
)
def test_a_failed_callback_keeps_the_run(tmp_path, callback, message):
    case = tiny_case(dimension=1, output__integrals={"m": "density"})
    with pytest.raises(parnsk.RunError, match=message) as caught:
        parnsk.run(case, tmp_path / "run", callback=callback, quiet=True)
    assert caught.value.__cause__ is not None
    assert table(tmp_path / "run")["step"].tolist() == [0, 1, 2, 3]
    for name in ("run", "straight"):
        parnsk.run(case, tmp_path / name, resume=True, quiet=True)
    assert results(tmp_path / "run") == results(tmp_path / "straight")


def test_a_callback_must_be_a_function(tmp_path):
    with pytest.raises(parnsk.CaseError, match="callback must be a function"):
        parnsk.run(tiny_case(), tmp_path / "run", callback=True)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_set_state_goes_on_like_the_same_start(scheme):
    start = {"density": "1.7 + 0.1*y", "velocity": ["0.1*sin(9*y)", "0.1*x*y"]}
    case = tiny_case(scheme, time__step=0.001, fluid__relaxation=0.1, solver__rtol=1e-10)
    with parnsk.Simulation(case.replace({"initial": start})) as sim:
        sim.advance(0.003)
        expected = sim.density, sim.order_parameter, sim.velocity
    ways = [
        [start],
        [
            {"velocity": lambda x, y: (0.1 * np.sin(9 * y), 0.1 * x * y)},
            {"density": lambda x, y: 1.7 + 0.1 * y},
        ],
    ]
    for calls in ways:
        with parnsk.Simulation(case) as sim:
            for values in calls:
                sim.set(**values)
            sim.advance(0.003)
            found = sim.density, sim.order_parameter, sim.velocity
        for mine, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(mine, theirs, atol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_velocity_arrays_hold_the_centres(scheme):
    case = tiny_case(scheme, boundary__y="periodic", domain__cells=[40, 10])
    with parnsk.Simulation(case) as sim:
        x, _ = np.meshgrid(*sim.coordinates)
        wanted = np.stack([np.sin(2 * np.pi * x / 0.65), 0.5 + 0 * x, 0 * x], axis=-1)
        for given in (wanted, wanted[..., :2], [wanted[..., 0], 0.5]):
            sim.set(velocity=[0, 0])
            sim.set(velocity=given)
            # Two means in a row scale a wave by cos²(kh/2).
            np.testing.assert_allclose(sim.velocity, wanted, atol=1.01 * np.sin(np.pi / 40) ** 2)


BAD = [
    ({"density": 3.0}, "below 3"),
    ({"density": np.nan}, "is nan at x"),
    ({"density": np.ones((13, 10))}, r"shape \(13, 10\).*\(10, 13\)"),
    ({"density": "1 + z"}, "unknown name"),
    ({"density": 1j}, "real numbers"),
    ({"density": lambda x: x}, r"called with arrays of \(x, y\)"),
    ({"density": 1.5, "velocity": 1.0}, "a component for each"),
    ({"density": 1.5, "velocity": [0, 0, 1]}, "other axes must be 0"),
    ({"density": 1.5, "velocity": [1e200, 0]}, "no finite energy"),
    ({"pressure": 1}, "cannot set pressure"),
    ({"temperature": 1}, "cannot set temperature"),
]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_bad_values_leave_the_state_whole(scheme):
    case = tiny_case(scheme, fluid__relaxation=0.1, **MONITORS)
    with parnsk.Simulation(case) as sim, parnsk.Simulation(case) as untouched:
        for values, message in BAD:
            with pytest.raises(parnsk.CaseError, match=message):
                sim.set(**values)
            sim.step(1)
            untouched.step(1)
            assert (sim.diagnostics, sim.monitors) == (untouched.diagnostics, untouched.monitors)
        with pytest.raises(parnsk.CaseError, match='did you mean "density"'):
            sim.gather("densty")
