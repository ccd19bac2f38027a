"""A way across a face of solutions that pivoting could not leave.

Where multipliers are not unique, the pivots may run off along the face although the path goes on
from another point of it. So solve just beyond the face, and come back to it in that basis. If the
straight line to the point found consists of solutions, it is a vertical stretch of the path.
"""

from functools import partial

import numpy as np

from comstat.path.correct import distance, settle
from comstat.start.interior import interior
from comstat.start.newton import newton
from comstat.system.basis import TIE, Basis
from comstat.system.system import Point, System

BEYOND = (1e-6, 1e-4)
BOLDER = (0.1, 0.02, 0.002)
"""After earlier bridges, or a path along the edge of a face would creep from one to the next."""
FARTHEST = 1e5
"""Far enough out along a ray, any point looks like a solution."""


def bridge(
    system: System, point: Point, heading: float, earlier: int
) -> tuple[Point, Basis] | None:
    """A solution at the same parameter value from which the path goes on, with its basis."""
    border, here = np.array([system.parameter_row]), point.z[-1:]
    for share in BEYOND if earlier < 2 else (*BOLDER, *BEYOND):
        z = point.z.copy()
        z[-1] += heading * share * point.scale[system.inputs - 1]
        for solver in (partial(newton, most_iterations=20), interior):
            beyond = solver(system, z)
            if beyond.basis is None or distance(point, beyond.point.z) > FARTHEST:
                continue
            start = system.linearise(beyond.point.z, point, beyond.basis.sides)
            back = settle(system, start, beyond.basis, border, here)
            if back and beyond.basis.residual(back) <= TIE and _is_joined(system, point, back):
                return back, beyond.basis
    return None


def _is_joined(system: System, point: Point, other: Point) -> bool:
    between = (
        system.linearise(point.z + share * (other.z - point.z), other) for share in (0.3, 0.8)
    )
    return all(Basis.nearest(system, inside).residual(inside) <= TIE for inside in between)
