"""Noticing where the equations hardly determine the solution, though their residuals are tiny.

Near autarky, trade is lost in the rounding error of income, and with it what decides the wages.
"""

from comstat.linear.lu import solve
from comstat.path.curve.path import Path
from comstat.path.stepping.frame import rounding_errors
from comstat.system.basis import Basis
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


def complaint(noise: float) -> str:
    return f"rounding error alone moves the solution by about {noise:.0e} of its size. {ADVICE}"
