"""Loads a case on all ranks, of which at most the first imports CoolProp."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from parnsk.case import Case
from parnsk.case.checks.named_fluid import NotFittedError, fits_from
from parnsk.case.schema.fit import Fit
from parnsk.case.toml.overrides import Overrides
from parnsk.errors import CaseError
from parnsk.io.formats import CASE_FILE
from parnsk.parallel.collective import agreed

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


def load_together(
    comm: Comm, source: Case | str | os.PathLike[str], overrides: Overrides, resumed: Path | None
) -> Case:
    """Collective. A run that is `resumed` keeps its fit, and does not need its initial.file."""

    def load() -> Case:
        if isinstance(source, Case):
            return source
        return Case.load(source, overrides, check_files=resumed is None)

    case = None
    first = fits_from(partial(stored_fit, resumed), may_fit=comm.rank == 0)
    with agreed(comm), suppress(NotFittedError), first:
        case = load()
    fit = comm.bcast(case and case.fluid.fit)
    with agreed(comm), fits_from(lambda: fit):
        return case or load()


def stored_fit(directory: Path | None) -> Fit | None:
    with suppress(CaseError), suppress(NotFittedError), fits_from(lambda: None, may_fit=False):
        if directory is not None:
            return Case.load(directory.expanduser() / CASE_FILE, check_files=False).fluid.fit
    return None
