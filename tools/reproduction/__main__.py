import signal
import sys

from parnsk.parallel.launch import prepare_environment

prepare_environment()  # one thread for each job, which must be settled before NumPy loads

from tools.reproduction.command import main  # noqa: E402

signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the workers end too
try:
    sys.exit(main())
except KeyboardInterrupt:
    print("Interrupted. The same command goes on after the jobs that finished.", file=sys.stderr)
    sys.exit(130)
