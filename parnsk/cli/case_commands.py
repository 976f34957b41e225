"""`parnsk check`, `parnsk cases` and `parnsk fluids`. None needs MPI."""

import sys
from typing import Annotated

import typer

from parnsk.cli.arguments import CaseArgument, SetOption
from parnsk.parallel import launch


def check(
    source: CaseArgument,
    overrides: SetOption = None,
    ranks: Annotated[
        int | None,
        typer.Option("--ranks", "-n", min=1, metavar="N", help="Plan for this many ranks."),
    ] = None,
) -> None:
    """Validate a case, and print its physics, resolution and memory."""
    from parnsk.case import Case
    from parnsk.cli.check_report import report
    from parnsk.cli.geometry_report import on_first_grid, pore_warnings
    from parnsk.geometry.solids import pore_space

    case = Case.load(source, overrides or ())
    case = on_first_grid(case)
    started_by = launch.launcher()
    pores = pore_space(case) if case.solids else None
    text, warnings = report(case, ranks or (started_by.size if started_by else 1), pores)
    print(text)
    for warning in (*case.warnings(), *pore_warnings(case, pores), *warnings):
        print(f"warning: {warning}", file=sys.stderr)


def cases(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The case to print.", show_default=False)
    ] = None,
) -> None:
    """List the bundled cases, or print one to start from."""
    from parnsk.case.toml import bundled

    if name is not None:
        print(bundled.text(name), end="")
        return
    names = bundled.names()
    width = max(map(len, names))
    for each in names:
        print(f"{each:{width}}  {bundled.summary(each)}")


def fluids(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="The fluid to describe.", show_default=False),
    ] = None,
) -> None:
    """List the real fluids that fluid.name and gas.name take, or describe a fluid."""
    from parnsk.cli.fluid_report import described, listed

    print(listed() if name is None else described(name))
