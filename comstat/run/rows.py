"""Where the rows of a table lie on a path."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Mark, Place
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats

OFF_GRID = -1


@dataclass(slots=True)
class Row:
    place: Place
    at: float
    grid: int = OFF_GRID
    """Which of the values asked for the row is at."""
    marks: list[Mark] = field(default_factory=list)
    is_anchor: bool = False
    """Whether an event or an end of the path decides where it is."""
    exact: Any = None
    """For `digits`, the value asked for as it was given."""


class Rows(Sequence[Row]):
    """Rows in path order. Most uses need only these arrays, so each Row is made when asked for."""

    def __init__(self, table: Floats, made: dict[int, Row]) -> None:
        """`table` has a column for each row: its piece, s, the parameter, and its grid number."""
        self._table, self._made = table, made
        self.piece, self.s, self.at, self._grid = table

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Rows":
        return rows if isinstance(rows, Rows) else cls(_table(rows), dict(enumerate(rows)))

    def __len__(self) -> int:
        return len(self.s)

    def __getitem__(self, i: Any) -> Any:
        i = range(len(self))[i]
        if isinstance(i, range):
            return [self[position] for position in i]
        if i not in self._made:
            piece, s, at, grid = self._table[:, i].tolist()
            self._made[i] = Row(Place(int(piece), s), at, int(grid))
        return self._made[i]

    def merged(self, path: Path) -> "Rows":
        """In path order, with one row for those at one point."""
        order = np.lexsort((self.s, self.piece))
        grid, kept, survivor = self._grid[order], np.ones(len(order), bool), 0
        for first in (grid[1:] == grid[:-1]).nonzero()[0].tolist():
            survivor = first if kept[first] else survivor
            earlier, later = self[order.item(survivor)], self[order.item(first + 1)]
            if _coincide(path, earlier, later):
                later.marks = earlier.marks + later.marks
                kept[survivor if later.is_anchor else first + 1] = False
        order = order[kept]
        number = np.full(len(kept), -1)
        number[order] = np.arange(len(order))
        made = {number.item(i): row for i, row in self._made.items() if number[i] >= 0}
        return Rows(self._table.take(order, axis=1), made)


def find_rows(path: Path, values: Floats) -> Rows:
    """One row for each passage through a value, each event and each end; one for those together."""
    anchors = [Row(Place(0, 0.0), path.parameter_at(Place(0, 0.0)), is_anchor=True)]
    anchors += [Row(mark.place, mark.at, marks=[mark], is_anchor=True) for mark in path.marks]
    anchors.append(Row(path.last, path.parameter_at(path.last), is_anchor=True))
    for row in anchors:
        nearest = int(np.abs(values - row.at).argmin())
        if abs(values[nearest] - row.at) <= path.resolution(row.at):
            row.at, row.grid = float(values[nearest]), nearest
    piece, s, grid = path.passage_table(values)
    table = np.concatenate([_table(anchors), np.array([piece, s, values[grid], grid])], axis=1)
    return Rows(table, dict(enumerate(anchors))).merged(path)


def unchecked_rows(path: Path) -> list[Row]:
    """Those that no step's own check covers: the very end, which may be 0/0, and chords."""
    at_chords = [mark for mark in path.marks if path.pieces[mark.place.piece].is_chord]
    last = {mark.at: Row(mark.place, mark.at) for mark in at_chords}
    return [*last.values(), Row(path.last, path.parameter_at(path.last))]


def _table(rows: Sequence[Row]) -> Floats:
    return np.array([(*row.place, row.at, row.grid) for row in rows], float).reshape(-1, 4).T


def _coincide(path: Path, first: Row, second: Row) -> bool:
    if first.grid != second.grid or abs(first.at - second.at) > path.resolution(first.at):
        return False
    if first.place == second.place or not (first.is_anchor and second.is_anchor):
        return True
    here, there = path.z_at(first.place), path.z_at(second.place)
    return bool(
        (
            np.abs(here - there) <= TOLERANCE.uncertain * np.maximum(path.first.peak, np.abs(here))
        ).all()
    )
