"""What every equation of state provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

# A float in the kernels, and a float or an array of them everywhere else.
Values: TypeAlias = Any
#: f, f_ρ, f_ρρ, f_T, f_ρT and f_TT.
Derivatives: TypeAlias = tuple[Values, Values, Values, Values, Values, Values]


def log(x: Values) -> Values:
    """The natural logarithm. The kernels put one in its place that vectorises."""
    return np.log(x)


def exp(x: Values) -> Values:
    """As `log`."""
    return np.exp(x)


def sqrt(x: Values) -> Values:
    """As `log`."""
    return np.sqrt(x)


class EquationOfState(ABC):
    """A fluid, given by its free energy per volume W(ρ) at one temperature.

    Write a subclass as a frozen dataclass. Besides the four methods it needs three attributes or
    properties: `density_scale` and `pressure_scale`, whose ratio is a squared speed typical of the
    fluid's sound, and `max_density`, which is `math.inf` if the density has no bound.

    The methods are compiled into the kernels. So they hold only arithmetic, NumPy's ufuncs and
    float attributes or properties of `self`: no branches, and no calls of other methods.

    For a run with heat it also needs that `temperature` as an attribute, and a method
    `free_energy_derivatives(rho, temperature)`. That returns f, f_ρ, f_ρρ, f_T, f_ρT and f_TT,
    where f(ρ, T) is W at the fluid's own temperature and leaves out the ideal heat capacity.
    """

    # Not defined at run time, so that a subclass is free to make them fields.
    if TYPE_CHECKING:

        @property
        def density_scale(self) -> float: ...
        @property
        def pressure_scale(self) -> float: ...
        @property
        def max_density(self) -> float: ...

    @abstractmethod
    def free_energy(self, rho: Values) -> Values:
        """W, per volume."""

    @abstractmethod
    def chemical_potential(self, rho: Values) -> Values:
        """W′."""

    @abstractmethod
    def pressure(self, rho: Values) -> Values:
        """p = ρW′ − W."""

    @abstractmethod
    def pressure_slope(self, rho: Values) -> Values:
        """p′ = ρW″."""


@dataclass(frozen=True)
class CriticalPointFluid(EquationOfState):
    """A fluid whose constants follow from where its critical point lies."""

    temperature: float
    critical_temperature: float = 1.0
    critical_density: float = 1.0
    critical_pressure: float = 1.0

    # What each equation implies for its critical point: max_density/ρ_c, and p_c/(ρ_c R T_c).
    reduced_max_density: ClassVar[float]
    critical_compressibility: ClassVar[float]

    @property
    def reduced_temperature(self) -> float:
        return self.temperature / self.critical_temperature

    @property
    def density_scale(self) -> float:
        return self.critical_density

    @property
    def pressure_scale(self) -> float:
        return self.critical_pressure

    @property
    def max_density(self) -> float:
        return self.reduced_max_density * self.critical_density

    @property
    def covolume(self) -> float:
        return 1 / self.max_density

    @property
    def rt(self) -> float:
        critical = self.critical_pressure / (self.critical_compressibility * self.critical_density)
        return self.reduced_temperature * critical

    @property
    def gas_constant(self) -> float:
        return self.rt / self.temperature

    @abstractmethod
    def free_energy_derivatives(self, rho: Values, temperature: Values) -> Derivatives:
        """Of f(ρ, T) without the ideal heat capacity."""
