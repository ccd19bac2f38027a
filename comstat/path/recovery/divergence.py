"""Paths on which the parameter stands still: vertical stretches, and escapes to infinity."""

from dataclasses import dataclass

import numpy as np

from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Piece
from comstat.path.ends import Ending
from comstat.path.polynomials import crossing, shifted
from comstat.path.stepping.frame import Frame
from comstat.path.stepping.stepper import Stretch
from comstat.system.scaling import largest
from comstat.system.system import Point


@dataclass
class _Spell:
    """The steps since the parameter came close to where it is."""

    alpha: float
    growth: float
    """What later growth is compared with."""
    steps: int = 0


class Runaway:
    """Notices variables that grow without limit while the parameter stands all but still."""

    def __init__(self, first: Point) -> None:
        self._sizes = first.peak[:-1].copy()
        self._near: _Spell | None = None
        self._still: _Spell | None = None
        self.growth = 1.0
        self._usual = float(np.count_nonzero(first.z[:-1]) > 0)
        """Sizes are a guess where all start at zero, so growth counts from what they reach."""

    def record(self, point: Point, alpha: float) -> None:
        scale = float(point.scale[len(point.z) - 1])
        self.growth = largest(point.z, self._sizes, len(self._sizes))
        self._usual = min(max(self._usual, self.growth), 1.0)
        if self._near is None or abs(alpha - self._near.alpha) > 1e-8 * scale:
            self._near = _Spell(alpha, max(self.growth, self._usual if self._near else 1.0))
        if self._still is None or abs(alpha - self._still.alpha) > 1e-12 * scale:
            self._still = _Spell(alpha, max(self.growth, 1.0))
        self._near.steps += 1
        self._still.steps += 1

    def culprit(self, point: Point) -> int:
        return int((np.abs(point.z[:-1]) / self._sizes).argmax())

    def is_certain(self, vertical: bool, straight: bool) -> bool:
        """Patience is needed, since a path may stand still for long and then go on."""
        still = self._still
        if still and self.growth > (1e4 if straight else 1e8) * still.growth:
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
        kept_on = near and near.steps >= 3 and self.growth >= 1.05 * near.growth
        return bool(kept_on) or self.growth > 1e250

    def is_final(self, frame: Frame, stretch: Stretch, vertical: bool) -> bool:
        """Whether the path has diverged, on a Stretch that met no event."""
        if not (vertical or self.is_certain(False, False)):
            return False
        system, watched = frame.basis.system, stretch.watched
        nodes = np.append(watched.node, np.arange(system.inputs))
        terms = stretch.series[nodes, 1 : stretch.order + 1] * stretch.length ** np.arange(
            1, stretch.order + 1
        )
        terms /= np.append(watched.weight, frame.point.scale[: system.inputs])[:, None]
        bend, rate = np.abs(terms[:, 1:]).max(axis=1), terms[: len(watched.sense), 0]
        if not self.is_certain(vertical, bool(vertical and bend.max() <= 1e-12)):
            return False
        # A row that falls in a straight line will still stop the variables, however far off.
        falls = -rate * watched.sense > np.maximum(1e9 * bend[: len(rate)], 1e-11)
        limits = system.upper if stretch.series[stretch.driver, 1] > 0 else system.lower
        return not (falls.any() or np.isfinite(limits[stretch.driver : stretch.driver + 1]).any())

    def conclude(self, path: Path, point: Point) -> Ending:
        """Name the variable and the limit, and cut the path where its rows still mean something."""
        system, pieces = path.system, path.pieces
        vertical = bool(pieces) and pieces[-1].vertical
        culprit, limit = (
            self.culprit(point),
            float(pieces[-1].alpha[0] if vertical else point.z[-1]),
        )
        _drop_tail(pieces, limit, 1e-7 * float(point.scale[system.inputs - 1]))
        if abs(limit) < 1e-11 * path.interval.least_scale:
            limit = 0.0
        name, parameter = system.problem.variables.names[culprit], system.parameter_name
        when = f"at {parameter} =" if vertical else f"as {parameter} approaches"
        verb = "grows" if point.z[culprit] > 0 else "falls"
        return Ending("diverged", f"{name} {verb} without limit {when} {limit:.8g}.")


def ends_on_asymptote(frame: Frame, stretch: Stretch, s: float) -> bool:
    """Whether a step meets the end of the interval only by rounding, as α = e⁻ˣ meets 0.

    α′α‴/α″² is 1 for that, more if x has a pole, and (k − 2)/(k − 1) at a true root of order k.
    """
    last, driver = len(frame.point.z) - 1, stretch.driver
    if driver == last or stretch.order < 4 or np.prod(stretch.series[driver, :2]) <= 0:
        return False
    alpha = stretch.series[last, : stretch.order + 1]
    first, second, third = shifted(alpha[None], s, 1.0)[0, 1:4] * (1, 2, 6)
    is_close = first**2 <= 1e-11 * frame.point.scale[last] * abs(second)
    return bool(is_close and first * second < 0 and first * third >= 0.95 * second**2)


def straighten(frame: Frame, stretch: Stretch, before: Piece | None, is_new_leg: bool) -> bool:
    """Whether the parameter stands still on a whole leg; if so, clear its rounding error."""
    last, scale = len(frame.point.z) - 1, frame.point.scale
    if stretch.driver == last or not (is_new_leg or before is None or before.vertical):
        return False
    alpha = stretch.series[last, : stretch.order + 1]
    moves = np.abs(alpha[1:]) * stretch.length ** np.arange(1, len(alpha))
    travel = abs(stretch.series[stretch.driver, 1]) * stretch.length / scale[stretch.driver]
    # A leg is analytic, so it stays vertical, while its rounding error grows with the variables.
    noise = max(1e-12, 100 * frame.noise) if is_new_leg else 1e-6
    if moves.max() > noise * min(travel, 1.0) * scale[last]:
        return False
    alpha[1:] = 0
    if before and before.vertical:
        alpha[0] = before.alpha[0]
    return True


def _drop_tail(pieces: list[Piece], limit: float, margin: float) -> None:
    while (
        len(pieces) > 1
        and pieces[-2].leg is pieces[-1].leg
        and abs(pieces[-1].alpha[0] - limit) <= margin
    ):
        pieces.pop()
    if pieces and abs(pieces[-1].alpha[0] - limit) > margin:
        last = pieces[-1]
        last.end = crossing(
            last.alpha, limit + np.sign(last.alpha[0] - limit) * margin, 0.0, last.end
        )
