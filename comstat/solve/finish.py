"""From a point that is nearly a solution to an exact one with a basis, or to a refusal."""

from dataclasses import dataclass, replace

import numpy as np

from comstat.solve.correct import SETTLED, distance, settle
from comstat.system import scaling
from comstat.system.basis import Basis
from comstat.system.residual import residual_at
from comstat.system.sizes import natural_sizes, with_usable_scales
from comstat.system.system import RANK_TOLERANCE, Point, System
from comstat.tape.arrays import EPSILON, Floats, Ints
from comstat.tape.jacobian import Jacobian
from comstat.tape.primitives import EXP
from comstat.tape.sweeps import ESSENTIAL

ROUNDS = 8
NOISE = 1e-13
FAR = 1e4
"""Variables that grow this much may have run off along a ray."""
FAINT = 1e20 * scaling.LEAST_SCALE
"""Terms below this are near the floor under all weights, which would excuse any miss."""


@dataclass
class Attempt:
    """What a solver came to: a solution with its basis, or else its closest point."""

    point: Point
    basis: Basis | None = None
    iterations: int = 0
    message: str = ""
    """Why it failed, if the solver has more to say than the closest point does."""
    history: list[float] | None = None
    """From a price rule: the largest |demand/supply − 1| at each step."""

    @property
    def solved(self) -> bool:
        return self.basis is not None


def finish(system: System, point: Point) -> Attempt:
    """Newton's method on the bounds that seem to hold, revised until they do."""
    borders = system.first_coordinate + np.arange(system.unknowns, system.inputs)
    start, seen = point, set()
    for _ in range(ROUNDS):
        basis = Basis.nearest(system, point)
        miss = basis.residual(point)
        if basis.key in seen or miss == np.inf:
            break
        seen.add(basis.key)
        z = basis.snapped(point.z.copy(), point.scale)
        if np.count_nonzero(z != point.z):
            point = system.linearise(z, point, basis.sides)
        # On a face of solutions the Jacobian is only as singular as the point is near that face.
        for rank_tolerance in dict.fromkeys(
            [RANK_TOLERANCE, min(max(1e3 * miss, 1e-9), 1e-5), EPSILON]
        ):
            found = settle(system, point, basis, borders, z[system.unknowns :], 6, rank_tolerance)
            if found and _stays_near(point, found, miss):
                break
        if found is None:
            break
        point = system.linearise(found.z, found) if len(basis.sides) else found
        basis = Basis(system, basis.held, point.sides)
        if residual_at(point, basis) <= SETTLED:
            rough = point.scale
            point = system.first_point(_without_noise(system, point, basis, borders).z)
            if np.count_nonzero(point.scale < 1e-6 * rough):
                # In the scale of its start, a remnant of far larger terms passed for a value.
                point = system.first_point(_without_noise(system, point, basis, borders).z)
            # Scales that came from the start values may have hidden an error in a tiny variable.
            if residual_at(point, basis) <= SETTLED:
                is_false = _has_faded(system, point, basis) or _is_asymptote(system, point, basis)
                return Attempt(point, None if is_false else basis)
            seen.clear()
    return Attempt(start)


def unless_run_off(system: System, start: Floats, attempt: Attempt) -> Attempt:
    """A solution far along a ray must still be one nearer the start.

    x − y = 1 and x − y = 2 both hold to rounding error at x = y = 1e16.
    """
    sizes, n = np.where(start == 0, 1.0, np.abs(start)), system.unknowns
    growth = np.abs(attempt.point.z) / sizes
    if attempt.basis is None or (most := growth.max()) < FAR:
        return attempt
    tolerance = max(RANK_TOLERANCE, 1e3 * attempt.basis.residual(attempt.point))
    if _is_regular(system, attempt.point, attempt.basis, tolerance):
        return attempt
    is_far, steps = growth > max(most / FAR, 10), attempt.iterations
    while most >= FAR:
        z, most = np.where(is_far, attempt.point.z / FAR, attempt.point.z), most / FAR
        z[:n] = np.clip(z[:n], system.lower, system.upper)
        nearer = system.first_point(z)
        if not Basis.nearest(system, nearer).residual(nearer) <= 1e-3:
            break
        attempt = finish(system, nearer)
        if not (attempt.solved and (np.abs(attempt.point.z) / sizes)[is_far].max() < 100 * most):
            return Attempt(system.first_point(start), None, steps)
    return replace(attempt, iterations=steps)


def _stays_near(point: Point, found: Point, miss: float) -> bool:
    return distance(point, found.z) <= 1e-3 + 1e3 * miss


def _without_noise(system: System, point: Point, basis: Basis, borders: Ints) -> Point:
    """Values that are only rounding error become 0, or they would be taken for a scale."""
    n, natural = system.unknowns, natural_sizes(system, point)
    if np.count_nonzero(natural):
        # In its own tiny scale, a variable's column looks empty, and Newton's method passes it by.
        usable = with_usable_scales(system, point)
        point = settle(system, usable, basis, borders, point.z[n:], 2) or point
    sizes = np.abs(point.z[:n])
    noise = (sizes > 0) & (sizes <= NOISE * np.maximum(point.scale[:n], natural))
    if not np.count_nonzero(noise):
        return point
    z = point.z.copy()
    z[:n][noise] = 0
    cleaned = system.linearise(z, point, basis.sides)
    is_as_good = residual_at(cleaned, basis) <= NOISE + 2 * residual_at(point, basis)
    return cleaned if is_as_good else point


def _has_faded(system: System, point: Point, basis: Basis) -> bool:
    """Whether an equation seems to hold only because all its terms have faded away.

    So does a firm's condition at a price that leaves it a logit share of 1e-200, or of exactly 0.
    The tail of a decaying response is as small, but its equations hold with the tail set to 0.
    """
    n = system.unknowns
    is_faint = point.jacobian.magnitude[:n] < FAINT
    if not np.count_nonzero(is_faint):
        return False
    rows = point.rows[:n]
    wrong = np.where(basis.held == 0, np.abs(rows), basis.held * rows)
    misses = is_faint & (wrong > SETTLED * point.jacobian.magnitude[:n])
    if _has_faint_exponential(system, point):
        return bool(misses.any()) or not _is_regular(system, point, basis, RANK_TOLERANCE)
    if not np.count_nonzero(misses):
        return False
    z = point.z.copy()
    z[:n][np.abs(z[:n]) < FAINT**0.5] = 0
    return bool(system.values(z, basis.sides)[system.pattern.roots[:n]][misses].any())


def _has_faint_exponential(system: System, point: Point) -> bool:
    """Whether an exponential that the equations use, or its reciprocal, is faint."""
    system.focus(point)
    code = system.code
    powers = np.abs(code.value[code.left[(code.op == EXP) & (code.need == ESSENTIAL)]])
    return bool(((powers > -np.log(FAINT)) & (powers < np.inf)).any())


def _is_regular(system: System, point: Point, basis: Basis, tolerance: float) -> bool:
    rows = basis.bordered(*range(system.first_coordinate + system.unknowns, system.first_kink))
    return system.factor(system.matrix(point, rows), tolerance).is_regular


def _is_asymptote(system: System, point: Point, basis: Basis) -> bool:
    """Whether an equation holds only because it has flattened out, as tanh x = 1 does at x = 20."""
    n = system.unknowns
    reach = _reach(system, point)
    flat = ((basis.held == 0) & (reach <= 1e-9 * point.weight[:n])).nonzero()[0]
    if not len(flat):
        return False

    def misses(factor: float) -> Floats:
        z = point.z.copy()
        z[:n] *= factor
        scaled = system.linearise(z, point, basis.sides)
        terms = np.maximum(scaled.jacobian.magnitude[flat], scaling.TINY)
        return np.asarray(np.abs(scaled.rows[flat]) / terms)

    # A multiple root is flat too, but fails farther out; an identity holds nearer in.
    holds_farther = ~(np.fmax.reduce([misses(2.0), misses(1e3), misses(1e9)]) > 1e3 * SETTLED)
    return any((holds_farther & (misses(10.0**-k) > 1e-6)).any() for k in (1, 3, 8, 20, 60, 150))


def _reach(system: System, point: Point) -> Floats:
    """Σ|∂F/∂x·x| for each equation, with its scale for an x of 0."""
    sizes, none = np.zeros(system.size), np.zeros(system.row_count)
    x = point.z[: system.unknowns]
    sizes[: len(x)] = np.where(x == 0, point.scale[: len(x)], np.abs(x))
    weight = scaling.weigh(system.pattern, Jacobian(point.jacobian.entries, none, none), sizes)
    return np.where(weight > scaling.TINY * 1e20, weight, 0.0)[: system.unknowns]


def counted(attempt: Attempt, iterations: int) -> Attempt:
    return replace(attempt, iterations=attempt.iterations + iterations) if iterations else attempt
