"""`parnsk sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from parnsk.cli.arguments import CaseArgument, QuietOption, SetOption, WalltimeOption
from parnsk.cli.run_command import STOPPED
from parnsk.runner.stopping import stop_signals, walltime_seconds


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
