"""Rerun the paper's experiments, and write the tables and figures of docs/validation.md.

Each finished job is kept in the work folder, and is not run again. The jobs are timed, so leave
the machine to them.
"""

import argparse
import sys
from pathlib import Path

from tools.reproduction import page
from tools.reproduction.agreement import Agreement
from tools.reproduction.checks import Checks
from tools.reproduction.convergence import Baseline, Convergence
from tools.reproduction.experiment import Experiment
from tools.reproduction.readings import FigureSearch, TableSearch
from tools.reproduction.relaxation import Relaxation
from tools.reproduction.ripening import Ripening
from tools.reproduction.sharp_limit import SharpLimit
from tools.reproduction.store import Store

TOP = Path(__file__).resolve().parents[2]
PAGE = TOP / "docs" / "validation.md"
EXPERIMENTS: dict[str, type[Experiment]] = {
    "convergence": Convergence,
    "relaxation": Relaxation,
    "sharp-limit": SharpLimit,
    "ripening": Ripening,
    "baseline": Baseline,
    "table-search": TableSearch,
    "figure-search": FigureSearch,
    "agreement": Agreement,
}
SECTIONS = (*EXPERIMENTS, "checks")


def main() -> int:
    options = _options()
    work, quick = options.work, options.quick
    store = Store(work)
    chosen = {name: kind(quick) for name, kind in EXPERIMENTS.items() if name in options.sections}
    jobs = [job for experiment in chosen.values() for job in experiment.jobs]
    checks = Checks(TOP, work, quick, options.workers) if "checks" in options.sections else None

    if options.again:
        store.forget(jobs)
        if checks:
            checks.forget()
    if not options.page_only:
        store.complete(jobs, options.workers)
        if checks:
            checks.complete()  # after the jobs, whose timings it would disturb

    target = work / PAGE.name if quick else PAGE
    blocks: dict[str, str] = {}
    failures = []
    for name, experiment in chosen.items():
        if missing := store.missing(experiment.jobs):
            print(f"Section {name} is left as it was: {len(missing)} of its jobs have not run.")
            continue
        failed = [f"`{job.name}`: {why}" for job in experiment.jobs if (why := store[job].failure)]
        conditions = sorted({store.conditions(job) for job in experiment.jobs})
        blocks |= experiment.report(store, target.parent / "images")
        blocks[f"{name} conditions"] = _footnote(conditions, failed, quick)
        failures += failed
    if checks and not checks.done:
        print("Section checks is left as it was: its tests have not run.")
    elif checks:
        (work / "checks.md").write_text(checks.table() + "\n", encoding="utf-8")
        blocks["checks"] = checks.overview()
        blocks["checks conditions"] = _footnote([checks.tally()], checks.failures(), quick)
        failures += checks.failures()
    if blocks:
        target.write_text(page.fill(PAGE.read_text(encoding="utf-8"), blocks), encoding="utf-8")
        print(f"Wrote {target}")
    for failure in failures:
        print(f"Failed: {failure}", file=sys.stderr)
    return 1 if failures else 0


def _footnote(conditions: list[str], failures: list[str], quick: bool) -> str:
    lines = [f"<sub>{line}</sub>" for line in conditions]
    lines += [f"**Failed:** {' '.join(failure.split())}" for failure in failures]
    if quick:
        lines.append("**Quick mode: the runs are cut short, and the prose does not apply.**")
    return "\n\n".join(lines)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("tools/reproduce", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default: all")
    add("--quick", action="store_true", help="tiny runs, with the page in the work folder")
    add("--work", type=Path, metavar="DIR", help="default: runs/reproduce or runs/reproduce-quick")
    add("--workers", type=int, default=2, metavar="N", help="jobs at a time; default: 2")
    exclusive = parser.add_mutually_exclusive_group().add_argument
    exclusive("--again", action="store_true", help="forget the sections' results, and rerun them")
    exclusive("--page-only", action="store_true", help="run nothing; tabulate what is kept")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if options.workers < 1:
        parser.error("--workers must be 1 or more")
    options.sections = options.sections or SECTIONS
    default = TOP / "runs" / ("reproduce-quick" if options.quick else "reproduce")
    options.work = (options.work or default).resolve()
    try:
        options.work.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {options.work}: {error.strerror}")
    return options
