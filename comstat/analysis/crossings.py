"""Where quantities pass through given values."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from comstat.analysis.runs import VOID, Runs
from comstat.analysis.sections import jumps_at, sections, values_at
from comstat.analysis.sizes import Sizes
from comstat.errors import ModelError
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Mark, Place
from comstat.run.reading import reported_rows, with_outputs
from comstat.system.problem import Problem
from comstat.tape.folding import to_multiprecision

Watch = tuple[int, Any]
"""A position among the reported quantities, and a value as it was given."""

POLE = 1e-3
"""A quantity that misses the value by this share of its range has gone round it, by infinity."""
ON_VALUE = 1e-9
"""As a share of a jump that begins or ends on the value."""


def watches(problem: Problem, watch: Mapping[str, Any]) -> list[Watch]:
    """Each element of each name, at each of its values."""
    found = []
    for name, values in watch.items():
        if problem.reported.get(name) is None and problem.parameters.get(name) is not None:
            raise ModelError(f"{name} is a parameter; only variables and outputs can be watched.")
        levels = np.ravel(np.asarray(values, object)).tolist()
        if not levels or not all(isinstance(v, Real) and math.isfinite(v) for v in levels):
            raise ModelError(f"{name} must be watched at finite numbers, not at {values!r}.")
        found += [
            (p, level) for p in problem.reported.matching([name]).tolist() for level in levels
        ]
    return list(dict.fromkeys(found))


def crossings(path: Path, watched: list[Watch]) -> Iterator[Mark]:
    """A quantity that comes to rest on its value has one event there, and one where it leaves."""
    positions = np.array([position for position, _ in watched])
    rows, levels = reported_rows(path.system)[positions], np.array([float(v) for _, v in watched])
    runs, reach = Runs(len(rows)), np.zeros(len(rows))
    for section in sections(path, rows):
        gaps = section.polynomials.copy()
        gaps[:, 0] -= levels
        runs.add(section, gaps, section.value_noise)
        reach = np.fmax(reach, np.fmax(np.abs(gaps[:, 0]), np.abs(gaps.sum(axis=1))))
    changes = [
        (
            after.start,
            number,
            "leaves" if not before.sign else "crosses" if after.sign else "reaches",
        )
        for number, sides in enumerate(runs.finished())
        for before, after in pairwise(sides)
        if VOID not in (before.sign, after.sign)
    ]
    sizes = Sizes(path.system)
    for place, number, verb in sorted(changes):
        (position, level), row = watched[number], int(rows[number])
        jump = abs(jumps_at(path, sizes, place)[row])
        if _miss(path, place, row, level) <= (ON_VALUE * jump or POLE * reach[number]):
            name, at = path.system.problem.reported.names[position], path.parameter_at(place)
            details = {"value": float(level), "message": f"{name} {verb} {float(level):.10g}"}
            condition = None if jump else partial(_gap, row, level)
            yield Mark("crossing", place, at, name, details, condition)


def _miss(path: Path, place: Place, row: int, level: Any) -> float:
    """The lesser distance from the value, on the two sides of a place."""
    sides = (path.before(place), place)
    return float(min(abs(values_at(path, row, side) - float(level)) for side in sides))


def _gap(row: int, level: Any, reader: Any, place: Place, z: Any, rates: Any) -> Any:
    sides = reader.refiner.sides(reader.path.basis(reader.path.pieces[place.piece].leg))
    return with_outputs(reader.refiner.system, z, sides)[row] - to_multiprecision(level)
