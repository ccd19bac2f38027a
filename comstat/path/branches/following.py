"""Following the paths that cross a path, and those that cross them, each once."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from comstat.path.branches.finding import ON_OWN_PATH, SAME_WAY, Way
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Bridge, Mark, Place
from comstat.path.status import Ending, Status
from comstat.path.stepping.frame import Frame
from comstat.path.tracer import Tracer
from comstat.solve.correct import distance
from comstat.system.system import Point
from comstat.tape.arrays import Floats

MOST_BRANCHES = 200
SAME_POINT = 1e-5


def follow_branches(main: Path, max_steps: int | None) -> list[Path]:
    """Each branch starts at a branch point, and runs one way from it."""
    travelled = _Travelled(main.first.peak)
    pending = deque((main, mark) for mark in main.marks if mark.exits)
    for _, mark in pending:
        travelled.add_passage(main, mark)
    found: list[Path] = []
    while pending:
        path, mark = pending.popleft()
        system, leg = path.system, path.pieces[mark.place.piece].leg
        centre = system.linearise(path.z_at(mark.place), path.first, leg.sides)
        for way in mark.exits:
            direction = way.frame.tangent[: system.inputs]
            direction = way.frame.point.z - centre.z if way.is_beside else direction
            if way.is_beside and _runs_along(path, mark, direction):
                if any(_passes(other, way.frame.point, direction) for other in [main, *found]):
                    continue
            elif travelled.has(centre.z, direction):
                continue
            travelled.add(centre.z, direction)
            branch = _follow(path, centre, way, mark, travelled, max_steps)
            found.append(branch)
            if branch.status == "interrupted":
                return found
            if len(found) == MOST_BRANCHES:
                branch.status, branch.cause = (
                    Status.STEP_LIMIT,
                    f"only {MOST_BRANCHES} branches are followed.",
                )
                return found
            pending += [(branch, later) for later in branch.marks if later.exits]
    return found


def _follow(
    path: Path,
    centre: Point,
    way: Way,
    origin: Mark,
    travelled: "_Travelled",
    max_steps: int | None,
) -> Path:
    examined = 0

    def stop_on_known_path(branch: Path) -> Ending | None:
        nonlocal examined
        for mark in branch.marks[examined:]:
            examined += 1
            z, _, onward = _ways(branch, mark)
            known = travelled.has(z, onward)
            travelled.add_passage(branch, mark)
            if known:
                del branch.pieces[mark.place.piece + 1 :]
                branch.pieces[-1].end = mark.place.s
                return Ending(Status.CLOSED_LOOP, "it joins a path that has been followed already.")
        return None

    tracer = Tracer(
        path.system, path.interval, centre, observer=stop_on_known_path, max_steps=max_steps
    )
    if way.is_beside:
        tracer.recorder.add_bridge(_parabola(centre.z, way.frame))
    branch = tracer.from_frame(way.frame)
    # An arm of a pitchfork starts where it turns, and may seem to turn a rounding error later.
    near = 1e-7 * max(abs(origin.at), path.interval.least_scale)
    later = [
        mark
        for mark in branch.marks
        if mark.kind != "fold" or mark.place.piece > 1 or abs(mark.at - origin.at) > near
    ]
    basis = None if way.is_beside else origin.basis
    branch.marks = [Mark("branch", Place(0, 0.0), origin.at, basis=basis), *later]
    return branch


def _parabola(origin: Floats, frame: Frame) -> Bridge:
    """From a branch point to a Frame of the branch. What rests at 0 there starts at 0."""
    point, tangent = frame.point, frame.tangent[: len(origin)]
    origin = np.where((point.z == 0) & (tangent == 0), 0.0, origin)
    move = point.z - origin
    driver = int(np.abs(move / point.scale[: len(move)]).argmax())
    slope = tangent * (move[driver] / tangent[driver])
    return Bridge(np.stack([origin, 2 * move - slope, slope - move], axis=1), frame.basis, point)


def _ways(path: Path, mark: Mark) -> tuple[Floats, Floats, Floats]:
    """A branch point, and the directions in which the path's two halves leave it."""
    inputs = path.system.inputs
    after = path.series_at(mark.place)[:inputs]
    return after[:, 0], -path.series_at(path.before(mark.place))[:inputs, 1], after[:, 1]


def _runs_along(path: Path, mark: Mark, direction: Floats) -> bool:
    """Whether another path touches this one, so that directions cannot tell them apart."""
    z, *own = _ways(path, mark)
    scale = np.maximum(path.first.peak, np.abs(z))
    return any(_same_way(direction / scale, way / scale) for way in own)


def _passes(path: Path, point: Point, from_branch_point: Floats) -> bool:
    scale = point.scale[: len(point.z)]
    near = ON_OWN_PATH * np.abs(from_branch_point / scale).max()
    return any(distance(point, path.z_at(at)) <= near for at, _ in path.passages(point.z[-1:]))


@dataclass
class _Travelled:
    """The ways out of branch points along which some path has gone."""

    sizes: Floats

    def __post_init__(self) -> None:
        self._ways: list[tuple[Floats, Floats]] = []

    def add(self, z: Floats, direction: Floats) -> None:
        self._ways.append((z, direction))

    def add_passage(self, path: Path, mark: Mark) -> None:
        z, back, onward = _ways(path, mark)
        self._ways += [(z, back), (z, onward)]

    def has(self, z: Floats, direction: Floats) -> bool:
        scale = np.maximum(self.sizes, np.abs(z))
        return any(
            np.abs((z - other) / scale).max() <= SAME_POINT
            and _same_way(direction / scale, way / scale)
            for other, way in self._ways
        )


def _same_way(first: Floats, second: Floats) -> bool:
    return bool(
        np.abs(first / np.abs(first).max() - second / np.abs(second).max()).max() <= SAME_WAY
    )
