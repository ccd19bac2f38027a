"""The poles of outputs along a path, which would flatten the rest of their curves in a figure."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from comstat.path.curve.pieces import Place
from comstat.run.reading import Reader
from comstat.run.rows import OFF_GRID, Row, find_rows
from comstat.tape.arrays import Floats, Ints

REACH = 0.04
"""The share of the path, to either side of a pole, that does not count for a panel's range."""
_ON_POLE = 1e-7
_ASIDE, _GROWTH = 1e-5, 20.0
"""At a pole an output is so many times larger than at this share of the path from it."""
_ROUNDS = 12
_MOST_TRIED = 300


class Spike(NamedTuple):
    """A sample that stands far out from those around it."""

    sample: int
    middle: float
    """The curve's median, from which sizes are measured."""
    foot: float
    """The size above which a value stands out here."""


def pole_distances(reader: Reader, rows: Sequence[Row], wanted: Ints, values: Floats) -> Floats:
    """For each value, the share of the path to the nearest pole in its column: 0 is on one."""
    distances = np.full(values.shape, np.inf)
    at = np.array([row.at for row in rows])
    travel = np.concatenate([[0.0], np.abs(np.diff(at)).cumsum()])
    if not travel[-1]:
        return distances
    shares = travel / travel[-1]
    spikes = [
        (column, spike)
        for column in np.flatnonzero(wanted >= reader.system.inputs).tolist()
        for spike in _spikes(shares, values[:, column])
        if not reader.path.pieces[rows[spike.sample].place.piece].vertical
    ]
    for column, spike in spikes[:_MOST_TRIED]:
        around = [row.place for row in rows[max(spike.sample - 1, 0) : spike.sample + 2]]
        if _is_pole(reader, around, wanted[[column]], spike, travel[-1]):
            away = np.abs(shares - shares[spike.sample])
            distances[:, column] = np.minimum(distances[:, column], away * (away > _ON_POLE))
    return distances


def _spikes(shares: Floats, values: Floats) -> Iterator[Spike]:
    known = np.isfinite(values)
    if not known.any():
        return
    middle = float(np.median(np.interp(np.linspace(0, 1, 101), shares[known], values[known])))
    sizes = np.nan_to_num(np.abs(values - middle), nan=0.0, posinf=np.inf)
    before, after = (np.interp(shares + step, shares, sizes, 0, 0) for step in (-REACH, REACH))
    padded = np.pad(sizes, 1)
    feet = np.maximum(2 * np.maximum(before, after), 1e-9 * abs(middle) + 1e-13)
    for sample in np.flatnonzero((sizes > padded[:-2]) & (sizes >= padded[2:]) & (sizes > feet)):
        yield Spike(int(sample), middle, feet[sample])


def _is_pole(
    reader: Reader, around: list[Place], wanted: Ints, spike: Spike, length: float
) -> bool:
    """Close in on the peak. A narrow bump levels off there, and a lone value has no flanks."""
    path = reader.path

    def sizes(rows: list[Row]) -> Floats:
        found = np.abs(reader.table(rows, wanted).astype(float)[:, 0] - spike.middle)
        return np.asarray(np.nan_to_num(found, nan=0.0, posinf=np.inf))

    for _ in range(_ROUNDS):
        places = [around[-1]]
        for start, end in pairwise(around):
            last = end.s if end.piece == start.piece else path.pieces[start.piece].end
            places += [Place(start.piece, s) for s in np.linspace(start.s, last, 4, False).tolist()]
        rows = [Row(place, path.parameter_at(place)) for place in sorted(places)]
        found = sizes(rows)
        peak = int(found.argmax())
        around = [row.place for row in rows[max(peak - 1, 0) : peak + 2]]
    aside = find_rows(path, rows[peak].at + _ASIDE * length * np.array([-1, 1]))
    beside = [row for row in aside if row.grid != OFF_GRID]
    return bool(beside and spike.foot < sizes(beside).max() < found[peak] / _GROWTH)
