"""The compiled logarithm, and the kernels' disk cache."""

import sys

import numba
import numpy as np
import pytest

import parnsk.compiled.fluid_sweeps
from parnsk.compiled import jit
from parnsk.physics.eos import log
from tests.core.cases import small_case
from tests.support.launch import mpirun, run


@numba.njit
def logarithms(values):
    return np.array([log(value) for value in values])


def test_the_vectorised_logarithm_is_exact_to_round_off():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 20001), np.linspace(0.5, 2.0, 20001)])
    np.testing.assert_allclose(logarithms(values), np.log(values), rtol=6e-16, atol=0)
    assert np.isnan(logarithms(np.array([0.0, -1.0, np.nan, np.inf]))).all()


# Packs [0, 1, 2, 3] doubled, and says whether the kernel came from the cache.
ONE_KERNEL = """
import numpy as np
from parnsk.linear.vector_kernels import pack
out = np.zeros(4)
pack(np.arange(4.0), np.zeros(1, int), 4, 2.0, out)
print(out.sum(), len(pack.stats.cache_hits))
"""


def test_the_cache_is_used_and_survives_damage(tmp_path):
    def start():
        return run(sys.executable, "-c", ONE_KERNEL, env={"NUMBA_CACHE_DIR": tmp_path}).stdout

    assert start() == "12.0 0\n"
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert start() == "12.0 0\n"
    assert start() == "12.0 1\n"


# Permissions do not bind root, so the scripts make the writes fail themselves.
READ_ONLY = """
import tempfile
def refuse(*args, **kwargs): raise PermissionError(30, "Read-only file system")
tempfile.TemporaryFile = refuse
"""
FULL = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


@pytest.mark.parametrize("fault", [READ_ONLY, FULL], ids=["read-only", "full"])
def test_ranks_start_with_a_cache_that_cannot_be_written(fault, tmp_path):
    result = mpirun(3, sys.executable, "-c", fault + ONE_KERNEL, env={"NUMBA_CACHE_DIR": tmp_path})
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("12.0") == 3
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


RUN = """
import parnsk
with parnsk.Simulation(parnsk.Case.load("two-bubbles-1d")) as sim:
    sim.advance(0.01)
if sim.comm.rank == 0:
    print(repr(sim.diagnostics.energy))
"""


def test_many_ranks_fill_a_cold_cache_together(tmp_path):
    cold, warm = (
        mpirun(2, sys.executable, "-c", RUN, env={"NUMBA_CACHE_DIR": tmp_path}, timeout=240)
        for _ in range(2)
    )
    assert cold.returncode == 0, cold.stderr
    assert np.isfinite(float(cold.stdout))
    assert warm.stdout == cold.stdout
    assert list(tmp_path.rglob("*.nbc"))
    assert not list(tmp_path.rglob("*.partial"))


def test_a_change_to_an_inlined_formula_in_another_file_is_noticed(tmp_path):
    package = tmp_path / "mine"
    package.mkdir()
    (package / "sweeps.py").write_text(
        "from parnsk.compiled.jit import kernel\nfrom mine.formulas import factor\n"
        "@kernel\ndef scaled(x): return x * factor()\n"
    )
    script = "from mine.sweeps import scaled; print(scaled(1.0), len(scaled.stats.cache_hits))"

    def start(factor):
        (package / "formulas.py").write_text(
            f"from parnsk.compiled.jit import inlined\n@inlined\ndef factor(): return {factor}\n"
        )
        return run(sys.executable, "-B", "-c", script, cwd=tmp_path).stdout

    assert [start(2), start(2), start(3)] == ["2.0 0\n", "2.0 1\n", "3.0 0\n"]


@pytest.mark.parametrize("scheme", ["hll", "balanced"])
def test_a_pinned_kernel_gets_the_same_types_in_every_call(scheme, monkeypatch):
    def checked_entry_point(dispatcher, first):
        def call(*arguments):
            assert numba.typeof(arguments) == numba.typeof(first), dispatcher
            calls.append(dispatcher)
            return dispatcher(*arguments)

        return call

    calls = []
    monkeypatch.setattr(jit, "_entry_point", checked_entry_point)
    for preconditioner in ("auto", "gamg", "jacobi"):
        with parnsk.Simulation(small_case(scheme, solver__preconditioner=preconditioner)) as sim:
            for _ in range(3):
                sim.step(1.0)
    assert len(calls) > 10 * len(set(calls))
