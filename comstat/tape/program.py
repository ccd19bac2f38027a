"""Compiling a tape for one run: what does not move is folded, and what is not needed is dropped."""

from fractions import Fraction
from typing import Any

import numpy as np

from comstat.errors import ModelError
from comstat.tape import recurrences, sweeps
from comstat.tape.arrays import Flags, Ints, Numbers
from comstat.tape.graph import ancestors, flat
from comstat.tape.kernel import kernel
from comstat.tape.primitives import (
    ADD,
    CONSTANT,
    DIVIDE,
    EXP,
    EXTERNAL,
    FIXED_POWER,
    GATE,
    INPUT,
    MULTIPLY,
    ONE,
    POWER,
    SIN,
    SUBTRACT,
    ZERO,
    apply,
)
from comstat.tape.sweeps import FREE, Code
from comstat.tape.wengert import Tape

MAX_ORDER = 30
MOST_DERIVATIVE_CALLS = 2_000_000


class Program:
    """The roots of a tape as functions of some of its inputs, in floats, complex or mpmath numbers.

    `essential` and `outputs` are tape nodes; the attributes of the same names are program nodes.
    """

    def __init__(
        self, tape: Tape, inputs: Ints, essential: Ints, outputs: Ints, kind: Any = float
    ) -> None:
        inputs, roots = flat(inputs), np.concatenate([flat(essential), flat(outputs)])
        count = np.size(essential)
        folded = _Folded(tape, inputs, roots, kind)
        if folded.lacks_derivatives():
            tape = _with_derivatives(tape, folded)
            folded = _Folded(tape, inputs, roots, kind)
        self.tape = tape
        self.source, self.place = folded.layout()
        """The tape node of each program node, and the reverse."""
        self.code = folded.code(self.source, self.place)
        self.roots = self.place[roots]
        self.essential, self.outputs = self.roots[:count], self.roots[count:]
        self.has_gates = bool(((self.code.op == GATE) | (self.code.op == EXP)).any())
        sweeps.mark_needs(self.code, self.roots, len(self.essential), False)

    def evaluate(self, point: Numbers) -> Numbers:
        """Every node's value. The array is the program's own, and the next call overwrites it."""
        code = self.code
        code.value[: code.inputs] = point
        node = sweeps.evaluate(code, code.first_operation)
        while node < len(code.op):
            nodes = np.arange(node, _end_of_run(code.op, code.left, node))
            function = self.tape.functions[code.op[node] - EXTERNAL]
            code.value[nodes] = function.values(code.value[code.left[nodes]])
            node = sweeps.evaluate(code, node + len(nodes))
        if self.has_gates:
            sweeps.mark_needs(code, self.roots, len(self.essential), True)
        return code.value

    def compose(self, coefficients: Numbers) -> Numbers:
        """Every node's series, a row each, when the inputs follow these series."""
        self.evaluate(coefficients[:, 0])
        sweeps.find_slopes(self.code)
        series, tables = recurrences.workspace(self.code, coefficients.shape[1] - 1)
        recurrences.compose(self.code, np.ascontiguousarray(coefficients), series.T, tables)
        return series


@kernel
def _end_of_run(op: Ints, left: Ints, first: int) -> int:
    """The end of the calls of one function that can be evaluated together."""
    end = first + 1
    while end < len(op) and op[end] == op[first] and left[end] < first:
        end += 1
    return end


def to_multiprecision(number: Any) -> Any:
    """An mpmath number. A float means its shortest decimal, so 0.1 is one tenth."""
    import mpmath

    if hasattr(number, "at_working_precision"):
        return number.at_working_precision()
    if isinstance(number, Fraction):
        return mpmath.mpf(number.numerator) / number.denominator
    return mpmath.mpf(repr(float(number)) if isinstance(number, float) else number)


class _Folded:
    """A copy of a tape in which all that the inputs do not move has become a constant."""

    def __init__(self, tape: Tape, inputs: Ints, roots: Ints, kind: Any) -> None:
        count = tape.count
        self.inputs = inputs
        self.op, self.left, self.right = (
            a[:count].copy() for a in (tape.op, tape.left, tape.right)
        )
        self.moving = np.zeros(count, bool)
        self.moving[inputs] = True
        self.alias = np.arange(count)
        used = _used(self.op, self.left, self.right, np.ones(count, bool), self.alias, roots)
        self.value = _leaf_values(tape, used, kind)
        self.order = _in_order(tape, used & (self.op > INPUT) & ~self.moving)
        position = self._fold(0)
        while position < len(self.order):
            node = self.order[position]
            function = tape.functions[self.op[node] - EXTERNAL]
            self.value[node] = function.values(self.value[self.left[node : node + 1]])[0]
            position = self._fold(position + 1)
        self.used = _used(self.op, self.left, self.right, self.moving, self.alias, roots)

    def _fold(self, start: int) -> int:
        return _fold(
            self.op, self.left, self.right, self.value, self.moving, self.alias, self.order, start
        )

    def calls(self) -> Ints:
        """The moving calls of functions that keep their derivatives on the tape."""
        return np.flatnonzero(self.used & self.moving & (self.op >= SIN))

    def lacks_derivatives(self) -> bool:
        return bool(self.op.max() >= SIN and (self.right[self.calls()] == ZERO).any())

    def layout(self) -> tuple[Ints, Ints]:
        constants = self.used & ~self.moving
        constants[:2] = True
        operations = self.order[(self.used & self.moving)[self.order]]
        source = np.concatenate([self.inputs, np.flatnonzero(constants), operations])
        place = np.full(len(self.op), -1)
        place[source] = np.arange(len(source))
        self.first_operation = len(source) - len(operations)
        return source, place[self.alias]

    def code(self, source: Ints, place: Ints) -> Code:
        first, count, zero = self.first_operation, len(source), len(self.inputs)
        op = self.op[source]
        left, right = (place[a[source]].astype(np.uint32) for a in (self.left, self.right))
        op[:zero], op[zero:first], left[:first], right[:first] = INPUT, CONSTANT, zero, zero
        has_companion = op >= SIN
        companion = np.where(has_companion, right, np.uint32(zero))
        right[has_companion] = zero
        value = self.value[source]
        return Code(
            zero,
            first,
            op,
            left,
            right,
            companion,
            np.full(count, FREE, np.int8),
            np.zeros(count, np.int8),
            np.zeros(count, np.int8),
            value,
            np.zeros(count, value.dtype),
            np.zeros(count, value.dtype),
        )


def _leaf_values(tape: Tape, used: Flags, kind: Any) -> Numbers:
    if kind is not object:
        return tape.value[: tape.count].astype(kind)
    value = np.zeros(tape.count, object)
    for node in [ZERO, ONE, *np.flatnonzero(used & (tape.op[: tape.count] <= INPUT)).tolist()]:
        value[node] = to_multiprecision(tape.given(node))
    return value


def _in_order(tape: Tape, chosen: Flags) -> Ints:
    if not tape.hoisted:
        return np.flatnonzero(chosen)
    early = flat(np.array(tape.hoisted))
    early = early[chosen[early]]
    chosen[early] = False
    return np.concatenate([early, np.flatnonzero(chosen)])


def _with_derivatives(tape: Tape, folded: _Folded) -> Tape:
    """A fork in which each call has its derivative, and so on as deep as the series go."""
    tape = tape.fork()
    seen = frontier = folded.calls()
    for _ in range(MAX_ORDER + 1):
        ops = tape.op[frontier]
        found = [tape.derivatives(op, frontier[ops == op]) for op in np.unique(ops).tolist()]
        needed = ancestors(tape, np.concatenate(found))
        frontier = np.setdiff1d(needed[tape.op[needed] >= SIN], seen)
        if not len(frontier):
            break
        seen = np.concatenate([seen, frontier])
        if len(seen) > MOST_DERIVATIVE_CALLS:
            name = tape.functions[tape.op[frontier].max() - EXTERNAL].name
            raise ModelError(f"The derivatives of {name} multiply without end; simplify its rule.")
    return tape


@kernel
def _used(op: Ints, left: Ints, right: Ints, moving: Flags, alias: Ints, roots: Ints) -> Flags:
    """What the roots need, recorded derivatives included, without looking behind constants."""
    used = np.zeros(len(op), np.bool_)
    stack = np.empty(len(op), np.int64)
    top = 0
    for root in roots:
        if not used[alias[root]]:
            used[alias[root]] = True
            stack[top] = alias[root]
            top += 1
    while top:
        top -= 1
        node = stack[top]
        if op[node] > INPUT and moving[node]:
            for operand in (alias[left[node]], alias[right[node]]):
                if not used[operand]:
                    used[operand] = True
                    stack[top] = operand
                    top += 1
    return used


@kernel
def _fold(
    op: Ints,
    left: Ints,
    right: Ints,
    value: Numbers,
    moving: Flags,
    alias: Ints,
    order: Ints,
    start: int,
) -> int:
    """Fold up to the first constant that Python must supply, and return its position.

    A factor that is a fixed zero removes its term, so a zero share hides an undefined price.
    """
    for position in range(start, len(order)):
        node = order[position]
        a = left[node] = alias[left[node]]
        if op[node] == POWER:
            product = right[node]
            if not moving[left[product]]:
                op[node], right[node] = FIXED_POWER, left[product]
            elif not moving[a] and value[a] == 0:
                value[node] = value[ZERO]
                continue
            else:
                a = alias[product]
                op[node], left[node], right[node] = EXP, a, ZERO
        b = ZERO if op[node] >= SIN else alias[right[node]]
        if not (moving[a] or moving[b]):
            if op[node] >= EXTERNAL:
                return position
            vanishes = op[node] == MULTIPLY and (value[a] == 0 or value[b] == 0)
            value[node] = value[ZERO] if vanishes else apply(op[node], value[a], value[b])
            continue
        a_is_zero, b_is_zero = not moving[a] and value[a] == 0, not moving[b] and value[b] == 0
        a_is_one, b_is_one = not moving[a] and value[a] == 1, not moving[b] and value[b] == 1
        kind = op[node]
        if (a_is_zero and MULTIPLY <= kind <= GATE) or (b_is_zero and kind in (MULTIPLY, GATE)):
            value[node] = value[ZERO]
        elif b_is_zero and kind == FIXED_POWER:
            value[node] = value[ONE]
        elif (a_is_zero and kind == ADD) or (a_is_one and kind in (MULTIPLY, GATE)):
            alias[node] = b
        elif (b_is_zero and kind in (ADD, SUBTRACT)) or (
            b_is_one and kind in (MULTIPLY, DIVIDE, FIXED_POWER)
        ):
            alias[node] = a
        else:
            moving[node] = True
    return len(order)
