"""The intervals on which each quantity rises with the parameter, falls, or is constant."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from comstat.analysis.runs import VOID, Runs, SignRun
from comstat.analysis.sections import jumps_at, sections, values_at
from comstat.analysis.sizes import Sizes
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Mark, Place
from comstat.run.reading import reported_rows
from comstat.tape.arrays import Ints

SYMBOLS = {1: "+", -1: "-", 0: "0"}


class Span(NamedTuple):
    start: Place
    end: Place
    sign: str


@dataclass(frozen=True)
class Signs:
    spans: dict[str, list[Span]]
    """A quantity has none where it is undefined or not unique."""
    extrema: list[Mark]


def find_signs(path: Path, positions: Ints) -> Signs:
    """For these of the reported quantities."""
    rows = reported_rows(path.system)[positions]
    runs = Runs(len(rows))
    for section in sections(path, rows):
        slopes = section.polynomials[:, 1:] * np.arange(1, section.polynomials.shape[1])
        runs.add(section, slopes, section.slope_noise)
    folds = [mark.place for mark in path.marks if mark.kind == "fold"]
    spans, turns = {}, defaultdict(list)
    names = path.system.problem.reported.named(positions)
    for name, row, moves in zip(names, rows.tolist(), runs.finished(), strict=True):
        moves = _snapped(path, _without_pauses(path, moves), folds)
        spans[name] = list(_spans(path, moves, folds))
        for before, after in pairwise(moves):
            if before.sign * after.sign == -1 and after.start not in folds:
                turns[after.start].append((name, row, "maximum" if after.sign < 0 else "minimum"))
    # In path order, since a large path computes its pieces again as they are read.
    sizes = Sizes(path.system)
    extrema = [
        mark for place in sorted(turns) for mark in _extrema(path, sizes, place, turns[place])
    ]
    return Signs(spans, extrema)


def _without_pauses(path: Path, moves: list[SignRun]) -> list[SignRun]:
    """To stand still only while the parameter does is not to be constant."""
    kept: list[SignRun] = []
    ends = [*(move.start.piece for move in moves[1:]), len(path.pieces)]
    for move, end in zip(moves, ends, strict=False):
        is_pause = move.sign == 0 and all(
            path.pieces[i].vertical for i in range(move.start.piece, end)
        )
        if not (is_pause and len(moves) > 1) and not (kept and kept[-1].sign == move.sign):
            kept.append(move if kept else SignRun(moves[0].start, move.sign))
    return kept


def _snapped(path: Path, moves: list[SignRun], folds: list[Place]) -> list[SignRun]:
    """What depends on the parameter alone turns at a fold, up to rounding."""

    def at_fold(place: Place) -> Place:
        near = (fold for fold in folds if abs(fold.piece - place.piece) <= 1)
        return next((fold for fold in near if _is_same(path, fold, place)), place)

    return [SignRun(at_fold(move.start), move.sign) for move in moves] if folds else moves


def _is_same(path: Path, first: Place, second: Place) -> bool:
    here, there = path.z_at(first), path.z_at(second)
    return bool((np.abs(here - there) <= 1e-9 * np.maximum(path.first.peak, np.abs(here))).all())


def _spans(path: Path, moves: list[SignRun], folds: list[Place]) -> Iterator[Span]:
    """A move along the path is a rise or a fall by the way that the parameter is going."""
    starts = [move.start for move in moves]
    cuts = sorted({*starts, *folds, path.last})
    for start, end in pairwise(cuts):
        number = bisect_right(starts, start) - 1
        if number >= 0 and moves[number].sign != VOID:
            heading = int(path.interval.heading) * (-1) ** bisect_right(folds, start)
            gain = path.parameter_at(end) - path.parameter_at(start)
            if abs(gain) > path.resolution(path.parameter_at(start)):
                heading = 1 if gain > 0 else -1
            yield Span(start, end, SYMBOLS[moves[number].sign * heading])


def _extrema(
    path: Path, sizes: Sizes, place: Place, turns: list[tuple[str, int, str]]
) -> Iterator[Mark]:
    """Where a quantity jumps as it turns, the extremum is the farther of its two values."""
    at, values = path.parameter_at(place), values_at(path, slice(None), place)
    jumps = jumps_at(path, sizes, place)
    for name, row, kind in turns:
        value = (max if kind == "maximum" else min)(values[row], values[row] - jumps[row])
        details = {"to": kind, "value": float(value)}
        yield Mark(
            "extremum", place, at, name, details, None if jumps[row] else partial(_rate, row)
        )


def _rate(row: int, reader: Any, place: Place, z: Any, rates: Any) -> Any:
    outputs = reader.refiner.system.program.outputs
    return rates()[row if row < len(z) else outputs[row - len(z)]]
