import pytest

from parnsk.parallel import launch

launch.world()


@pytest.fixture
def petsc_options():
    """Sets PETSc options for one test."""
    options, names = launch.petsc().Options(), []

    def set_options(**values):
        for name, value in values.items():
            options.setValue(name, value)
            names.append(name)

    yield set_options
    for name in names:
        options.delValue(name)
