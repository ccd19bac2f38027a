"""The complete differential system of Kalaba, Tesfatsion and Wang (1981).

With J = Ψx, A = adj J, δ = det J and B = dJ/dα along the path:

    dx/dα = −A Ψα / δ      dA/dα = (A tr(AB) − A B A) / δ      dδ/dα = tr(AB)

No linear system is solved after the start. A and δ are those of a scaled J, divided by a common
factor whose logarithm is kept apart, because they overflow in large models.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from comstat.system.basis import Basis
from comstat.system.determinant import Determinant, free_part, require_small, unscaled
from comstat.system.system import Point, System, dense_rows
from comstat.tape import sweeps
from comstat.tape.arrays import Floats, Numbers, no_nodes
from comstat.tape.differentiate import directional
from comstat.tape.jacobian import differentiate_rows, empty_jacobian, find_pattern
from comstat.tape.primitives import STEP
from comstat.tape.program import Program


class Curvature:
    """The Jacobian's rate of change in a direction: second derivatives, from the tape."""

    def __init__(self, system: System) -> None:
        require_small(system.unknowns)
        self.system = system
        tape, source = system.program.tape.fork(), system.program.source
        z, direction = source[: system.inputs], tape.inputs(np.zeros(system.inputs))
        slopes = directional(tape, source[system.pattern.roots[: system.unknowns]], z, direction)
        kind = complex if system.code.value.dtype == complex else float
        self.program = Program(tape, np.concatenate([z, direction]), slopes, no_nodes(), kind)
        self.pattern = find_pattern(self.program.code, self.program.essential)
        self.kinks = np.flatnonzero(self.program.code.op == STEP)
        self._own_kinks = system.kinks.searchsorted(
            system.program.place[self.program.source[self.kinks]]
        )

    def along(self, z: Numbers, direction: Numbers, basis: Basis, slots: Numbers) -> Numbers:
        code = self.program.code
        code.side[self.kinks] = basis.sides[self._own_kinks]
        self.program.evaluate(np.concatenate([z, direction]))
        sweeps.find_slopes(code)
        jacobian = empty_jacobian(self.pattern, code.value.dtype)
        differentiate_rows(code, self.pattern, jacobian)
        return dense_rows(self.pattern, jacobian, slots, code.inputs)


@dataclass(frozen=True)
class Integrated:
    """Polynomials for the scaled A and δ on a piece, and what undoes the scaling."""

    rows: Floats
    columns: Floats
    sign: int
    log_factor: float
    coefficients: Floats

    def determinant(self, s: float) -> Determinant:
        delta = np.polynomial.polynomial.polyval(s, self.coefficients[-1])
        with np.errstate(divide="ignore"):
            return Determinant(
                self.sign, float(self.log_factor + np.log(abs(delta))) / math.log(10)
            )

    def adjoint(self, s: float) -> Floats:
        size = len(self.rows)
        scaled = np.polynomial.polynomial.polyval(s, self.coefficients[:-1].T).reshape(size, size)
        return unscaled(self.sign * scaled * self.columns[:, None] * self.rows, self.log_factor)


class CompleteSystem:
    """The state is x, then A by rows, then δ. Variables on a bound follow it, and are not in J."""

    def __init__(self, curvature: Curvature, point: Point, basis: Basis) -> None:
        system = self.system = curvature.system
        self.curvature, self.point, self.basis = curvature, point, basis
        self.free, self.slots = free_part(system, basis.held)
        self.held = np.flatnonzero(basis.held)
        rows, columns = 1 / point.weight[self.slots], point.scale[self.free]
        self._scaling = rows[:, None] * columns
        jacobian = system.explicit_jacobian(point, self.slots)[:, self.free] * self._scaling
        sign, size = np.linalg.slogdet(jacobian)
        log_factor = float(size - np.log(rows).sum() - np.log(columns).sum())
        self.scales = Integrated(rows, columns, 1 if sign.real > 0 else -1, log_factor, np.zeros(0))
        self.start = np.concatenate([point.z[:-1], np.linalg.inv(jacobian).ravel(), [1.0]])

    def rescaled(self, state: Numbers, point: Point) -> Numbers:
        """The same state in a later point's scales, with δ = 1. No system is solved for it."""
        n, old, delta = self.system.unknowns, self.scales, float(state[-1])
        rows, columns = 1 / point.weight[self.slots], point.scale[self.free]
        adjoint = state[n:-1].reshape(len(rows), len(rows)) / delta
        adjoint = adjoint * (old.columns / columns)[:, None] * (old.rows / rows)
        log_factor = old.log_factor + math.log(delta)
        self.scales = replace(old, rows=rows, columns=columns, log_factor=log_factor)
        self.point, self._scaling = point, rows[:, None] * columns
        return np.concatenate([state[:n], adjoint.ravel(), [1.0]])

    def rates(self, alpha: complex, state: Numbers) -> Numbers:
        system, n, size = self.system, self.system.unknowns, len(self.free)
        z, adjoint, delta = np.append(state[:n], alpha), state[n:-1].reshape(size, size), state[-1]
        point = system.linearise(z, self.point, self.basis.sides)
        if not np.isfinite(point.rows[self.basis.active]).all():
            return np.full_like(state, np.nan)
        direction = np.zeros_like(z)
        direction[n] = 1
        with np.errstate(all="ignore"):
            if len(self.held):
                gaps = system.explicit_jacobian(point, self.basis.active[self.held])
                direction[self.held] = gaps[:, n] * self.basis.held[self.held]
            psi_alpha = system.explicit_jacobian(point, self.slots) @ direction * self.scales.rows
            direction[self.free] = -(adjoint @ psi_alpha) / delta * self.scales.columns
            b = self.curvature.along(z, direction, self.basis, self.slots)[:, self.free]
            ab = adjoint @ (b * self._scaling)
            trace = np.trace(ab)
            return np.concatenate(
                [direction[:n], ((adjoint * trace - ab @ adjoint) / delta).ravel(), [trace]]
            )
