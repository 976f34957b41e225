"""The paper's reference: the same discontinuous Galerkin form of NSK, fully implicit.

A step is Alexander's L-stable SDIRK method of second order. Each of its two stages is solved by
Newton's method, with a banded Jacobian that is kept for as long as the iteration converges quickly.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from tools.reproduction.ldg import Model, Solver
from tools.reproduction.nsk_ldg import rates

_GAMMA = 1 - math.sqrt(0.5)
#: A cell's rates depend on so many cells to either side, each with four unknowns.
_REACH = 2
_BAND, _COLOURS = 4 * _REACH + 3, 2 * _REACH + 1
_MOST_ITERATIONS, _NUDGE = 7, 1e-7
#: A tenth of it changes the tables' errors by about 1e-4.
TOLERANCE = 1e-4


class ImplicitNsk(Solver):
    def __init__(self, model: Model, density: np.ndarray, tolerance: float = TOLERANCE) -> None:
        """`tolerance` bounds the L² norm of a step's error estimate."""
        super().__init__(model, density)
        self._tolerance, self._work = tolerance, np.empty((7, density.shape[-1]))
        self._step, self._slope = 1e-3 * model.spacing, np.zeros_like(self.state)
        self._jacobian: np.ndarray | None = None
        self._factored = math.nan

    def _rates(self, state: np.ndarray) -> np.ndarray:
        rates(state, self.model, self._work, out := np.empty_like(state))
        return out

    def _differences(self) -> np.ndarray:
        """The Jacobian in LAPACK's band form, with the unknowns numbered cell by cell."""
        cells = self.state.shape[1]
        band = np.zeros((3 * _BAND + 1, 4 * cells), order="F")
        for colour, row in np.ndindex(_COLOURS, 4):
            nudge = np.zeros_like(self.state)
            nudge[row, colour::_COLOURS] = _NUDGE
            change = self._rates(self.state + nudge) - self._rates(self.state - nudge)
            change = np.pad(change.T.ravel() / (2 * _NUDGE), 4 * _REACH)
            near = np.lib.stride_tricks.sliding_window_view(change, 4 * _COLOURS)
            first = 2 * _BAND - 4 * _REACH - row
            columns = slice(4 * colour + row, None, 4 * _COLOURS)
            band[first : first + 4 * _COLOURS, columns] = near[4 * colour :: 4 * _COLOURS].T
        return band

    def _solve(self, rhs: np.ndarray) -> np.ndarray:
        found, _ = dgbtrs(self._factors, _BAND, _BAND, rhs.T.ravel(), self._pivots)
        return found.reshape(-1, 4).T  # type: ignore[no-any-return]

    def _size(self, change: np.ndarray) -> float:
        return math.sqrt(self.model.spacing * np.sum(change**2)) / self._tolerance

    def _stage(self, known: np.ndarray, tau: float, slope: np.ndarray) -> np.ndarray | None:
        """The slope k for which k = f(known + τk), from a guess. None if Newton's method fails."""
        state, before = known + tau * slope, math.inf
        for _ in range(_MOST_ITERATIONS):
            change = self._solve(known + tau * self._rates(state) - state)
            state += change
            if (size := self._size(change)) < 0.01:
                return (state - known) / tau
            if not size < before:
                break
            before = size
        return None

    def _attempt(self, dt: float) -> float:
        """Take the step if its error is within 1, and return that."""
        tau, is_fresh = _GAMMA * dt, self._jacobian is None
        if self._jacobian is None:
            self._jacobian = self._differences()
        if is_fresh or tau != self._factored:
            matrix, self._factored = -tau * self._jacobian, tau
            matrix[2 * _BAND] += 1
            self._factors, self._pivots, _ = dgbtrf(matrix, _BAND, _BAND, overwrite_ab=True)
        first = self._stage(self.state, tau, self._slope)
        known = self.state if first is None else self.state + (dt - tau) * first
        if first is None or (second := self._stage(known, tau, first)) is None:
            self._jacobian = None
            return math.inf if is_fresh else self._attempt(dt)
        # The distance to a step of first order, without what the step damps anyway.
        if (error := self._size(self._solve(tau * (second - first)))) <= 1:
            self.state[...], self._slope = known + tau * second, second
        return error

    def _advance(self, until: float) -> tuple[float, int]:
        time, steps = self.time, 0
        while time < until and self._step > 1e-12 * self.model.spacing:
            dt = (until - time) / math.ceil((until - time) / self._step - 1e-9)
            dt = dt if until - time < 3 * self._step else self._step
            error = self._attempt(dt)
            if error <= 1:
                time, steps = until if dt >= until - time else time + dt, steps + 1
            # A step that stays as it is keeps its factors.
            if not 0.9 <= (factor := min(max(0.85 / math.sqrt(error or 1e-9), 0.25), 2.0)) < 1.25:
                self._step = factor * dt
        return time, steps
