"""Exchanging a parameter for a variable or an output: calibration, targets and other closures."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from comstat.errors import ModelError
from comstat.modelling.expression import Expression
from comstat.run.reading import reported_rows, with_outputs
from comstat.start.solvers import first_point, start_values
from comstat.system.names import Group
from comstat.system.problem import NONE, Problem
from comstat.system.structure import faults
from comstat.system.system import System
from comstat.tape.arrays import Flags, Floats, Ints
from comstat.tape.primitives import SUBTRACT


def name_of(problem: Problem, symbol: Any) -> str:
    if not isinstance(symbol, Expression):
        return str(symbol)
    for group in (problem.parameters, problem.reported) if not (symbol.name or symbol.ndim) else ():
        for position in np.flatnonzero(group.nodes == symbol.nodes):
            return group.names[position]
    if not symbol.name:
        raise ModelError(
            "Only a whole parameter, variable or output, or one element, can be swapped."
        )
    return symbol.name


def swap(problem: Problem, parameter: str, quantity: str) -> Callable[[Problem], Problem]:
    """The exchange, with the values of this Problem's solution for its own."""
    freed, given = (
        _chosen(problem.parameters, problem.find_parameter(parameter)),
        _target(problem, quantity),
    )
    if freed.sum() != given.sum():
        raise ModelError(
            f"{parameter} has {freed.sum()} elements and {quantity} has {given.sum()} that are not "
            "fixed; a swap needs as many of each."
        )
    benchmark = dict(zip(problem.reported.names, _benchmark(problem).tolist(), strict=True))
    return lambda later: _swapped(later, parameter, quantity, benchmark)


def _chosen(group: Group, positions: Ints) -> Flags:
    chosen = np.zeros(len(group), bool)
    chosen[positions[positions >= 0]] = True
    return chosen


def _target(problem: Problem, quantity: str) -> Flags:
    given = _chosen(problem.reported, problem.reported.find(quantity, "variable or output"))
    return given & np.array(
        [problem.parameters.get(name) is None for name in problem.reported.names]
    )


def _benchmark(problem: Problem) -> Floats:
    """The reported quantities at the solution; at the start values if there is none."""
    x = start_values(problem, None)
    if not faults(problem):
        system = System(problem)
        attempt = first_point(system, x, "auto")
        if attempt.solved:
            return with_outputs(system, attempt.point.z, None)[reported_rows(system)]
    return problem.evaluate(problem.reported.nodes, x)


def _swapped(
    problem: Problem, parameter: str, quantity: str, benchmark: dict[str, float]
) -> Problem:
    tape = problem.tape.fork()
    is_freed = _chosen(problem.parameters, problem.find_parameter(parameter))
    freed, given = (
        problem.parameters.subset(is_freed),
        problem.reported.subset(_target(problem, quantity)),
    )
    values = np.nan_to_num([benchmark.get(name, 1.0) for name in given.names], nan=1.0)
    is_given = _chosen(
        problem.variables, np.array([_position(problem.variables, n) for n in given.names])
    )

    equations, partner, switches = problem.equations, problem.partner, problem.switches
    if is_given.any():
        tape.value[given.nodes] = values
        targets = given
    else:
        targets = replace(given, nodes=tape.inputs(values))
        equations += replace(given, nodes=tape.push(SUBTRACT, given.nodes, targets.nodes))
        partner, switches = (
            np.append(partner, [NONE] * len(given)),
            np.append(switches, [False] * len(given)),
        )
    # The equation of a variable that is now given stays, and must hold as an equality.
    position = np.append(np.where(is_given, NONE, np.cumsum(~is_given) - 1), NONE)
    kept = problem.variables.subset(~is_given)
    solved = np.array([benchmark.get(name, np.nan) for name in kept.names])
    start = np.where(
        np.isfinite(solved), tape.constants(np.nan_to_num(solved)), problem.start[~is_given]
    )
    unbounded = np.full(len(freed), NONE)
    is_new = np.array([problem.reported.get(name) is None for name in freed.names])
    return replace(
        problem,
        tape=tape,
        variables=kept + freed,
        start=np.append(start, tape.constants(tape.value[freed.nodes])),
        lower=np.append(problem.lower[~is_given], unbounded),
        upper=np.append(problem.upper[~is_given], unbounded),
        equations=equations,
        partner=position[partner],
        switches=switches & (position[partner] != NONE),
        parameters=problem.parameters.subset(~is_freed) + targets,
        reported=problem.reported + freed.subset(is_new),
    )


def _position(group: Group, name: str) -> int:
    found = group.get(name)
    return NONE if found is None else int(found)
