"""Hopf points: where a complex pair of roots crosses the imaginary axis."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from comstat.analysis.sampling import resolve
from comstat.analysis.stability import Stability, roots_of
from comstat.path.curve.pieces import Mark, Place
from comstat.tape.arrays import Floats, Numbers

RESOLVED = 1e-5
SAME_POSITION = 1e-7
GAPS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
"""How far to each side a root is followed, until its real part has a sign."""


def hopf_points(stability: Stability) -> Iterator[Mark]:
    """One for each pair; none where roots jump over the axis at a corner."""
    pieces = stability.path.pieces
    for _, leg in groupby(range(len(pieces)), lambda index: id(pieces[index].leg)):
        indices = [index for index in leg if pieces[index].end and not pieces[index].is_chord]
        if indices and len(stability.states) > 1:
            yield from _Leg(stability, indices).marks()


class _Leg:
    """Positions run from 0 to the number of pieces, a unit for each."""

    def __init__(self, stability: Stability, indices: list[int]) -> None:
        self._stability, self._path, self._indices = stability, stability.path, indices

    def marks(self) -> Iterator[Mark]:
        positions, parts, noise = self._samples()
        # Roots that stay on the axis would take turns in rank with a pair that crosses it.
        neutral = int((np.abs(parts) <= noise[:, None]).sum(axis=1).min())
        parts = np.array([_without_least(row, neutral) for row in parts])

        def real_part(rank: int, position: float) -> float:
            return float(_without_least(self._roots(position).real, neutral)[rank])

        found: list[float] = []
        for rank in range(parts.shape[1]):
            for position in _zeros(partial(real_part, rank), positions, parts[:, rank], noise):
                if all(abs(position - other) > SAME_POSITION for other in found):
                    found.append(position)
                    yield from self._marks_near(position, float(np.median(noise)))

    def _place(self, position: float) -> Place:
        position = min(max(position, 0.0), len(self._indices))
        number = min(int(position), len(self._indices) - 1)
        index = self._indices[number]
        return Place(index, (position - number) * self._path.pieces[index].end)

    def _roots(self, position: float) -> Numbers:
        return self._stability.roots(self._place(position))

    def _samples(self) -> tuple[Floats, Floats, Floats]:
        """Positions close enough to describe the matrix, the real parts there, and their errors."""
        seen: dict[float, tuple[Floats, float]] = {}
        count = len(self._indices)

        def matrix_at(position: float) -> Floats:
            matrix, noise = self._stability.matrix(self._place(position), self._path.first.peak)
            seen[position] = roots_of(matrix).real, noise
            return matrix

        for number in range(count):
            # Each row has its own floor, or a fast variable would hide what the slow ones do.
            speeds = np.abs(matrix_at(number)).max(axis=1, keepdims=True)
            floor = np.maximum(RESOLVED * speeds, seen[number][1])
            for _ in resolve(matrix_at, (number, number + 1), RESOLVED, floor, is_short=count == 1):
                pass
        matrix_at(count)
        positions = sorted(seen)
        return (
            np.array(positions),
            np.array([seen[p][0] for p in positions]),
            np.array([seen[p][1] for p in positions]),
        )

    def _marks_near(self, position: float, noise: float) -> Iterator[Mark]:
        """For the pairs that cross here: not one that touches the axis, nor a real root."""
        roots = self._roots(position)
        near = np.abs(roots.real) <= np.maximum(1e-6 * np.abs(roots.imag), noise)
        is_open = near & (roots.imag > noise)
        # Rounding splits a double real root by the square root of its size, but not steadily.
        doubtful = is_open & (roots.imag <= 1e5 * noise)
        for way in (-1, 1) if doubtful.any() else ():
            moves = np.abs(self._followed(roots, position + way * 1e-4) - roots)
            is_open &= ~doubtful | (moves < roots.imag / 2)
        gaps = np.zeros(len(roots))
        for gap in GAPS:
            if not is_open.any():
                break
            before, after = (self._followed(roots, position + way * gap).real for way in (-1, 1))
            is_clear = is_open & (np.abs(before) > noise) & (np.abs(after) > noise)
            gaps[is_clear & (before * after < 0)] = gap
            is_open &= ~is_clear
        for pair in sorted(gaps.nonzero()[0].tolist(), key=lambda pair: roots[pair].imag):
            zero = position
            if abs(roots[pair].real) > noise:
                part = partial(self._followed_part, roots, pair)
                zero = _root(part, position - gaps[pair], position + gaps[pair])
            place, frequency = self._place(zero), float(self._followed(roots, zero)[pair].imag)
            at, condition = self._path.parameter_at(place), partial(self._precise_part, frequency)
            yield Mark("hopf", place, at, None, {"frequency": frequency}, condition)

    def _followed_part(self, roots: Numbers, pair: int, position: float) -> float:
        return float(self._followed(roots, position)[pair].real)

    def _followed(self, roots: Numbers, position: float) -> Numbers:
        """What each of these roots has become at another position."""
        from scipy.optimize import linear_sum_assignment

        others = self._roots(position)
        distances = np.abs(roots[:, None] - others) ** 2
        return others[linear_sum_assignment(np.nan_to_num(distances, posinf=1e300))[1]]

    def _precise_part(self, frequency: float, reader: Any, place: Place, z: Any, rates: Any) -> Any:
        """The states' block of the inverse Jacobian has the reciprocals of the roots."""
        import mpmath

        system, basis = reader.refiner.system, self._path.basis(self._path.pieces[place.piece].leg)
        point = system.linearise_scaled(
            z, np.ones(system.size), np.ones(len(z)), reader.refiner.sides(basis)
        )
        jacobian = system.explicit_jacobian(point, basis.active)[:, : system.unknowns]
        inverse = np.array((mpmath.matrix(jacobian.tolist()) ** -1).tolist(), object)
        states = self._stability.states
        block = mpmath.matrix(inverse[np.ix_(states, states)].tolist())
        roots = [1 / value for value in mpmath.eig(block, left=False, right=False)]
        return min(roots, key=lambda root: abs(root - 1j * frequency)).real


def _without_least(parts: Floats, count: int) -> Floats:
    return np.delete(parts, np.abs(parts).argsort()[:count])


def _zeros(
    function: Callable[[float], float], positions: Floats, values: Floats, noise: Floats
) -> Iterator[float]:
    """The sign changes of a sampled function, with the pairs that hide in a dip between samples.

    The bottom of any other dip is given too: two pairs may cross there in opposite directions.
    """
    clear = np.abs(values) > noise
    positions, values, noise = positions[clear], values[clear], noise[clear]
    samples = list(zip(positions.tolist(), values.tolist(), strict=True))
    for i in range(len(values)):
        low, high = max(i - 1, 0), min(i + 1, len(values) - 1)
        sign = np.sign(values[i])
        around = sign * values[low : high + 1]
        if around.min() == abs(values[i]) < 4 * (around.max() - around.min()):
            position, least = _lowest(function, sign, positions[low], positions[high])
            if least < -noise[i]:
                samples.append((position, sign * least))
            else:
                yield position
    for (left, before), (right, after) in pairwise(sorted(samples)):
        if before * after < 0:
            yield _root(function, left, right)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda p: np.nan_to_num(function(p)), low, high, xtol=1e-15, disp=False))


def _lowest(
    function: Callable[[float], float], sign: float, low: float, high: float
) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    def height(share: float) -> float:
        return sign * function(low + share * (high - low))

    found = minimize_scalar(height, bounds=(0, 1), method="bounded", options={"xatol": 1e-8})
    return float(low + found.x * (high - low)), float(found.fun)
