"""Settings for the whole suite."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

from parnsk.parallel import launch
from tests.support.mpi_report import OneReport

# Before any test module loads NumPy or h5py.
launch.prepare_environment()
# Conda's mpirun is on the path only while the environment is active.
if (own_mpirun := Path(sys.executable).with_name("mpirun")).exists():
    os.environ["PATH"] = f"{own_mpirun.parent}{os.pathsep}{os.environ['PATH']}"


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the tests marked long, and no others")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    # Hypothesis also draws the constants of whatever modules earlier tests happen to have loaded.
    providers._get_local_constants = lambda: providers._local_constants
    if config.getoption("--only-mpi"):
        # On all ranks together, since a test may go on to use only some of them.
        launch.petsc()
        config.pluginmanager.register(OneReport(launch.world()))
        if launch.world().rank != 0:
            config.option.xmlpath = None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Leave out the other parts of the suite, so that a skip in a report always means something."""
    wanted = {"long": config.getoption("--long")}
    if not config.getoption("--with-mpi"):
        wanted["mpi"] = config.getoption("--only-mpi")
    others = [
        item
        for item in items
        if any(bool(item.get_closest_marker(mark)) != on for mark, on in wanted.items())
    ]
    for item in items if wanted["long"] else ():
        item.add_marker(pytest.mark.timeout(3600))
    config.hook.pytest_deselected(items=others)
    items[:] = [item for item in items if item not in others]
