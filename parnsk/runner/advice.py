"""Ways to start anew, each as a whole call on a line of its own. Nothing here changes a file."""

import itertools
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parnsk.case import Case
from parnsk.case.checks.equilibrium import phase_of
from parnsk.case.checks.start_file import opened
from parnsk.case.schema.fluid import eos_is_lost
from parnsk.case.schema.initial import script_fields
from parnsk.case.schema.root import start_of
from parnsk.errors import CaseError
from parnsk.io.formats import snapshot_paths
from parnsk.runner.calls import Call
from parnsk.runner.input_copies import inputs, stand_ins

_CELLS_PER_READ = 2**20


@dataclass(frozen=True)
class Advice:
    call: Call
    case: Case
    directory: Path
    ranks: int

    def go_on(self) -> str:
        """From the last snapshot. Empty if that is the start, or cannot start this case."""
        for path in snapshot_paths(self.directory)[-1:]:
            if int(path.stem) and (time := self._time_if_usable(path)):
                # The whole table, so that no shape, noise or velocity is laid over the snapshot.
                changes: dict[str, Any] = {"initial": {"file": str(path.absolute())}}
                purpose = "To go on from the snapshot, in a new run"
                if self.case.equilibrium:
                    changes["equilibrium.phase"] = phase_of(self.case)
                else:
                    changes |= self._times_after(time)
                    purpose += f" that starts at its t = {time:.6g}"
                return self._offer(purpose, self._free_folder("continued"), changes)
        return ""

    def start_elsewhere(self) -> str:
        """Empty if an input file is gone, or an object that a script gave."""
        sources = [field.source for field in script_fields(self.case.initial).values()]
        copy_is_lost = any(isinstance(s, Path) and not os.access(s, os.F_OK) for s in sources)
        if eos_is_lost(self.case.fluid) or copy_is_lost:
            return ""
        changes = {
            k: str(copy.absolute()) for k, copy in stand_ins(self.directory, self.case).items()
        }
        for key, file, _ in inputs(self.directory, self.case):
            if key not in changes and not os.access(file, os.F_OK):
                return ""
        purpose = "To run from the start in another folder"
        return self._offer(purpose, self._free_folder("new"), changes)

    def replace(self) -> str:
        return self._offer("To replace it", self.directory, {}, overwrite=True)

    def _offer(
        self, purpose: str, directory: Path, changes: dict[str, Any], *, overwrite: bool = False
    ) -> str:
        launcher = " (under your launcher, as before)" * (self.ranks > 1)
        return (
            f"\n{purpose}{launcher}:\n  {self.call.text(directory, changes, overwrite=overwrite)}"
        )

    def _time_if_usable(self, path: Path) -> float | None:
        try:
            limit = self.case.material.eos.max_density
            with opened(str(path), self.case) as snapshot:
                length, *others = snapshot.density.shape
                rows = math.ceil(_CELLS_PER_READ / math.prod(others))
                slabs = ((slice(k, k + rows),) for k in range(0, length, rows))
                if all(snapshot.density[slab].max() < limit for slab in slabs):
                    return snapshot.time
        except CaseError:
            pass
        return None

    def _times_after(self, start: float) -> dict[str, Any]:
        """If the end has passed, it runs for as long again."""
        end, changes = self.case.time.end, {"time.start": start}
        if end <= start * (1 + 1e-6):
            changes["time.end"] = float(f"{start + end - start_of(self.case):.12g}")
        return changes

    def _free_folder(self, suffix: str) -> Path:
        old = self.directory.resolve() if self.directory.name in ("", "..") else self.directory
        numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        names = (old.parent / f"{old.name}-{suffix}{number}" for number in numbers)
        return next(name for name in names if not os.path.lexists(name))
