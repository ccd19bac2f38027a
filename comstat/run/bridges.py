"""Ways past a tie that pivoting cannot settle: solve beyond it, and come back."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from comstat.path.curve.leg_freedom import SLIVER
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Place
from comstat.path.ends import Ending
from comstat.path.recovery.bridging import Landing
from comstat.path.stepping.stepper import Interval
from comstat.path.stepping.taylor import TaylorStepper
from comstat.path.tracer import Tracer
from comstat.solve.correct import distance, settle
from comstat.solve.interior import interior
from comstat.solve.newton import newton
from comstat.system.basis import TIE, Basis
from comstat.system.scaling import largest
from comstat.system.system import Point, System
from comstat.tape.arrays import Floats

BEYOND = (1e-6, 1e-4)
BOLDER = (0.1, 0.02, 0.002)
"""After earlier bridges, or a path along the edge of a face would creep from one to the next."""
WELL_BEYOND = (0.9, 0.3, 0.05, 0.005)
"""Close to a flat tie, every split among the tied variables passes for a solution."""
FARTHEST = 1e5
"""Far enough out along a ray, any point looks like a solution."""
LONGEST_HOP = 1e-3
MOST_STEPS_BACK = 150
ARRIVED = Ending("completed", "it is back at the tie.")


def across_face(system: System, point: Point, heading: float, earlier: int) -> Iterator[Landing]:
    """Solutions at the same parameter value from which the path may go on.

    Where multipliers are not unique, the pivots may run off along the face although the path goes
    on from another point of it. A straight line of solutions to that point is a vertical stretch.
    """
    border, here = np.array([system.parameter_row]), point.z[-1:]
    shares = BEYOND if earlier < 2 else (*BOLDER, *BEYOND)
    for start, basis in _solutions_beyond(system, point, heading, shares):
        back = settle(system, start, basis, border, here)
        if back is None:
            continue
        if basis.residual(back) <= TIE:
            if is_joined(system, point.z, back):
                yield Landing(back, back, basis)
            continue
        # Variables that are not unique met a bound on the way back: the face narrows to this side.
        mended = newton(system, back.z, 10)
        if mended.basis is None:
            continue
        back = system.linearise(mended.point.z, point, mended.basis.sides)
        if is_joined(system, point.z, back):
            yield Landing(back, back, mended.basis)
            is_near = distance(start, back.z) <= LONGEST_HOP and basis.residual(back) <= TIE
            if is_near and is_joined(system, back.z, start):
                # Halfway, no variable is on a bound that it was off at the face.
                halfway = system.linearise((back.z + start.z) / 2, start, basis.sides)
                yield Landing(back, halfway, basis)


def from_beyond(system: System, point: Point, heading: float) -> Path | None:
    """A path that leads straight back to the point from a solution further on."""
    for start, basis in _solutions_beyond(system, point, heading, WELL_BEYOND):
        # The interval goes on past the point, so that one step may reach it.
        interval = Interval(float(start.z[-1]), float(4 * point.z[-1] - 3 * start.z[-1]))
        has_arrived = partial(_is_near, point.z, np.maximum(start.peak, np.abs(point.z)))
        stop = partial(_stop_at_the_tie, has_arrived)
        stepper = TaylorStepper(system, interval, is_wary=True)
        back = Tracer(system, interval, start, stepper, stop, MOST_STEPS_BACK).from_solution(basis)
        if back.status == "interrupted":
            raise KeyboardInterrupt
        is_plain = all(mark.kind in ("corner", "kink") for mark in back.marks)
        if is_plain and (back.cause == ARRIVED.cause or has_arrived(back.z_at(back.last))):
            return back
    return None


def _is_near(point: Floats, sizes: Floats, z: Floats) -> bool:
    return largest(z - point, sizes, len(z)) <= SLIVER


def _stop_at_the_tie(has_arrived: Callable[[Floats], bool], back: Path) -> Ending | None:
    """The corners of the tie itself are set apart only by rounding, and are left out."""
    pieces, last = back.pieces, len(back.pieces) - 1
    if last and pieces[-1].leg is not pieces[-2].leg and has_arrived(back.z_at(Place(last, 0.0))):
        pieces.pop()
        return ARRIVED
    return None


def _solutions_beyond(
    system: System, point: Point, heading: float, shares: tuple[float, ...]
) -> Iterator[tuple[Point, Basis]]:
    for share in shares:
        z = point.z.copy()
        z[-1] += heading * share * point.scale[system.inputs - 1]
        for solver in (partial(newton, most_iterations=20), interior):
            beyond = solver(system, z)
            if beyond.basis is not None and distance(point, beyond.point.z) <= FARTHEST:
                yield system.linearise(beyond.point.z, point, beyond.basis.sides), beyond.basis


def is_joined(system: System, z: Floats, other: Point) -> bool:
    """Whether a straight line of solutions leads from z to the other."""
    between = (system.linearise(z + share * (other.z - z), other) for share in (0.3, 0.8))
    return all(Basis.nearest(system, inside).residual(inside) <= TIE for inside in between)
