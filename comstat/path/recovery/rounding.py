"""Noticing where the equations hardly determine the solution, though their residuals are tiny.

Near autarky, trade is lost in the rounding error of income, and with it what decides the wages.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from comstat.linear.lu import solve
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Mark, Place
from comstat.path.stepping.frame import rounding_errors
from comstat.system.basis import Basis, relative
from comstat.system.scaling import largest
from comstat.system.system import Point
from comstat.system.tolerances import TOLERANCE

ADVICE = "An effect that should decide it is tiny beside the other terms of its equation."


def along(path: Path) -> float:
    """The most that rounding moves the solution. Short pieces aside: it has a pole at a fold."""
    noisy = [piece for piece in path.pieces if piece.noise > TOLERANCE.uncertain]
    return max((p.noise for p in noisy if p.scale is None or p.travel > 1e-3), default=0.0)


def at_solution(point: Point, basis: Basis, borders: list[int]) -> float:
    """How far rounding in the equations moves a solution, in scaled terms."""
    system, rows = basis.system, basis.bordered(*borders)
    errors = rounding_errors(point.jacobian, basis.active, system.size)
    move = solve(system.factor(system.matrix(point, rows)), errors)
    return largest(move, point.scale, system.unknowns)


def blurred_corners(path: Path) -> Iterator[tuple[Mark, Mark]]:
    """Neighbouring corners that only rounding error may have set apart.

    Where marginal costs start as flat as x^3.3, a rival's slack is lost in rounding up to x = 1e-5.
    """
    corners = [mark for mark in path.marks if mark.kind == "corner" and mark.details["unique"]]
    for first, second in pairwise(corners):
        gap = abs(second.at - first.at) / max(abs(first.at), path.interval.least_scale)
        beside = path.pieces[max(first.place.piece - 3, 0) : second.place.piece + 3]
        if not TOLERANCE.jump < gap < 1e-2 or not any(
            p.is_chord or p.noise > gap / 100 for p in beside
        ):
            continue
        middle = (first.at + second.at) / 2
        for place, _ in path.passages(np.array([middle])):
            if first.place <= place < second.place and _is_idle(path, place, (first, second)):
                yield first, second


def _is_idle(path: Path, place: Place, corners: tuple[Mark, Mark]) -> bool:
    """Whether one of these corners' variables is on a bound here, with no slack to hold it."""
    point, variables = path.linearise(path.z_at(place), place.piece), path.system.problem.variables
    regime = path.pieces[place.piece].leg.regime.get()
    rows = np.concatenate([np.ravel(variables.find(str(m.name), "variable")) for m in corners])
    return bool(((regime[rows] != 0) & (np.abs(relative(point)[rows]) <= TOLERANCE.settled)).any())


def complaint(noise: float) -> str:
    return f"rounding error alone moves the solution by about {noise:.0e} of its size. {ADVICE}"
