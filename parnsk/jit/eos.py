"""Turns the methods of any equation of state into compiled loops, which kernels call by address."""

import functools
from collections import namedtuple
from collections.abc import Sequence
from numbers import Real
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.errors import NumbaError

from parnsk.errors import CaseError
from parnsk.jit import compiler, elementary
from parnsk.jit.compiler import Translator, make_callable
from parnsk.jit.decorators import compiling, inlined
from parnsk.jit.primitives import CHUNK, at, evaluate, is_field, root, scratch, scratch_table
from parnsk.jit.types import Coefficient, Pointer
from parnsk.physics.eos import EquationOfState, exp, log, sqrt
from parnsk.physics.gas import FORMULAS, GasLaw, gas_state
from parnsk.physics.material import Material
from parnsk.physics.thermal import (
    ThermodynamicState,
    adiabatic_modulus,
    isobaric_capacity,
    thermodynamic_state,
)

_ARGUMENTS = (*[types.CPointer(types.float64)] * 3, types.intp)


def _root(x: float) -> float:
    return root(x)


make_callable(log, Translator(elementary.log))
make_callable(exp, Translator(elementary.exp))
make_callable(sqrt, Translator(_root))
for _formula_of_state in (thermodynamic_state, adiabatic_modulus, isobaric_capacity):
    inlined(_formula_of_state)
for _formula_of_gas in FORMULAS:
    inlined(_formula_of_gas)


@functools.cache
def _constants_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Constants", names, rename=True)


@functools.cache
def _formula(method: Any) -> Any:
    make_callable(method, Translator(method, is_ours=False))
    return method


def _methods(eos: EquationOfState, *names: str) -> Sequence[Any]:
    """What stands for `self` in the compiled methods, and then those."""
    methods = [getattr(type(eos), name) for name in names]
    named = sorted({name for method in methods for name in method.__code__.co_names})
    used = tuple(name for name in named if isinstance(getattr(eos, name, None), Real))
    constants = _constants_type(used)(*(float(getattr(eos, name)) for name in used))
    return [constants, *map(_formula, methods)]


def _address(loop: Any, eos: EquationOfState, methods: str) -> int:
    with compiling():
        try:
            translation = Translator(loop, is_ours=False)(_ARGUMENTS)
        except NumbaError as error:
            raise CaseError(
                f"fluid.eos: {type(eos).__name__}.{methods} cannot be compiled. They may use "
                "arithmetic, NumPy functions of one number, and attributes of self that are "
                f"numbers and do not start with an underscore. Numba says:\n{error}"
            ) from None
        code = compiler.machine_code(compiler.optimised(llvm.parse_bitcode(translation.bitcode)))
        return compiler.load(code, translation.symbol)


@functools.cache
def method_address(eos: EquationOfState, quantity: str) -> int:
    """For `evaluate`: of a loop from ρ to the method `quantity` and to p′."""
    constants, value_of, slope_of = _methods(eos, quantity, "pressure_slope")

    def loop(density: Any, value: Any, slope: Any, count: int) -> None:
        for i in range(count):
            rho = density[i]
            value[i] = value_of(constants, rho)
            slope[i] = slope_of(constants, rho)

    return _address(loop, eos, f"{quantity} or .pressure_slope")


def state_address(material: Material) -> int:
    """For `evaluate`: of a loop from ρ and T to a `scratch_table`, which `tabulated` reads."""
    if (thermal := material.thermal) is None:
        return _isothermal_address(material.eos)
    return _thermal_address(thermal.eos, thermal.capacity, thermal.reference)


@functools.cache
def _isothermal_address(eos: EquationOfState) -> int:
    names = "chemical_potential", "pressure", "pressure_slope"
    constants, potential, pressure, slope = _methods(eos, *names)

    def loop(density: Any, temperature: Any, table: Any, count: int) -> None:
        for i in range(count):
            rho = density[i]
            mu, p = potential(constants, rho), pressure(constants, rho)
            state = (mu, slope(constants, rho) / rho, 0.0, 0.0, 1.0, rho * mu - p, p)
            for row in range(len(state)):
                table[row * CHUNK + i] = state[row]

    return _address(loop, eos, " or .".join(names))


@functools.cache
def _thermal_address(eos: Any, capacity: float, reference: float) -> int:
    constants, derivatives = _methods(eos, "free_energy_derivatives")

    def loop(density: Any, temperature: Any, table: Any, count: int) -> None:
        for i in range(count):
            rho, t = density[i], temperature[i]
            state = thermodynamic_state(derivatives(constants, rho, t), rho, t, capacity, reference)
            for row in range(len(state)):
                table[row * CHUNK + i] = state[row]

    return _address(loop, eos, "free_energy_derivatives")


@inlined
def tabulated(table: Pointer, i: int) -> ThermodynamicState:
    return ThermodynamicState(
        table[i],
        table[CHUNK + i],
        table[2 * CHUNK + i],
        table[3 * CHUNK + i],
        table[4 * CHUNK + i],
        table[5 * CHUNK + i],
        table[6 * CHUNK + i],
    )


@inlined
def state_at(address: int, density: float, temperature: float) -> ThermodynamicState:
    """At one point, from a `state_address`."""
    rho, t, table = scratch(), scratch(), scratch_table()
    rho[0], t[0] = density, temperature
    evaluate(address, rho, t, table, 1)
    return tabulated(table, 0)


@inlined
def gas_pressure(law: GasLaw, substance: float, g: Coefficient, t: float, i: int) -> float:
    """What a gas adds in cell i, if there is one."""
    return gas_state(law, substance, at(g, i), t).pressure if is_field(g) else 0.0
