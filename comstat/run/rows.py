"""Where the rows of a table lie on a path."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from comstat.path.path import Path
from comstat.path.pieces import Mark, Place
from comstat.tape.arrays import Floats

SAME_POINT = 1e-6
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


def find_rows(path: Path, values: Floats) -> list[Row]:
    """One row for each passage through a value, each event and each end; one for those together."""
    rows = [Row(Place(0, 0.0), path.parameter_at(Place(0, 0.0)), is_anchor=True)]
    rows += [Row(mark.place, mark.at, marks=[mark], is_anchor=True) for mark in path.marks]
    rows.append(Row(path.last, path.parameter_at(path.last), is_anchor=True))
    for row in rows:
        nearest = int(np.abs(values - row.at).argmin())
        if abs(values[nearest] - row.at) <= path.resolution(row.at):
            row.at, row.grid = float(values[nearest]), nearest
    listed = values.tolist()
    rows += [Row(place, listed[index], index) for place, index in path.passages(values)]
    merged: list[Row] = []
    for row in sorted(rows, key=lambda row: row.place):
        if merged and _coincide(path, merged[-1], row):
            earlier = merged.pop()
            if not row.is_anchor:
                row = earlier
            else:
                row.marks = earlier.marks + row.marks
        merged.append(row)
    return merged


def _coincide(path: Path, first: Row, second: Row) -> bool:
    if first.grid != second.grid or abs(first.at - second.at) > path.resolution(first.at):
        return False
    if first.place == second.place or not (first.is_anchor and second.is_anchor):
        return True
    here, there = path.z_at(first.place), path.z_at(second.place)
    return bool(
        (np.abs(here - there) <= SAME_POINT * np.maximum(path.first.peak, np.abs(here))).all()
    )
