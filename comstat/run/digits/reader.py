"""Reading a path's rows as mpmath numbers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import mpmath
import numpy as np

from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Mark, Place
from comstat.run.digits import events, jacobians
from comstat.run.digits.refiner import Patch, Refined, Refiner, precise
from comstat.run.digits.request import Between
from comstat.run.reading import Reader
from comstat.run.rows import OFF_GRID, Row
from comstat.system.basis import Basis, relative
from comstat.system.determinant import Adjoint, named_adjoint
from comstat.system.system import Point
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats, Ints, Numbers
from comstat.tape.folding import to_multiprecision

SWITCHES = {"corner", "kink"}


class PreciseReader(Reader):
    """A Mark's `condition` takes this reader, the place, z, and a function for all nodes' rates."""

    def __init__(self, path: Path, digits: int) -> None:
        super().__init__(path)
        self.digits, self.refiner = digits, Refiner(path.system, digits)
        self._known: dict[tuple[Place, Any], Refined] = {}

    def values(self, row: Row) -> Numbers:
        with self.refiner.precision():
            return self._refined(self._resolved(row)).values()

    def table(self, rows: Sequence[Row], wanted: Ints) -> Numbers:
        return np.array([self.values(row)[wanted] for row in rows], object)

    def slopes(self, row: Row, before: bool = False) -> Numbers:
        with self.refiner.precision():
            row = self._resolved(row)
            undefined = np.isnan(super().slopes(row, before))
            if undefined.all():
                return np.full(len(undefined), mpmath.nan)
            slopes = self._refined(row).slopes(self._patch(self.slope_place(row, before)))
            return np.where(undefined, mpmath.nan, slopes)

    def determinant(self, row: Row) -> Any:
        with self.refiner.precision():
            row = self._resolved(row)
            kinds = {mark.kind for mark in row.marks}
            if kinds & {"fold", "branch"} and not kinds & SWITCHES:
                return jacobians.signed(mpmath.mpf(0))
            return jacobians.determinant(*self._in_regime(row))

    def adjoint(self, row: Row) -> Adjoint:
        with self.refiner.precision():
            point, regime = self._in_regime(self._resolved(row))
            matrix = jacobians.adjoint(point, regime, self._regular_weight(row.place))
        return named_adjoint(self.system, regime, matrix)

    def residual(self, row: Row) -> tuple[float, Any]:
        with self.refiner.precision():
            point = self._refined(self._resolved(row))
            first_dropped = self.system.inputs + self.system.output_count
            return point.patch.miss(point.z), point.values()[first_dropped:]

    def _in_regime(self, row: Row) -> tuple[Refined, Ints]:
        """The row's point as seen from the side after it, and the regime there."""
        point = replace(self._refined(row), patch=self._patch(row.place))
        return point, self.path.pieces[row.place.piece].leg.regime.get()

    def _resolved(self, row: Row) -> Row:
        """Floats put a look-up on an event that is within their rounding of it. Take it off."""
        if not row.marks or row.exact is None or isinstance(row.exact, Between):
            return row
        point, arrival = self._refined(row), self.path.before(row.marks[0].place)
        gap = to_multiprecision(row.exact) - point.z[-1]
        if abs(gap) <= 1e6 * self.refiner.enough * point.patch.scale[-1]:
            return row
        if {mark.kind for mark in row.marks} & {"fold", "branch", "vertical"}:
            self.refiner.doubt("A value is too near a singular point for floats to tell them apart")
            return row
        is_short = gap * self.path.series_at(arrival)[len(point.z) - 1, 1] < 0
        return replace(row, place=arrival if is_short else row.place, marks=[])

    def _refined(self, row: Row) -> Refined:
        key = row.place, None if row.marks else row.exact
        if key not in self._known:
            self._known[key] = self._event(row.marks) if row.marks else self._plain_row(row)
        return self._known[key]

    def _plain_row(self, row: Row) -> Refined:
        path, place = self.path, row.place
        is_stop = place == path.last and path.status in ("domain", "singular", "closed_loop")
        if is_stop and (ways := self._ways_to_zero_rows([place])):
            return ways[0]()
        if row.grid != OFF_GRID:
            patch = self._patch(place, self.system.inputs - 1)
            return patch.refined(precise([*patch.near.z[:-1], to_multiprecision(row.exact)]))
        patch = self._patch(place)
        if is_stop and path.status == "closed_loop":  # it closes where it turns
            return events.fold(patch)
        if is_stop and place != Place(0, 0.0):
            self.refiner.doubt("The end of a path is singular")
        return patch.refined(patch.near.z)

    def _event(self, marks: list[Mark]) -> Refined:
        kinds, place = {mark.kind: mark for mark in marks}, marks[0].place
        at_junction, branch = self.path.before(place) != place, kinds.get("branch")
        sides = [self.slope_place(Row(place, marks[0].at), before) for before in (True, False)]
        # One side may have an infinite slope here, as a square root has at 0.
        ways = self._ways_to_zero_rows(sides) if at_junction or (branch and not place.s) else []
        if branch and not (ways and at_junction):  # a branch may also start at a corner
            singular = self._singular_patch(branch.place, None if ways else branch.basis)
            ways.insert(0, partial(events.branch_point, *singular))
        if ways:
            return self.refiner.surest(ways)
        patch = self._patch(place)
        if "fold" in kinds:
            return events.fold(patch)
        if condition := next((mark.condition for mark in marks if mark.condition), None):
            return events.zero_of(
                patch, lambda z: condition(self, place, z, lambda: patch.rates(z, patch.tangent(z)))
            )
        if place != Place(0, 0.0):
            self.refiner.doubt("An event is singular")
        return patch.refined(patch.near.z)

    def _ways_to_zero_rows(self, sides: list[Place]) -> list[Callable[[], Refined]]:
        """One for each of these ends of pieces at which a gap, a slack or a kink reaches zero."""
        return [
            partial(self._zero_of_rows, side, rows)
            for side in sides
            if len(rows := self._zero_rows(side))
        ]

    def _zero_of_rows(self, end: Place, rows: Ints) -> Refined:
        """If the Jacobian loses rank there, another path may run along the bound."""
        patch, inward = self._singular_patch(end)
        border = [self.system.first_coordinate + patch.held[0]]
        middle = self._near(Place(end.piece, self.path.pieces[end.piece].end / 2))
        here, away = (patch.basis.rank(p, border, TOLERANCE.near) for p in (patch.near, middle))
        if here < away:
            return events.zero_of_rows(patch, rows, inward)
        return events.zero_of_rows(self._patch(end), rows)

    def _singular_patch(self, place: Place, basis: Basis | None = None) -> tuple[Patch, Floats]:
        """And the direction in which the piece lies, which the equations do not tell there."""
        direction = self.path.series_at(place)[: self.system.inputs, 1]
        near = replace(self._near(place), weight=self._regular_weight(place))
        driver = int(np.abs(direction / near.scale[: len(direction)]).argmax())
        basis = basis or self.path.basis(self.path.pieces[place.piece].leg)
        return Patch(self.refiner, near, basis, driver), -direction if place.s else direction

    def _zero_rows(self, place: Place) -> Ints:
        """The watched rows that are zero at this end of a piece alone, the steepest first."""
        middle = Place(place.piece, self.path.pieces[place.piece].end / 2)
        here, away = (np.abs(relative(self._near(at))) for at in (place, middle))
        is_watched = self.path.basis(self.path.pieces[place.piece].leg).sense != 0
        falls = np.where(is_watched & (here < 1e-9), away - here, 0)
        return np.argsort(-falls)[: (falls > 1e-13).sum()]

    def _regular_weight(self, place: Place) -> Floats:
        """The rows' sizes beside a place, for at a singular point they may vanish."""
        piece = self.path.pieces[place.piece]
        ends = (self._near(Place(place.piece, s)).weight for s in (0.0, piece.end))
        weight: Floats = np.fmax(*ends)
        return weight

    def _near(self, place: Place) -> Point:
        return self.point(Row(place, self.path.parameter_at(place)))

    def _patch(self, place: Place, driver: int | None = None) -> Patch:
        piece = self.path.pieces[place.piece]
        driver = piece.driver if driver is None else driver
        return Patch(self.refiner, self._near(place), self.path.basis(piece.leg), driver)
