"""The sizes of variables that are only slightly off zero at a solution."""

from dataclasses import replace

import numpy as np

from comstat.linear.lu import solve
from comstat.system import scaling
from comstat.system.basis import Basis
from comstat.system.system import Point, System
from comstat.tape.arrays import Flags, Floats, Ints
from comstat.tape.jacobian import Pattern
from comstat.tape.kernel import kernel, lean

RAISED = 1e-4
"""A value that is slight beside its natural size, as just beside a corner, is no scale: the
parameter would seem to stand still. This share of the natural size replaces it."""


def with_usable_scales(system: System, point: Point) -> Point:
    """The same Point, with a larger scale for each variable that is only slightly off zero."""
    n, scale, peak = system.unknowns, point.scale.copy(), point.peak.copy()
    natural = natural_sizes(system, point)
    slight = scale[:n] < scaling.SLIGHT * natural
    if not np.count_nonzero(slight):
        return point
    raised = np.where(slight, np.minimum(RAISED * natural, (system.upper - system.lower) / 2), 0.0)
    scale[:n] = peak[:n] = np.maximum(scale[:n], raised * _is_linear(system, point, raised))
    weight = scaling.weigh(system.pattern, point.jacobian, scale)
    return replace(point, scale=scale, peak=peak, weight=weight)


def natural_sizes(system: System, point: Point) -> Floats:
    """For variables that some equation hardly feels, the size of the terms that decide them.

    A deficit of 1e-17 is a difference of large terms, and so is the debt that is 20 times it. But
    a country of that size has its own equation. The response to a nudge of each row tells which.
    """
    # That takes a factorisation, and the solver and the path ask about the same first point.
    key = point.z.tobytes(), point.scale.tobytes(), point.sides.tobytes()
    if system.last_sizes is None or system.last_sizes[0] != key:
        system.last_sizes = key, _natural_sizes(system, point)
    return system.last_sizes[1]


def _natural_sizes(system: System, point: Point) -> Floats:
    n, pattern, generous = system.unknowns, system.pattern, point.scale.copy()
    if not scaling.generous_scales(pattern, point.jacobian, n, generous):
        return np.zeros(n)
    active = Basis.nearest(system, point).active
    if _feel_their_own(pattern, point.jacobian.entries, active, point.scale, point.weight):
        return np.zeros(n)
    weight = scaling.weigh(pattern, point.jacobian, generous)
    rows = np.append(active, np.arange(system.first_coordinate + n, system.first_kink))
    factors = system.factor(system.matrix(replace(point, scale=generous, weight=weight), rows))
    nudges = np.zeros(system.size)
    nudges[:n] = point.weight[active] * (2 + np.sin(np.arange(n) ** 2.0)) / 3
    response = np.fmin(np.abs(solve(factors, nudges)[:n]), generous[:n])
    least = scaling.natural_scales(pattern, point.jacobian, n, point.scale.copy())
    return np.asarray(np.maximum(response, np.where(least < np.inf, least, 0.0)))


@kernel
@lean
def _feel_their_own(
    pattern: Pattern, entries: Floats, active: Ints, scale: Floats, weight: Floats
) -> bool:
    """Whether each variable weighs in the row of its own slot, so that none can be a remnant."""
    for variable in range(len(active)):
        row, effect = active[variable], 0.0
        for entry in range(pattern.row_start[row], pattern.row_start[row + 1]):
            if pattern.entry_column[entry] == variable:
                effect = abs(entries[entry]) * scale[variable]
        if not effect >= 1e-2 * weight[row]:
            return False
    return True


def _is_linear(system: System, point: Point, moves: Floats) -> Flags:
    """Whether each variable's slopes stay as they are over a move away from zero."""
    n, pattern, z = system.unknowns, system.pattern, point.z.copy()
    z[:n] += np.sign(z[:n]) * moves
    change = np.abs(system.linearise(z, point).jacobian.entries - point.jacobian.entries)
    weight = np.repeat(point.weight, system.factoriser.columns.row_length)
    effect = change * np.pad(moves, (0, system.size - n))[pattern.entry_column] / weight
    bends = pattern.entry_column[~(effect <= RAISED / 10)]
    return ~np.isin(np.arange(n), bends)
