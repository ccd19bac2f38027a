"""A path's polynomials, piece by piece, with the size of the error in each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from comstat.analysis.sizes import Sizes
from comstat.path.path import Path
from comstat.path.pieces import Piece, Place
from comstat.run.reading import spread_flags, with_outputs
from comstat.tape.arrays import Flags, Floats, Ints

MARGIN = 100
"""A change must be this many times the path's accuracy to count."""
POLE_GROWTH = 1.001


@dataclass(frozen=True)
class Section:
    """Some rows of one piece, as polynomials in t from 0 to 1."""

    index: int
    piece: Piece
    polynomials: Floats
    """NaN where a row has no series."""
    sizes: Floats
    accuracy: float
    """The error in a value, as a share of its size."""
    travel: float
    """The length of the piece, as a share of the sizes of z."""
    is_void: Flags
    """The rows that have no one finite value here: not unique, undefined, or at a pole."""

    def place(self, t: float) -> Place:
        return Place(self.index, t * self.piece.end)


def sections(path: Path, rows: Ints) -> Iterator[Section]:
    """`rows` are among z and then the outputs."""
    system, sizes, point = path.system, Sizes(path.system), path.first
    before: Floats | None = None
    for index, piece in enumerate(path.pieces):
        coefficients = path.coefficients(index)
        scaled = coefficients * piece.end ** np.arange(coefficients.shape[1])
        middle = path.z_at(Place(index, piece.end / 2))
        point = system.linearise(middle, point, piece.leg.sides)
        size = sizes.at(point)
        travel = (np.abs(scaled[: system.inputs, 1:]).sum(axis=1) / size[: system.inputs]).max()
        # A fixed step leaves the path by more than the method's own accuracy.
        accuracy = max(path.accuracy, path.basis(piece.leg).residual(point) if piece.adjoint else 0)
        polynomials = scaled[rows]
        is_void = np.zeros(len(rows), bool)
        if piece.leg.not_unique:
            is_void = spread_flags(system, piece.leg.not_unique.get())[rows]
        if (lacking := ~np.isfinite(polynomials).all(axis=1)).any():
            undefined = ~np.isfinite(with_outputs(system, middle, piece.leg.sides)[rows])
            is_void |= lacking & (undefined | _runs_off(before))
            polynomials[lacking] = np.nan
        yield Section(index, piece, polynomials, size[rows], accuracy, float(travel), is_void)
        before = polynomials


def _runs_off(before: Floats | None) -> Flags | bool:
    """Steps close in on a point where an output has no series. At a pole it still grows on the last."""
    if before is None:
        return False
    return np.abs(before.sum(axis=1)) > POLE_GROWTH * np.abs(before[:, 0])
