"""Getting past a tie that pivoting cannot settle, by way of a solution beyond it."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from comstat.path.corners.junction import FORWARD, Junction
from comstat.path.curve.path import Path
from comstat.path.curve.recorder import Recorder
from comstat.path.stepping.frame import Frame
from comstat.solve.correct import distance
from comstat.system.basis import Basis
from comstat.system.system import Point, System
from comstat.tape.sweeps import ESSENTIAL, REAL_POWER

MOST_REPEATS = 4
"""Crossings of a face at one value of the parameter, after which the path has no way on."""


class Landing(NamedTuple):
    """A point of a face; and where the path goes on, which is there or a hop beyond it."""

    on_face: Point
    point: Point
    basis: Basis


class Bridges(Protocol):
    """The parts that need a solver for first points, which lies in a later layer."""

    def across_face(
        self, system: System, point: Point, heading: float, earlier: int
    ) -> Iterator[Landing]:
        """Solutions at the same parameter value from which the path may go on."""

    def from_beyond(self, system: System, point: Point, heading: float) -> Path | None:
        """A path that leads back to the point from a solution further on."""


class _Setback(NamedTuple):
    """Where the path last stopped advancing, and how many pieces it had."""

    junction: Junction
    pieces: int


class Bridging:
    def __init__(self, recorder: Recorder, bridges: Bridges | None) -> None:
        self._recorder, self._path, self._bridges = recorder, recorder.path, bridges
        self._setback: _Setback | None = None
        self._looked_beyond: Junction | None = None
        self._faces_crossed = self._repeats = 0
        self._last_face = math.nan

    def note_exit(self, junction: Junction, frame: Frame | None) -> None:
        if self._setback is None and (frame is None or junction.kind(frame) != FORWARD):
            self._setback = _Setback(junction, len(self._path.pieces))

    def note_progress(self, alpha: float) -> None:
        if self._setback:
            junction = self._setback.junction
            if (alpha - junction.point.z[-1]) * junction.heading > self._path.resolution(alpha):
                self._setback = None

    def across_face(self) -> tuple[Junction, Frame] | None:
        """Cut the path back to where it stopped advancing, if it can go on from that face."""
        path, setback, self._setback = self._path, self._setback, None
        if not (self._bridges and setback):
            return None
        origin, heading, tie = (
            setback.junction.point,
            setback.junction.heading,
            setback.junction.tie,
        )
        is_same = abs(origin.z[-1] - self._last_face) <= path.resolution(origin.z[-1])
        self._last_face, self._repeats = origin.z[-1], (self._repeats + 1) * is_same
        if self._repeats >= MOST_REPEATS:
            return None
        landings = self._bridges.across_face(path.system, origin, heading, self._faces_crossed)
        self._faces_crossed += 1
        interval = path.interval
        for on_face, point, basis in landings:
            is_hop = point is not on_face
            if is_hop and (point.z[-1] - interval.start) * (interval.end - point.z[-1]) <= 0:
                continue
            junction = Junction(path.system, point, basis, None, heading, tie)
            frame = junction.first_exit()
            if frame is None or junction.kind(frame) != FORWARD:
                continue
            del path.pieces[setback.pieces :]
            path.marks = [mark for mark in path.marks if mark.place.piece < setback.pieces]
            if distance(origin, on_face.z) > tie:
                self._recorder.add_face(origin, on_face)
            if is_hop:
                self._recorder.add_hop(on_face.z, point, basis)
            return junction, frame
        return None

    def beyond_tie(self, tie: Junction, hop_failed: bool = False) -> Junction | None:
        """Extend the path from a tie that no series settles, as where equal costs start flat."""
        if not self._bridges or tie is self._looked_beyond:
            return None
        least_tied = 1 if hop_failed else 2
        if tie.heading != self._path.interval.heading or len(tie.tied()) < least_tied:
            return None
        # At an infinite slope slacks part at once, and a hop can tell the regimes apart.
        if not hop_failed and has_infinite_slope(tie.system, tie.point):
            return None
        self._looked_beyond, system = tie, self._path.system
        back = self._bridges.from_beyond(system, tie.point, tie.heading)
        if back is None:
            return None
        self._setback = None
        self._recorder.add_reversed(back, tie.point)
        basis = back.basis(back.pieces[0].leg)
        return Junction(system, back.first, basis, None, tie.heading, tie.tie)


def has_infinite_slope(system: System, point: Point) -> bool:
    """As √x has at 0."""
    system.focus(point)
    code = system.code
    at_zero = (code.rule == REAL_POWER) & (code.value[code.left] == 0)
    at_zero &= code.need == ESSENTIAL
    return bool((code.value[code.right[at_zero]] < 1).any())
