"""The compiled logarithm, what is compiled when, and the kernels' disk cache."""

import json
import sys

import numpy as np
import pytest

import parnsk.jit.eos  # noqa: F401  # It gives kernels their logarithm.
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at
from parnsk.jit.types import Coefficient, Factor
from parnsk.physics.eos import log
from tests.support.launch import mpirun, parnsk_command, run


@kernel
def take_logarithms(values):
    for i in range(len(values)):
        values[i] = log(values[i])


def test_the_vectorised_logarithm_is_exact_to_round_off():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 20001), np.linspace(0.5, 2.0, 20001)])
    found, undefined = values.copy(), np.array([0.0, -1.0, np.nan, np.inf])
    take_logarithms(found)
    take_logarithms(undefined)
    np.testing.assert_allclose(found, np.log(values), rtol=6e-16, atol=0)
    assert np.isnan(undefined).all()


@kernel
def weighted_sum(values, weight: Coefficient, mask: Factor) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * at(weight, i) * at(mask, i)
    return total


def test_numbers_fields_and_absent_factors_share_one_translation():
    values, mask = np.arange(4.0), np.array([1, 1, 0, 1], np.float32)
    for _ in range(2):
        assert weighted_sum(values, 2.0, None) == 12
        assert weighted_sum(values, values, None) == 14
        assert weighted_sum(values, 2.0, mask) == 8
        assert weighted_sum(values, values, mask) == 10
    # A warm cache holds the machine code, and then no call above has needed a translation.
    for weight, factor in ((2.0, None), (values, None), (2.0, mask), (values, mask)):
        weighted_sum.variant(values, weight, factor).optimised()
    assert len(weighted_sum.translator._known) == 1


def test_a_kernel_never_takes_one_kind_of_array_for_another():
    @kernel
    def total_of(values) -> float:
        total = 0.0
        for i in range(len(values)):
            total += values[i]
        return total

    whole = np.arange(6.0)
    for values in (whole, whole.astype(np.float32), whole.astype(int), whole[::2], whole):
        assert total_of(values) == values.sum()


# Each rank notes what it has compiled, and what it has translated for that.
COUNTING = """
from parnsk.parallel.launch import world
comm = world()
from parnsk.jit import compiler, decorators
compiled, translated = [], []
def noting(names, function):
    def noted(first, *others):
        file = getattr(first, "file", None)
        names.append(file.name if file else f"{first.__module__}.{first.__qualname__}")
        return function(first, *others)
    return noted
decorators.Variant.compile = noting(compiled, decorators.Variant.compile)
compiler._translate = noting(translated, compiler._translate)
"""
# Packs [0, 1, 2, 3] doubled.
ONE_KERNEL = f"""{COUNTING}
import numpy as np
from parnsk.solvers.operator import _pack
out = np.zeros(4)
_pack(np.arange(4.0), np.zeros(1, int), 4, 2.0, out)
print(out.sum(), len(compiled))
"""


def test_the_cache_is_used_and_survives_damage(tmp_path):
    def start():
        return run(sys.executable, "-c", ONE_KERNEL, env={"NUMBA_CACHE_DIR": tmp_path}).stdout

    assert start() == "12.0 1\n"
    for stored in tmp_path.rglob("*.nbc"):
        stored.write_bytes(stored.read_bytes()[:-100])
    assert start() == "12.0 1\n"
    assert start() == "12.0 0\n"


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
    script = ONE_KERNEL.replace("comm = world()", f"comm = world(){fault}")
    result = mpirun(3, sys.executable, "-c", script, env={"NUMBA_CACHE_DIR": tmp_path})
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("12.0") == 3
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


RUN = f"""{COUNTING}
import json, sys, parnsk
with parnsk.Simulation(parnsk.Case.load("two-bubbles-1d", json.loads(sys.argv[1]))) as sim:
    sim.advance(0.01)
found = comm.gather(compiled), comm.gather(translated)
if comm.rank == 0:
    print(json.dumps([sim.diagnostics.energy, *found]))
"""


def simulate(cache, changes, ranks=1):
    command = sys.executable, "-c", RUN, json.dumps(changes)
    done = mpirun(ranks, *command, env={"NUMBA_CACHE_DIR": cache}, timeout=240)
    assert done.returncode == 0, done.stderr
    return done.stderr.count("Compiling"), *json.loads(done.stdout)


def test_ranks_share_the_work_of_filling_a_cold_cache(tmp_path):
    said, energy, (first, second), _ = simulate(tmp_path, {}, ranks=2)
    assert said == 1 and np.isfinite(energy)
    assert min(len(first), len(second)) > 4 and not set(first) & set(second)
    assert simulate(tmp_path, {}, ranks=2)[:3] == (0, energy, [[], []])
    assert not list(tmp_path.rglob("*.partial"))


def test_after_the_compile_command_a_run_compiles_nothing_and_a_feature_only_its_own(tmp_path):
    plain = {"solver.scheme": "balanced", "domain.cells": [300]}
    done = parnsk_command(
        *("compile", "two-bubbles-1d", "--set", "solver.scheme=balanced"),
        env={"NUMBA_CACHE_DIR": tmp_path},
        timeout=240,
    )
    assert (done.returncode, done.stdout.count("Compiling")) == (0, 1), done.stderr
    said, _, compiled, _ = simulate(tmp_path, plain)
    assert (said, compiled) == (0, [[]])

    known = {path.name.rsplit(".", 3)[0] for path in tmp_path.rglob("*.nbc")}
    opened = plain | {"boundary.x_upper": {"kind": "open", "phase": "liquid"}}
    said, _, _, (translated,) = simulate(tmp_path, opened)
    assert said == 1 and "parnsk.models.balanced.terms.pressure.add_force" in known
    assert not [name for name in translated if name in known and ".models." in name]


def test_the_compile_command_refuses_a_bad_case():
    done = parnsk_command("compile", "bubbles-2d", "--set", "solver.order=5")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: ") and "solver.order" in done.stderr


def test_a_change_to_an_inlined_formula_in_another_file_is_noticed(tmp_path):
    package = tmp_path / "mine"
    package.mkdir()
    (package / "loops.py").write_text(
        "from parnsk.jit.decorators import kernel\nfrom mine.formulas import factor\n"
        "@kernel\ndef scaled(x): return x * factor()\n"
    )
    script = f"{COUNTING}from mine.loops import scaled; print(scaled(1.0), len(compiled))"

    def start(factor):
        (package / "formulas.py").write_text(
            f"from parnsk.jit.decorators import inlined\n@inlined\ndef factor(): return {factor}\n"
        )
        env = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
        return run(sys.executable, "-B", "-c", script, cwd=tmp_path, env=env).stdout

    assert [start(2), start(2), start(3)] == ["2.0 1\n", "2.0 0\n", "3.0 1\n"]
