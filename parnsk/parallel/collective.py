"""Errors under MPI: either every rank raises the same one, or all ranks are ended."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import TYPE_CHECKING, NoReturn, TypeVar

from parnsk.errors import CaseError, ParnskError, RunError
from parnsk.libraries import diagnose

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")

# How long a failed rank waits for the others to fail too, before it takes them to be stuck.
GRACE_SECONDS = 3.0
_ELECTION_SECONDS = 0.5


class BrokenCollectiveError(RunError):
    """A collective call failed half way, so the ranks cannot safely go on, or even clean up."""


@contextmanager
def agreed(comm: Comm) -> Iterator[None]:
    """If the block raises on any rank, raise the lowest such rank's error on all of them.

    The block must hold no collective call. On several ranks, an unexpected exception becomes a
    RunError.
    """
    if comm.size == 1:
        yield
        return
    error = None
    try:
        yield
    except Exception as caught:
        error = caught
    first = comm.allreduce(comm.size if error is None else comm.rank, op=min)
    if first < comm.size:
        _raise_from_rank(comm, first, error)


def on_first_rank(comm: Comm, action: Callable[[], T]) -> T:
    """Call `action` on rank 0, and give every rank its result or its error."""
    result = None
    with agreed(comm):
        if comm.rank == 0:
            result = action()
    return comm.bcast(result)


@contextmanager
def all_ranks_end(comm: Comm, last_words: Callable[[ParnskError], str] = str) -> Iterator[None]:
    """Keep an error in the block from leaving other ranks waiting in a collective call.

    If all ranks fail, they all raise the same error. If only some do, one of them prints
    `last_words(error)` and aborts the job.
    """
    if comm.size == 1:
        yield
        return
    # A channel of its own, as the other ranks may be inside any collective call on `comm`.
    channel = comm.Dup()
    try:
        yield
    except BaseException as error:
        if isinstance(error, BrokenCollectiveError) or not _all_arrive(channel):
            _abort(channel, explained(error, comm.rank), last_words)
        try:
            _raise_from_rank(channel, 0, error)
        except BaseException as shared:
            channel.Free()
            if comm.rank != 0:
                _print_no_traceback_for(shared)
            raise
    channel.Free()


def explained(error: BaseException, rank: int) -> ParnskError:
    """The error itself if parnsk raised it on purpose, or one that says where it arose."""
    if not isinstance(error, BrokenCollectiveError) and (broken := diagnose(error)):
        return broken
    if isinstance(error, ParnskError):
        return error
    what = traceback.format_exception_only(error)[-1].strip()
    frames = traceback.extract_tb(error.__traceback__)
    where = "".join(f", in {f.name} ({f.filename}, line {f.lineno})" for f in frames[-1:])
    advice = (
        "Use more nodes or fewer cells."
        if isinstance(error, MemoryError)
        else "If that is not your own code, please report it with the case file."
    )
    return RunError(f"unexpected {what} on rank {rank}{where}. {advice}")


def exit_status(error: ParnskError) -> int:
    return 2 if isinstance(error, CaseError) else 1


def _raise_from_rank(comm: Comm, root: int, error: BaseException | None) -> NoReturn:
    own = explained(error, root) if error is not None and comm.rank == root else None
    shared = comm.bcast(own, root=root)
    if own is not None and own is error:
        raise own
    raise shared from error


def _all_arrive(channel: Comm) -> bool:
    barrier = channel.Ibarrier()
    deadline = time.monotonic() + GRACE_SECONDS
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


def _abort(channel: Comm, error: ParnskError, last_words: Callable[[ParnskError], str]) -> NoReturn:
    """End the job. Of several failed ranks, only one that has heard from no lower rank speaks."""
    claims = [channel.isend(None, rank) for rank in range(channel.rank + 1, channel.size)]
    deadline = time.monotonic() + _ELECTION_SECONDS
    outranked = False
    while time.monotonic() < deadline:
        outranked = outranked or channel.iprobe()
        claims = [claim for claim in claims if not claim.Test()]
        time.sleep(0.01)
    if outranked:
        time.sleep(GRACE_SECONDS)
    else:
        message = str(error)
        with suppress(Exception):
            message = last_words(error)
        with suppress(OSError):
            print(f"error: {message}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # Launchers drop output that is still on its way when the job aborts.
    channel.Abort(exit_status(error))
    raise AssertionError("MPI_Abort returned")


def _print_no_traceback_for(error: BaseException) -> None:
    """Leave it to rank 0 to print this error, should the caller's script not catch it."""
    error.add_note(_ECHO)
    if not isinstance(sys.excepthook, _SkipEchoes):
        sys.excepthook = _SkipEchoes(sys.excepthook)


_ECHO = "Rank 0 raised this error too."


class _SkipEchoes:
    def __init__(self, hook: Callable[..., object]) -> None:
        self._hook = hook

    def __call__(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if _ECHO not in getattr(error, "__notes__", ()):
            self._hook(kind, error, trace)
