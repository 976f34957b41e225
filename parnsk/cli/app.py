"""The commands under one name, and which rank answers when a launcher starts several."""

import io
from contextlib import redirect_stderr, redirect_stdout
from importlib import metadata
from typing import Annotated, Any

import typer

from parnsk.cli.analysis_commands import bubbles, plot
from parnsk.cli.arguments import Invocation
from parnsk.cli.case_commands import cases, check, fluids
from parnsk.cli.installation_commands import compile_kernels, doctor
from parnsk.cli.run_commands import run, sweep
from parnsk.parallel import launch

_ON_ALL_RANKS = ("run", "sweep", "doctor", "compile")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # so that brackets in a user's text stay text
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, sweep, check, cases, fluids, doctor, plot, bubbles):
    app.command()(command)
app.command("compile")(compile_kernels)


def _show_version(wanted: bool) -> None:
    if wanted:
        print("parnsk", metadata.version("parnsk"))
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Simulate compressible liquid-vapour flow with phase change, on any number of MPI ranks.

    Exit status: 0 done; 1 a run failed; 2 bad input; 75 stopped with a checkpoint.
    """


def dispatch(arguments: list[str], started: float) -> None:
    petsc_options: list[str] = []
    if arguments[:1] == ["run"] and "--" in arguments:
        split = arguments.index("--")
        arguments, petsc_options = arguments[:split], arguments[split + 1 :]
    # The other ranks leave with status 0, or the launcher would kill the first before it speaks.
    if launch.rank() == 0 or _needs_all_ranks(arguments):
        app(arguments, prog_name="parnsk", obj=Invocation(started, petsc_options))


def _needs_all_ranks(arguments: list[str]) -> bool:
    """False for a serial command, a request for help and a usage error."""
    if not arguments or arguments[0] not in _ON_ALL_RANKS:
        return False
    group: Any = typer.main.get_command(app)
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            group.commands[arguments[0]].make_context(arguments[0], arguments[1:])
    except Exception:  # Where Typer keeps its exceptions differs between versions.
        return False
    return True
