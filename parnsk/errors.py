"""The errors that parnsk reports. Each message is complete, and needs no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

COMPILING = "Compiling kernels. That takes some seconds; later runs load them from a cache."

_for_command = ContextVar("for_command", default=False)


class ParnskError(Exception):
    """Base of every error that parnsk raises on purpose."""


class CaseError(ParnskError):
    """Bad input. Nothing was written."""


class RunError(ParnskError):
    """A run that had started cannot go on."""


def worded(*, command: str, python: str) -> str:
    """The part of a message that names a flag for the command, and an argument for a script."""
    return command if _for_command.get() else python


@contextmanager
def wording_for_command() -> Iterator[None]:
    token = _for_command.set(True)
    try:
        yield
    finally:
        _for_command.reset(token)


def run_option(name: str) -> str:
    """An argument of `parnsk.run`, as its user gives it."""
    flag, argument = {
        "directory": ("-o", "the argument directory"),
        "resume": ("--resume", "resume=True"),
        "overwrite": ("--overwrite", "overwrite=True"),
        "walltime": ("--walltime", "walltime"),
    }[name]
    return worded(command=flag, python=argument)
