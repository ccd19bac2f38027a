"""The derivatives of every variable and output at one equilibrium."""

from dataclasses import dataclass

import numpy as np

from comstat.analysis.response import Response, parameter_rows
from comstat.path.ends import Ending
from comstat.path.path import Path
from comstat.path.pieces import Place
from comstat.path.stepper import Interval
from comstat.path.tracer import Tracer
from comstat.run.reading import Reader, reported_rows
from comstat.run.rows import Row
from comstat.run.state import zero_rows
from comstat.system.basis import Basis
from comstat.system.problem import Problem
from comstat.system.system import Point, System
from comstat.tape.arrays import Floats, Ints
from comstat.tape.sweeps import REAL_POWER

STILL = 1e-9


@dataclass(frozen=True)
class Slopes:
    """A row for each quantity, and a column for each parameter. NaN where there is none."""

    right: Floats
    left: Floats | None = None
    """Only where the solution is on a corner, a kink or some other edge."""


def local_slopes(solved: Point, basis: Basis, parameters: Ints, positions: Ints) -> Slopes:
    """At a smooth point one factorisation serves all. Elsewhere a path is begun to each side."""
    problem = basis.system.problem
    system = System(problem, parameters)
    point = system.first_point(np.concatenate([solved.z, problem.tape.value[parameters]]))
    smooth = _smooth_slopes(system, point, Basis(system, basis.held, point.sides), positions)
    if smooth is not None:
        return Slopes(smooth)
    sides = [
        _one_sided(problem, solved.z, basis.held, node)[:, positions]
        for node in parameters.tolist()
    ]
    right, left = np.stack(sides, axis=-1)
    is_alike = np.allclose(right, left, 1e-9, 0, equal_nan=True)
    return Slopes(
        right,
        None
        if is_alike and not zero_rows(point, Basis(system, basis.held, point.sides)).any()
        else left,
    )


def _smooth_slopes(system: System, point: Point, basis: Basis, positions: Ints) -> Floats | None:
    code = system.code
    root_of_zero = (code.rule == REAL_POWER) & (code.value[code.left] == 0)
    if (
        zero_rows(point, basis).any()
        or root_of_zero.any()
        or not np.isfinite(point.jacobian.entries).all()
    ):
        return None
    response = Response(system, point, basis.bordered(*parameter_rows(system).tolist()))
    if not response.is_regular:
        return None
    rows = reported_rows(system)[positions]
    slots = range(system.unknowns, system.inputs)
    return np.stack([response.effects(response.move(slot))[0][rows] for slot in slots], axis=1)


def _one_sided(problem: Problem, x: Floats, held: Ints, node: int) -> Floats:
    """The reported quantities' slopes for a rise in one parameter, and for a fall."""
    system, value = System(problem, np.array([node])), float(problem.tape.value[node])
    slopes = []
    for heading in (1, -1):
        interval = Interval(value, value + heading * (abs(value) / 2 or 1.0))
        first = system.first_point(np.append(x, value), np.array([interval.least_scale]))
        tracer = Tracer(system, interval, first, observer=_stop_once_moving, max_steps=200)
        slopes.append(_first_slopes(tracer.from_solution(Basis(system, held, first.sides))))
    return np.array(slopes)


def _stop_once_moving(path: Path) -> Ending | None:
    return None if path.pieces[-1].vertical else Ending("completed")


def _first_slopes(path: Path) -> Floats:
    if path.status == "interrupted":
        raise KeyboardInterrupt
    reader, start = Reader(path), path.interval.start
    place = Place(len(path.pieces) - 1, 0.0)
    piece = path.pieces[-1]
    if piece.is_hop or piece.alpha[1] * path.interval.heading <= 0:
        return np.full(len(reader.columns), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = reader.slopes(Row(place, start))
        if place.piece:  # what had to jump before the parameter could move has no derivative
            before, after = (reader.values(Row(p, start)) for p in (Place(0, 0.0), place))
            slopes[np.abs(after - before) > STILL * (np.abs(after) + np.abs(before))] = np.nan
    return slopes[reader.columns]
