"""The Taylor kernel: sweeps over a compiled tape, one order at a time.

The order-k coefficient of every node is linear in its operands' order-k coefficients, with the
slopes of order 1, plus terms in lower orders. `sweep` adds up both; `propagate` is the linear part.
"""

from typing import Any, NamedTuple

import numpy as np

from comstat.tape import elementary as of
from comstat.tape.arrays import Ints, Numbers
from comstat.tape.kernel import inner, kernel
from comstat.tape.primitives import (
    ADD,
    DIVIDE,
    EXP,
    EXTERNAL,
    FIXED_POWER,
    GATE,
    LOG,
    MULTIPLY,
    NEGATE,
    SQRT,
    STEP,
    SUBTRACT,
    apply,
)

FREE = -1
"""The side of a kink that follows the sign of its switching quantity."""

DORMANT, OUTPUT_ONLY, ESSENTIAL = 0, 1, 2
"""Who needs a node: nobody while the gates stand as they do, only outputs, or the equations."""

# Series recurrences.
LINEAR, PRODUCT, QUOTIENT, LOGARITHM, REAL_POWER, WHOLE_POWER, CHAIN = range(7)


class Code(NamedTuple):
    """A compiled tape and its state at one point. Nodes run: inputs, constants, operations."""

    inputs: int
    first_operation: int
    op: Ints
    left: Ints
    right: Ints
    companion: Ints
    """The node of f′(u), for a function whose series comes from it."""
    side: Ints
    need: Ints
    rule: Ints
    value: Numbers
    by_left: Numbers
    by_right: Numbers


@kernel
def evaluate(code: Code, start: int) -> int:
    """Order 0, from `start` up to the first function that Python must supply. Returns its node."""
    op, left, right, value = code.op, code.left, code.right, code.value
    for i in range(start, len(op)):
        if op[i] >= EXTERNAL:
            return i
        if op[i] == STEP and code.side[i] != FREE:
            value[i] = value[right[i]] + int(code.side[i])
        else:
            value[i] = apply(op[i], value[left[i]], value[right[i]])
    return len(op)


@kernel
def mark_needs(code: Code, roots: Ints, essential: int, follow_gates: bool) -> None:
    """Find who needs each node. The first `essential` roots are not outputs."""
    need = code.need
    need[:] = DORMANT
    stack = np.empty(len(need), np.int64)
    for position in range(len(roots)):
        level = ESSENTIAL if position < essential else OUTPUT_ONLY
        if need[roots[position]] != DORMANT:
            continue
        need[roots[position]] = level
        stack[0], top = roots[position], 1
        while top:
            top -= 1
            i = stack[top]
            if i < code.first_operation:
                continue
            a, b = code.left[i], code.right[i]
            if follow_gates and code.op[i] == GATE and code.value[a] == 0:
                b = a
            if follow_gates and code.op[i] == EXP and code.value[a].real == -np.inf:
                a = b  # 0 to a moving power is 0, whatever the logarithm does
            for operand in (a, b, code.companion[i]):
                if need[operand] == DORMANT:
                    need[operand] = level
                    stack[top] = operand
                    top += 1


@kernel
def find_slopes(code: Code) -> None:
    """Each operation's partial derivatives and series recurrence, at the evaluated point."""
    value, first = code.value, code.first_operation
    zero, one = value[code.inputs], value[code.inputs + 1]
    for i in range(first, len(value)):
        op, a, b, y = code.op[i], value[code.left[i]], value[code.right[i]], value[i]
        by_left, by_right, rule = zero, zero, LINEAR
        if code.need[i] == DORMANT or op == STEP:
            pass
        elif op == MULTIPLY:
            by_left, by_right = b, a
            if not (code.inputs <= code.left[i] < first or code.inputs <= code.right[i] < first):
                rule = PRODUCT
        elif op == ADD:
            by_left, by_right = one, one
        elif op == SUBTRACT:
            by_left, by_right = one, -one
        elif op == DIVIDE:
            by_left = of.divide(one, b)
            by_right = -y * by_left
            if not code.inputs <= code.right[i] < first:
                rule = QUOTIENT
        elif op in (FIXED_POWER, SQRT):
            exponent = b if op == FIXED_POWER else one / 2
            whole = 0 < exponent.real <= 64 and exponent == int(exponent.real)
            rule = WHOLE_POWER if whole else REAL_POWER
            # An infinite slope at 0 is left out: it matters only if the base moves (`_real_power`).
            by_left = exponent * y / a if a != 0 else one if exponent == 1 else zero
        elif op == NEGATE:
            by_left = -one
        elif op == GATE:
            by_right = zero if a == 0 else one
        elif op == LOG:
            by_left, rule = of.divide(one, a), LOGARITHM
        else:
            by_left, rule = y if op == EXP else value[code.companion[i]], CHAIN
        code.by_left[i], code.by_right[i], code.rule[i] = by_left, by_right, rule


@kernel
def propagate(code: Code, change: Numbers) -> None:
    """Extend a small change in the inputs to every node."""
    left, right, by_left, by_right = code.left, code.right, code.by_left, code.by_right
    for i in range(code.first_operation, len(left)):
        change[i] = by_left[i] * change[left[i]] + by_right[i] * change[right[i]]


@kernel
def sweep(code: Code, series: Numbers, k: int, top: Numbers) -> None:
    """Order k of every operation, into `top`, which holds that of the inputs and constants.

    `series[node, :k]` must be complete. Keeping the newest order in a vector of its own lets the
    stepper correct it at the cost of one `propagate`.
    """
    left, right, by_left, by_right = code.left, code.right, code.by_left, code.by_right
    for i in range(code.first_operation, len(left)):
        a, b, rule = left[i], right[i], code.rule[i]
        total = by_left[i] * top[a] + by_right[i] * top[b]
        if rule == PRODUCT:
            for j in range(1, k):
                total += series[a, j] * series[b, k - j]
        elif rule == LINEAR:
            pass
        elif rule == QUOTIENT:
            total -= _product(series, b, i, k) * by_left[i]
        elif rule == REAL_POWER:
            exponent = code.value[b] if code.op[i] == FIXED_POWER else code.value[b] + 0.5
            total += _real_power(series, a, i, k, exponent, top[a])
        elif rule == CHAIN:
            total += _weighted(series, a, i if code.op[i] == EXP else code.companion[i], k) / k
        elif rule == LOGARITHM:
            total -= _weighted(series, i, a, k) * by_left[i] / k
        else:
            total += _whole_power(series, a, k, int(code.value[b].real))
        top[i] = total


@kernel
def store(series: Numbers, k: int, top: Numbers) -> None:
    for i in range(len(top)):
        series[i, k] = top[i]


@inner
def _product(series: Numbers, a: int, b: int, k: int) -> Any:
    total = series.dtype.type(0)
    for j in range(1, k):
        total += series[a, j] * series[b, k - j]
    return total


@inner
def _weighted(series: Numbers, a: int, b: int, k: int) -> Any:
    total = series.dtype.type(0)
    for j in range(1, k):
        total += j * series[a, j] * series[b, k - j]
    return total


@inner
def _real_power(series: Numbers, u: int, y: int, k: int, exponent: Any, newest: Any) -> Any:
    """The lower-order terms of y = uᵖ, from u·y′ = p·u′·y."""
    total = series.dtype.type(0)
    if series[u, 0] == 0:
        # A base that stays at 0 gives 0. One that leaves it has no series.
        for j in range(1, k):
            if series[u, j] != 0:
                return total + np.nan
        return total if newest == 0 or exponent.real > 1 else total + np.nan
    for j in range(1, k):
        total += (exponent * j - (k - j)) * series[u, j] * series[y, k - j]
    return total / (k * series[u, 0])


@inner
def _whole_power(series: Numbers, u: int, k: int, exponent: int) -> Any:
    """The lower-order terms of uᵐ by multiplication, which is exact where u passes through 0."""
    product = np.zeros(k + 1, series.dtype)
    product[0] = 1
    for _ in range(exponent):
        for order in range(k, -1, -1):
            total = series.dtype.type(0)
            for j in range(min(order, k - 1) + 1):
                total += series[u, j] * product[order - j]
            product[order] = total
    return product[k]
