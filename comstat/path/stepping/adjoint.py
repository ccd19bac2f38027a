"""The `adjoint` stepper: COMSTAT's own method, with no Newton correction between corners."""

from dataclasses import replace

import numpy as np

from comstat.path.polynomials import derivative, shifted, sign_changes, values_at
from comstat.path.stepping.complete_system import CompleteSystem, Curvature
from comstat.path.stepping.frame import Frame
from comstat.path.stepping.integrators import adaptive, fixed_step
from comstat.path.stepping.stepper import Advance, Interval, Stretch, trim, watch
from comstat.system.system import System
from comstat.system.tolerances import TOLERANCE

ORDER = 16
"""Of the series that slacks and outputs have when x follows the integrator's polynomial."""


class AdjointStepper:
    accuracy = 100 * TOLERANCE.accuracy
    passes_singular_points = finds_branches = False

    def __init__(self, system: System, interval: Interval, step: float | None = None) -> None:
        self.system, self.interval, self.step = system, interval, step
        self._curvature = Curvature(system)

    def begin(self, frame: Frame) -> None:
        self.frame, self.point, self.tangent = frame, frame.point, frame.tangent
        self._equations = CompleteSystem(self._curvature, frame.point, frame.basis)
        if self.step is None:
            self._steps = adaptive(self._equations, self.interval)
        else:
            self._steps = fixed_step(self._equations, self.interval, self.step)
        self._done = self._usable = 1.0
        self._blocked = False

    def propose(self) -> Stretch | None:
        if self._done >= self._usable * (1 - TOLERANCE.resolution) and not self._next_step():
            return None
        system, n, basis = self.system, self.system.unknowns, self.frame.basis
        state = shifted(self._state, self._done, 1.0) if self._done else self._state
        z = np.zeros((n + 1, ORDER + 1))
        z[:n, : state.shape[1]] = state[:n]
        z[n, :2] = self._start + self._done * self._width, self._width
        series = system.compose(z, basis.sides)
        noise = max(self.accuracy, basis.residual(self.point) * (self.step is not None))
        watched = watch(system, self.point, basis, TOLERANCE.accuracy)
        stretch = trim(system, Stretch(series, ORDER, self._usable - self._done, n, watched, noise))
        if stretch.length < self.accuracy * (self._usable - self._done) and stretch.outputs_hold:
            return None
        coefficients = state[n:] * stretch.length ** np.arange(state.shape[1])
        stretch.adjoint = replace(self._scales, coefficients=coefficients)
        return stretch

    def accept(self, stretch: Stretch, s: float, at_event: bool) -> Advance | None:
        system, basis = self.system, self.frame.basis
        z = values_at(stretch.series, system.inputs, ORDER, s)
        point = system.linearise(basis.snapped(z, self.point.scale), self.point, basis.sides)
        if s < stretch.edge and basis.residual(point) > (
            TOLERANCE.residual if self.step is None else 1e300
        ):
            self._blocked, self._usable = True, 0.0
            return None
        slopes = stretch.series[: system.inputs, 1:] * np.arange(1, ORDER + 1)
        self.point, self.tangent = point, values_at(slopes, system.inputs, ORDER - 1, s)
        self._done += s
        return Advance(s)

    def _next_step(self) -> bool:
        step = None if self._blocked else next(self._steps, None)
        if step is None:
            return False
        self._start, end, self._state = step
        self._width, self._scales = end - self._start, self._equations.scales
        self._done, self._usable = 0.0, 1.0
        delta = self._state[-1].copy()
        turns = sign_changes(derivative(delta), 1.0)
        touches = turns[
            np.polynomial.polynomial.polyval(turns, delta) <= self.accuracy * np.abs(delta).sum()
        ]
        zeros = [*sign_changes(delta, 1.0), *touches]
        if zeros:
            self._usable, self._blocked = min(zeros), True
        return True
