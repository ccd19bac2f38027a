"""How a path ends: with a status, and normally at either end of its interval."""

from dataclasses import dataclass

import numpy as np

from comstat.path.curve.path import Path
from comstat.path.polynomials import (
    crossing,
    derivative,
    normalised,
    sharpened,
    sign_changes,
    value_at,
)
from comstat.path.stepping.stepper import Stretch
from comstat.tape.arrays import Floats
from comstat.tape.kernel import kernel

STAYS, AT_END, BACK_AT_START = 0, 1, 2


@dataclass(frozen=True)
class Ending:
    """A status, and the sentences that follow "Stopped at …:"."""

    status: str
    cause: str = ""


def find_exit(path: Path, stretch: Stretch, s: float, at_event: bool) -> tuple[int, float]:
    """Whether a step up to s leaves the interval, and where the step then ends."""
    interval, column = path.interval, path.system.inputs - 1
    alpha = normalised(stretch.series, np.array([column]), stretch.order, stretch.length)[0]
    start, end = interval.start, interval.end
    near = start if abs(alpha[0] - start) < abs(alpha[0] - end) else end
    error = 10 * stretch.watched.floor * stretch.watched.scale[column] * at_event
    tolerance = min(max(path.resolution(near), error), 1e-3 * interval.span)
    way_out, share = _first_exit(alpha, s / stretch.length, at_event, start, end, tolerance)
    return (way_out, share * stretch.length) if way_out != STAYS else (STAYS, s)


@kernel
def _first_exit(
    alpha: Floats, stop: float, at_event: bool, start: float, end: float, tolerance: float
) -> tuple[int, float]:
    """Whether and where the parameter's polynomial leaves its interval, up to `stop`.

    Coming within rounding of the end counts only at a fold, at an event, or at a healthy speed:
    a path that creeps up to the end for ever has not reached it.
    """
    heading = 1.0 if end >= start else -1.0
    slope, sizes = derivative(alpha), np.abs(alpha)
    turns = sign_changes(slope, stop)
    low = 0.0
    for turn in range(len(turns) + 1):
        high = turns[turn] if turn < len(turns) else stop
        before, after = value_at(alpha, low), value_at(alpha, high)
        noise = 1e-13 * value_at(sizes, high) + 1e-3 * tolerance
        if (after - end) * heading > noise:
            s = crossing(alpha, end, low, high)
            return AT_END, sharpened(alpha, end, s, noise / 100, high)
        if (start - after) * heading > max(noise, tolerance):
            return BACK_AT_START, crossing(alpha, start, low, high)
        short_by = (end - after) * heading
        if turn < len(turns):
            if short_by <= noise and (after - before) * heading > 1e4 * noise:
                return AT_END, high
        elif short_by <= max(noise, tolerance):
            speed = value_at(slope, high) * heading
            if speed > 1e3 * max(noise, short_by) and (at_event or short_by <= noise):
                return AT_END, max(high + short_by / speed, 0.0)
            if at_event:
                return AT_END, high
        low = high
    return STAYS, stop
