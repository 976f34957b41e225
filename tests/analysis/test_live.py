"""`sim.plot` and `sim.bubbles`, against a snapshot of the same state."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import parnsk
from parnsk.parallel.launch import world
from tests.geometry.samples import box, warm_channel
from tests.refinement.samples import sphere

CASES = {
    "channel": (warm_channel, {"field": "temperature", "arrows": True}),
    "box": (lambda: box(dimension=3), {"field": "speed", "plane": "y=0.35"}),
    "refined": (sphere, {"window": ["x=30:50"]}),
}


def drawn(panel):
    return (
        np.ma.filled(panel.images[0].get_array(), 0)
        if panel.images
        else panel.lines[0].get_xydata()
    )


def check(name, folder):
    make, options = CASES[name]
    case, seen = make().replace({"time.end": 0.01, "output.every": None}), []

    def look(sim):
        panel = sim.plot(ax=Figure().add_subplot(), **options)
        seen[:] = panel, sim.bubbles(), sim.bubbles(drops=True)

    parnsk.run(case, folder, quiet=True, callback=look)
    last = parnsk.open_run(folder)[-1]
    assert seen[1] and seen[1:] == [last.bubbles(), last.bubbles(drops=True)]
    if world().rank:
        assert seen[0] is None
    else:
        np.testing.assert_array_equal(
            drawn(seen[0]), drawn(last.plot(ax=Figure().add_subplot(), **options))
        )
    with parnsk.Simulation(case) as sim, pytest.raises(parnsk.CaseError, match="densty"):
        sim.plot("densty")


@pytest.mark.parametrize("name", CASES)
def test_a_simulation_plots_and_counts_as_its_snapshot_does(tmp_path, name):
    check(name, tmp_path)


@pytest.mark.mpi(min_size=2)
@pytest.mark.timeout(180)
@pytest.mark.parametrize("name", CASES)
def test_so_it_does_on_several_ranks(mpi_tmp_path, name):
    check(name, mpi_tmp_path / "run")
