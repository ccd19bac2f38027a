"""Locating an event in mpmath, from where floats found it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import mpmath
import numpy as np

from comstat.linear.lu import solve
from comstat.run.digits.refiner import Patch, Refined, mixture, precise
from comstat.tape.arrays import Floats, Ints, Numbers

FARTHEST = 1e-3
"""No event is this share of the driver's scale away from where floats found it."""
FIRST_REACH = 1e-6
"""How far from a singular point, in the driver's scale, the first points beside it are taken."""
MOST_ROUNDS = 30
"""Each gains half as many digits again, so 18 give the most that can be asked for."""


def zero_of(patch: Patch, condition: Callable[[Numbers], Any]) -> Refined:
    """The solution at which a function of z is zero, by secants in the driver."""
    refiner, (driver,) = patch.refiner, patch.held
    unit = mpmath.mpf(patch.scale[driver])
    z = patch.point(patch.near.z)
    value, step, slope = condition(z), 1e-12 * unit, precise(np.eye(1, len(z), driver)[0])
    for _ in range(40 * refiner.digits + 100):
        # A multiple root is approached slowly, and so is farther away than the last step.
        if not value or abs(step) <= refiner.enough * unit / 1e5:
            return Refined(patch, z, refiner.enough)
        if not abs(z[driver] + step - patch.near.z[driver]) < FARTHEST * unit:
            break
        before, previous = z, value
        z = patch.point(z + slope * step)
        value, slope = condition(z), (z - before) / step
        if value == previous:
            break
        step *= value / (previous - value)
    refiner.doubt("An event is singular")
    return patch.refined(patch.near.z)


def fold(patch: Patch) -> Refined:
    return zero_of(patch, lambda z: patch.tangent(z)[-1])


def zero_of_rows(patch: Patch, rows: Ints, inward: Floats | None = None) -> Refined:
    """Where the first of these rows of the float System is zero. The others should be too.

    If another path meets this one there, `inward` must be the direction in which this one lies.
    """
    refiner = patch.refiner
    nodes = [refiner.node(row) for row in rows.tolist()]

    def condition(z: Numbers) -> Any:
        return patch.values(z)[nodes[0]]

    found = zero_of(patch, condition) if inward is None else _limit(patch, inward, condition)
    if max(abs(patch.values(found.z)[nodes]) / patch.near.weight[rows]) > 1e3 * refiner.enough:
        refiner.doubt("An event is too near another for floats to tell them apart")
    return found


def branch_point(patch: Patch, inward: Floats) -> Refined:
    """`inward` is the direction in which the path lies."""
    return _limit(patch, inward, partial(_nearness, patch))


def _limit(patch: Patch, inward: Floats, condition: Callable[[Numbers], Any]) -> Refined:
    """A zero at a branch point, where Newton's method cannot keep to one path.

    Schröder's method, which suits a zero of any order, closes in along parabolas. It always stops
    short, so that the other path cannot capture a point.
    """
    refiner, (driver,) = patch.refiner, patch.held
    tangent = precise(inward) * patch.scale[driver] / abs(inward[driver])
    z, bend, short = precise(patch.near.z), 0 * tangent, mpmath.mpf(FIRST_REACH)
    nearest = min(mpmath.sqrt(refiner.enough) / 1e3, short)  # the error is near its square
    for _ in range(MOST_ROUNDS):
        h = short**1.5
        guesses = (z + tangent * t + bend * (t * t / 2) for t in (short - h, short, short + h))
        points = [patch.point(guess, exactly=True) for guess in guesses]
        z, tangent, bend = _derivatives(points, h)
        value, slope, curvature = _derivatives([condition(point) for point in points], h)
        step = value * slope / (value * curvature - slope**2 or mpmath.nan)
        if not abs(step) < FARTHEST:
            break
        z, tangent = z + tangent * step + bend * (step**2 / 2), tangent + bend * step
        if abs(step) <= 2 * nearest:
            return Refined(patch, z, refiner.enough, tangent)
        short = max(abs(step) ** 1.5, nearest)
    refiner.doubt("A branch point is degenerate")
    return Refined(patch, precise(patch.near.z), refiner.enough, precise(inward))


def _derivatives(values: list[Any], h: Any) -> tuple[Any, Any, Any]:
    """The value and two derivatives at the middle one of three places that are h apart."""
    left, middle, right = values
    return middle, (right - left) / (2 * h), (left + right - middle * 2) / h**2


def _nearness(patch: Patch, z: Numbers) -> Any:
    """A number that passes through zero with the bordered Jacobian's least singular value."""
    factors, active = patch.exact_factors(z), patch.basis.active
    right_side = np.zeros(len(factors.order), object)
    right_side[: len(active)] = mixture(len(active)) * patch.near.weight[active].clip(1e-100)
    response = solve(factors, right_side)[: len(z)] / patch.scale @ mixture(len(z))
    return 1 / response if response else mpmath.nan
