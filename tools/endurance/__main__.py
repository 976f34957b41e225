"""Draw cases that cover every pair of features, try each, and kill its runs at random moments."""

import argparse
import itertools
import shutil
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

from parnsk.parallel.launch import world

world()  # with one thread, before NumPy and the solver load

from tests.support import launch  # noqa: E402
from tests.together.drawing import Draw, case_of, drawn  # noqa: E402
from tests.together.trials import keeps_mass_resumes_and_plots  # noqa: E402
from tools.endurance.kills import Killer  # noqa: E402

#: Every so many cases are killed on two ranks, where each start takes seconds.
_ON_TWO_RANKS = 10
_ON_THREE_RANKS = """
from parnsk.parallel.launch import world
world()
from tests.together.drawing import Draw, case_of
from tests.together.trials import agrees_with_one_rank
for draw in {draws!r}:
    try:
        agrees_with_one_rank(case_of(draw), world())
    except AssertionError as error:
        print(draw, error)
"""


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/endure", description=__doc__)
    parser.add_argument("--kills", type=int, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="default: 1")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    killer, tried, failures = Killer(options.seed), list[Draw](), 0
    draws = (
        draw for seed in itertools.count(options.seed) for draw in drawn(seed, compile_cost=4)[0]
    )
    while killer.kills.total() < options.kills and failures < 10:
        tried.append(draw := next(draws))
        folder = Path(tempfile.mkdtemp(prefix="parnsk-endure-"))
        try:
            keeps_mass_resumes_and_plots(case_of(draw), folder)
            killer.torment(case_of(draw), folder, 2 if len(tried) % _ON_TWO_RANKS == 0 else 1)
        except Exception:
            failures += 1
            print(f"FAILED, and kept in {folder}: {draw}\n{traceback.format_exc()}", flush=True)
        else:
            shutil.rmtree(folder)
            print(f"{killer.kills.total():5} kills: {draw}", flush=True)
    script = _ON_THREE_RANKS.format(draws=tried)
    together = launch.mpirun(3, sys.executable, "-Wignore", "-c", script, timeout=7200)
    if together.returncode or together.stdout:
        failures += 1
        print(f"FAILED on three ranks:\n{together.stdout}{together.stderr}")
    kinds = ", ".join(f"{count} {kind}" for kind, count in killer.kills.items())
    print(f"{len(tried)} cases, {killer.kills.total()} kills ({kinds}), {failures} failures.")
    return 1 if failures else 0


sys.exit(main())
