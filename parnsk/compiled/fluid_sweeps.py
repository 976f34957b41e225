"""Turns the methods of any equation of state into compiled sweeps."""

import functools
from collections import namedtuple
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numba
from numba import types
from numba.core.errors import NumbaError
from numba.extending import overload

from parnsk.compiled import elementary
from parnsk.compiled.jit import OPTIONS, inlined
from parnsk.compiled.primitives import CHUNK, evaluate, root, scratch_table
from parnsk.compiled.sweep import Pointer
from parnsk.errors import CaseError
from parnsk.physics.eos import EquationOfState, exp, log, sqrt
from parnsk.physics.material import Material
from parnsk.physics.thermal import Thermal, ThermalState, thermal_state

_POINTER = types.CPointer(types.float64)
_SWEEP = types.void(_POINTER, _POINTER, _POINTER, types.intp)


@overload(log, jit_options={**OPTIONS, "forceinline": True})
def _vectorised_log(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda x: elementary.log(x)


@overload(exp, jit_options={**OPTIONS, "forceinline": True})
def _vectorised_exp(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda x: elementary.exp(x)


@overload(sqrt, jit_options={**OPTIONS, "forceinline": True})
def _vectorised_sqrt(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda x: root(x)


@functools.cache
def _constants_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Constants", names, rename=True)


@functools.cache
def _formula(method: Any) -> Any:
    return inlined(method)


def _constants(eos: EquationOfState, methods: Sequence[Any]) -> Any:
    """What stands for `self` in the compiled methods."""
    named = sorted({name for method in methods for name in method.__code__.co_names})
    names = tuple(name for name in named if isinstance(getattr(eos, name, None), Real))
    return _constants_type(names)(*(float(getattr(eos, name)) for name in names))


def _compiled(sweep: Any, eos: EquationOfState, methods: str) -> Any:
    try:
        return numba.cfunc(_SWEEP, **OPTIONS)(sweep)
    except NumbaError as error:
        raise CaseError(
            f"fluid.eos: {type(eos).__name__}.{methods} cannot be compiled. "
            "They may use arithmetic, NumPy functions of one number, and attributes of self that "
            f"are numbers and do not start with an underscore. Numba says:\n{error}"
        ) from None


@functools.cache
def _sweep(eos: EquationOfState, quantity: str) -> Any:
    methods = [getattr(type(eos), name) for name in (quantity, "pressure_slope")]
    constants = _constants(eos, methods)
    value_of, slope_of = map(_formula, methods)

    def sweep(density: Any, value: Any, slope: Any, count: int) -> None:
        for i in range(count):
            rho = density[i]
            value[i] = value_of(constants, rho)
            slope[i] = slope_of(constants, rho)

    return _compiled(sweep, eos, f"{quantity} or .pressure_slope")


def sweep_address(eos: EquationOfState, quantity: str) -> int:
    """The address, for `evaluate`, of a sweep that gives the method `quantity` and p′."""
    return int(_sweep(eos, quantity).address)


@functools.cache
def _thermal_sweep(eos: Any, capacity: float, reference: float) -> Any:
    method = type(eos).free_energy_derivatives
    constants = _constants(eos, [method])
    derivatives_of, state_of = _formula(method), _formula(thermal_state)

    def sweep(density: Any, temperature: Any, table: Any, count: int) -> None:
        for i in range(count):
            rho, t = density[i], temperature[i]
            state = state_of(derivatives_of(constants, rho, t), rho, t, capacity, reference)
            for row in range(len(state)):
                table[row * CHUNK + i] = state[row]

    return _compiled(sweep, eos, "free_energy_derivatives")


def thermal_address(thermal: Thermal) -> int:
    """Of a sweep from ρ and T to a `scratch_table`, which `tabulated` reads."""
    return int(_thermal_sweep(thermal.eos, thermal.capacity, thermal.reference).address)


@inlined
def tabulated(table: Pointer, i: int) -> ThermalState:
    return ThermalState(
        table[i],
        table[CHUNK + i],
        table[2 * CHUNK + i],
        table[3 * CHUNK + i],
        table[4 * CHUNK + i],
        table[5 * CHUNK + i],
        table[6 * CHUNK + i],
    )


def pressure_address(material: Material) -> int:
    """For `set_pressure`."""
    thermal = material.thermal
    return thermal_address(thermal) if thermal else sweep_address(material.eos, "pressure")


@inlined
def set_pressure(
    address: int, rho: Pointer, temperature: Pointer | None, out: Pointer, count: int
) -> None:
    """In at most CHUNK cells."""
    table = scratch_table()
    if temperature is None:
        evaluate(address, rho, out, table, count)
    else:
        evaluate(address, rho, temperature, table, count)
        for i in range(count):
            out[i] = tabulated(table, i).pressure
