"""The commands that prepare an installation: `doctor` and `compile`."""

from functools import partial
from typing import Annotated

from typer import Argument, Exit

from parnsk.cli.arguments import QuietOption, SetOption
from parnsk.errors import COMPILING
from parnsk.parallel import launch
from parnsk.parallel.collective import agreed, all_ranks_end

#: With each scheme, these have the kernels of a plain box in 1D and 2D.
_COMMON_CASES = ("two-bubbles-1d", "bubbles-2d")


def doctor() -> None:
    """Report MPI, PETSc and HDF5, and test that they work together.

    Start it as you would start a run, in the folder that the run will write to.
    """
    from parnsk.doctor.examinations import examine

    if not examine(partial(print, flush=True)):
        raise Exit(1)


def compile_kernels(
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="[CASE]...", help="TOML files, or names of bundled cases.", show_default=False
        ),
    ] = None,
    overrides: SetOption = None,
    quiet: QuietOption = False,
) -> None:
    """Fill the kernel cache, so that runs of these cases start at once.

    Without a case, compile both schemes for a plain box in 1D and 2D. Ranks share the work.
    """
    comm, changes = launch.world(), overrides or []
    with agreed(comm):
        from parnsk.jit.decorators import before_compiling
        from parnsk.precompile import compile_cases
        from parnsk.runner.shared_case import load_together

    wanted = [(source, changes) for source in sources or ()] or [
        (name, [f"solver.scheme={scheme}", *changes])
        for name in _COMMON_CASES
        for scheme in ("hll", "balanced")
    ]
    speaks = comm.rank == 0 and not quiet
    with (
        all_ranks_end(comm),
        before_compiling(partial(print, COMPILING, flush=True) if speaks else None),
    ):
        compile_cases([load_together(comm, *each, None) for each in wanted], comm)
    if speaks:
        print("The kernels are ready.")
