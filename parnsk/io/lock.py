"""Keep two runs out of one folder, with a lock that dies with its owner."""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parnsk.errors import CaseError, RunError, run_option
from parnsk.io.atomic import cannot_write, is_out_of_space, reason

LOCK_FILE = "run.lock"

# The kernel's lock settles it on one machine. But many cluster file systems have no locks, or
# none between nodes, so the owner also keeps changing the file, and a newcomer watches for that.
BEAT_SECONDS = 4.0
_WATCHED_BEATS = 3
_SURELY_DEAD_SECONDS = 600.0
_DYING_SECONDS = 1.0  # A job that was just killed may hold the lock a little longer.


class FolderLock:
    """Raises CaseError if another run has the folder, or if nothing can be written there."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._path = directory / LOCK_FILE
        self._beats = 0
        self._last_beat = 0.0
        self._descriptor = -1
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._acquire()
        except BaseException as error:
            if self._descriptor >= 0:
                os.close(self._descriptor)
            if is_out_of_space(error):
                raise RunError(cannot_write(self._path, error)) from error
            if isinstance(error, OSError):
                raise CaseError(
                    f"cannot write to the folder {directory}: {reason(error)}. "
                    f"Choose another with {run_option('directory')}."
                ) from error
            raise

    def beat(self) -> None:
        """Show other machines that this run is alive. Cheap enough to call often."""
        if time.monotonic() - self._last_beat >= BEAT_SECONDS:
            with suppress(OSError):  # A disk in trouble is reported by the writes that matter.
                self._sign()

    @contextmanager
    def beating(self) -> Iterator[None]:
        """Meanwhile a thread does that."""
        done = threading.Event()

        def keep_beating() -> None:
            while not done.wait(BEAT_SECONDS / 4):
                self.beat()

        thread = threading.Thread(target=keep_beating, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        with suppress(OSError):
            os.close(self._descriptor)

    def _acquire(self) -> None:
        while True:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            has_kernel_lock = self._take_kernel_lock()
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                    break
            os.close(self._descriptor)  # Its owner removed the file while we waited.
            self._descriptor = -1
        signature = self._signature()
        settled = has_kernel_lock and signature[:1] == [socket.gethostname()]
        if signature and not settled and self._is_beating(signature):
            raise self._in_use()
        try:
            os.ftruncate(self._descriptor, 0)
            self._sign()
        except OSError:
            self._path.unlink()
            raise

    def _take_kernel_lock(self) -> bool:
        import fcntl  # Windows lacks it, and only reads runs.

        deadline = time.monotonic() + _DYING_SECONDS
        while True:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise self._in_use() from None
                time.sleep(0.05)
            except OSError:  # This file system has no locks.
                return False
            else:
                return True

    def _is_beating(self, signature: list[str]) -> bool:
        if time.time() - os.fstat(self._descriptor).st_mtime > _SURELY_DEAD_SECONDS:
            return False
        for _ in range(_WATCHED_BEATS):
            time.sleep(BEAT_SECONDS)
            if self._signature() != signature:
                return True
        return False

    def _sign(self) -> None:
        self._beats += 1
        self._last_beat = time.monotonic()
        line = f"{socket.gethostname()} {os.getpid()} {self._beats}\n"
        os.pwrite(self._descriptor, line.encode(), 0)
        os.close(os.dup(self._descriptor))  # NFS sends what was written when a file is closed.

    def _signature(self) -> list[str]:
        try:
            return self._path.read_text(errors="replace").split()
        except FileNotFoundError:
            return []

    def _in_use(self) -> CaseError:
        signature = self._signature()
        owner = f" (process {signature[1]} on {signature[0]})" if len(signature) > 1 else ""
        return CaseError(
            f"{self._directory} is in use by another run{owner}. Wait for it to end, or choose "
            f"another folder with {run_option('directory')}."
        )
