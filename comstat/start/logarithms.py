"""Least squares in logarithms, which comes near a solution from a start of quite the wrong size.

An equation's miss is the logarithm of the ratio of its two sides, and variables move by factors.
A product of powers is then linear, whatever the units. A factor common to both sides cancels, so
a logit share that fades away does not pass for progress.
"""

from typing import NamedTuple

import numpy as np

from comstat.start.least_squares import LeastSquares
from comstat.start.sides import Sides
from comstat.system import scaling
from comstat.system.system import System
from comstat.tape.arrays import Floats

MOST_ITERATIONS = 60
NEAR = 1e-6
"""From a miss this small, Newton's method on the equations themselves needs a step or two."""
LONGEST = 8.0
"""The most that a logarithm moves in one step. A factor of 3,000 seldom overflows."""
FIRST_DAMPING, LEAST_DAMPING = 0.1, 1e-12
"""Slopes are elasticities, and so near 1. Rounding hides a damping much below the least."""
POOR, GOOD = 0.25, 0.7
"""Shares of the promised gain: a step that gains less is refused, and one that gains more is
followed by a bolder one."""
STALLED = 1e-6
"""A step that promises less than this share of the squared misses marks a local minimum."""
CLOSED = 1e-6
"""A gap that has shrunk to this share of its widest, and is still pressed, is taken for 0."""


class Approach(NamedTuple):
    inside: Floats
    """Where the steps ended, which is never on a bound."""
    on_bounds: Floats
    """The same, with each variable that was closing in on a bound put on it."""
    iterations: int


def approach(system: System, sides: Sides, z: Floats) -> Approach:
    """Levenberg and Marquardt's method, from z until it is near a solution or stalls."""
    n, lower, upper = system.unknowns, system.lower, system.upper
    margin = np.minimum(system.first_point(z).scale[:n], upper - lower) / 10
    x = np.where(z[:n] <= lower, lower + margin, np.where(z[:n] >= upper, upper - margin, z[:n]))
    here, damping, iterations = _Iterate(system, sides, x), FIRST_DAMPING, 0
    widest = here.gap
    while iterations < MOST_ITERATIONS and here.error() > NEAR:
        iterations += 1
        if (step := here.step(damping)) is None:
            break
        x, damping = step
        here = _Iterate(system, sides, x)
        widest = np.maximum(widest, here.gap)
    is_closing = here.switches & (np.abs(here.misses) > NEAR) & (here.room < CLOSED * widest)
    on_bounds = np.where(is_closing, np.where(here.misses > 0, lower, upper), x)
    return Approach(np.append(x, z[n:]), np.append(on_bounds, z[n:]), iterations)


class _Iterate:
    """The misses at x, and their slopes in each variable's `unit` of movement."""

    def __init__(self, system: System, sides: Sides, x: Floats) -> None:
        n, pattern = system.unknowns, sides.pattern
        self.system, self.sides, self.x = system, sides, x
        self.below, self.above = x - system.lower, system.upper - x
        self.gap = 1 / (1 / self.below + 1 / self.above)
        """The change in x for a change of 1 in log(below/above); infinite without bounds."""
        is_bounded = self.gap < np.inf
        self.switches = system.switches & is_bounded
        self.is_held = self.switches & (system.lower == system.upper)

        values, self.jacobian = sides.linearise(x)
        own = np.where(is_bounded, self.gap, np.abs(x))
        self.scale = np.append(np.where(own > 0, own, 1.0), np.zeros(pattern.hidden))
        weight = scaling.weigh(pattern, self.jacobian, self.scale)
        # An equation with an empty side has no ratio. Its miss is a share of its terms.
        self.has_ratio = values.min(axis=0) > scaling.TINY
        whole = np.abs(values).sum(axis=0)
        whole = np.where(whole > scaling.TINY, whole, weight[:n] + weight[n : 2 * n])
        self.divisors = np.where(self.has_ratio, values, whole)
        self.misses = self._misses(values)
        self.room = np.where(self.misses > 0, self.below, self.above)
        """How far each variable is from the bound to which its complement pushes it."""

        # A free variable that no side feels moves in larger units than its size, and can cross 0.
        self.steepest = sides.steepest(self.jacobian, self.divisors, self.scale)
        is_slight = ~is_bounded & (self.steepest > 0) & (self.steepest * own < 1)
        self.scale[:n] = np.where(is_slight, 1 / self.steepest, self.scale[:n])
        self.unit = self.scale[:n] * (self.gap > 0)
        scaling.weigh(pattern, self.jacobian, self.scale)

    def _misses(self, values: Floats) -> Floats:
        plus, minus = values
        plain = (plus - minus) / self.divisors[0]
        misses = np.where(self.has_ratio, np.log(plus) - np.log(minus), plain)
        return np.where(self.is_held, 0.0, misses)

    def error(self) -> float:
        """The largest miss. A slack is none once no equation can feel its variable's gap."""
        sizes = np.abs(self.misses)
        sizes = np.where(self.switches, np.minimum(sizes, self.room * self.steepest), sizes)
        return float(np.where(np.isnan(sizes), np.abs(self.misses), sizes).max())

    def step(self, damping: float) -> tuple[Floats, float] | None:
        """The next iterate and damping; None at a local minimum."""
        # A slack need not vanish: its variable may move towards the bound instead. This is the
        # term slack/gap of an interior method, with the slack as a share of the two sides.
        give = np.where(self.switches, np.abs(np.tanh(self.misses / 2)), 0.0)
        factors = np.array([[1], [-1]]) * ~self.is_held / self.divisors
        rows, columns, slopes = self.sides.combined(self.jacobian, factors, self.scale)
        slopes[np.isin(columns, np.flatnonzero(self.unit == 0))] = 0
        if not (np.isfinite(slopes).all() and np.isfinite(self.misses).all()):
            return None
        linear = LeastSquares(rows, columns, slopes, give, len(self.scale))
        merit = float(self.misses @ self.misses)
        while damping < np.inf:
            move, left = linear.solve(self.misses, damping)
            longest, promised = np.abs(move).max(), merit - float(left @ left)
            if not longest <= LONGEST:
                damping *= np.fmax(4, longest / LONGEST)
                continue
            if not promised > STALLED * merit:
                break
            best, gain = self.x, -np.inf
            for x in self._moved(move):
                misses = self._misses(self.sides.values(x)) + give * move
                if (gained := merit - float(misses @ misses)) > gain:
                    best, gain = x, gained
                if gain > GOOD * promised:
                    return best, max(damping / 10, LEAST_DAMPING)
            if gain > POOR * promised:
                return best, damping
            # Less damping than this would give much the same step again.
            damping = max(4 * damping, promised / float(move @ move) / 4)
        return None

    def _moved(self, move: Floats) -> list[Floats]:
        """The move by factors; then in a straight line, which suits a variable in an exponent."""
        x, lower, upper = self.x, self.system.lower, self.system.upper
        below, above, growth = self.below, self.above, np.exp(move)
        odds, width = below / above * growth, upper - lower
        in_box = np.where(odds < 1, lower + width * odds / (1 + odds), upper - width / (1 + odds))
        way = np.where(x < 0, -1.0, 1.0)
        curved = np.select(
            [self.unit == 0, self.gap == np.inf, above == np.inf, below == np.inf],
            [
                x,
                x + way * self.unit * np.expm1(way * move),
                lower + below * growth,
                upper - above / growth,
            ],
            in_box,
        )
        straight = x + self.unit * move
        return [curved, np.where((straight > lower) & (straight < upper), straight, curved)]
