"""Interior steps: gap × slack = μ for every complementarity pair, with μ falling to 0.

The iterates keep away from every corner, so ties and faces of solutions do not trouble them.
"""

from typing import NamedTuple

import numpy as np

from comstat.solve.finish import Attempt, counted, finish
from comstat.solve.newton import combined_solver, newton
from comstat.solve.rays import nearer_on_rays
from comstat.system.system import System
from comstat.tape.arrays import Floats

MOST_ITERATIONS = 250
TO_BOUNDARY = 0.99
MOST_RESTARTS = 4
PATIENCE = 60
"""Iterations in which the error must halve. Spreading out may set it back for some thirty."""


@np.errstate(all="ignore")
def interior(system: System, z: Floats) -> Attempt:
    if not system.switches[system.bounded].any():
        return newton(system, z)
    attempt = _follow_the_centre(system, z)
    nearer = nearer_on_rays(attempt.point, attempt.basis) if attempt.basis else None
    # If no solution lies at the foot of the ray, only rounding error made one of the far point.
    return attempt if nearer is None else counted(newton(system, nearer, 30), attempt.iterations)


def _follow_the_centre(system: System, z: Floats) -> Attempt:
    state = _State(system, z)
    least, halved_at = np.inf, 0
    for iteration in range(MOST_ITERATIONS):
        if iteration > halved_at + PATIENCE or not state.advance():
            break
        if state.error() < least / 2:
            least, halved_at = state.error(), iteration
        if state.error() < state.next_try:
            state.next_try = state.error() / 100
            attempt = finish(system, state.point)
            if attempt.solved or state.error() < 1e-17:
                return counted(attempt, iteration + 1)
    return counted(newton(system, state.point.z, 30), iteration)


class _Step(NamedTuple):
    move: Floats
    gaps: Floats
    slacks: Floats
    length: float


class _State:
    """Gaps and equations are measured by their weights at the start, which stay as they are."""

    def __init__(self, system: System, z: Floats) -> None:
        n = system.unknowns
        self.system = system
        self.gap_rows = np.arange(n, system.first_coordinate)
        self.paired = system.switches[system.bounded]
        self.sign = np.where(system.lower_row[system.bounded] == self.gap_rows, 1.0, -1.0)
        first = system.first_point(z)
        margin = np.minimum(0.1 * first.scale[:n], (system.upper - system.lower) / 3)
        z = z.copy()
        z[:n] = np.clip(z[:n], system.lower + margin, system.upper - margin)
        self.point = system.first_point(z)
        self.weight = self.point.weight
        # A variable whose bounds are equal has no inside; it is simply held.
        self.pinned = system.lower == system.upper
        self.open = ~self.pinned[system.bounded]
        self.paired &= self.open
        self.slacks = np.where(self.paired, 0.1, 0.0)
        self.next_try = 1e-7
        self.short_steps = self.restarts = 0

    def error(self) -> float:
        gaps, misses = self._parts(self.point.rows, self.slacks)
        return max(float((gaps * self.slacks).max(initial=0)), float(np.abs(misses).max()))

    def advance(self) -> bool:
        """One step of Mehrotra's predictor and corrector, which share a factorisation."""
        system, point, slacks = self.system, self.point, self.slacks
        gaps, misses = self._parts(point.rows, slacks)
        if not (np.isfinite(misses).all() and (gaps > 0).all()):
            return False
        coefficients = np.concatenate([~self.pinned, self.sign * slacks / gaps])
        # Dividing each slot by its size keeps the matrix scaled as gaps and slacks part company.
        size = 1 + self._by_variable(self.sign * slacks / gaps)
        coefficients *= (point.weight / self.weight)[: len(coefficients)] / np.append(
            size, size[system.bounded]
        )
        solve = combined_solver(system, point, coefficients, self.pinned * 1.0)

        def towards(products: Floats | float) -> _Step:
            pull = np.where(self.paired, products / gaps - slacks, 0.0)
            move = solve((self._by_variable(pull) - misses) * ~self.pinned / size)
            of_gaps = self.sign * move[system.bounded] / self.weight[self.gap_rows]
            of_slacks = pull - slacks * of_gaps / gaps
            steepest = max(
                (-of_gaps / gaps).max(), (-of_slacks / slacks)[self.paired].max(initial=0)
            )
            return _Step(move, of_gaps, of_slacks, TO_BOUNDARY / max(steepest, TO_BOUNDARY))

        bold, total = towards(0.0), float(gaps @ slacks)
        left = (gaps + bold.length * bold.gaps) @ (slacks + bold.length * bold.slacks) / total
        average = total / max(self.paired.sum(), 1)
        # μ must not fall far below the equations' own error, or the iterates stick to a corner.
        mu = max(
            np.clip(left**2, 0.02, 0.8) * average, min(average / 2, 0.01 * np.abs(misses).max())
        )
        steps = [towards(mu - bold.length * bold.gaps * bold.slacks), towards(mu)]
        step = max(steps, key=lambda step: step.length)
        if not np.isfinite(step.move).all():
            return False
        self.short_steps = self.short_steps + 1 if step.length < 0.05 else 0
        if self.short_steps >= 3 and self.restarts < MOST_RESTARTS and self._spread_out(gaps, step):
            return True
        return self._move(step, misses, average)

    def _move(self, step: _Step, misses: Floats, average: float) -> bool:
        """Shorten the step until the equations' curvature no longer undoes it."""
        system, length, size = self.system, step.length, float(np.linalg.norm(misses))
        while length > 1e-9:
            z, slacks = self.point.z.copy(), self.slacks + length * step.slacks
            z[: system.unknowns] += length * step.move
            gaps, now = self._parts(system.values(z)[system.pattern.roots], slacks)
            if np.linalg.norm(now) <= max(
                (1 - length / 10) * size, min(average, 0.01) * len(misses) ** 0.5
            ):
                # A pair far below the average would block every later step.
                least = 1e-3 * (gaps @ slacks) / max(self.paired.sum(), 1) / gaps
                self.point, self.slacks = (
                    system.linearise(z, self.point),
                    np.maximum(slacks, least * self.paired),
                )
                return True
            length /= 2
        return False

    def _spread_out(self, gaps: Floats, step: _Step) -> bool:
        """Start farther from the bounds: steps are short while the solution lies beyond."""
        system, z = self.system, self.point.z.copy()
        wanted = np.abs(np.append(gaps + step.gaps, self.slacks + step.slacks))[
            np.tile(self.paired, 2)
        ]
        level = float(np.sqrt((gaps * self.slacks).sum() / max(self.paired.sum(), 1)))
        level = float(np.clip(np.quantile(wanted, 0.95), 10 * level, 1000 * level))
        one_sided = self.paired & np.isinf(system.upper - system.lower)[system.bounded]
        rise = np.maximum(level - gaps, 0) * one_sided * self.weight[self.gap_rows]
        z[: system.unknowns] += self._by_variable(rise)
        point = system.linearise(z, self.point)
        self.short_steps, self.restarts = 0, self.restarts + 1
        if not np.isfinite(point.rows[: system.unknowns]).all():
            return False
        self.point, self.slacks = point, np.where(self.paired, np.maximum(self.slacks, level), 0.0)
        return True

    def _by_variable(self, by_gap: Floats) -> Floats:
        return np.bincount(self.system.bounded, self.sign * by_gap, self.system.unknowns).astype(
            float
        )

    def _parts(self, rows: Floats, slacks: Floats) -> tuple[Floats, Floats]:
        n = self.system.unknowns
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.where(self.open, rows[self.gap_rows] / self.weight[self.gap_rows], 1.0)
            return gaps, (rows[:n] / self.weight[:n] - self._by_variable(slacks)) * ~self.pinned
