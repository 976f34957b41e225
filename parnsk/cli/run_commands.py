"""`parnsk run` and `parnsk sweep`."""

import shutil
import sys
import time
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from parnsk.cli.arguments import CaseArgument, Invocation, QuietOption, SetOption, WalltimeOption
from parnsk.errors import CaseError
from parnsk.parallel import launch
from parnsk.parallel.collective import agreed
from parnsk.runner import entry
from parnsk.runner.calls import ShellCall
from parnsk.runner.stopping import stop_signals, walltime_seconds

STOPPED = 75  # EX_TEMPFAIL in sysexits.h: try again


def run(
    context: typer.Context,
    source: CaseArgument,
    directory: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The run's folder [default: runs/CASE]"),
    ] = None,
    overrides: SetOption = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint, or start if none.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that the folder holds.")
    ] = False,
    walltime: WalltimeOption = None,
    quiet: QuietOption = False,
) -> None:
    """Run a case. For several ranks, start it with mpirun or srun.

    What follows -- goes to PETSc, as in: -- -plate_ksp_view
    """
    # From here to the exit, so that a signal neither kills the start-up nor changes the status.
    stop_signals.__enter__()
    invocation: Invocation = context.obj
    launch.add_petsc_options(_checked(invocation.petsc_options))
    directory = directory or Path("runs", Path(source).name.removesuffix(".toml"))
    with agreed(launch.world()):
        from parnsk.runner.shared_case import load_together
    case = load_together(launch.world(), source, overrides or (), directory if resume else None)
    seconds_left = walltime_seconds(walltime) - (time.monotonic() - invocation.started)
    head = [*_program(), "run", source, *(word for o in overrides or () for word in ("--set", o))]
    tail = [
        *(["--walltime", walltime] if walltime else []),
        *(["--quiet"] if quiet else []),
        *(["--", *invocation.petsc_options] if invocation.petsc_options else []),
    ]
    summary = entry.run_for(
        ShellCall(head, tail),
        case,
        directory,
        comm=None,
        resume=resume,
        overwrite=overwrite,
        walltime=max(seconds_left, 1e-3),
        quiet=quiet,
    )
    if summary["status"] == "stopped":
        raise typer.Exit(STOPPED)


def _program() -> list[str]:
    """Words that start this parnsk again, also where the search path does not lead to it."""
    started_as = sys.argv[0]
    if Path(started_as).name != "parnsk":
        return [sys.executable, "-m", "parnsk"]
    return ["parnsk" if shutil.which("parnsk") == started_as else started_as]


def _checked(petsc_options: list[str]) -> list[str]:
    for earlier, word in pairwise(["", *petsc_options]):
        is_stray_value = not word.startswith("-") and not earlier.startswith("-")
        if is_stray_value or word.startswith("--") or word in ("-o", "-q"):
            raise CaseError(
                f"{word} follows --, where only PETSc's options belong, such as "
                "-plate_ksp_type gmres. Put parnsk's own options before the --."
            )
    return petsc_options


def sweep(
    context: typer.Context,
    source: CaseArgument,
    variations: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=VALUE,VALUE...",
            help="The values of a key, as in --vary fluid.viscosity=0.01,0.02. "
            "Repeat it to run every combination.",
        ),
    ] = None,
    directory: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="The sweep's folder [default: runs/CASE-sweep]"
        ),
    ] = None,
    overrides: SetOption = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", min=1, metavar="N", help="So many runs at a time.")
    ] = 1,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start every run anew, finished or not.")
    ] = False,
    walltime: WalltimeOption = None,
    quiet: QuietOption = False,
) -> None:
    """Run a case for each combination of values, and tabulate the results in DIR/sweep.csv.

    Repeat the command to go on where it stopped. Under mpirun or srun, the jobs share the ranks.
    """
    from parnsk.sweep.scheduler import Request, conduct

    stop_signals.__enter__()  # until the exit, as in `parnsk run`
    request = Request(
        source,
        variations or (),
        overrides or (),
        directory or Path("runs", Path(source).name.removesuffix(".toml") + "-sweep"),
        jobs,
        overwrite,
        context.obj.started + walltime_seconds(walltime),
        quiet,
    )
    counts = conduct(request)
    if counts["stopped"] or counts["waiting"]:
        raise typer.Exit(STOPPED)
    if counts["failed"] or counts["invalid"]:
        raise typer.Exit(1)
