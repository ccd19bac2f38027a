"""Interior steps: gap × slack = μ for every complementarity pair, with μ falling to 0.

The iterates keep away from every corner, so ties and faces of solutions do not trouble them.
"""

import numpy as np

from comstat.start.finish import Attempt, counted, finish
from comstat.start.newton import combined_step, newton
from comstat.system.system import Point, System
from comstat.tape.arrays import Floats

MOST_ITERATIONS = 250
TO_BOUNDARY = 0.99


def interior(system: System, z: Floats) -> Attempt:
    state = _State(system, z)
    for iteration in range(MOST_ITERATIONS):
        if not state.advance():
            break
        if state.error() < state.next_try:
            state.next_try = state.error() / 100
            attempt = finish(system, state.point)
            if attempt.solved or state.error() < 1e-17:
                return counted(attempt, iteration + 1)
    return counted(newton(system, state.point.z, 30), iteration)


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
        self.next_try, self.centring = 1e-9, 0.3

    def error(self) -> float:
        gaps, misses = self._parts(self.point.rows, self.slacks)
        return max(float((gaps * self.slacks).max(initial=0)), float(np.abs(misses).max()))

    def advance(self) -> bool:
        system, point, slacks = self.system, self.point, self.slacks
        gaps, misses = self._parts(point.rows, slacks)
        if not (np.isfinite(misses).all() and (gaps > 0).all()):
            return False
        average = float(gaps @ slacks) / max(self.paired.sum(), 1)
        # μ must not fall far below the equations' own error, or the iterates stick to a corner.
        mu = max(self.centring * average, min(average, 0.01 * float(np.abs(misses).max())))
        pull = np.where(self.paired, mu / gaps - slacks, 0.0)
        coefficients = np.concatenate([~self.pinned, self.sign * slacks / gaps])
        right_side = (self._by_variable(pull) - misses) * ~self.pinned
        # Dividing each slot by its size keeps the matrix scaled as gaps and slacks part company.
        size = 1 + self._by_variable(self.sign * slacks / gaps)
        coefficients *= (point.weight / self.weight)[: len(coefficients)] / np.append(
            size, size[system.bounded]
        )
        step = combined_step(system, point, coefficients, right_side / size, self.pinned * 1.0)
        gap_step = self.sign * step[system.bounded] / self.weight[self.gap_rows]
        slack_step = pull - slacks * gap_step / gaps
        return self._move(point, step, gaps, gap_step, slack_step, mu)

    def _move(
        self,
        point: Point,
        step: Floats,
        gaps: Floats,
        gap_step: Floats,
        slack_step: Floats,
        mu: float,
    ) -> bool:
        system = self.system
        levels, steps = np.append(gaps, self.slacks), np.append(gap_step, slack_step)
        if not np.isfinite(steps).all():
            return False
        falling = steps < -1e-200 * levels
        length = min(1.0, TO_BOUNDARY * float((levels[falling] / -steps[falling]).min(initial=2)))
        merit = self._merit(point.rows, self.slacks, mu)
        while length > 1e-9:
            z, slacks = point.z.copy(), self.slacks + length * slack_step
            z[: system.unknowns] += length * step
            if (
                self._merit(system.values(z)[system.pattern.roots], slacks, mu)
                <= (1 - 1e-4 * length) * merit
            ):
                self.point, self.slacks = system.linearise(z, point), slacks
                self.centring = 0.1 if length > 0.9 else 0.3 if length > 0.4 else 0.7
                return True
            length /= 2
        return False

    def _by_variable(self, by_gap: Floats) -> Floats:
        return np.bincount(self.system.bounded, self.sign * by_gap, self.system.unknowns).astype(
            float
        )

    def _parts(self, rows: Floats, slacks: Floats) -> tuple[Floats, Floats]:
        n = self.system.unknowns
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.where(self.open, rows[self.gap_rows] / self.weight[self.gap_rows], 1.0)
            return gaps, (rows[:n] / self.weight[:n] - self._by_variable(slacks)) * ~self.pinned

    def _merit(self, rows: Floats, slacks: Floats, mu: float) -> float:
        gaps, misses = self._parts(rows, slacks)
        with np.errstate(over="ignore", invalid="ignore"):
            return float(misses @ misses + (((gaps * slacks - mu) * self.paired) ** 2).sum())
