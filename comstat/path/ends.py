"""How a path ends: at either end of its interval, or by meeting itself."""

from dataclasses import dataclass

import numpy as np

from comstat.path.polynomials import crossing, derivative, sharpened, sign_changes, value_at
from comstat.system.system import Point
from comstat.tape.arrays import Floats
from comstat.tape.kernel import kernel

INSIDE, AT_END, BACK_AT_START = 0, 1, 2


@dataclass(frozen=True)
class Ending:
    """A status, and the sentences that follow "Stopped at …:"."""

    status: str
    cause: str = ""


@kernel
def find_exit(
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
    return INSIDE, stop


class Loops:
    """Remembers the turning points of a path, to notice when it passes one again."""

    def __init__(self, first: Point) -> None:
        inputs = len(first.z)
        mixture = np.sin(np.arange(1.0, inputs + 1) ** 2 * np.array([[1.0], [2.0], [3.0]]))
        self._projection = mixture / first.scale[:inputs]
        self._seen: dict[int, list[Floats]] = {}

    def is_repeat(self, key: bytes, z: Floats) -> bool:
        place = self._projection @ z
        earlier = self._seen.setdefault(hash(key), [])
        if any(
            np.abs(place - other).max() <= 1e-12 * (1 + np.abs(place).max()) for other in earlier
        ):
            return True
        earlier.append(place)
        return False
