"""Finding the other paths through a branch point, which may be smooth or a corner."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from comstat.linear.factoring import skipped
from comstat.linear.lu import combine_columns, solve
from comstat.path.corners.junction import Junction
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Mark, Place
from comstat.path.polynomials import shifted, value_at, values_at
from comstat.path.stepping.frame import Frame, first_frame
from comstat.path.stepping.guards import first_event
from comstat.path.stepping.stepper import Advance, Stretch
from comstat.path.stepping.taylor import TaylorStepper
from comstat.solve.correct import distance, settle
from comstat.system.basis import Basis
from comstat.system.residual import residual_at
from comstat.system.system import Point, System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats

DISTANCES = (1e-4, 2e-3, 1e-6)
MOST_DIMENSIONS = 4


def mark_branches(
    path: Path, frame: Frame, stretch: Stretch, advance: Advance, left: Junction | None, tie: float
) -> None:
    """Those on the last piece, which may have begun at a corner."""
    if advance.singular:
        _mark_smooth_branches(path, frame, stretch, advance)
    if left and left.tie <= 10 * tie:  # or rounding could make the other exits
        _mark_other_exits(path, left, frame)


def _mark_smooth_branches(path: Path, frame: Frame, stretch: Stretch, advance: Advance) -> None:
    """On the last piece: singular points where the determinant changes sign, or a path leaves."""
    index = len(path.pieces) - 1
    for s, crosses in advance.singular if frame.factors.is_regular else []:
        exits = _other_paths(path.system, frame.point, frame.basis, stretch, s)
        if crosses or exits:
            place = Place(index, s / stretch.length)
            at = value_at(path.pieces[index].alpha, place.s)
            path.marks.append(Mark("branch", place, at, exits=exits))


def _mark_other_exits(path: Path, junction: Junction, chosen: Frame) -> None:
    """At the start of the last piece. The ways along a face of solutions are no branches."""
    pieces = path.pieces
    if junction.arrival is None or len(pieces) < 2:
        return
    if pieces[-1].leg.not_unique or pieces[-2].leg.not_unique:
        return
    exits = [frame for frame in junction.other_exits(chosen) if _leads_somewhere(path, frame)]
    if exits:
        place = Place(len(pieces) - 1, 0.0)
        path.marks.append(Mark("branch", place, pieces[-1].alpha[0], exits=exits))


def _leads_somewhere(path: Path, frame: Frame) -> bool:
    scout = TaylorStepper(path.system, path.interval)
    scout.begin(frame)
    stretch = scout.propose()
    return bool(stretch and first_event(stretch)[0])


def _other_paths(
    system: System, near: Point, basis: Basis, stretch: Stretch, s: float
) -> list[Point]:
    """One point on each way out of the branch point at s, other than the Stretch's own two."""
    own = shifted(stretch.series[: system.inputs, : stretch.order + 1], s, 1.0)
    # The weights of rows vanish with their derivatives, so those of a regular point are kept.
    centre = system.linearise(basis.snapped(own[:, 0].copy(), near.scale), near, basis.sides)
    centre = replace(centre, weight=np.maximum(near.weight, centre.weight), scale=near.scale)
    guesses = list(_directions(system, centre, basis, own[:, 1], stretch.driver))
    found: list[Point] = []
    for length in DISTANCES:
        for direction, column in guesses:
            point = _land(system, centre, basis, direction * length, column)
            if point and _is_new(centre, point, own, stretch.driver, found):
                found.append(point)
        if found:
            break
    return found


def _directions(
    system: System, centre: Point, basis: Basis, tangent: Floats, driver: int
) -> Iterator[tuple[Floats, int]]:
    """Scaled guesses of other directions, each with the element of z to hold while correcting."""
    inputs, scale = system.inputs, centre.scale[: system.inputs]
    matrix = system.matrix(centre, basis.bordered(system.first_coordinate + driver))
    factors = system.factor(matrix, 1e-4)
    columns, leftover = skipped(factors)
    tangent = tangent / np.abs(tangent / scale).max()
    nulls = []
    for column in columns[:MOST_DIMENSIONS]:
        null = system.factoriser.null_vector(matrix, factors, np.eye(1, system.size, column)[0])
        nulls.append(null[:inputs] / np.abs(null[:inputs] / scale).max())

    def curvature(move: Floats) -> float:
        """The second-order term along a move that no correction can remove."""
        series = system.compose(np.stack([centre.z, move, 0 * move], axis=1), basis.sides)
        right_side = np.zeros(system.size)
        right_side[: system.unknowns] = series[system.pattern.roots[basis.active], 2]
        reached = combine_columns(system.factoriser.columns, matrix, solve(factors, right_side))
        return float((right_side - reached)[leftover[0]])

    moves = []
    if len(nulls) == 1:
        # The curvature is a quadratic form in (tangent, null), and one of its roots is the tangent.
        own = curvature(nulls[0])
        moves.append((curvature(tangent + nulls[0]) - own) * nulls[0] - own * tangent)
    mixes = [mix for mix in itertools.product((0, 1, -1), repeat=len(nulls)) if any(mix)]
    across = [np.array(mix) @ np.array(nulls) for mix in mixes]
    for move in [*moves, *(-move for move in moves), *across]:
        size = np.abs(move / scale)
        if 0 < size.max() < np.inf:
            yield move / scale / size.max(), int(size.argmax())
    steepness = (1, 0.2, 5, 30) if len(nulls) == 1 else (1,)
    for move, way, steep in itertools.product(across, (1, -1), steepness):
        yield (way * tangent + steep * move) / scale, driver


def _land(system: System, centre: Point, basis: Basis, move: Floats, column: int) -> Point | None:
    guess = centre.z + move * centre.scale[: system.inputs]
    start = system.linearise(basis.snapped(guess, 0 * centre.scale), centre, basis.sides)
    border = np.array([system.first_coordinate + column])
    point = settle(system, start, basis, border, guess[column : column + 1], 40, 0.0)
    if point:
        # Newton's method only nears a branch on which a variable is 0, and leaves a remnant.
        is_remnant = np.abs(point.z) < 1e-9 * np.abs(move).max() * centre.scale[: system.inputs]
        cleared = system.linearise(np.where(is_remnant, 0.0, point.z), centre, basis.sides)
        point = cleared if residual_at(cleared, basis) <= 1e-13 else point
    if point is None or residual_at(point, basis) > TOLERANCE.settled:
        return None
    if leading_away(centre.z, point, basis) is None:
        return None
    return point if distance(centre, point.z) <= max(30 * np.abs(move).max(), 1e-3) else None


def leading_away(origin: Floats, point: Point, basis: Basis) -> Frame | None:
    """The Frame at a point of a branch that leads away from its branch point."""
    system, move = basis.system, point.z - origin
    driver = int(np.abs(move / point.scale[: system.inputs]).argmax())
    frame = first_frame(system, point, basis, [system.first_coordinate + driver])
    return frame and (frame if frame.tangent[driver] * move[driver] > 0 else frame.reversed())


def _is_new(centre: Point, point: Point, own: Floats, driver: int, found: list[Point]) -> bool:
    scale, reach = centre.scale[: len(point.z)], distance(centre, point.z)
    s = (point.z[driver] - own[driver, 0]) / own[driver, 1]
    on_own = values_at(own, len(own), own.shape[1] - 1, s)
    if (np.abs(point.z - on_own) <= 1e-5 * reach * scale).all():
        return False
    direction = (point.z - centre.z) / scale / reach
    others = ((other.z - centre.z) / scale / distance(centre, other.z) for other in found)
    return all(np.abs(direction - other).max() > 0.02 for other in others)
