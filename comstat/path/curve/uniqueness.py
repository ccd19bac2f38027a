"""Which variables can move while the parameter stands still and every condition holds.

There are two ways. The basis may be singular. Or a variable and its slack are both zero, and one of
them can rise while the other stays. Each direction found is then tried on the true equations.
"""

import itertools
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from comstat.linear.factoring import skipped
from comstat.linear.lu import Factors, Matrix, solve
from comstat.path.stepping.frame import row_slopes
from comstat.system.basis import Basis
from comstat.system.scaling import natural_scales
from comstat.system.system import Point, System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Flags, Floats, Ints

ZERO_SLOPE = 10 * TOLERANCE.still
PROBE = 1e-3
MOST_COMBINED = 80
THOROUGH_UP_TO = 3000
"""In larger systems, directions that need several levers at once are not looked for."""


class Freedom:
    """The directions in which a solution can be left, one for each *lever*.

    A lever is a skipped column of the factors, or the zero row that complements a zero guard.
    """

    def __init__(
        self,
        system: System,
        point: Point,
        basis: Basis,
        zero: Flags,
        matrix: Matrix,
        factors: Factors,
        hold: Callable[[Floats], Floats] = lambda move: move,
    ) -> None:
        """`hold` removes from a move its share of the path's own direction."""
        self.system, self.point, self.basis = system, point, basis
        self.matrix, self.factors, self.hold = matrix, factors, hold
        n = system.unknowns
        self.guards = np.flatnonzero(zero[: system.first_coordinate])
        variable = np.concatenate([np.arange(n), system.bounded])[self.guards]
        paired = (self.guards < n) | (system.switches[variable] & (basis.held[variable] == 0))
        self.own, self.slots = np.flatnonzero(paired), variable[paired]
        """For each paired lever, its guard's place among the guards, and its slot."""
        at_upper = (basis.held[self.slots] > 0) & (self.guards[self.own] < n)
        slack_falls = system.upper_row[self.slots] == self.guards[self.own]
        self.signs = np.where(slack_falls & ~at_upper, -1.0, 1.0)
        self.columns = skipped(factors)[0]
        self.count = len(self.slots) + len(self.columns)

    def directions(self, doubtful: set[int]) -> list[Floats]:
        """Amounts of the levers that keep every condition. `doubtful` slots failed before."""
        pairs, thorough = np.arange(len(self.slots)), self.system.unknowns <= THOROUGH_UP_TO
        known_bad = np.isin(self.slots, list(doubtful))
        groups = [pairs[~known_bad], np.arange(len(self.slots), self.count)]
        groups += list(pairs[known_bad][:MOST_COMBINED, None]) if thorough else []
        found, failed = [], [] if thorough else pairs[known_bad].tolist()
        while groups:
            group = groups.pop()
            amounts = np.zeros(self.count)
            amounts[group] = 1 + np.sin(group * 1.7) / 2
            # In a large model a singular basis is taken at its word, whatever the bounds.
            trusted = len(group) and not thorough and group[0] >= len(self.slots)
            if len(group) and self._keeps_conditions(amounts, bool(trusted)):
                found.append(amounts)
            elif len(group) > 1:
                groups += np.array_split(group, 2)
            else:
                failed += group.tolist()
        doubtful.clear()
        doubtful.update(self.slots[[lever for lever in failed if lever < len(self.slots)]].tolist())
        if failed and thorough:
            # A lever that works alone may be what lets another work.
            helpers = range(self.count) if self.count <= MOST_COMBINED else sorted(failed)
            found += self._combined(np.array(helpers)[:MOST_COMBINED])
        return found

    def moving(self, amounts: Floats) -> Flags:
        """The variables that move in a direction."""
        shares = np.abs(self._move(amounts)[: self.system.unknowns] / self._sizes)
        return np.asarray((shares > TOLERANCE.near * shares.max(axis=1, keepdims=True)).any(axis=0))

    @cached_property
    def _sizes(self) -> Floats:
        """Two measures of each variable: in its own scale, a tiny one's move hides all others."""
        n, point = self.system.unknowns, self.point
        felt = natural_scales(self.system.pattern, point.jacobian, n, point.scale.copy())
        own = point.scale[:n]
        return np.stack([own, np.where(felt < np.inf, np.maximum(own, felt), own)])

    def probe(self, amounts: Floats) -> Flags | None:
        """The outputs that change along a direction, or None if it leaves the solutions."""
        system, point, basis = self.system, self.point, self.basis
        move = self._move(amounts)
        size = PROBE / np.abs(move / point.scale)[: system.inputs].max()
        wanted, z = size * self._right_side(amounts), point.z + size * move[: system.inputs]
        before = system.values(point.z, basis.sides)[system.program.outputs]
        for _ in range(5):
            value = system.values(z, basis.sides)
            rows = value[system.pattern.roots]
            miss = np.zeros(system.size)
            miss[: system.unknowns] = wanted[: system.unknowns] - rows[basis.active]
            if not np.isfinite(miss).all():
                return None
            if (
                np.abs(miss[: system.unknowns]) <= TOLERANCE.accuracy * point.weight[basis.active]
            ).all():
                break
            z = z + self.hold(solve(self.factors, miss))[: system.inputs]
        staying = self.guards[self.own[amounts[: len(self.own)] > 0]]
        misses = [
            miss[: system.unknowns] / point.weight[basis.active],
            rows[staying] / point.weight[staying],
        ]
        if np.abs(np.concatenate(misses)).max() > TOLERANCE.still:
            return None
        with np.errstate(invalid="ignore"):
            after = value[system.program.outputs]
            noise = TOLERANCE.residual * (np.abs(after) + np.abs(before)) + TOLERANCE.accuracy
            return np.asarray(np.abs(after - before) > noise)

    def singles(self, amounts: Floats) -> list[Floats]:
        levers = np.flatnonzero(amounts)
        alone = [np.eye(1, self.count, lever)[0] * amounts[lever] for lever in levers[:20]]
        return [one for one in alone if len(levers) > 1 and self._keeps_conditions(one)]

    def _right_side(self, amounts: Floats) -> Floats:
        right_side = np.zeros(self.system.size)
        weight = self.point.weight[self.basis.active[self.slots]]
        np.add.at(right_side, self.slots, amounts[: len(self.slots)] * self.signs * weight)
        return right_side

    def _move(self, amounts: Floats) -> Floats:
        move = solve(self.factors, self._right_side(amounts))
        if amounts[len(self.slots) :].any():
            free = np.zeros(self.system.size)
            free[self.columns] = amounts[len(self.slots) :] * self.point.scale[self.columns]
            move += self.system.factoriser.null_vector(self.matrix, self.factors, free)
        return self.hold(move)

    def _effects(self, amounts: Floats) -> tuple[Floats, Floats, float]:
        """The rise of each guard, the miss of each row that must stay, and the size of the move."""
        point, basis, move = self.point, self.basis, self._move(amounts)
        slopes = row_slopes(self.system.pattern, point.jacobian.entries, point.weight, move)
        wanted = self._right_side(amounts)[: len(basis.active)] / point.weight[basis.active]
        size = float(np.abs(move / point.scale)[: self.system.unknowns].max())
        # On a vertical stretch another coordinate is held, and the parameters must not move either.
        parameters = (move / point.scale)[self.system.unknowns : self.system.inputs]
        misses = np.concatenate([slopes[basis.active] - wanted, parameters])
        return basis.sense[self.guards] * slopes[self.guards], misses, size

    def _keeps_conditions(self, amounts: Floats, whatever_bounds: bool = False) -> bool:
        rises, misses, size = self._effects(amounts)
        rises *= not whatever_bounds
        own = rises[self.own[amounts[: len(self.own)] > 0]]
        worst = max(np.abs(own).max(initial=0), -rises.min(initial=0), np.abs(misses).max())
        return bool(size > 0 and worst <= ZERO_SLOPE * size)

    def _combined(self, levers: Ints) -> list[Floats]:
        """Directions that need several levers at once, or a skipped column's other sign."""
        effects = [self._effects(np.eye(1, self.count, lever)[0]) for lever in levers]
        sizes = np.array([max(size, 1.0) for _, _, size in effects])
        rises, misses = (np.array([e[i] for e in effects]).T / sizes for i in (0, 1))
        rises[np.abs(rises) <= ZERO_SLOPE] = misses[np.abs(misses) <= ZERO_SLOPE] = 0
        own = self.own[levers[levers < len(self.own)]]
        if len(own) == len(levers) and _has_regular_minors(rises[own]):
            return []
        found = []
        for mix in _complementary_rays(rises, misses[misses.any(axis=1)], own):
            amounts = np.zeros(self.count)
            amounts[levers] = mix / sizes
            if self._keeps_conditions(amounts):
                found.append(amounts)
        return found


def _has_regular_minors(square: Floats) -> bool:
    """Then no set of levers can leave all its own guards at zero."""
    every = range(len(square))
    sets = (list(s) for count in every for s in itertools.combinations(every, count + 1))
    return len(square) <= 6 and all(
        np.linalg.svd(square[s][:, s], compute_uv=False)[-1] > ZERO_SLOPE for s in sets
    )


def _complementary_rays(rises: Floats, misses: Floats, own: Ints) -> list[Floats]:
    """Mixes r with rises·r ≥ 0, misses·r = 0, and r = 0 wherever the lever's own guard rises."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    levers, pairs = rises.shape[1], len(own)
    rises = rises / np.maximum(np.abs(rises).sum(axis=1, keepdims=True), 1e-300)
    used = np.vstack([rises[rises.any(axis=1)], misses, -misses])
    # The unknowns are r, then one switch for each pair that allows either r or the rise.
    limits = [
        LinearConstraint(np.hstack([used, np.zeros((len(used), pairs))]), 0),
        LinearConstraint(np.hstack([np.eye(pairs, levers), -np.eye(pairs)]), ub=0),
        LinearConstraint(np.hstack([rises[own], np.eye(pairs)]), ub=1),
    ]
    bounds = Bounds(np.repeat([0, -1, 0], [pairs, levers - pairs, pairs]), 1)
    integral = np.repeat([0, 1], [levers, pairs])
    rays: list[Floats] = []
    unused = np.arange(levers) < pairs
    aims = [sign * np.eye(1, levers, free)[0] for free in range(pairs, levers) for sign in (1, -1)]
    while aims or unused.any():
        aim = aims.pop() if aims else None
        cost = -np.append(unused if aim is None else aim, np.zeros(pairs))
        result = milp(
            cost, integrality=integral, bounds=bounds, constraints=[c for c in limits if len(c.lb)]
        )
        if result.x is not None and result.fun < -1e-3:
            rays.append(
                np.where(np.abs(result.x[:levers]) > TOLERANCE.near, result.x[:levers], 0.0)
            )
            unused &= rays[-1] == 0
        elif aim is None:
            break
    return rays


def not_unique(
    system: System,
    point: Point,
    basis: Basis,
    zero: Flags,
    borders: list[int],
    doubtful: Iterable[int] = (),
) -> Flags:
    """For the variables and then the outputs, whether other solutions nearby differ in them."""
    matrix = system.matrix(point, basis.bordered(*borders))
    freedom = Freedom(system, point, basis, zero, matrix, system.factor(matrix))
    variables = np.zeros(system.unknowns, bool)
    outputs = np.zeros(len(system.program.outputs), bool)
    pending = freedom.directions(set(doubtful)) if freedom.count else []
    while pending:
        amounts = pending.pop()
        changed = freedom.probe(amounts)
        if changed is None:
            pending += freedom.singles(amounts)
        else:
            variables |= freedom.moving(amounts)
            outputs |= changed
    return np.concatenate([variables, outputs])
