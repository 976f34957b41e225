"""PETSc's options database, in which the user's choices win over ours."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from parnsk.parallel.launch import petsc


def given(prefix: str) -> dict[str, str]:
    """The user's options that start with `prefix`."""
    options = petsc().Options().getAll()
    return {name: value for name, value in options.items() if name.startswith(prefix)}


@contextmanager
def defaults(values: Mapping[str, str]) -> Iterator[None]:
    """Supply options that the user left out, for as long as PETSc needs to read them."""
    options = petsc().Options()
    missing = [name for name in values if not options.hasName(name)]
    for name in missing:
        options.setValue(name, values[name])
    try:
        yield
    finally:
        for name in missing:
            options.delValue(name)
