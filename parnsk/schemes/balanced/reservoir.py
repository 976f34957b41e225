"""The fluid beyond an open side: its state at the pressure and the temperature that it is given."""

from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.checks.drivers import reservoir_phase
from parnsk.compiled.fluid_sweeps import sweep_address, tabulated, thermal_address
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import CHUNK, evaluate, root, scratch, scratch_table, shifted
from parnsk.compiled.sweep import Array
from parnsk.physics.isobars import phase_density
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.staged_formula import StagedFormula

_MOST_ITERATIONS = 200


class Supply(NamedTuple):
    """On each facet. NaN where the phase cannot have the pressure."""

    pressure: Array
    temperature: Array
    potential: Array
    #: c_p, per mass.
    capacity: Array
    sound: Array


class _Search(NamedTuple):
    #: Of the isothermal fluid's sweeps for p and for W′.
    addresses: tuple[int, int]
    #: The densities at time 0. To start from the last ones would spoil a resume's bits.
    first: Array
    is_liquid: bool
    max_density: float


class Reservoir:
    def __init__(self, case: Case, side: tuple[int, bool], points: Array) -> None:
        material, wall, phase = (
            case.material,
            case.boundary.side(*side),
            reservoir_phase(case, side),
        )
        eos, thermal = material.eos, material.thermal
        warmth = (wall.temperature or thermal.reference) if thermal else 1.0
        self._formulas = [
            StagedFormula(material, x or 0.0, points) for x in (wall.pressure, warmth)
        ]
        pressure, temperature = (formula.values for formula in self._formulas)
        self.supply = Supply(pressure, temperature, *np.zeros((3, pressure.size)))
        first = np.zeros(0)
        if pressure.size:
            first = phase_density(eos, phase, pressure, temperature if thermal else None)
        self._thermal, addresses = (thermal_address(thermal) if thermal else None), (0, 0)
        if not thermal:
            addresses = sweep_address(eos, "pressure"), sweep_address(eos, "chemical_potential")
        self._search = _Search(addresses, first, phase == "liquid", eos.max_density)
        self._settle = pinned(_settle)
        self._settle(self._search, self._thermal, self.supply)

    def set_stage(self, stage: Stage) -> None:
        for formula in self._formulas:
            formula.set_stage(stage)
        if any(formula.varies for formula in self._formulas):
            self._settle(self._search, self._thermal, self.supply)


class _Point(NamedTuple):
    pressure: float
    slope: float
    potential: float
    capacity: float
    sound_squared: float


@inlined
def _point(search: _Search, thermal: int | None, density: float, temperature: float) -> _Point:
    rho, t, table = scratch(), scratch(), scratch_table()
    rho[0], t[0] = density, temperature
    if thermal is None:
        evaluate(search.addresses[0], rho, table, shifted(table, CHUNK), 1)
        evaluate(search.addresses[1], rho, t, shifted(table, CHUNK), 1)
        return _Point(table[0], table[CHUNK], t[0], 0.0, table[CHUNK])
    evaluate(thermal, rho, t, table, 1)
    here = tabulated(table, 0)
    slope, swelling = density * here.stiffness, temperature * here.expansion**2 / density
    capacity = (here.capacity + swelling / slope) / density
    return _Point(here.pressure, slope, here.potential, capacity, slope + swelling / here.capacity)


@inlined
def _isobar(search: _Search, thermal: int | None, rho: float, wanted: float, t: float) -> _Point:
    """By Newton's method, in steps too short to leap to the other phase."""
    for _ in range(_MOST_ITERATIONS):
        here = _point(search, thermal, rho, t)
        step = (wanted - here.pressure) / here.slope
        if not here.slope > 0.0:
            step = rho if search.is_liquid else -rho
        if abs(step) <= 1e-10 * rho:
            return _point(search, thermal, rho + step, t)
        longest = min(0.1 * rho, 0.5 * (search.max_density - rho))
        rho += min(max(step, -rho * (0.1 if search.is_liquid else 0.5)), longest)
    return _Point(np.nan, np.nan, np.nan, np.nan, np.nan)


@kernel
def _settle(search: _Search, thermal: int | None, supply: Supply) -> None:
    asked, found = (np.nan, np.nan, np.nan), _Point(0.0, 0.0, 0.0, 0.0, 0.0)
    for n in range(len(search.first)):
        now = (search.first[n], supply.pressure[n], supply.temperature[n])
        if now != asked:  # Most sides are uniform.
            asked, found = now, _isobar(search, thermal, now[0], now[1], now[2])
        supply.potential[n], supply.capacity[n] = found.potential, found.capacity
        supply.sound[n] = root(found.sound_squared)
