"""The life of the `parnsk` process: from its arguments to one message and an exit status."""

import atexit
import io
import os
import signal
import sys
import time
import traceback
from collections.abc import Sequence
from typing import NoReturn

from parnsk.errors import ParnskError, wording_for_command
from parnsk.parallel import launch
from parnsk.parallel.collective import exit_status, explained

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    started = time.monotonic()
    launch.prepare_environment()
    _escape_unprintable()
    try:
        from parnsk.cli.app import dispatch

        with wording_for_command():
            dispatch(list(sys.argv[1:] if arguments is None else arguments), started)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        reported = explained(error, launch.rank())
        if launch.rank() == 0:
            _report(reported, error)
        else:
            _let_first_rank_report()
        sys.exit(exit_status(reported))
    finally:
        atexit.register(_keep_exit_status)
    sys.exit(0)


def _escape_unprintable() -> None:
    # A user's names may hold letters that the locale's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _keep_exit_status() -> None:
    # Once one rank has exited with 75 or an error, srun may send the rest SIGTERM and report 143.
    # Python drops its handlers before MPI shuts down, but an ignored signal stays ignored.
    for name in ("SIGTERM", "SIGUSR1"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)


def _report(reported: ParnskError, error: Exception) -> None:
    if os.environ.get("PARNSK_TRACEBACK"):
        traceback.print_exception(error)
    print(f"error: {reported}", file=sys.stderr, flush=True)


def _let_first_rank_report() -> None:
    # A launcher kills all ranks when one exits with an error. MPI's shutdown waits for rank 0,
    # but without a working MPI only time can.
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.size == 1:
        time.sleep(2)
