"""A case with [equilibrium], as the runner sees it: a step is a round of a search.

Its time counts the states that have been found, and is half a state further during a search.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from parnsk.case import Case
from parnsk.case.checks import equilibrium as rules
from parnsk.engine import Engine, Saved
from parnsk.equilibrium.search import Progress, Search
from parnsk.errors import CaseError, RunError
from parnsk.jit.types import Array
from parnsk.models.equilibrium.grand_potential import GrandPotential, Reading, Reservoir
from parnsk.models.equilibrium.scheme import Resting
from parnsk.physics.reservoir import potentials_of, pressure_of
from parnsk.splitmix import splitmix

#: Of the density: enough to tip a start that is unstable everywhere, and even.
_NUDGE = 1e-3


class EquilibriumEngine(Engine):
    def __init__(self, case: Case, comm: Any = None, saved: Saved | None = None) -> None:
        assert case.equilibrium
        self._table, self._phase = case.equilibrium, rules.phase_of(case)
        self._pressures = rules.pressures(case)
        self._landscape: GrandPotential | None = None
        self.progress = Progress()
        #: The row of a saddle whose barrier is to come.
        self._saddle: dict[str, float] = {}
        #: Those to keep, of the substance and of the gas; and the potentials as they last were.
        self._masses, self._potentials = [0.0, 0.0], [0.0, 0.0]
        super().__init__(case, comm, saved)
        if saved is None:
            try:
                self._take_start()
            except CaseError:
                self.close()
                raise

    def _take_start(self) -> None:
        volume, *masses = self.landscape.survey()
        self._masses = [mass * self.grid.cell_volume for mass in masses]
        if self._table.find == "saddle" and not 0 < volume < self.grid.fluid_volume:
            nucleus = rules.NUCLEI[str(self._phase)]
            raise CaseError(
                f'equilibrium.find = "saddle" needs a {nucleus} in the {self._phase} to start '
                "from; add one to initial.shapes, of about the critical size."
            )

    @property
    def landscape(self) -> GrandPotential:
        """On the present grid."""
        if self._landscape is None or self._landscape.scheme is not self.scheme:
            assert isinstance(self.scheme, Resting)
            self._landscape = GrandPotential(self.scheme, self._phase)
        return self._landscape

    def obstacle(self) -> str | None:
        progress, most = self.progress, self._table.max_iterations
        if progress.iterations >= most and not progress.failure:
            return (
                f"the search has not converged in equilibrium.max_iterations = {most:,}; its "
                f"residual is {progress.residual:.3g}, and the tolerance {self._table.tolerance:g}"
            )
        return progress.failure or None

    def remark(self) -> str:
        progress = self.progress
        told = f", iteration {progress.iterations:,}, residual {progress.residual:.1e}"
        return told * bool(progress.iterations)

    def step(self, until: float, vote: float = 0.0) -> float:
        self._check_open()
        number, progress = len(self.states), self.progress
        if obstacle := self.obstacle():
            pressure = self._pressures[number]
            where = "" if math.isnan(pressure) else f" at the pressure {pressure:.9g}"
            raise RunError(f"state {number + 1}{where}: {obstacle}.")
        self.scheme.stopwatch.start()
        search, before = self._search(), progress.iterations
        if progress.stage == "begin":
            self._begin(search)
        is_lowered = search.round()
        has_ended = is_lowered and not search.is_taut()
        self._potentials = list(self.landscape.potentials)
        self.scheme.stopwatch.lap("minimiser")
        self._iterations = progress.iterations - before
        self.steps, self.time = self.steps + 1, number + 0.5
        self._measure(vote)
        # The metastable state stays on the saddle's grid, so that their errors cancel.
        has_new_grid = progress.stage in ("relax", "hold") and self._follow_state(has_ended)
        if has_ended and not has_new_grid:
            self._end_stage(search)
        elif is_lowered and not has_new_grid:
            search.move_spring()
        return self._vote

    def _measure(self, vote: float) -> None:
        self.scheme.state.time = self.time
        self.scheme.diagnostics = self.scheme.measure(self.scheme.state, vote=vote)
        self._vote = self.scheme.diagnostics["vote"]

    def _follow_state(self, has_ended: bool) -> bool:
        """Return whether the grid has changed. It is coarsened only once for each state."""
        if self.regridder is None:
            return False
        may_coarsen = has_ended and not self.progress.has_coarsened
        self.progress.has_coarsened |= may_coarsen
        before = self.grid
        self._follow_flow(self.regridder, may_coarsen)
        return self.grid is not before

    def _search(self) -> Search:
        landscape, pressure = self.landscape, self._pressures[len(self.states)]
        if math.isnan(pressure):
            substance, gas = (mass / self.grid.cell_volume for mass in self._masses)
            landscape.masses, landscape.potentials = (substance, gas), Reservoir(*self._potentials)
        else:
            held = rules.reservoir(self._case, np.array(pressure))
            landscape.potentials = Reservoir(*potentials_of(self._case.material, held))
        return Search(landscape, self.progress)

    def _begin(self, search: Search) -> None:
        if self._table.find == "saddle":
            search.hold()
            return
        self.progress.stage = "relax"
        grid, spinodal, known = self.grid, self._case.material.spinodal, self.scheme.diagnostics
        if spinodal and spinodal[0] < known["min_density"] <= known["max_density"] < spinodal[1]:
            cells = self.landscape.scheme.cells
            numbers = np.ravel_multi_index(grid.numbers(cells), grid.cells)
            draws = splitmix(np.zeros(1, np.uint64), numbers) * 2.0**-63 - 1
            self.scheme.state.substance[cells] *= 1 + _NUDGE * draws

    def _end_stage(self, search: Search) -> None:
        progress, landscape, state = self.progress, self.landscape, self.scheme.state
        row = self._row(landscape.reading)
        if progress.stage == "hold":
            self._saddle, self.scheme.remembered["saddle"][...] = row, state.substance
            search.squeeze()
        elif progress.stage == "squeeze":
            search.release()
            self._measure(self._vote)
        elif progress.stage == "relax":
            self._found(row)
        elif search.has_fallen():
            energy = "free_energy" if landscape.masses else "grand_potential"
            barrier = {"barrier": self._saddle[energy] - row[energy]}
            if unit := rules.thermal_unit(self._case):
                barrier["barrier_kT"] = barrier["barrier"] / unit
            barrier["metastable_vapour_fraction"] = row["vapour_fraction"]
            state.substance[...] = self.scheme.remembered["saddle"]
            landscape.read()
            self._found(self._saddle | {"iterations": progress.iterations} | barrier)

    def _found(self, row: dict[str, float]) -> None:
        self.states.append(row)
        self.progress, self._saddle, self.time = Progress(), {}, float(len(self.states))
        self._measure(self._vote)

    def _row(self, reading: Reading) -> dict[str, float]:
        known, cell = self.scheme.diagnostics, self.grid.cell_volume
        pressure = float(self._pressures[len(self.states)])
        if math.isnan(pressure):
            phase = self._phase or ("vapour" if known["vapour_fraction"] > 0.5 else "liquid")
            pressure = pressure_of(self._case.material, phase, *reading.potentials)
        row = {
            "state": len(self.states) + 1,
            "pressure": pressure,
            "chemical_potential": reading.potentials.substance,
            "mass": known["mass"],
            "vapour_fraction": known["vapour_fraction"],
            "free_energy": reading.free_energy * cell,
            "grand_potential": reading.grand_potential * cell,
            "iterations": self.progress.iterations,
            "residual": reading.residual,
        }
        return row | ({"gas_mass": known["gas_mass"]} if self._case.gas else {})

    def set(self, values: Mapping[str, Any]) -> None:
        raise CaseError("set: a search for rest takes its fields only from [initial].")

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        arrays, numbers = super().save()
        # A resume may have looser limits, and so tries again.
        progress = asdict(self.progress) | {"failure": ""}
        own = [progress, self.states, self._saddle, self._masses, self._potentials]
        return arrays, numbers | {"equilibrium": own}

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        progress, self.states, self._saddle, *rest = saved.numbers["equilibrium"]
        self.progress, (self._masses, self._potentials) = Progress(**progress), rest
