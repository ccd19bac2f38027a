"""Newton's method inside one basis, which brings a point that is near the path on to it."""

from collections.abc import Iterator

import numpy as np

from comstat.linear.lu import solve
from comstat.system.basis import Basis, relative
from comstat.system.scaling import largest
from comstat.system.system import Point, System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import EPSILON, Floats, Ints


def settle(
    system: System,
    point: Point,
    basis: Basis,
    borders: Ints,
    targets: Floats,
    most_steps: int = 8,
    rank_tolerance: float = TOLERANCE.rank,
) -> Point | None:
    """The point nearby at which the active rows vanish and the borders meet their targets."""
    rows = np.concatenate([basis.active, borders])
    wanted = np.concatenate([np.zeros(system.unknowns), targets])
    right_side = np.zeros(system.size)

    def miss(point: Point) -> float:
        return largest(point.rows[rows] - wanted, point.weight[rows], len(rows))

    best, least = point, miss(point)
    for _ in range(most_steps if 2 * EPSILON < least < np.inf else 0):
        right_side[: system.inputs] = wanted - point.rows[rows]
        step = solve(system.factor(system.matrix(point, rows), rank_tolerance), right_side)
        for z in _shorter_steps(point, basis, step[: system.inputs]):
            trial = system.linearise(z, point, basis.sides)
            if (residual := miss(trial)) < np.inf:
                break
        else:
            break
        point, stalled = trial, least <= TOLERANCE.settled and residual > least / 4
        if residual < least or residual <= EPSILON:
            best, least = point, residual
        if stalled or least <= 2 * EPSILON:
            break
    return best if least <= TOLERANCE.settled else None


def corrected(point: Point, step: Floats) -> Floats:
    """z after a Newton step. A value that it cancels, or leaves at 0, is exactly 0."""
    z, count = point.z + step[: len(point.z)], len(point.z)
    noise = np.where(point.z == 0, EPSILON * point.scale[:count], np.abs(point.z) * 4 * EPSILON)
    return np.where(np.abs(z) <= noise, 0.0, z)


def _shorter_steps(point: Point, basis: Basis, step: Floats) -> Iterator[Floats]:
    """The whole step; then one in the logarithm of each gap that it would close; then shares of it.

    Newton's method on x^0.3 always overshoots 0, and the root may be many powers of ten away.
    """
    yield basis.snapped(corrected(point, step), 0 * point.scale)
    n, z = basis.system.unknowns, point.z + step
    lower, upper = basis.system.fixed_bounds
    bound = np.where(step[:n] < 0, lower, upper)
    gap = point.z[:n] - bound
    closes = (np.abs(step[:n]) >= np.abs(gap)) & (gap != 0)
    if closes.any():
        z[:n][closes] = (bound + gap * np.exp(np.maximum(step[:n] / gap, -30)))[closes]
        yield basis.snapped(z, point.scale)
    for damping in (1.0, 0.99, 0.9, 0.5, 0.1):
        yield basis.snapped(point.z + damping * step, point.scale)


def polished(point: Point, basis: Basis, row: int) -> Point:
    """The root of a row's polynomial, moved to the root of the true equations."""
    shares = relative(point)
    if max(np.abs(shares[basis.active]).max(), abs(shares[row])) <= TOLERANCE.truncation:
        return point
    found = settle(basis.system, point, basis, np.array([row]), np.zeros(1))
    reach = max(TOLERANCE.near, 1e3 * basis.residual(point))
    return found if found and distance(point, found.z) <= reach else point


def on_its_bound(point: Point, basis: Basis, row: int, weight_before: Floats) -> Point:
    """With a gap exactly 0, if its slack has lost all its terms, as x·f(x) has at x = 0.

    Otherwise a rounding error in x would decide the sign of that slack.
    """
    system, slack = basis.system, basis.entering(row)
    if not slack < row or point.weight[slack] > TOLERANCE.near * weight_before[slack]:
        return point
    z = basis.switched([row]).snapped(point.z.copy(), point.scale)
    return system.linearise(z, point, basis.sides) if basis.can_switch(row) else point


def distance(point: Point, z: Floats) -> float:
    """From a point to z, in the point's scales."""
    return largest(z - point.z, point.scale, len(z))
