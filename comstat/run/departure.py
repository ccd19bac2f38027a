"""Leaving a singular first point by the path of the model's own solution.

At a saving rate of 0 two paths meet, and the tracer cannot know which is meant. But the benchmark's
path can be traced towards that point, and then reversed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from comstat.errors import quietly
from comstat.path.corners.junction import SMALL_SYSTEM
from comstat.path.curve.path import Path
from comstat.path.origin import first_of_path
from comstat.path.stepping.frame import first_frame
from comstat.path.stepping.singular import is_steady
from comstat.path.stepping.stepper import Interval
from comstat.path.tracer import Tracer
from comstat.run.solving import followed
from comstat.start.solvers import first_point, start_values
from comstat.system.basis import Basis, zero_rows
from comstat.system.problem import Problem
from comstat.system.system import System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats

INSIDE = 0.0731
"""How far along the solution is taken: no round share, where a corner might be."""


def is_in_doubt(path: Path) -> bool:
    """Whether another path may leave the first point in the same direction."""
    system, leg = path.system, path.pieces[0].leg
    if leg.not_unique and system.size > SMALL_SYSTEM:
        return False  # such a model is singular all along, and the check is dear
    if zero_rows(path.first, path.basis(leg)).any() or system.roots_of_zero(path.first):
        return True
    # A row of rounding errors, such as that of x·(a − 1) at x = 0 and a = 1, looks regular in its
    # own scale. But it changes manyfold at once.
    interval = path.interval
    near = np.array([interval.start + 1e-3 * (interval.end - interval.start)])
    place = next((place for place, _ in path.passages(near)), None)
    frame = first_frame(system, path.first, path.basis(leg), [system.parameter_row])
    if place is None or frame is None or path.pieces[place.piece].leg is not leg:
        return True
    if not frame.factors.is_regular or abs(frame.advance) <= TOLERANCE.still:
        return True
    return not is_steady(system, frame, [(0.0, path.linearise(path.z_at(place), place.piece))])


def way_back(
    benchmark: Problem,
    settings: Mapping[int, Any],
    targets: Mapping[int, Any],
    system: System,
    interval: Interval,
    start: Floats | None,
) -> Path | None:
    """The benchmark's path from a little way along to the start, if it gets there plainly.

    If the first point's variables are given as `start`, it must lead to them.
    """
    at = interval.start + INSIDE * (interval.end - interval.start)
    values = system.problem.tape.value
    moved = {
        node: values[node] + INSIDE * (float(end) - values[node]) for node, end in targets.items()
    }
    inner = System(system.problem.at({int(system.moving[-1]): at}), system.moving)
    if not (inner.lower <= inner.upper).all():
        return None
    with quietly():
        guesses = followed(benchmark, {**settings, **moved}, inner)[0]
    x = guesses[0] if guesses else start
    x = start_values(inner.problem, None) if x is None else x
    z = np.append(np.clip(x, inner.lower, inner.upper), at)
    attempt = first_point(inner, z, "newton" if guesses else "auto")
    if attempt.basis is None:
        return None
    span = Interval(at, interval.start)
    tracer = Tracer(inner, span, first_of_path(inner, attempt.point.z, span))
    back = tracer.from_solution(attempt.basis)
    if back.status == "interrupted":
        raise KeyboardInterrupt
    if not _arrives(back):
        return None
    return back if start is None or _leads_to(back, np.append(start, interval.start)) else None


def _arrives(back: Path) -> bool:
    """With no fold or branch point on the way. One at the very end is where the path is cut."""
    mark = next((mark for mark in back.marks if mark.kind in ("fold", "branch")), None)
    if mark is None:
        return back.status == "completed"
    if abs(mark.at - back.interval.end) > 10 * back.resolution(mark.at):
        return False
    back.cut(mark.place)
    return True


def _leads_to(back: Path, z: Floats) -> bool:
    end = back.z_at(back.last)
    if (np.abs(end - z) <= 1e-3 * back.first.peak).all():
        return True
    end[-1] = z[-1]
    between = (back.system.linearise(z + share * (end - z), back.first) for share in (0.3, 0.8))
    return all(Basis.nearest(back.system, p).residual(p) <= TOLERANCE.tie for p in between)


def agrees(path: Path, back: Path) -> bool:
    """Whether the path passes through the point that `back` comes from."""
    z, leg = back.first.z, back.pieces[0].leg
    is_free = np.append(leg.not_unique.get()[: len(z) - 1], False) if leg.not_unique else False
    return path.passes_through(z, is_free)
