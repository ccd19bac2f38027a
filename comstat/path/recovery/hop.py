"""Crossing a point at which the path has no series, by one very short step of Newton's method.

A marginal cost q^0.8 has such a point at the corner q = 0, and √(x²) has one at x = 0.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from comstat.path.curve.path import Path
from comstat.path.stepping.frame import Frame, first_frame
from comstat.solve.correct import distance, settle
from comstat.system.basis import TIE, Basis, relative
from comstat.system.residual import residual_at
from comstat.system.system import Point, System
from comstat.tape.arrays import Floats

LENGTHS = (1e-11, 1e-9, 1e-7)
NEAR = 1e-7
FARTHEST = 2e-3


def hop(
    path: Path,
    point: Point,
    basis: Basis,
    tangent: Floats,
    heading: float,
    tries: int,
    must_switch: bool = False,
) -> tuple[Point, Basis] | None:
    """A point of the path just beyond this one. After earlier `tries` here, it goes farther."""
    system, interval = path.system, path.interval
    alpha, scale = point.z[-1], point.scale[: system.inputs]
    direction = tangent[: system.inputs] / scale
    direction = direction / max(np.abs(direction).max(), 1e-300)
    bases = list(_bases_near(point, basis))[must_switch:]
    for length in LENGTHS[tries:]:
        target = alpha + heading * length * scale[-1]
        if abs(interval.end - alpha) <= 100 * length * scale[-1]:
            target = interval.end
        aims = [(system.inputs - 1, target)]
        driver = int(np.abs(direction).argmax())
        if driver != system.inputs - 1:
            aims.append(
                (driver, point.z[driver] + 100 * length * direction[driver] * scale[driver])
            )
        for (column, value), other in itertools.product(aims, bases):
            for guess in _guesses(point, basis, other, length, direction):
                guess[column] = value
                found = _land(system, point, other, guess, column, path.first.weight)
                if found:
                    return found
    return None


def has_vanishing_gap(point: Point, basis: Basis) -> bool:
    """Whether a variable has all but reached a bound that can hold it."""
    system = basis.system
    gaps, variables = point.rows[system.unknowns : system.first_coordinate], system.bounded
    is_free = system.switches[variables] & (basis.held[variables] == 0)
    return bool((is_free & (gaps > 0) & (gaps <= NEAR**2 * _sizes(point)[variables])).any())


def corner_within(path: Path, origin: Point, old: Basis, point: Point, new: Basis) -> Point | None:
    """Where a hop's regime begins, if its origin falls short of that.

    With u = 1/(1 + x^0.2), x is 1e-20 while u is still 1e-4 from its value at the corner.
    """
    system = path.system
    if old.key == new.key:
        return None
    start = system.linearise(new.snapped(origin.z.copy(), origin.scale), point, new.sides)
    if residual_at(start, new) <= TIE:
        return None
    low, high = sorted((origin.z[-1], point.z[-1]))
    slack = path.resolution(low) / 10
    for row in np.flatnonzero((new.sense != 0) & (new.sense != old.sense))[:4]:
        found = settle(system, point, new, np.array([row]), np.zeros(1))
        is_between = found and low - slack <= found.z[-1] <= high + slack
        if found and is_between and residual_at(found, new) <= TIE:
            is_near = distance(replace(origin, scale=_sizes(origin)), found.z) <= FARTHEST
            return found if is_near else None
    return None


def frame_beyond(system: System, origin: Floats, point: Point, basis: Basis) -> Frame | None:
    """The Frame at a landing point that leads away from where the hop began."""
    move = point.z - origin
    driver = int(np.abs(move / point.scale[: system.inputs]).argmax())
    frame = first_frame(system, point, basis, [system.first_coordinate + driver])
    if frame is None:
        return None
    ahead = frame.tangent[system.inputs - 1] * move[-1] if abs(frame.advance) > 1e-3 else 0.0
    return frame if (ahead or frame.tangent[driver] * move[driver]) > 0 else frame.reversed()


def _bases_near(point: Point, basis: Basis) -> Iterator[Basis]:
    system, shares = basis.system, basis.sense * relative(point)
    # A scale shrinks with its variable, so a gap is measured by the full size too.
    gaps = slice(system.unknowns, system.first_coordinate)
    shares[gaps] = np.minimum(shares[gaps], point.rows[gaps] / _sizes(point)[system.bounded] / NEAR)
    near = np.flatnonzero((basis.sense != 0) & (shares <= NEAR)).tolist()
    near = [row for row in near if basis.can_switch(row)]
    yield basis
    if len(near) <= 4:
        for count in range(1, len(near) + 1):
            yield from map(basis.switched, itertools.combinations(near, count))
    else:
        yield from (basis.switched([row]) for row in near[:40])
        yield basis.switched(near)


def _guesses(
    point: Point, old: Basis, new: Basis, length: float, direction: Floats
) -> Iterator[Floats]:
    system, scale = new.system, point.scale[: len(point.z)]
    n = system.unknowns
    inward = np.where(new.held == 0, old.held * -1.0, 0.0)
    inward[(new.held == 0) & (point.z[:n] <= system.lower)] = 1
    for size, along in ((length, 1.0), (length**0.5, 1.0), (length, -1.0), (length**0.5, 0.0)):
        # Without a direction to go by, any move off the singular point will do.
        move = along * direction if along else np.ones(len(scale))
        move[:n] = np.where(inward != 0, inward, move[:n])
        yield new.snapped(point.z + size * move * scale, point.scale)


def _land(
    system: System, origin: Point, basis: Basis, guess: Floats, column: int, usual: Floats
) -> tuple[Point, Basis] | None:
    start = system.linearise(guess, origin, basis.sides)
    border = np.array([system.first_coordinate + column])
    point = settle(system, start, basis, border, guess[column : column + 1], 60, 0.0)
    if point is None or distance(replace(origin, scale=_sizes(origin)), point.z) > FARTHEST:
        return None
    basis = Basis(system, basis.held, point.sides)
    # An infinite slope makes any miss a small share of a weight, but not of the terms' own size.
    misses, terms = np.abs(point.rows[basis.active]), point.jacobian.magnitude[basis.active]
    if (misses > np.maximum(1e-13 * terms, 1e-13 * usual[basis.active])).any():
        return None
    return (point, basis) if residual_at(point, basis) <= 1e-13 else None


def _sizes(point: Point) -> Floats:
    """Scales shrink towards a singular point, so a hop is measured by the variables' full sizes."""
    return np.maximum(point.peak, point.scale[: len(point.peak)])
