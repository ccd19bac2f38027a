"""The Taylor series of a path, and the interval on which it can be trusted."""

from typing import NamedTuple

import numpy as np

from comstat.linear.lu import Factors
from comstat.path.frame import largest, solve_holding
from comstat.path.polynomials import sign_changes
from comstat.tape import sweeps
from comstat.tape.arrays import Flags, Floats, Ints
from comstat.tape.kernel import inner, kernel
from comstat.tape.primitives import ATAN, COS, EXP, FIXED_POWER, SIN, TAN
from comstat.tape.sweeps import CHAIN, DORMANT, ESSENTIAL, LINEAR, PRODUCT, REAL_POWER, Code

TOLERANCE = 1e-14
"""The last terms of a series, as a share of its first ones."""
LOWEST_ORDER = 5


class Watched(NamedTuple):
    """The rows whose series must be accurate, beside those of z."""

    node: Ints
    sense: Ints
    weight: Floats
    scale: Floats
    floor: float
    """An error below this share of a weight or a scale is always acceptable."""


@kernel
def expand(
    code: Code,
    factors: Factors,
    active: Ints,
    tangent: Floats,
    driver: int,
    resting: Flags,
    watched: Watched,
    series: Floats,
    order: int,
    enough: float,
) -> int:
    """Fill in every node's series, along which z leaves by `tangent`. Returns the order reached.

    Order k of the active rows is J·z_k plus terms in lower orders, so one factorisation serves all:
    sweep with z_k = 0, solve, and add the effect of z_k. A lower order is returned if it is already
    accurate up to `enough` or to the nearest corner, or if a higher one is not finite.
    """
    inputs, scale = code.inputs, factors.column_scale
    top, change = np.zeros(len(series)), np.zeros(len(series))
    right_side, z = np.zeros(len(tangent)), tangent
    sweeps.store(series, 0, code.value)
    for k in range(1, order + 1):
        if k > 1:
            top[:inputs] = 0
            sweeps.sweep(code, series, k, top)
            for slot in range(len(active)):
                right_side[slot] = -top[watched.node[active[slot]]]
            z = solve_holding(factors, right_side, tangent, driver)
        size = largest(z, scale, inputs)
        for i in range(inputs):
            # A variable that rests on a bound must stay exactly there, or its square root fails.
            resting[i] = resting[i] and abs(z[i]) <= 1e-13 * size * scale[i]
            change[i] = 0.0 if resting[i] else z[i]
        sweeps.propagate(code, change)
        for i in range(len(top)):
            series[i, k] = top[i] + change[i]
        if not size < 1e290:
            return k - 1
        if k == 1 and enough > 0:
            enough = min(enough, 1.5 * _nearest_zero(series, watched))
        if (
            k >= LOWEST_ORDER
            and enough > 0
            and _accurate(series, k, inputs, watched, enough) >= enough
        ):
            return k
    return order


@inner
def _nearest_zero(series: Floats, watched: Watched) -> float:
    nearest = np.inf
    for row in range(len(watched.node)):
        value = watched.sense[row] * series[watched.node[row], 0]
        slope = watched.sense[row] * series[watched.node[row], 1]
        if slope < 0 and value > 1e-10 * watched.weight[row]:
            nearest = min(nearest, -value / slope)
    return nearest


@inner
def _limit(c: Floats, order: int, share: float, floor: float, length: float) -> float:
    """The length, at most `length`, at which a series' last two terms are small beside its first."""
    for k in range(order - 1, order + 1):
        last = abs(c[k])
        if last == 0 or last * length**k <= max(floor, share * abs(c[0])):
            continue
        if not last < np.inf:
            return 0.0
        best = (floor / last) ** (1.0 / k)
        for j in range(k // 2 + 1):
            if c[j] != 0 and best < length:
                best = max(best, (share * abs(c[j]) / last) ** (1.0 / (k - j)))
        if best > 0:
            length = min(length, best)
    return length


@inner
def _accurate(series: Floats, order: int, inputs: int, watched: Watched, length: float) -> float:
    for i in range(inputs):
        length = _limit(series[i], order, TOLERANCE, watched.floor * watched.scale[i], length)
    for row in range(len(watched.node)):
        node = watched.node[row]
        if watched.sense[row] and node >= inputs and abs(series[node, 0]) < np.inf:
            floor = max(watched.floor, 1e-16) * watched.weight[row]
            length = _limit(series[node], order, TOLERANCE, floor, length)
    return length


@inner
def _within(c: Floats, order: int, change: float, length: float) -> float:
    """A length over which a series moves by at most `change`."""
    for _ in range(400):
        total = 0.0
        for k in range(order, 0, -1):
            total = (total + abs(c[k])) * length
        if total <= change:
            return length
        length *= 0.7
    return 0.0


@inner
def _function_limit(code: Code, series: Floats, order: int, i: int, length: float) -> float:
    """A function's own series must converge, however little it matters to the equations so far."""
    length = _limit(series[i], order, 1e-3, 0.0, length)
    if code.rule[i] == CHAIN and code.op[i] != ATAN:
        # exp(−u²) is flat to the last bit until u is near 0, and no series sees that coming.
        argument = series[code.left[i]]
        periodic = code.op[i] in (SIN, COS, TAN)
        change = 4.0 if periodic else max(4.0, abs(argument[0]) / 2)
        rising_from_nothing = code.op[i] != EXP or argument[0] < -30
        if rising_from_nothing and argument[0] > -np.inf:
            length = _within(argument, order, change, length)
    return length


@inner
def _first_negative_root(code: Code, series: Floats, order: int, i: int, length: float) -> float:
    """The series of √u runs on into negative roots, where the function itself ends."""
    exponent = code.value[code.right[i]]
    if code.op[i] == FIXED_POWER and (exponent < 0 or exponent == int(exponent)):
        return np.inf
    fall = 0.0
    for k in range(order, 0, -1):
        fall = (fall + abs(series[i, k])) * length
    if fall < series[i, 0] or fall == 0:
        return np.inf
    roots = sign_changes(series[i, : order + 1], length)
    return roots[0] if len(roots) else np.inf


@kernel
def trusted_length(
    code: Code, series: Floats, order: int, watched: Watched, outputs: Ints, length: float
) -> tuple[float, float, float]:
    """How far the series hold, how far the outputs' do, and where a root's argument vanishes."""
    length = _accurate(series, order, code.inputs, watched, length)
    edge = for_outputs = np.inf
    for i in range(code.first_operation, len(series)):
        if code.rule[i] in (LINEAR, PRODUCT) or code.need[i] == DORMANT:
            continue
        if not abs(series[i, 0]) < np.inf:
            continue
        essential = code.need[i] == ESSENTIAL
        limit = _function_limit(code, series, order, i, length)
        root = np.inf
        if code.rule[i] == REAL_POWER and limit > 0:
            root = _first_negative_root(code, series, order, i, limit)
        if essential:
            length, edge = limit, min(edge, root)
        else:
            for_outputs = min(for_outputs, limit, root)
    for_outputs = min(for_outputs, length)
    for node in outputs:
        if abs(series[node, 0]) < np.inf:
            operands = abs(series[code.left[node], 0]) + abs(series[code.right[node], 0])
            floor = max(watched.floor, 1e-18) * operands if code.rule[node] == LINEAR else 0.0
            for_outputs = _limit(series[node], order, TOLERANCE, floor, for_outputs)
    return length, for_outputs, edge
