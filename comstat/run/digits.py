"""Rows and events to any number of digits.

The path is found in floats. Each number asked for is then refined on the true equations in mpmath.
Where the Jacobian is sound, its float factors serve, and each round gains a dozen digits.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import mpmath
import numpy as np

from comstat.errors import ModelError
from comstat.linear.lu import Factors, solve
from comstat.path.path import Path
from comstat.path.pieces import Mark, Place
from comstat.run.reading import Reader, with_outputs
from comstat.run.rows import OFF_GRID, Row
from comstat.run.solving import warn
from comstat.system.basis import Basis, relative
from comstat.system.determinant import Adjoint, free_part, named_adjoint
from comstat.system.system import Point, System
from comstat.tape.arrays import Ints, Numbers
from comstat.tape.kernel import interpreted
from comstat.tape.program import to_multiprecision
from comstat.tape.sweeps import FREE

MOST_DIGITS = 5000


def checked_digits(digits: Any) -> int:
    if not isinstance(digits, int) or not 1 <= digits <= MOST_DIGITS:
        raise ModelError(f"The number of digits must be a whole number from 1 to {MOST_DIGITS}.")
    return digits


class Refiner:
    """Newton's method in mpmath, inside one basis of a float System."""

    def __init__(self, system: System, digits: int) -> None:
        self.rough, self.digits = system, digits
        with self.precision():
            self.system = System(system.problem, system.moving, object)
            self.tolerance = mpmath.mpf(10) ** -(2 * digits + 15)
        # Constants fold differently where rounding alone made a zero, so rows are matched by source.
        self._kinks = {int(system.program.source[node]): i for i, node in enumerate(system.kinks)}
        self._sources = self.system.program.source[self.system.kinks].tolist()

    @contextmanager
    def precision(self) -> Iterator[None]:
        """Thrice the digits, since a double root, or a branch point, loses half and more."""
        with mpmath.workdps(3 * self.digits + 40), interpreted():
            yield

    def sides(self, basis: Basis) -> Ints:
        return np.array(
            [basis.sides[self._kinks[s]] if s in self._kinks else FREE for s in self._sources],
            np.int8,
        )

    def node(self, row: int) -> int:
        """The mpmath program's node for a row of the float System."""
        if row < self.rough.first_kink:
            return int(self.system.pattern.roots[row])
        source = self.rough.program.source[self.rough.kinks[row - self.rough.first_kink]]
        return int(self.system.code.left[self.system.program.place[source]])

    def rough_factors(self, near: Point, basis: Basis, borders: list[int]) -> Factors:
        return self.rough.factor(self.rough.matrix(near, basis.bordered(*borders)))

    def point(
        self, z: Numbers, near: Point, basis: Basis, held: dict[int, Any], factors: Factors | None
    ) -> Numbers:
        """The solution near z at which the elements `held` have these values. Call within `precision`."""
        system, n, sides = self.system, self.system.unknowns, self.sides(basis)
        z = np.array([mpmath.mpf(value) for value in z], object)
        z[list(held)] = list(held.values())
        nodes, scale, last = (
            system.pattern.roots[basis.active],
            near.scale[: system.inputs],
            mpmath.inf,
        )
        for _ in range(12 * self.digits + 100):
            residual = -system.values(z, sides)[nodes]
            step = self._solve(z, near, basis, list(held), factors, residual)
            size = max(abs(move) / unit for move, unit in zip(step, scale, strict=True))
            if factors and not size <= last / 1e3:
                factors = None  # too near a singular point for floats to help
                continue
            if not size < last:
                break
            z[:n], z[n:], last = z[:n] + step[:n], z[n:] + step[n:], size
            if size <= self.tolerance:
                break
        worst = max(abs(r) / w for r, w in zip(residual, near.weight[basis.active], strict=True))
        if not (last <= self.tolerance**0.5 and worst <= self.tolerance**0.5):
            warn(
                f"A point is singular, so its values may have fewer than {self.digits} right digits."
            )
        return z

    def rates(
        self, z: Numbers, near: Point, basis: Basis, driver: int, factors: Factors | None
    ) -> Numbers:
        """Every node's derivative along the path with respect to the driver."""
        system, sides = self.system, self.sides(basis)
        line = np.stack(
            [z, np.array([mpmath.mpf(i == driver) for i in range(len(z))], object)], axis=1
        )
        nodes, last = system.pattern.roots[basis.active], mpmath.inf
        for _ in range(self.digits + 20):
            rates = system.compose(line, sides)[:, 1]
            step = self._solve(z, near, basis, [driver], factors, -rates[nodes])
            line[:, 1] += step
            scale = near.scale[: system.inputs]
            size = max(abs(step / scale)) / max(abs(line[:, 1] / scale))
            if not size > self.tolerance or (not factors and size >= last):
                break
            factors, last = factors if size <= last / 1e3 else None, size
        return rates

    def exact_factors(self, z: Numbers, near: Point, basis: Basis, held: list[int]) -> Factors:
        system = self.system
        scale = np.ones(system.size)
        scale[: system.inputs] = near.scale[: system.inputs]
        point = system.linearise_scaled(z, scale, near.peak.copy(), self.sides(basis))
        rows = basis.bordered(*(system.first_coordinate + column for column in held))
        return system.factor(system.matrix(point, rows), 10.0 ** -min(2 * self.digits + 20, 280))

    def cleaned(self, vector: Numbers, sizes: Any) -> Numbers:
        """What is zero to well beyond the digits asked for is zero."""
        floor = mpmath.mpf(10) ** -(2 * self.digits + 5)
        pairs = zip(vector, np.broadcast_to(sizes, len(vector)), strict=True)
        return np.array(
            [mpmath.mpf(0 if abs(v) < floor * size else v) for v, size in pairs], object
        )

    def solution(self, near: Point, basis: Basis) -> Numbers:
        """z and the outputs, for a System with no moving parameter."""
        factors = self.rough_factors(near, basis, [])
        with self.precision():
            z = self.cleaned(
                self.point(near.z, near, basis, {}, factors), near.scale[: len(near.z)]
            )
            return with_outputs(self.system, z, self.sides(basis))

    def _solve(
        self,
        z: Numbers,
        near: Point,
        basis: Basis,
        held: list[int],
        factors: Factors | None,
        residual: Numbers,
    ) -> Numbers:
        factors = factors or self.exact_factors(z, near, basis, held)
        right_side = np.array(
            [*residual, *[mpmath.mpf(0)] * (len(factors.order) - len(residual))], object
        )
        if factors.diagonal.dtype == object:
            step = solve(factors, right_side)[: len(z)]
        else:
            size = max(abs(right_side)) or mpmath.mpf(1)
            step = solve(factors, (right_side / size).astype(float))[: len(z)].astype(object) * size
        step[held] = 0
        return step


@dataclass(frozen=True)
class Between:
    """A share of the way from one number to another, exact at any precision."""

    start: Any
    end: Any
    share: Fraction

    def at_working_precision(self) -> Any:
        start, end = to_multiprecision(self.start), to_multiprecision(self.end)
        return start + (end - start) * to_multiprecision(self.share)


class PreciseDeterminant(mpmath.mpf):  # type: ignore[misc]
    sign: int
    log10: Any


class PreciseReader(Reader):
    """mpmath numbers. A Mark's `condition` takes this reader, the place, z, and `rates`."""

    def __init__(self, path: Path, digits: int) -> None:
        super().__init__(path)
        self.digits, self.refiner = digits, Refiner(path.system, digits)
        self._events: dict[Place, Numbers] = {}
        self._at_values: dict[tuple[Place, Any], Numbers] = {}

    def values(self, row: Row) -> Numbers:
        z, sides = self._z(row), self.refiner.sides(self._basis(row.place))
        with self.refiner.precision():
            return with_outputs(self.refiner.system, z, sides)

    def table(self, rows: list[Row], wanted: Ints) -> Numbers:
        return np.array([self.values(row)[wanted] for row in rows], object)

    def slopes(self, row: Row, before: bool = False) -> Numbers:
        place, z, refiner = self.slope_place(row, before), self._z(row), self.refiner
        near, basis, driver, factors = self._local(place)
        with refiner.precision():
            rates = refiner.rates(z, near, basis, driver, factors)
            rates = np.concatenate([rates[: len(z)], rates[refiner.system.program.outputs]])
            undefined = np.isnan(super().slopes(row, before))
            if undefined.all() or not rates[len(z) - 1]:
                return np.full(len(rates), mpmath.nan)
            slopes = refiner.cleaned(rates / rates[len(z) - 1], 1)
        return np.where(undefined, mpmath.nan, slopes)

    def determinant(self, row: Row) -> Any:
        jacobian = self._jacobian(row)
        with self.refiner.precision():
            found = PreciseDeterminant(mpmath.det(jacobian) if jacobian.rows else 1)
            found.sign, found.log10 = int(mpmath.sign(found)), mpmath.log10(abs(found))
            return found

    def adjoint(self, row: Row) -> Adjoint:
        jacobian = self._jacobian(row)
        with self.refiner.precision():
            # A nudge far below the digits asked for lets a singular Jacobian be inverted too.
            nudged = jacobian + mpmath.eye(jacobian.rows) * self.refiner.tolerance
            matrix = np.array((nudged**-1 * mpmath.det(nudged)).tolist(), object)
        return named_adjoint(
            self.system, self.path.pieces[row.place.piece].leg.regime.get(), matrix
        )

    def residual(self, row: Row) -> tuple[float, Any]:
        system, basis, weight = self.refiner.system, self._basis(row.place), self.point(row).weight
        z = self._z(row)
        with self.refiner.precision():
            value = system.values(z, self.refiner.sides(basis))
            misses = abs(value[system.pattern.roots[basis.active]]) / weight[basis.active]
            return max(misses), value[system.program.outputs[system.is_output.sum() :]]

    def _jacobian(self, row: Row) -> Any:
        system, z = self.refiner.system, self._z(row)
        free, slots = free_part(system, self.path.pieces[row.place.piece].leg.regime.get())
        with self.refiner.precision():
            sides = self.refiner.sides(self._basis(row.place))
            point = system.linearise_scaled(z, np.ones(system.size), np.ones(len(z)), sides)
            return mpmath.matrix(system.explicit_jacobian(point, slots)[:, free].tolist())

    def _basis(self, place: Place) -> Basis:
        return self.path.basis(self.path.pieces[place.piece].leg)

    def _local(self, place: Place, column: int | None = None) -> tuple[Point, Basis, int, Factors]:
        near, basis = self.point(Row(place, self.path.parameter_at(place))), self._basis(place)
        driver = self.path.pieces[place.piece].driver if column is None else column
        return (
            near,
            basis,
            driver,
            self.refiner.rough_factors(near, basis, [self.system.first_coordinate + driver]),
        )

    def _z(self, row: Row) -> Numbers:
        if row.marks:
            if row.place not in self._events:
                self._events[row.place] = self._event(row.marks)
            return self._events[row.place]
        if (row.place, row.exact) not in self._at_values:
            self._at_values[row.place, row.exact] = self._plain_row(row)
        return self._at_values[row.place, row.exact]

    def _plain_row(self, row: Row) -> Numbers:
        last = self.system.inputs - 1
        at_end = row.place == self.path.last and self.path.status == "domain"
        near, basis, driver, factors = self._local(
            row.place, None if row.grid == OFF_GRID else last
        )
        if at_end and (bound := self._zero_row(row.place)) is not None:
            return self._root(row.place, lambda z, rates: self._row_value(z, row.place, bound))
        with self.refiner.precision():
            value = (
                mpmath.mpf(near.z[driver]) if row.grid == OFF_GRID else to_multiprecision(row.exact)
            )
            z = self.refiner.point(
                near.z,
                near,
                basis,
                {driver: value},
                factors
                if factors.diagonal.all() or self.path.pieces[row.place.piece].leg.not_unique
                else None,
            )
            return self.refiner.cleaned(z, near.scale[: len(z)])

    def _event(self, marks: list[Mark]) -> Numbers:
        kinds, place = {mark.kind: mark for mark in marks}, marks[0].place
        if not place.s and place.piece:
            arrival = self.path.before(place)
            row = self._zero_row(arrival)
            if row is not None:
                return self._root(arrival, lambda z, rates: self._row_value(z, arrival, row))
        if "branch" in kinds:
            return self._branch_point(kinds["branch"].place)
        if "fold" in kinds:
            return self._root(place, lambda z, rates: rates()[len(z) - 1])
        if marks[0].condition:
            return self._root(place, lambda z, rates: marks[0].condition(self, place, z, rates))
        near, basis, driver, factors = self._local(place)
        with self.refiner.precision():
            return self.refiner.point(
                near.z, near, basis, {driver: mpmath.mpf(near.z[driver])}, factors
            )

    def _zero_row(self, place: Place) -> int | None:
        """The watched row that reaches zero here most steeply."""
        near, basis, _, _ = self._local(place)
        earlier = self._local(Place(place.piece, place.s / 2))[0]
        shares, before = np.abs(relative(near)), np.abs(relative(earlier))
        candidates = np.where((basis.sense != 0) & (shares < 1e-9), before - shares, 0)
        return int(candidates.argmax()) if candidates.max() > 1e-13 else None

    def _row_value(self, z: Numbers, place: Place, row: int) -> Any:
        refiner = self.refiner
        return refiner.system.values(z, refiner.sides(self._basis(place)))[refiner.node(row)]

    def _root(
        self, place: Place, condition: Callable[[Numbers, Callable[[], Numbers]], Any]
    ) -> Numbers:
        """The point near a place at which a condition is zero, by secants in the driver."""
        refiner = self.refiner
        near, basis, driver, factors = self._local(place)
        unit = near.scale[driver]
        with refiner.precision():
            z, s, previous = near.z, mpmath.mpf(near.z[driver]), None
            for _ in range(40 * self.refiner.digits + 100):
                z = refiner.point(z, near, basis, {driver: s}, factors)
                value = condition(z, lambda: refiner.rates(z, near, basis, driver, factors))  # noqa: B023
                if not value or (
                    previous
                    and (
                        value == previous[1]
                        or abs(s - previous[0]) <= refiner.tolerance**0.6 * unit
                    )
                ):
                    break
                step = (
                    value * (s - previous[0]) / (value - previous[1]) if previous else unit * 1e-12
                )
                if not abs(step) < 1e-3 * unit:
                    warn(
                        f"An event is singular, so it may have fewer than {self.digits} right digits."
                    )
                    break
                previous, s = (s, value), s - step
            return refiner.cleaned(z, near.scale[: len(z)])

    def _branch_point(self, place: Place) -> Numbers:
        """Close in from both sides, never so near that the other path could capture a point."""
        refiner, path = self.refiner, self.path
        near, basis, driver, _ = self._local(place)
        slope = path.series_at(place)[: len(near.z), 1]
        with refiner.precision():
            centre, slope = np.array([mpmath.mpf(v) for v in near.z], object), slope / slope[driver]
            reach = mpmath.mpf(1e-6) * near.scale[driver]
            while reach > near.scale[driver] * mpmath.mpf(10) ** -(refiner.digits + 3):
                guesses = [centre + side * reach * slope for side in (-1, 1)]
                left, right = (
                    refiner.point(z, near, basis, {driver: z[driver]}, None) for z in guesses
                )
                below, above = (self._nearness(z, near, basis, driver) for z in (left, right))
                share = (
                    below / (below - above)
                    if below * above < 0
                    else mpmath.sqrt(abs(below))
                    / (mpmath.sqrt(abs(below)) + mpmath.sqrt(abs(above)))
                )
                centre, slope = left + share * (right - left), (right - left) / (2 * reach)
                reach *= mpmath.sqrt(reach / near.scale[driver])
            return np.where(
                abs(centre) < near.scale[: len(centre)] * mpmath.mpf(10) ** -(refiner.digits + 3),
                mpmath.mpf(0),
                centre,
            )

    def _nearness(self, z: Numbers, near: Point, basis: Basis, driver: int) -> Any:
        """A number that passes through zero with the least singular value of the bordered Jacobian."""
        factors = self.refiner.exact_factors(z, near, basis, [driver])
        right_side = np.zeros(len(factors.order), object)
        right_side[: len(basis.active)] = self._mixture[
            : len(basis.active)
        ] * self.path.first.weight[basis.active].clip(1e-100)
        return 1 / (solve(factors, right_side)[: len(z)] / near.scale[: len(z)] @ self._mixture)

    @cached_property
    def _mixture(self) -> Numbers:
        return np.array([2 + mpmath.sin(i * i) for i in range(self.system.inputs)], object)
