"""The process of one run: a line with its task comes in, and a line with its outcome goes out."""

import json
import os
import signal
import sys
import threading

from parnsk.errors import wording_for_command
from parnsk.parallel import launch
from parnsk.runner.stopping import stop_signals
from parnsk.sweep.task import Task


def main() -> None:
    stop_signals.__enter__()
    launch.prepare_environment()
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever the run or a library prints goes to the log.
    task, seconds = json.loads(sys.stdin.readline())
    threading.Thread(target=_stop_at_end_of_input, daemon=True).start()
    with answer, wording_for_command():
        json.dump(outcome := Task(*task).carry_out(None, seconds), answer)
    if outcome.status in ("failed", "invalid"):
        print(f"error: {outcome.reason}", file=sys.stderr)


def _stop_at_end_of_input() -> None:
    """The sweep closes our input to stop us, and so does its death."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    main()
