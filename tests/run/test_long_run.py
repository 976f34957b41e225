"""20,000 steps with frequent output."""

import gc
import resource
import sys
from pathlib import Path

import pytest

import parnsk
from tests.run.setups import before_each_step, tiny_case
from tests.support.launch import in_own_process

STEPS, STEP, STEPS_PER_OUTPUT = 20_000, 2**-10, 40


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def input_and_output():
    """Bytes read, bytes written, and the calls for each: a cost that no clock disturbs."""
    return [int(word) for word in Path("/proc/self/io").read_text().split()[1:8:2]]


def costs_along_a_run(scheme, folder):
    case = tiny_case(
        scheme,
        dimension=1,
        time__step=STEP,
        time__end=STEPS * STEP,
        output__every=STEPS_PER_OUTPUT * STEP,
    )
    marks = {}

    def mark(sim):
        if sim.steps in (2500, 5000, 10_000, 19_999):
            gc.collect()
            marks[sim.steps] = (resident_bytes(), sys.getallocatedblocks(), input_and_output())

    with before_each_step(mark):
        assert parnsk.run(case, folder, quiet=True)["steps"] == STEPS
    return marks


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="needs Linux's I/O counters")
@pytest.mark.parametrize("scheme", [pytest.param("hll", marks=pytest.mark.long), "balanced"])
def test_memory_stays_flat_and_an_output_gets_no_dearer(tmp_path, scheme):
    marks = in_own_process(costs_along_a_run, scheme, str(tmp_path))
    # A leak of 100 bytes, or of one object, per step would break these.
    assert marks[19_999][0] - marks[5000][0] < 100 * 15_000
    assert marks[19_999][1] - marks[5000][1] < 15_000 / 2
    for counter in range(4):
        early = (marks[5000][2][counter] - marks[2500][2][counter]) / 2500
        late = (marks[19_999][2][counter] - marks[10_000][2][counter]) / 10_000
        assert late <= 1.2 * early
