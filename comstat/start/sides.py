"""Each equation as two sums of positive terms, which are equal where it holds.

Products of sums are multiplied out, so s − a·s·(p − c) has the sides s + a·s·c and a·s·p.
"""

from typing import NamedTuple

import numpy as np

from comstat.system.system import System
from comstat.tape import sweeps
from comstat.tape.arrays import Floats, Ints, no_nodes
from comstat.tape.graph import ancestors, depends
from comstat.tape.jacobian import Jacobian, differentiate_rows, empty_jacobian, find_pattern
from comstat.tape.primitives import (
    ADD,
    DIVIDE,
    EXP,
    GATE,
    MULTIPLY,
    NEGATE,
    ONE,
    POWER,
    SQRT,
    STEP,
    SUBTRACT,
    ZERO,
)
from comstat.tape.program import Program
from comstat.tape.wengert import Tape


class Sides:
    """The rows, in order: the positive sides, the negative sides, then the hidden unknowns."""

    def __init__(self, system: System, z: Floats) -> None:
        n, problem = system.unknowns, system.problem
        tape, variables = problem.tape.fork(), problem.variables.nodes
        for node, value in zip(system.moving.tolist(), z[n:].tolist(), strict=True):
            tape.assign(node, value)
        equations = problem.equations.nodes[system.equation_at]
        sides = _split(tape, equations, variables, variables[system.lower >= 0])
        self.unknowns = n
        self.program = Program(tape, variables, sides.T.ravel(), no_nodes())
        self.pattern = find_pattern(self.program.code, self.program.roots)
        self.rows = np.repeat(np.arange(len(self.pattern.roots)), np.diff(self.pattern.row_start))
        self.columns = self.pattern.entry_column.astype(np.int64)

    def values(self, x: Floats) -> Floats:
        """The positive sides and the negative ones, as two rows."""
        return np.asarray(self.program.evaluate(x)[self.program.roots].reshape(2, -1))

    def linearise(self, x: Floats) -> tuple[Floats, Jacobian]:
        values, jacobian = self.values(x), empty_jacobian(self.pattern, x.dtype)
        sweeps.find_slopes(self.program.code)
        differentiate_rows(self.program.code, self.pattern, jacobian)
        return values, jacobian

    def steepest(self, jacobian: Jacobian, sizes: Floats, scale: Floats) -> Floats:
        """For each variable, the largest slope of a side in it, as a share of that side's size."""
        n, largest = self.unknowns, np.zeros(len(scale))
        slopes = np.abs(jacobian.entries) / np.append(sizes, scale[n:])[self.rows]
        np.maximum.at(largest, self.columns, slopes)
        return largest[:n]

    def combined(
        self, jacobian: Jacobian, factors: Floats, scale: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Rows, columns and scaled entries, with each equation's sides times factors added up."""
        n = self.unknowns
        entries = jacobian.entries * scale[self.columns]
        entries *= np.append(factors, 1 / scale[n:])[self.rows]
        return np.where(self.rows < n, self.rows, self.rows - n), self.columns, entries


class _Parts(NamedTuple):
    """Two nodes that are never negative. Their difference is the node that they stand for."""

    plus: int
    minus: int


def _split(tape: Tape, roots: Ints, variables: Ints, positive: Ints) -> Ints:
    """Record the two sides of each root, and return their nodes, a row for each."""
    order = ancestors(tape, roots)
    moving = order[depends(tape, order, variables)]
    parts = {node: _Parts(node, ZERO) for node in positive.tolist()}
    # What does not move has a known sign, which spares most of the products.
    fixed = np.concatenate([tape.left[moving], tape.right[moving], roots])
    fixed = np.setdiff1d(np.intersect1d(fixed, order), moving).astype(np.int64)
    values = Program(tape, no_nodes(), fixed, no_nodes())
    is_negative = values.evaluate(np.zeros(0))[values.roots] < 0
    for node, flips in zip(fixed.tolist(), is_negative.tolist(), strict=True):
        parts[node] = _Parts(ZERO, tape.push(NEGATE, node)) if flips else _Parts(node, ZERO)
    for node in moving.tolist():
        if node not in parts:
            parts[node] = _parts_of(tape, node, parts)
    return np.array([parts[root] for root in roots.tolist()], np.int64)


def _parts_of(tape: Tape, node: int, parts: dict[int, _Parts]) -> _Parts:
    op, left, right = int(tape.op[node]), int(tape.left[node]), int(tape.right[node])
    if op in (EXP, POWER, SQRT):
        return _Parts(node, ZERO)
    if op not in (ADD, SUBTRACT, NEGATE, MULTIPLY, DIVIDE, GATE):
        return _by_sign(tape, node)
    a = parts[left]
    if op == NEGATE:
        return _Parts(a.minus, a.plus)
    b = parts[right]
    if op == GATE:
        return _Parts(*(_joined(tape, GATE, left, part) for part in b))
    if op == SUBTRACT:
        b = _Parts(b.minus, b.plus)
    if op in (ADD, SUBTRACT):
        return _Parts(_joined(tape, ADD, a.plus, b.plus), _joined(tape, ADD, a.minus, b.minus))
    if op == DIVIDE:
        if b.minus == ZERO:
            return _Parts(*(_joined(tape, DIVIDE, part, right) for part in a))
        b = _by_sign(tape, tape.push(DIVIDE, ONE, right))

    def products(first: int, second: int) -> int:
        terms = _joined(tape, MULTIPLY, a.plus, first), _joined(tape, MULTIPLY, a.minus, second)
        return _joined(tape, ADD, *terms)

    return _Parts(products(b.plus, b.minus), products(b.minus, b.plus))


def _by_sign(tape: Tape, node: int) -> _Parts:
    """A node that is one term, on the side of its sign."""
    plus = tape.push(GATE, tape.push(STEP, node), node)
    return _Parts(plus, tape.push(SUBTRACT, plus, node))


def _joined(tape: Tape, op: int, a: int, b: int) -> int:
    """One operation, unless a zero makes it needless."""
    if ZERO in (a, b):
        return a + b if op == ADD else ZERO
    return int(tape.push(op, a, b))
