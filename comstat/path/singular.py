"""Watching for points at which the bordered Jacobian is singular.

The determinant's sign misses two such points in one step, and a double one. So a step is divided
until, on each part, J(start)⁻¹·J(end) has no eigenvalue far from 1. That takes a few solves on a
step where nothing happens, and no extra factorisation.
"""

import numpy as np

from comstat.linear.factoring import skipped
from comstat.linear.lu import Columns, Factors, Matrix, combine_columns
from comstat.path.frame import Frame, largest, scatter_sign, solve_holding
from comstat.path.stepper import Advance, Stretch, point_on
from comstat.system.system import Point, System
from comstat.tape.arrays import Floats
from comstat.tape.kernel import kernel

Sample = tuple[float, Point]

INSIDE = 0.46
"""Where a step is checked beside its end: not the middle, which symmetry could make special."""
RESOLUTION = 1e-7
MOST_SAMPLES = 600
ON_THE_PATH = 1e-10


def is_steady(system: System, frame: Frame, samples: list[Sample]) -> bool:
    columns, tangent = system.factoriser.columns, frame.tangent
    for _, point in samples:
        later = frame.matrix._replace(entries=point.jacobian.entries)
        if not _drift(columns, later, frame.factors, tangent, frame.driver, system.inputs)[0]:
            return False
    return True


def examine(
    system: System, frame: Frame, stretch: Stretch, samples: list[Sample], at_event: bool
) -> tuple[Advance, Point | None]:
    """The singular points of a step, and where it should end. No Point means: try that length."""
    search = _Search(system, frame, stretch, samples[-1][0])
    end = search.divide([(0.0, frame.point), *samples], at_event)
    found = []
    for s, crosses in search.clusters(end[0]):
        # Between two paths that only come close, the polynomial is on neither.
        if frame.basis.residual(search.sample(s)[1]) > ON_THE_PATH:
            return Advance(0.8 * s), None
        found.append((s, crosses))
    return Advance(end[0], found), end[1]


class _Search:
    def __init__(self, system: System, frame: Frame, stretch: Stretch, length: float) -> None:
        self.system, self.frame, self.stretch, self.length = system, frame, stretch, length
        self.suspects: list[tuple[float, float, float]] = []
        """Parts too short to divide, with the eigenvalue that is far from 1."""
        columns, slots = skipped(frame.factors)
        self.rows = frame.basis.bordered(system.first_coordinate + frame.driver)
        self.rows[slots[slots < system.unknowns]] = -1
        self.skip = np.zeros(system.size, bool)
        self.skip[columns] = True

    def sample(self, s: float) -> Sample:
        return s, point_on(self.frame, self.stretch, s)

    def divide(self, samples: list[Sample], at_event: bool) -> Sample:
        """Walk the step, and return its end, or the last sample well clear of a singular point."""
        system = self.system
        here, pending, clear = samples[0], samples[:0:-1], None
        matrix = None
        for _ in range(MOST_SAMPLES):
            if not pending:
                return here if at_event or clear is None else clear
            if matrix is None:
                matrix = system.matrix(here[1], self.rows, self.skip)
                factors = system.factor(matrix, 0.0)
            width = pending[-1][0] - here[0]
            steady, ratio = self._compare(matrix, factors, pending[-1][1])
            if width > RESOLUTION * self.length:
                # Two ends can agree with a pair of singular points between them; three cannot.
                inside = self.sample(here[0] + INSIDE * width)
                if not (steady and self._compare(matrix, factors, inside[1])[0]):
                    pending.append(inside)
                    continue
            if not steady:
                self.suspects.append((here[0], pending[-1][0], ratio))
            here, matrix = pending.pop(), None
            if width >= self.length / 16:
                clear = here
        return clear or here

    def _compare(self, matrix: Matrix, factors: Factors, later: Point) -> tuple[bool, float]:
        system, driver = self.system, self.frame.driver
        matrix, along = (
            matrix._replace(entries=later.jacobian.entries),
            np.eye(1, system.size, driver),
        )
        return _drift(system.factoriser.columns, matrix, factors, along[0], driver, system.inputs)

    def clusters(self, end: float) -> list[tuple[float, bool]]:
        """One position for each run of suspect parts, unless it is at an end of the step."""
        near = 100 * RESOLUTION * self.length
        runs: list[list[tuple[float, float, float]]] = []
        for part in self.suspects:
            if not runs or part[0] - runs[-1][-1][1] > near / 10:
                runs.append([])
            runs[-1].append(part)
        found = []
        for run in runs:
            low, high, ratio = min(run, key=lambda part: part[2])
            # J(low) + t·(J(high) − J(low)) is singular at t = 1/(1 − ratio).
            s = low + (high - low) / (1 - ratio) if ratio < 0.3 else low
            if near / 50 < s < end - near / 50:
                found.append((s, sum(part[2] < 0 for part in run) % 2 == 1))
        return found


@kernel
def _drift(
    columns: Columns, later: Matrix, factors: Factors, tangent: Floats, driver: int, inputs: int
) -> tuple[bool, float]:
    """Whether the eigenvalues of J⁻¹·later are all near 1, and the farthest, by power iteration."""
    scale = factors.column_scale
    size = len(scale)
    # Growth is no danger, so a small system, in which the iteration is reliable, is allowed more.
    centre = 1.3 if size <= 16 else 1.0
    v = np.empty(size)
    for slot in range(size):
        v[slot] = scatter_sign(slot) / factors.slot_scale[slot]
    v[inputs - 1] = 0
    v = solve_holding(factors, v, tangent, driver)
    # The solve brings out what is nearly singular; the rest must not be drowned by it.
    norm = largest(v, scale, size)
    for column in range(size):
        if v[column] != 0:
            v[column] = (
                v[column] / norm
                + np.sign(v[column]) * scale[column] * abs(scatter_sign(column)) / 3
            )
    growth = previous = total = 1.0
    ratio = 1.0
    for turn in range(16 if size <= 16 else 7):
        norm = largest(v, scale, size)
        if norm == 0:
            return True, 1.0
        product = combine_columns(columns, later, v)
        product[inputs - 1] = 0
        w = solve_holding(factors, product, tangent, driver)
        for column in range(size):
            if abs(v[column]) / scale[column] == norm:
                ratio = w[column] / v[column]
            v[column] = (w[column] - centre * v[column]) / norm
        previous, growth = growth, largest(v, scale, size)
        total *= growth
        if turn and total * total < 1e-3 / size:
            return True, ratio
    return bool(growth * previous < (centre - 0.3) ** 2), ratio
