"""Piecewise-linear local discontinuous Galerkin for Navier-Stokes-Korteweg itself, in 1D.

The fluid is van der Waals's in reduced units, between walls. In terms of the chemical potential,

    ρ_t + m_x = 0,      m_t + (m v)_x + ρ μ_x = (ξ v_x)_x,      μ = W′(ρ) − κ q_x,      q = ρ_x

q and v_x take each face's left value, and their derivatives its right one. The other fluxes are
central, and damp the jumps of μ and v, which vanish at rest. Integrals are by two-point Gauss.
"""

import math

import numpy as np

from tools.reproduction.ldg import GAUSS, Model, Solver, compiled, inlined

#: About the fluid's speed of sound. It scales the damping of the jumps.
_SPEED = 2.0
_SAFETY = 0.9


@inlined
def _potential(rho: float, temperature: float) -> float:
    return 8 / 3 * temperature * (math.log(rho / (3 - rho)) + 3 / (3 - rho)) - 6 * rho


@compiled
def _from_left(u: np.ndarray, ends: tuple[float, float], per_h: float, slope: np.ndarray) -> None:
    """The derivative of a field. Each has a row of means and one of half rises."""
    below = ends[0]
    for i in range(u.shape[1]):
        above = u[0, i] + u[1, i] if i + 1 < u.shape[1] else ends[1]
        slope[0, i], slope[1, i] = (
            per_h * (above - below),
            3 * per_h * (above + below - 2 * u[0, i]),
        )
        below = above


@compiled
def _add_from_right(
    u: np.ndarray, ends: tuple[float, float], factor: float, out: np.ndarray
) -> None:
    below = ends[0]
    for i in range(u.shape[1]):
        above = u[0, i + 1] - u[1, i + 1] if i + 1 < u.shape[1] else ends[1]
        out[0, i] += factor * (above - below)
        out[1, i] += 3 * factor * (above + below - 2 * u[0, i])
        below = above


@compiled
def rates(state: np.ndarray, model: Model, work: np.ndarray, out: np.ndarray) -> None:
    """Of a `Solver`'s state. `work` has seven rows. A density out of range gives NaN."""
    rho, m, cells, per_h = state[:2], state[2:], state.shape[1], 1 / model.spacing
    mu, v, slope, carried = work[:2], work[2:4], work[4:6], work[6]
    for i in range(cells):
        low, high = rho[0, i] - GAUSS * rho[1, i], rho[0, i] + GAUSS * rho[1, i]
        a, b = _potential(low, model.temperature), _potential(high, model.temperature)
        mu[0, i], mu[1, i] = (a + b) / 2, (b - a) / (2 * GAUSS)
        a, b = (m[0, i] - GAUSS * m[1, i]) / low, (m[0, i] + GAUSS * m[1, i]) / high
        v[0, i], v[1, i], carried[i] = (
            (a + b) / 2,
            (b - a) / (2 * GAUSS),
            (low * a * a + high * b * b) / 2,
        )
    _from_left(rho, (rho[0, 0] - rho[1, 0], rho[0, -1] + rho[1, -1]), per_h, slope)
    _add_from_right(slope, (0.0, 0.0), -model.capillarity * per_h, mu)

    for i in range(cells):
        out[0, i], out[1, i] = 0.0, 6 * per_h * m[0, i]
        out[2, i] = -2 * per_h * rho[0, i] * mu[1, i]
        out[3, i] = per_h * (6 * carried[i] - 2 * rho[1, i] * mu[1, i])
    for face in range(cells + 1):
        # Beyond a wall is the mirror image.
        i, j, at_start, at_end = max(face - 1, 0), min(face, cells - 1), face == 0, face == cells
        left, right = -1.0 if at_start else 1.0, 1.0 if at_end else -1.0
        v_left, v_right = left * (v[0, i] + left * v[1, i]), -right * (v[0, j] + right * v[1, j])
        flow = (left * (m[0, i] + left * m[1, i]) - right * (m[0, j] + right * m[1, j])) / 2
        jump = (mu[0, j] + right * mu[1, j]) - (mu[0, i] + left * mu[1, i])
        density = min(rho[0, i], rho[0, j])
        mass = flow - density / (2 * _SPEED) * jump
        momentum = (flow * (v_left + v_right) - density * _SPEED * (v_right - v_left)) / 2
        if not at_start:
            loss = per_h * (momentum + (rho[0, i] + rho[1, i]) * jump / 2)
            out[0, i] -= per_h * mass
            out[1, i] -= 3 * per_h * mass
            out[2, i] -= loss
            out[3, i] -= 3 * loss
        if not at_end:
            gain = per_h * (momentum - (rho[0, j] - rho[1, j]) * jump / 2)
            out[0, j] += per_h * mass
            out[1, j] -= 3 * per_h * mass
            out[2, j] += gain
            out[3, j] -= 3 * gain

    _from_left(v, (0.0, 0.0), per_h, slope)
    walls = slope[0, 0] - slope[1, 0], slope[0, -1] + slope[1, -1]
    _add_from_right(slope, walls, model.viscosity * per_h, out[2:])


@compiled
def _stable_step(state: np.ndarray, model: Model) -> float:
    """Heun's limit is 2 over the fastest decay. The Laplacian's greatest eigenvalue is 36/h²."""
    rate, h = 0.0, model.spacing
    for i in range(state.shape[1]):
        thin, dense = state[0, i] - GAUSS * abs(state[1, i]), state[0, i] + GAUSS * abs(state[1, i])
        if not 0 < thin <= dense < 3:
            return 0.0
        sound = max(24 * model.temperature / (3 - dense) ** 2 - 6 * dense, _SPEED**2)
        dispersed = sound + 36 * model.capillarity * dense / h**2
        waves = 6 * (dispersed / _SPEED + abs(state[2, i]) / thin) / h
        rate = max(rate, waves + 36 * model.viscosity / (thin * h * h))
    return _SAFETY * 2 / rate


@compiled
def _advance(state: np.ndarray, model: Model, time: float, until: float) -> tuple[float, int]:
    work, steps, limit = np.empty((7, state.shape[1])), 0, 0.0
    rate, first = np.empty_like(state), np.empty_like(state)
    now, stage, slope = state.reshape(-1), first.reshape(-1), rate.reshape(-1)
    while time < until:
        if steps < 1000 or steps % 10 == 0:
            limit = _stable_step(state, model)
            if not limit > 0:
                break
        dt = min(limit, until - time)
        rates(state, model, work, rate)
        for i in range(now.size):
            stage[i] = now[i] + dt * slope[i]
        rates(first, model, work, rate)
        for i in range(now.size):
            now[i] = (now[i] + stage[i] + dt * slope[i]) / 2
        time = until if dt < limit else time + dt
        steps += 1
    return time, steps


class ExplicitNsk(Solver):
    """Heun's method, whose step shrinks like h² and then like h³."""

    def _advance(self, until: float) -> tuple[float, int]:
        return _advance(self.state, self.model, self.time, until)
