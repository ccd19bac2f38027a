"""The derivatives of every variable and output at one equilibrium."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from comstat.analysis.response import Response
from comstat.analysis.sections import not_unique_rows
from comstat.analysis.sizes import Sizes
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Place
from comstat.path.status import Ending, Status
from comstat.path.stepping.stepper import Interval
from comstat.path.tracer import Tracer
from comstat.run.reading import Reader, reported_rows
from comstat.run.rows import Row
from comstat.system.basis import Basis, zero_rows
from comstat.system.problem import Problem
from comstat.system.system import Point, System
from comstat.tape.arrays import Flags, Floats, Ints
from comstat.tape.sweeps import REAL_POWER

STILL = 1e-9
NOISE = 2e-14

NOT_UNIQUE = "the value is not unique"
NO_SOLUTION = "no path of solutions leaves to one side"
INFINITE = "the value jumps, or its slope is infinite"
NO_SERIES = (
    "the solution has no Taylor series here, as q**0.8 or sqrt(q) has none at q = 0. "
    "Set the parameter a little to that side"
)
SINGULAR = "the Jacobian is singular, as where two paths cross"


@dataclass(frozen=True)
class Slopes:
    """A row for each quantity, and a column for each parameter. NaN where there is none."""

    noise: Floats
    """For each quantity, the value below which it may be nothing but rounding error."""
    right: Floats
    left: Floats | None = None
    """Only where the solution is on a corner, a kink or some other edge."""
    missing: dict[str, Flags] = field(default_factory=dict)
    """Each reason for a NaN, with the quantities that have one for that reason."""


def local_slopes(solved: Point, basis: Basis, parameters: Ints, positions: Ints) -> Slopes:
    """At a smooth point one factorisation serves all. Elsewhere a path is begun to each side."""
    problem, rows = basis.system.problem, reported_rows(basis.system)[positions]
    noise = NOISE * np.nan_to_num(np.fmax(*Sizes(basis.system).with_terms(solved))[rows], posinf=0)
    system = System(problem, parameters)
    point = system.first_point(np.concatenate([solved.z, problem.tape.value[parameters]]))
    basis = Basis(system, basis.held, point.sides)
    smooth = _smooth_slopes(system, point, basis, positions)
    if smooth is not None:
        lacks = np.asarray(~np.isfinite(smooth).all(axis=1))
        return Slopes(noise, smooth, None, {INFINITE: lacks} if lacks.any() else {})
    right, left = np.empty((2, len(positions), len(parameters)))
    missing: dict[str, Flags] = {}
    for column, node in enumerate(parameters.tolist()):
        paths = _paths_to_each_side(problem, solved.z, basis.held, node)
        for side, path in zip((right, left), paths, strict=True):
            side[:, column], gaps = _first_slopes(path, reported_rows(path.system)[positions])
            missing |= {
                reason: lacks | missing.get(reason, False) for reason, lacks in gaps.items()
            }
    is_alike = np.allclose(right, left, 1e-9, 0, equal_nan=True)
    is_alike = is_alike and not zero_rows(point, basis).any()
    return Slopes(noise, right, None if is_alike else left, missing)


def _smooth_slopes(system: System, point: Point, basis: Basis, positions: Ints) -> Floats | None:
    code = system.code
    root_of_zero = (code.rule == REAL_POWER) & (code.value[code.left] == 0)
    if (
        zero_rows(point, basis).any()
        or root_of_zero.any()
        or not np.isfinite(point.jacobian.entries).all()
    ):
        return None
    response = Response(system, point, basis.bordered(*system.parameter_rows))
    if not response.is_regular:
        return None
    rows = reported_rows(system)[positions]
    slots = range(system.unknowns, system.inputs)
    return np.stack([response.effects(response.move(slot))[0][rows] for slot in slots], axis=1)


def _paths_to_each_side(problem: Problem, x: Floats, held: Ints, node: int) -> Iterator[Path]:
    """For a rise in one parameter, and for a fall: the path up to its first piece that moves."""
    system, value = System(problem, np.array([node])), float(problem.tape.value[node])
    for heading in (1, -1):
        interval = Interval(value, value + heading * (abs(value) / 2 or 1.0))
        first = system.first_point(np.append(x, value), np.array([interval.least_scale]))
        tracer = Tracer(system, interval, first, observer=_stop_once_moving, max_steps=200)
        path = tracer.from_solution(Basis(system, held, first.sides))
        if path.status == "interrupted":
            raise KeyboardInterrupt
        yield path


def _stop_once_moving(path: Path) -> Ending | None:
    """A piece of no length is a dead end, after which the tracer tries the other ways."""
    piece, moved = path.pieces[-1], abs(path.parameter_at(path.last) - path.interval.start)
    if _first_after_chords(path) and moved < 1e-5 * path.interval.span:
        return None  # too close to tell which variables have left their bounds
    return Ending(Status.COMPLETED) if piece.end and not piece.vertical else None


def _first_after_chords(path: Path) -> int:
    """The piece after the last chord but the path's end; 0 if there is none."""
    return max((i for i, piece in enumerate(path.pieces[:-1], 1) if piece.is_chord), default=0)


@np.errstate(all="ignore")
def _first_slopes(path: Path, rows: Ints) -> tuple[Floats, dict[str, Flags]]:
    """The slopes of some of z and the outputs as the parameter starts to move, and their gaps."""
    moving = (i for i, piece in enumerate(path.pieces) if piece.end and not piece.vertical)
    place = Place(_first_after_chords(path) or next(moving, len(path.pieces) - 1), 0.0)
    piece = path.pieces[place.piece]
    is_stuck = not piece.end or (piece.is_chord and path.status != "completed")
    if is_stuck or piece.alpha[1] * path.interval.heading < 0:
        is_singular = path.status == Status.SINGULAR and not len(path.system.kinks)
        return np.full(len(rows), np.nan), {
            SINGULAR if is_singular else NO_SOLUTION: np.ones(len(rows), bool)
        }
    slopes = Reader(path).slopes_at(place)
    doubts = {NOT_UNIQUE: not_unique_rows(path, np.arange(len(slopes)), piece)}
    if _first_after_chords(path):
        slopes = Reader(path).slopes(Row(place, path.interval.start))
        doubts[NO_SERIES] = np.isnan(slopes)
    doubts[INFINITE] = ~np.isfinite(slopes) | _have_jumped(path, place)
    if not piece.leg.not_unique:
        doubts[SINGULAR] = _are_undetermined(path, place)
    slopes, gaps, explained = slopes[rows], {}, np.zeros(len(rows), bool)
    for reason, flags in doubts.items():
        if (lacks := flags[rows] & ~explained).any():
            gaps[reason] = lacks
            explained |= lacks
    return np.where(explained, np.nan, slopes), gaps


def _have_jumped(path: Path, place: Place) -> Flags:
    """What changes before the parameter moves: on a vertical stretch, or as a `where` switches."""
    first, sides = path.first, path.pieces[place.piece].leg.sides
    jumped: Flags = Sizes(path.system).jumps(first.z, first, first.sides, sides) != 0
    if any(piece.vertical for piece in path.pieces):
        reader, start = Reader(path), path.interval.start
        before, after = (reader.values(Row(at, start)) for at in (Place(0, 0.0), place))
        jumped |= np.abs(after - before) > STILL * (np.abs(after) + np.abs(before))
    return jumped


def _are_undetermined(path: Path, place: Place) -> Flags:
    """Where a pivot is lacking the tracer sets off with some slope, and mends its course later."""
    system, basis = path.system, path.basis(path.pieces[place.piece].leg)
    point = path.linearise(path.z_at(place), place.piece)
    response = Response(system, point, basis.bordered(system.parameter_row))
    sizes = Sizes(system).at(point)
    moved = np.zeros(len(sizes), bool)
    for move in response.free_moves():
        shares = np.abs(response.effects(move)[0]) / sizes
        length = shares[: system.inputs].max()
        # On the arms of a pitchfork the free move is √Δa, so its square is a slope too.
        moved |= shares > STILL * length
        moved |= np.abs(response.bend(move / length)) / sizes > STILL
    return moved
