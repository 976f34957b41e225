"""Runs a piece of a step again without its Python, which on a small grid is most of its time."""

from collections.abc import Callable, Hashable
from functools import partial, wraps
from typing import Any, cast

from parnsk.jit.decorators import F, is_dry_run, recording

_MOST_RECORDS = 32


class Replays:
    """The first `run` of a method with some arguments records the kernels that it calls.

    Later runs only call those, with the same objects. So a number that changes must be an array
    without axes, and all other work must be `live`. Meanwhile kernels return nothing.
    """

    def __init__(self) -> None:
        self._records: dict[Hashable, list[Callable[[], object]]] = {}

    def run(self, method: Any, *arguments: Hashable) -> None:
        if recording.get() is not None or is_dry_run():
            method(*arguments)
        elif (calls := self._records.get(key := (method.__func__, *arguments))) is not None:
            for call in calls:
                call()
        else:
            token = recording.set(calls := [])
            try:
                method(*arguments)
            finally:
                recording.reset(token)
            if len(self._records) == _MOST_RECORDS:
                self.forget()
            self._records[key] = calls

    def forget(self) -> None:
        self._records.clear()


def live(function: F) -> F:
    """A replay calls this function itself, with the arguments of the first time."""

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> None:
        if (calls := recording.get()) is None:
            function(*arguments, **named)
            return
        calls.append(partial(function, *arguments, **named))
        token = recording.set(None)
        try:
            function(*arguments, **named)
        finally:
            recording.reset(token)

    return cast(F, call)
