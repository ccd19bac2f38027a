"""How a path ends: at either end of its interval, at infinity, or by meeting itself."""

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


class Runaway:
    """Notices variables that grow without limit while the parameter stands all but still."""

    def __init__(self, first: Point) -> None:
        self._sizes = first.peak[:-1].copy()
        self._near: _Spell | None = None
        self._still: _Spell | None = None
        self.growth = 1.0

    def record(self, point: Point, alpha: float) -> None:
        scale = float(point.scale[len(point.z) - 1])
        self.growth = float((np.abs(point.z[:-1]) / self._sizes).max())
        if self._near is None or abs(alpha - self._near.alpha) > 1e-8 * scale:
            self._near = _Spell(alpha, self.growth)
        if self._still is None or abs(alpha - self._still.alpha) > 1e-12 * scale:
            self._still = _Spell(alpha, self.growth)
        self._near.steps += 1
        self._still.steps += 1

    def culprit(self, point: Point) -> int:
        return int((np.abs(point.z[:-1]) / self._sizes).argmax())

    def is_certain(self, vertical: bool, straight: bool) -> bool:
        """Patience is needed, since a path may stand still for long and then go on."""
        still = self._still
        if still and self.growth > (1e4 if straight else 1e8) * max(still.growth, 1.0):
            return True
        return bool(still and not vertical and still.steps > 40 and self.explains_stall())

    def has_crept(self, point: Point, end: float) -> bool:
        """Whether a last step from this point reached the end only by rounding error."""
        return (
            abs(end - point.z[-1]) <= 3e-12 * point.scale[len(point.z) - 1]
            and self.explains_stall()
        )

    def explains_stall(self) -> bool:
        """Whether growth went on, step after step, until the numbers gave out."""
        near = self._near
        kept_on = near and near.steps >= 3 and self.growth >= 1.05 * max(near.growth, 1.0)
        return bool(kept_on) or self.growth > 1e250


@dataclass
class _Spell:
    """The steps since the parameter came close to where it is."""

    alpha: float
    growth: float
    steps: int = 0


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
