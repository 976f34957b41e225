"""Measure parnsk's speed, memory and communication. Leave the machine to it while it runs."""

import argparse
import platform
import sys
import warnings
from pathlib import Path

from parnsk.parallel.launch import world

world()  # with one thread, before NumPy and the solver load

from tools.benchmark import (  # noqa: E402
    bundled,
    communication,
    costs,
    equilibria,
    estimates,
    moving,
    races,
    refinement,
    ripening,
)
from tools.benchmark.report import Section, add_seconds  # noqa: E402

SECTIONS = {
    "stage": costs.stage,
    "start": costs.start,
    "compile": costs.compiling,
    "ranks": costs.two_ranks,
    "growth": costs.growth,
    "features": costs.features,
    "walls": costs.walls,
    "gas": costs.gas,
    "iterations": costs.iterations,
    "memory": costs.memory,
    "estimates": estimates.measure,
    "ripening": ripening.measure,
    "refinement": refinement.measure,
    "moving": moving.measure,
    "equilibria": equilibria.measure,
    "races": races.measure,
    "communication": communication.measure,
    "cases": bundled.measure,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    for flag in ("--lbmpy", "--dedalus"):
        parser.add_argument(flag, type=Path, metavar="PYTHON", help="an interpreter that has it")
    parser.add_argument("--checkout", type=Path, help="another one of parnsk, for `cases`")
    options = parser.parse_args()
    for name in set(options.sections) - set(SECTIONS):
        parser.error(f"no section {name!r}; choose from {', '.join(SECTIONS)}")
    peers = {name: path for name in ("lbmpy", "Dedalus") if (path := vars(options)[name.lower()])}
    for path in peers.values():
        if not path.is_file():
            parser.error(f"no such file: {path}")
    if options.checkout:
        if not (options.checkout / "parnsk" / "cases").is_dir():
            parser.error(f"no checkout of parnsk: {options.checkout}")
        peers["checkout"] = options.checkout.resolve()

    warnings.filterwarnings("ignore", "The interface is only")  # The races measure their errors.
    print(f"{_processor()}; one add takes {add_seconds() * 1e9:.3f} ns.\n")
    missed = 0
    for name in options.sections or SECTIONS:
        section = Section(peers)
        SECTIONS[name](section)
        print(f"## {name}\n\n{section.text()}\n", flush=True)
        missed += section.missed
    print(f"Targets missed: {missed}.")
    return 1 if missed else 0


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


sys.exit(main())
