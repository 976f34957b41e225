"""The paper's baseline: an explicit, piecewise-linear local discontinuous Galerkin solver in 1D.

It takes the relaxed system unsplit, for a van der Waals fluid in reduced units between walls:

    ρ_t + m_x = 0
    m_t + (m v + p + ρ²/(2α²))_x = (ξ v_x)_x + ρ c_x/α²,      c − κα² c_xx = ρ

Sound then travels at √(p′ + ρ/α²), so the step shrinks with α. The flux is local Lax-Friedrichs,
the viscous fluxes are central, c is continuous and piecewise linear, and time steps are Heun's.
There is no limiter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

compiled = njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp"})
inlined = njit(inline="always")

GAUSS = 1 / math.sqrt(3)
_SAFETY = 0.9
_STEPS_PER_ESTIMATE = 10  # of the stable step, which changes far more slowly than that


class Model(NamedTuple):
    temperature: float
    capillarity: float  # κ
    viscosity: float  # ξ
    stiffness: float  # α⁻²
    spacing: float


class Solver(ABC):
    """The state has four rows: the mean and the half rise across each cell of ρ, then of m."""

    def __init__(self, model: Model, density: np.ndarray) -> None:
        """Start at rest, from the two rows of the density."""
        self.model, self.time, self.steps = model, 0.0, 0
        self.state = np.vstack([density, np.zeros_like(density)])

    @property
    def density(self) -> np.ndarray:
        """The mean over each cell."""
        return self.state[0].copy()

    @abstractmethod
    def _advance(self, until: float) -> tuple[float, int]:
        """Return the time that it has reached, and the steps to there."""

    def advance(self, until: float) -> None:
        self.time, steps = self._advance(until)
        self.steps += steps
        if self.time < until or not np.isfinite(self.state).all():
            raise FloatingPointError(f"The density left its range at t = {self.time:.3g}.")


def projected(density: Callable[[np.ndarray], np.ndarray], edges: np.ndarray) -> np.ndarray:
    """The rows of a smooth function of x."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    values = density(edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2)
    return np.array([values @ weights / 2, values @ (weights * nodes) * 3 / 2])


def spread(means: np.ndarray) -> np.ndarray:
    """The rows of the continuous line through the mean of two cells at each face.

    A jump that is left in place would ring down to a vacuum.
    """
    faces = np.convolve(np.pad(means, 1, mode="edge"), [0.5, 0.5], mode="valid")
    return np.array([(faces[1:] + faces[:-1]) / 2, np.diff(faces) / 2])


class Baseline(Solver):
    def __init__(self, model: Model, density: np.ndarray) -> None:
        super().__init__(model, density)
        self._factors = _factor_helmholtz(model, density.shape[1])

    def _advance(self, until: float) -> tuple[float, int]:
        return _advance(self.state, self.model, self._factors, self.time, until)


def _factor_helmholtz(model: Model, cells: int) -> np.ndarray:
    """L D Lᵀ of the finite-element matrix over h: the rows hold 1/D and L's subdiagonal."""
    coupling = model.capillarity / (model.stiffness * model.spacing**2)
    off_diagonal = 1 / 6 - coupling
    pivots = np.full(cells + 1, 2 / 3 + 2 * coupling)
    pivots[[0, -1]] /= 2
    for node in range(1, cells + 1):
        pivots[node] -= off_diagonal**2 / pivots[node - 1]
    return np.array([1 / pivots, off_diagonal / pivots])


@compiled
def _solve_helmholtz(state: np.ndarray, factors: np.ndarray, c: np.ndarray) -> None:
    mean, rise, inverse, lower, cells = state[0], state[1], factors[0], factors[1], c.size - 1
    c[0] = 0.0
    for i in range(cells):
        c[i + 1] = mean[i] / 2 + rise[i] * (1 / 6)
    for i in range(cells):
        c[i] += mean[i] / 2 - rise[i] * (1 / 6)
    carried = c[0]
    for i in range(cells):
        carried = c[i + 1] - lower[i] * carried
        c[i + 1] = carried
    for i in range(cells + 1):
        c[i] *= inverse[i]
    carried = c[cells]
    for i in range(cells - 1, -1, -1):
        carried = c[i] - lower[i] * carried
        c[i] = carried


@inlined
def _flux(rho: float, m: float, model: Model) -> tuple[float, float, float]:
    """The flux of momentum, the velocity, and the speed of the fastest wave."""
    shared = 1 / (rho * (3 - rho))
    velocity, free = m * (3 - rho) * shared, rho * shared
    heat = 8 * model.temperature * free
    pressure = rho * (heat + (model.stiffness / 2 - 3) * rho)
    sound = math.sqrt(3 * heat * free + (model.stiffness - 6) * rho)
    return m * velocity + pressure, velocity, abs(velocity) + sound


@inlined
def _face(
    rho_left: float, m_left: float, rho_right: float, m_right: float, model: Model
) -> tuple[float, float, float]:
    """The local Lax-Friedrichs fluxes of mass and momentum, and the mean velocity."""
    flux_left, v_left, speed_left = _flux(rho_left, m_left, model)
    flux_right, v_right, speed_right = _flux(rho_right, m_right, model)
    speed = speed_left if speed_left > speed_right else speed_right
    return (
        (m_left + m_right - speed * (rho_right - rho_left)) / 2,
        (flux_left + flux_right - speed * (m_right - m_left)) / 2,
        (v_left + v_right) / 2,
    )


@compiled
def _face_fluxes(state: np.ndarray, model: Model, faces: np.ndarray) -> None:
    rho, rho_rise, m, m_rise = state[0], state[1], state[2], state[3]
    mass, momentum, velocity = faces[0], faces[1], faces[2]
    for i in range(rho.size - 1):
        mass[i + 1], momentum[i + 1], velocity[i + 1] = _face(
            rho[i] + rho_rise[i],
            m[i] + m_rise[i],
            rho[i + 1] - rho_rise[i + 1],
            m[i + 1] - m_rise[i + 1],
            model,
        )
    # Beyond a wall is the mirror image.
    inner, m_inner = rho[0] - rho_rise[0], m[0] - m_rise[0]
    mass[0], momentum[0], velocity[0] = _face(inner, -m_inner, inner, m_inner, model)
    inner, m_inner = rho[-1] + rho_rise[-1], m[-1] + m_rise[-1]
    mass[-1], momentum[-1], velocity[-1] = _face(inner, m_inner, inner, -m_inner, model)


@compiled
def _cell_fluxes(state: np.ndarray, model: Model, faces: np.ndarray, inside: np.ndarray) -> None:
    """Gauss's mean of the momentum flux in each cell; the stress joins it and that on the faces."""
    rho, rho_rise, m, m_rise = state[0], state[1], state[2], state[3]
    momentum, velocity = faces[1], faces[2]
    mean_flux, stress_left, stress_right = inside[0], inside[1], inside[2]
    friction = model.viscosity / model.spacing
    for i in range(rho.size):
        d_rho, d_m = GAUSS * rho_rise[i], GAUSS * m_rise[i]
        flux_a, v_a, _ = _flux(rho[i] - d_rho, m[i] - d_m, model)
        flux_b, v_b, _ = _flux(rho[i] + d_rho, m[i] + d_m, model)
        stress = friction * (velocity[i + 1] - velocity[i])
        stress_rise = 3 * friction * (velocity[i + 1] + velocity[i] - v_a - v_b)
        mean_flux[i] = (flux_a + flux_b) / 2 - stress
        stress_left[i], stress_right[i] = stress - stress_rise, stress + stress_rise
    for i in range(rho.size - 1):
        momentum[i + 1] -= (stress_right[i] + stress_left[i + 1]) / 2
    momentum[0] -= stress_left[0]
    momentum[-1] -= stress_right[-1]


@compiled
def _euler(
    state: np.ndarray, model: Model, factors: np.ndarray, dt: float, work: tuple, new: np.ndarray
) -> None:
    c, faces, inside = work
    _solve_helmholtz(state, factors, c)
    _face_fluxes(state, model, faces)
    _cell_fluxes(state, model, faces, inside)
    rho, rho_rise, m, m_rise = state[0], state[1], state[2], state[3]
    mass, momentum, mean_flux, ratio = faces[0], faces[1], inside[0], dt / model.spacing
    new_rho, new_rho_rise, new_m, new_m_rise = new[0], new[1], new[2], new[3]
    for i in range(rho.size):
        new_rho[i] = rho[i] - ratio * (mass[i + 1] - mass[i])
        new_rho_rise[i] = rho_rise[i] + 3 * ratio * (2 * m[i] - mass[i + 1] - mass[i])
    for i in range(rho.size):
        pull = model.stiffness * (c[i + 1] - c[i])
        new_m[i] = m[i] + ratio * (rho[i] * pull - momentum[i + 1] + momentum[i])
        spread = 3 * (2 * mean_flux[i] - momentum[i + 1] - momentum[i])
        new_m_rise[i] = m_rise[i] + ratio * (rho_rise[i] * pull + spread)


@compiled
def _stable_step(state: np.ndarray, model: Model) -> float:
    """Heun's limit is 2 over the fastest decay: 6 speed/h from the flux, 16 ν/h² from friction."""
    rate, h = 0.0, model.spacing
    for i in range(state.shape[1]):
        rho, rise = state[0, i], abs(state[1, i])
        if not rise < rho < 3 - rise:
            return 0.0
        speed = _flux(rho + rise, state[2, i], model)[2]
        rate = max(rate, 3 * speed / h + 8 * model.viscosity / ((rho - rise) * h * h))
    return _SAFETY / rate


@compiled
def _advance(
    state: np.ndarray, model: Model, factors: np.ndarray, time: float, until: float
) -> tuple[float, int]:
    cells, steps, limit = state.shape[1], 0, 0.0
    work = np.empty(cells + 1), np.empty((3, cells + 1)), np.empty((3, cells))
    first, second = np.empty_like(state), np.empty_like(state)
    values, stepped = state.reshape(-1), second.reshape(-1)
    while time < until:
        if steps < _STEPS_PER_ESTIMATE**2 or steps % _STEPS_PER_ESTIMATE == 0:
            limit = _stable_step(state, model)
            if not limit > 0:
                break
        dt = min(limit, until - time)
        _euler(state, model, factors, dt, work, first)
        _euler(first, model, factors, dt, work, second)
        for i in range(values.size):
            values[i] = (values[i] + stepped[i]) / 2
        time = until if dt < limit else time + dt
        steps += 1
    return time, steps
