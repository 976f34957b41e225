"""Tiny cases, ways to interrupt them, and what a run leaves behind."""

import hashlib
import json
import signal
import tomllib
from contextlib import contextmanager
from unittest import mock
from xml.etree import ElementTree

import h5py
import numpy as np

import parnsk
from parnsk.io.checkpoint import checkpoint_paths, read_checkpoint
from parnsk.io.formats import snapshot_paths
from parnsk.parallel import launch

SCHEMES = ("hll", "balanced")
# Neither the grid nor its cells are square, and it does not start at the origin.
CELLS, LOWER, UPPER = (13, 10, 7), (-0.2, 0.1, 0.3), (0.45, 0.7, 0.65)


def tiny_case(scheme="hll", dimension=2, **changes):
    """A bubble off the centre. In `changes`, two underscores stand for the dot of a key."""
    bubble = {"kind": "ball", "center": [0.1, 0.35, 0.5][:dimension], "radius": 0.17}
    tables = {
        "domain": {
            "lower": LOWER[:dimension],
            "upper": UPPER[:dimension],
            "cells": CELLS[:dimension],
        },
        "boundary": {"x": "periodic"},
        "fluid": {"temperature": 0.9, "interface_width": 0.25, "viscosity": 0.02},
        "initial": {"density": "liquid", "shapes": [bubble | {"density": "vapour"}]},
        "time": {"end": 0.3},
        "solver": {"scheme": scheme},
        "output": {"every": 0.1},
    }
    for key, value in changes.items():
        table, name = key.split("__")
        tables[table][name] = value
    return parnsk.Case.from_dict(tables)


def endless_case(scheme="hll", **changes):
    return tiny_case(scheme, time__end=1e6, output__every=1e5, **changes)


def case_file(folder, case):
    path = folder / "input.toml"
    path.write_text(case.to_toml(), encoding="utf-8")
    return path


@contextmanager
def before_each_step(action):
    """Call `action(engine)` before each step of any run."""
    launch.world()
    from parnsk.engine import Engine

    step = Engine.step

    def watched(engine, *arguments):
        action(engine)
        return step(engine, *arguments)

    with mock.patch.object(Engine, "step", watched):
        yield


def run_until_step(step, case, folder, number=signal.SIGUSR1, **options):
    """Run until the last rank alone gets a signal, so that the run stops after `step`."""

    def send(sim):
        # The vote for a step is cast before it, so a signal counts from the step after.
        if sim.steps == step - 2 and sim.comm.rank == sim.comm.size - 1:
            signal.raise_signal(number)

    with before_each_step(send):
        summary = parnsk.run(case, folder, quiet=True, **options)
    assert (summary["status"], summary["steps"]) == ("stopped", step)
    return summary


def read_snapshot(path):
    with h5py.File(path, "r") as file:
        return {name: file[name][()] for name in file} | dict(file.attrs)


def results(folder):
    """The bits of all that must not depend on stops and resumes."""
    found = {name: (folder / name).read_text() for name in ("history.csv", "fields.xdmf")}
    for path in snapshot_paths(folder):
        for name, values in read_snapshot(path).items():
            if name != "case":
                found[f"{path.name}:{name}"] = hashlib.sha1(np.array(values).data).hexdigest()
    return found


def contents(folder):
    """Every path below `folder`, with a file's bytes."""
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def history(folder):
    return np.genfromtxt(folder / "history.csv", delimiter=",", names=True, ndmin=1)


def checkpoint_steps(folder):
    return sorted(int(path.stem) for path in (folder / "checkpoints").glob("*.h5"))


def the_one_error(result, status):
    """The only message of a command that failed."""
    messages = [line for line in result.stderr.splitlines() if line.startswith("error: ")]
    assert (result.returncode, len(messages)) == (status, 1), result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return messages[0]


def open_every_visible_file(folder):
    from mpi4py import MPI

    for path in snapshot_paths(folder):
        snapshot = read_snapshot(path)
        assert (snapshot["density"] + snapshot.get("solid", 0)).min() > 0
    for path in checkpoint_paths(folder):
        read_checkpoint(MPI.COMM_SELF, path)
    if (folder / "fields.xdmf").exists():
        for item in ElementTree.parse(folder / "fields.xdmf").iterfind(".//*[@Format='HDF']"):
            assert (folder / item.text.partition(":")[0]).exists()
    if (folder / "history.csv").exists():
        assert history(folder)["step"].tolist() == list(range(len(history(folder))))
    for name, parse in (("case.toml", tomllib.loads), ("summary.json", json.loads)):
        assert not (folder / name).exists() or parse((folder / name).read_text())


def pretend_to_compile(monkeypatch, action):
    """Make every kernel seem new, and call `action` in place of compiling it."""
    from parnsk.jit.decorators import Variant

    load, compile_it, known = Variant.load, Variant.compile, {}

    def pretend(variant):
        action()
        known[variant.file.name] = code = variant.file.load() or compile_it(variant)
        return code

    def load_if_known(variant, code=None):
        return variant.file.name in known and load(variant, code)

    monkeypatch.setattr(Variant, "compile", pretend)
    monkeypatch.setattr(Variant, "load", load_if_known)
