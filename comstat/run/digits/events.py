"""Locating an event in mpmath, from where floats found it."""

from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from comstat.linear.lu import solve
from comstat.run.digits.refiner import Patch, Refined, mixture, precise
from comstat.tape.arrays import Floats, Ints, Numbers

FARTHEST = 1e-3
"""No event is this share of the driver's scale away from where floats found it."""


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


def zero_of_rows(patch: Patch, rows: Ints) -> Refined:
    """Where the first of these rows of the float System is zero. The others should be too."""
    refiner = patch.refiner
    nodes = [refiner.node(row) for row in rows.tolist()]
    found = zero_of(patch, lambda z: patch.values(z)[nodes[0]])
    if max(abs(patch.values(found.z)[nodes]) / patch.near.weight[rows]) > 1e3 * refiner.enough:
        refiner.doubt("An event is too near another for floats to tell them apart")
    return found


def branch_point(patch: Patch, direction: Floats) -> Refined:
    """Close in from both sides, never so near that the other path could capture a point."""
    refiner, (driver,) = patch.refiner, patch.held
    centre, reach = precise(patch.near.z), mpmath.mpf(1e-6)
    unit, tangent = patch.scale[driver], precise(direction / direction[driver])
    while True:
        move = tangent * reach * unit
        left, right = (patch.point(z, exactly=True) for z in (centre - move, centre + move))
        share = _share_to_zero(*(_nearness(patch, z) for z in (left, right)))
        centre, tangent = left + (right - left) * share, (right - left) / (2 * reach * unit)
        if reach**1.5 < refiner.enough:  # the error of both is near the square of the reach
            break
        reach **= 1.5
    if not abs(share - 0.5) < 0.05:
        refiner.doubt("A branch point is degenerate")
    return Refined(patch, centre, refiner.enough, tangent)


def _share_to_zero(left: Any, right: Any) -> Any:
    """How far between two values a function is zero. With one sign, it is taken for a square."""
    if left * right > 0:
        left, right = mpmath.sqrt(abs(left)), -mpmath.sqrt(abs(right))
    return left / (left - right) if left != right else mpmath.nan


def _nearness(patch: Patch, z: Numbers) -> Any:
    """A number that passes through zero with the bordered Jacobian's least singular value."""
    factors, active = patch.exact_factors(z), patch.basis.active
    right_side = np.zeros(len(factors.order), object)
    right_side[: len(active)] = mixture(len(active)) * patch.near.weight[active].clip(1e-100)
    response = solve(factors, right_side)[: len(z)] / patch.scale @ mixture(len(z))
    return 1 / response if response else mpmath.nan
