"""A path's polynomials, piece by piece, with the size of the error in each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from comstat.analysis.sizes import Sizes
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Piece, Place
from comstat.path.polynomials import shifted
from comstat.path.stepping.series import LOWEST_ORDER
from comstat.run.reading import spread_flags, with_outputs
from comstat.tape.arrays import EPSILON, Flags, Floats, Ints

MARGIN = 100
"""A change must be this many times the path's accuracy to count."""
ROUNDING = 1000 * EPSILON
"""As a share of a quantity's terms. A series magnifies it as it nears a 0/0."""
BLURRED = 1e-5
"""A section that could hide this elasticity does not show a quantity to be constant."""
POLE_GROWTH = 1.001
TINY_STEP = 1e-6
UNDERFLOW = 1e-280
"""A series that begins below this has lost its terms, and says nothing."""
ORDER = 16
NUDGE = 1e-11
MOST_TRIES = 2000


@dataclass(frozen=True)
class Section:
    """Some rows of a piece from s = `low` to `high`, as polynomials in t from 0 to 1."""

    index: int
    piece: Piece
    low: float
    high: float
    polynomials: Floats
    """NaN where a row has no series."""
    sizes: Floats
    terms: Floats
    """How large the terms are that each row is computed from, which may cancel."""
    accuracy: float
    """The error in a value, as a share of its size."""
    travel: float
    """The section's length, as a share of the sizes of z."""
    reach: float
    """Its length as a share of the length for which its series hold."""
    swing: Floats
    """By what share each row's size changes on the way, and with it the effect of an error in z."""
    slack: float
    """The error that rounding or a singular point allows this step, as a share of a size."""
    is_void: Flags
    """The rows that have no one finite value here: not unique, undefined, or at a pole."""

    def place(self, t: float) -> Place:
        return Place(self.index, self.low + t * (self.high - self.low))

    @property
    def value_noise(self) -> Floats:
        """A gap smaller than this may be nothing but error."""
        own: Floats = max(self.accuracy, self.slack) * self.sizes + ROUNDING / 10 * self.terms
        return own + self._tails

    @cached_property
    def slope_noise(self) -> Floats:
        """The same for a derivative in t. A step's own error does not shrink with its travel."""
        if self.piece.is_chord:  # a chord between two points that are no better than it is long
            return np.full(len(self.sizes), np.inf)
        drift: Floats = self.accuracy * (MARGIN * self.travel + 10 * self.swing) * self.sizes
        own: Floats = self.reach * (10 * self.slack * self.sizes + ROUNDING * self.terms)
        return drift + own + int(self.polynomials.shape[1]) * self._tails

    @property
    def is_sharp(self) -> Flags:
        """The rows in which a real slope would show."""
        is_exact = ~self.polynomials[:, 1:].any(axis=1) & (not self.piece.is_chord)
        return is_exact | (self.slope_noise <= BLURRED * self.travel * (self.sizes + self.terms))

    @property
    def _tails(self) -> Floats:
        """A series ends where its terms are lost in error, which each of them may then have."""
        count = self.polynomials.shape[1]
        tails: Floats = count * np.abs(self.polynomials[:, -2:]).max(axis=1)
        return tails if count > LOWEST_ORDER else np.zeros(len(tails))  # a line is no series


def sections(path: Path, rows: Ints) -> Iterator[Section]:
    """One for each piece, and more where an output comes into its domain on the way."""
    for section in whole_pieces(path, rows):
        lacking = np.isnan(section.polynomials[:, 0])
        at_end = values_at(path, rows, section.place(1.0)) if lacking.any() else lacking
        if (
            section.travel > 1e-6
            and not section.piece.is_chord
            and np.isfinite(at_end[lacking]).any()
        ):
            yield from _expanded_afresh(path, rows, section)
        else:
            yield section


def whole_pieces(path: Path, rows: Ints) -> Iterator[Section]:
    """`rows` are among z and then the outputs."""
    system, sizes, point = path.system, Sizes(path.system), path.first
    before: Floats | None = None
    for index, piece in enumerate(path.pieces):
        coefficients = path.coefficients(index)
        scaled = coefficients * piece.end ** np.arange(coefficients.shape[1])
        early, middle = Place(index, piece.end / 10), Place(index, piece.end / 2)
        point = system.linearise(path.z_at(middle), point, piece.leg.sides)
        size, terms = sizes.with_terms(point)
        swing = np.zeros(len(size))
        if (rows >= system.inputs).any():
            earlier = sizes.at(system.linearise(path.z_at(early), point, piece.leg.sides))
            swing[system.inputs :] = np.fmin(np.abs(earlier / size - 1) * 2.5, 1)[system.inputs :]
        travel = (np.abs(scaled[: system.inputs, 1:]).sum(axis=1) / size[: system.inputs]).max()
        # A fixed step leaves the path by more than the method's own accuracy.
        accuracy = max(path.accuracy, path.basis(piece.leg).residual(point) if piece.adjoint else 0)
        polynomials, is_void = scaled[rows], not_unique_rows(path, rows, piece)
        first = np.abs(polynomials[:, 0])
        polynomials[(first > 0) & (first < UNDERFLOW), 1:] = 0
        if (lacking := ~np.isfinite(polynomials).all(axis=1)).any():
            is_void |= lacking & (~np.isfinite(values_at(path, rows, middle)) | _runs_off(before))
            polynomials[lacking] = np.nan
        yield Section(
            index=index,
            piece=piece,
            low=0.0,
            high=piece.end,
            polynomials=polynomials,
            sizes=size[rows],
            terms=terms[rows],
            accuracy=accuracy,
            travel=float(travel),
            reach=piece.end,
            swing=swing[rows],
            slack=max(piece.noise, piece.error / size[system.inputs - 1]),
            is_void=is_void,
        )
        is_tiny = np.abs(scaled[: system.inputs, 1]) <= TINY_STEP * np.maximum(
            point.peak, size[: system.inputs]
        )
        before = polynomials if is_tiny.all() else None


def _expanded_afresh(path: Path, rows: Ints, whole: Section) -> Iterator[Section]:
    """The stepper ignores an output while it is undefined, so here it gets steps of its own."""
    system, piece = path.system, whole.piece
    z = path.coefficients(whole.index)[: system.inputs]
    z = np.pad(z, [(0, 0), (0, max(ORDER + 1 - z.shape[1], 0))])
    s, width, least = 0.0, piece.end, NUDGE * piece.end
    sizes = Sizes(system)
    for _ in range(MOST_TRIES):
        width = min(width, piece.end - s)
        here = shifted(z, s, width)
        with np.errstate(all="ignore"):
            outputs = system.compose(here, piece.leg.sides)[system.program.outputs]
            series = np.vstack([here, outputs])[rows]
            lacking = ~np.isfinite(series[:, 0])
            converges = np.abs(series[:, -1]) <= 1e-14 * np.abs(series[:, :3]).sum(axis=1)
        enters = np.isfinite(values_at(path, rows, Place(whole.index, s + width))) & lacking
        doubtful = enters | ~(converges | lacking | (rows < system.inputs))
        if doubtful.any() and width > least:
            width /= 2
            continue
        series[lacking | doubtful] = np.nan
        middle = path.z_at(Place(whole.index, s + width / 2))
        size, terms = sizes.with_terms(path.linearise(middle, whole.index))
        is_void = not_unique_rows(path, rows, piece) | lacking
        travel = whole.travel * width / piece.end
        yield replace(
            whole,
            low=s,
            high=s + width,
            polynomials=series,
            sizes=np.where(np.isfinite(size[rows]), size[rows], np.abs(series[:, 0])),
            terms=np.where(np.isfinite(terms[rows]), terms[rows], np.abs(series[:, 0])),
            travel=travel,
            reach=1.0,
            swing=whole.swing * width / piece.end,
            is_void=is_void,
        )
        s, width = s + width, 1.5 * width
        if s >= piece.end - least:
            return


def values_at(path: Path, rows: Any, place: Place) -> Any:
    """The value of one row, or of several."""
    z = path.z_at(place)
    z[-1] = path.parameter_at(place)
    return with_outputs(path.system, z, path.pieces[place.piece].leg.sides)[rows]


def jumps_at(path: Path, sizes: Sizes, place: Place) -> Floats:
    """For z and the outputs, the value after a place less that before it; 0 if continuous."""
    before, after = (path.pieces[side.piece].leg.sides for side in (path.before(place), place))
    return sizes.jumps(path.z_at(place), path.first, before, after)


def not_unique_rows(path: Path, rows: Ints, piece: Piece) -> Flags:
    flags = piece.leg.not_unique
    return spread_flags(path.system, flags.get())[rows] if flags else np.zeros(len(rows), bool)


def _runs_off(before: Floats | None) -> Flags | bool:
    """Steps close in on an output's singular point. At a pole it still grows on the last."""
    if before is None:
        return False
    grows: Flags = np.abs(before.sum(axis=1)) > POLE_GROWTH * np.abs(before[:, 0])
    return grows
