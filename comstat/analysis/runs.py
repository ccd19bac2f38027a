"""Where along a path each of several functions is positive, negative or zero.

Roots come from the polynomials, so none is missed between samples. On a leg the functions are
analytic: one is zero on all of the leg or only at points. So a stretch on which it is too small to
have a sign belongs to its neighbours, unless the whole leg is like that. A leg that is too short
or too rough to tell, such as a chord, belongs to its neighbours too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from comstat.analysis.sections import Section
from comstat.path.curve.pieces import Place
from comstat.path.polynomials import sharpened, sign_changes
from comstat.tape.arrays import Flags, Floats, Ints

VOID, _UNSEEN = 2, 3
BRIEF = 1e-3
"""Beside a chord, slopes may start as flat as x³: a shorter leg may end before they show."""
_PROBES = np.array([0.21, 0.5, 0.83])


class SignRun(NamedTuple):
    """A sign, or VOID, that holds from a place to the next SignRun."""

    start: Place
    sign: int


class Runs:
    """Give it each section's polynomials in turn, then ask for `finished`."""

    def __init__(self, count: int) -> None:
        self._runs: list[list[SignRun]] = [[] for _ in range(count)]
        self._sign = np.full(count, _UNSEEN)
        self._last: Section | None = None
        self._travel, self._meets_chord = 0.0, False
        """Of this leg."""
        self._origin = np.zeros((count, 2))
        """The Place from which a row's first sign on this leg, or since a void, will hold."""
        self._is_settled = np.zeros(count, bool)
        """Whether the row has had a sign since then."""
        self._is_silent = np.zeros(count, bool)
        """Whether it has been too small for one, in a section where one would show."""
        self._is_exact = np.ones(count, bool)
        """Whether it has been exactly zero on this leg."""
        self._doubts: dict[int, list[Place]] = {}
        """For a row too small since its last sign: where that began, then its roots."""

    def add(self, section: Section, polynomials: Floats, noise: Floats) -> None:
        start = section.place(0.0)
        self._enter(section)
        first, rest = polynomials[:, 0], np.abs(polynomials[:, 1:]).sum(axis=1)
        counts = np.isfinite(rest) & ~section.is_void
        is_small = counts & ~(np.abs(first) + rest > noise)
        is_plain = counts & (np.abs(first) > rest + noise)
        if not section.piece.is_chord:
            self._is_exact &= ~counts | (np.abs(first) + rest == 0)
        for row in np.flatnonzero(~is_plain & (is_small | ~counts) & self._is_settled).tolist():
            self._doubts.setdefault(row, [start])
        self._note(np.flatnonzero(is_plain), np.sign(np.nan_to_num(first)).astype(int), start)
        for row in np.flatnonzero(counts & ~is_small & ~is_plain).tolist():
            for t, sign in _parts(polynomials[row], noise[row]):
                if sign:
                    self._note_one(row, sign, section.place(t), is_root=t > 0)
                elif self._is_settled[row]:
                    self._doubts.setdefault(row, [start]).extend([section.place(t)] * (t > 0))
        self._is_silent |= counts & ~self._is_settled & section.is_sharp

    def finished(self) -> list[list[SignRun]]:
        self._close(np.ones(len(self._runs), bool))
        return self._runs

    def _enter(self, section: Section) -> None:
        """A new leg closes every row's account, and a void that row's own."""
        last, leg, start = self._last, section.piece.leg, section.place(0.0)
        self._meets_chord |= section.piece.is_chord
        if last and leg is not last.piece.leg:
            old, has_told = last.piece.leg, self._close(np.ones(len(self._runs), bool))
            is_corner = old.held.key != leg.held.key or not np.array_equal(old.sides, leg.sides)
            self._origin[has_told | is_corner] = start
            self._travel, self._meets_chord = 0.0, last.piece.is_chord or section.piece.is_chord
            self._is_exact[:] = True
        if last:
            self._origin[last.is_void] = start
        if (turns_void := section.is_void & (self._sign != VOID)).any():
            self._close(turns_void)
            for row in np.flatnonzero(turns_void).tolist():
                self._begin(row, VOID, start)
        self._is_silent &= ~section.is_void
        self._last, self._travel = section, self._travel + section.travel

    def _close(self, rows: Flags) -> Flags:
        """Those that never had a sign are zero. Returns the rows of which something is known."""
        is_zero = rows & self._is_silent & ~self._is_settled
        if self._meets_chord and self._travel < BRIEF:
            is_zero &= self._is_exact
        for row in np.flatnonzero(is_zero & (self._sign != 0)).tolist():
            self._begin(row, 0, self._origin_of(row))
        has_told: Flags = is_zero | self._is_settled
        self._is_settled[rows] = self._is_silent[rows] = False
        self._doubts = {row: doubt for row, doubt in self._doubts.items() if not rows[row]}
        return has_told

    def _note(self, rows: Ints, signs: Ints, place: Place) -> None:
        """Most rows keep their sign, and cost no Python."""
        changes = (signs[rows] != self._sign[rows]) | np.isin(rows, list(self._doubts))
        for row in rows[changes].tolist():
            self._note_one(row, int(signs[row]), place, is_root=False)
        self._is_settled[rows] = True

    def _note_one(self, row: int, sign: int, place: Place, is_root: bool) -> None:
        since, *roots = self._doubts.pop(row, [place])
        roots += [place] * is_root
        if not self._is_settled[row]:
            place = self._origin_of(row)
        elif roots:
            place = roots[len(roots) // 2]
        elif since.piece < place.piece:
            place = Place((since.piece + place.piece + 1) // 2, 0.0)
        self._is_settled[row] = True
        self._begin(row, sign, place)

    def _begin(self, row: int, sign: int, place: Place) -> None:
        if sign != self._sign[row]:
            self._runs[row].append(SignRun(place, sign))
            self._sign[row] = sign

    def _origin_of(self, row: int) -> Place:
        piece, s = self._origin[row].tolist()
        return Place(int(piece), s)


def _parts(polynomial: Floats, noise: float) -> Iterator[tuple[float, int]]:
    """Where each stretch between roots begins, and its sign; 0 if it is too small to have one."""
    polynomial = np.ascontiguousarray(polynomial)
    cuts = np.array([0.0, *sign_changes(polynomial, 1.0), 1.0])
    probes = cuts[:-1, None] + np.diff(cuts)[:, None] * _PROBES
    for t, values in zip(cuts.tolist(), np.polyval(polynomial[::-1], probes), strict=False):
        largest = values[np.abs(values).argmax()]
        start = float(sharpened(polynomial, 0.0, t, noise / 100, 1.0)) if t else 0.0
        yield start, int(np.sign(largest)) if abs(largest) > noise else 0
