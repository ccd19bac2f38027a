"""Saying, in the user's terms, why a path cannot go on."""

import numpy as np

from comstat.errors import listing
from comstat.linear.factoring import skipped
from comstat.path.ends import Ending
from comstat.system.basis import Basis, relative
from comstat.system.system import Point, System
from comstat.tape.arrays import Floats, Ints
from comstat.tape.graph import depends
from comstat.tape.primitives import DIVIDE, EXP, EXTERNAL, FIXED_POWER, FUNCTIONS
from comstat.tape.sweeps import ESSENTIAL


def at_bound(system: System, basis: Basis, row: int) -> Ending:
    variable = system.bounded[row - system.unknowns]
    name = system.problem.variables.names[variable]
    if name in system.problem.limits.names:
        return Ending(
            "domain", f"the target reaches the {name}. A swapped variable keeps its bounds."
        )
    if system.switches[variable]:
        return Ending("domain", f"the bounds of {name} cross, so it can have no value. Check them.")
    side = "lower" if system.lower_row[variable] == row else "upper"
    return Ending(
        "domain",
        f"{name} reaches its {side} bound, and no equation gives way there. "
        f"If one should, write it as an inequality with complements={name}.",
    )


def at_jump(system: System, beyond: Point) -> Ending:
    basis = Basis.nearest(system, beyond)
    for size in (0.0, 1e-9, -1e-9):
        z = beyond.z + size * beyond.peak * np.append(basis.held == 0, True)
        if fault := undefined(system, z, beyond.sides):
            return _at_edge(fault)
    slot = int(np.nan_to_num(np.abs(relative(beyond)[basis.active]), nan=np.inf).argmax())
    return Ending(
        "singular",
        f"a where in the equation {system.equation_name(slot)} jumps, and the solution with it. "
        "Make its two sides meet, or trace each side on its own.",
    )


def at_stall(system: System, point: Point, basis: Basis, tangent: Floats) -> Ending:
    scale = np.maximum(point.scale[: system.inputs], point.peak)
    direction = tangent[: system.inputs] / scale
    loose = np.append(basis.held == 0, True)
    moves = [
        direction / max(np.abs(direction).max(), 1e-300),
        np.eye(1, len(scale), len(scale) - 1)[0],
    ]
    for size in (0.0, 1e-9, -1e-9, 1e-6, -1e-6):
        for move in [*moves, loose * np.sin(np.arange(1.0, len(scale) + 1))]:
            fault = undefined(system, point.z + size * move * scale, basis.sides)
            if fault:
                return _at_edge(fault)
    if pole := _vanishing_denominator(system, point, basis, 1e-7 * moves[0] * scale):
        return _at_edge(f"a division in {pole}")
    factors = system.factor(system.matrix(point, basis.bordered(system.parameter_row)), 1e-6)
    slots = [slot for slot in skipped(factors)[1].tolist() if slot < system.unknowns]
    fastest = system.problem.variables.names[int(np.abs(direction[:-1]).argmax())]
    which = f"the equation {listing(map(system.equation_name, slots))}" if slots else fastest
    return Ending(
        "singular",
        f"the path has no direction here; look at {which}. "
        "To see what lies beyond, start a little past this point, with --start values.",
    )


def _at_edge(function: str) -> Ending:
    return Ending("domain", f"the path reaches the edge of the domain of {function}.")


def _vanishing_denominator(system: System, point: Point, basis: Basis, move: Floats) -> str:
    code = system.code
    divisions = np.flatnonzero((code.op == DIVIDE) & (code.need == ESSENTIAL))
    before, after = (
        system.values(point.z + way * move, basis.sides)[code.right[divisions]] for way in (-1, 1)
    )
    vanishing = divisions[
        (before * after <= 0) | (np.abs(before + after) <= 10 * np.abs(before - after))
    ]
    return user_of(system, int(vanishing[0])) if len(vanishing) else ""


def at_pole(system: System, z: Floats) -> str:
    """Why no start can help, if a fixed parameter makes an equation divide by zero; else ""."""
    program, parameters = system.program, system.problem.parameters
    for node in _first_undefined(system, z).tolist():
        culprit = -program.cause[program.source[node]]
        for position in np.flatnonzero(parameters.nodes == culprit).tolist():
            return (
                f"{user_of(system, node)} divides by zero at {parameters.names[position]} = "
                f"{program.tape.value[culprit]:g}. If the formula has a limit there, write that "
                "with cs.where; for a CES index, use cs.ces."
            )
    return ""


def _first_undefined(system: System, z: Floats, sides: Ints | None = None) -> Ints:
    """The nodes that the equations need, and that have no value although their operands do."""
    finite, code = np.isfinite(system.values(z, sides)), system.code
    is_first = ~finite & finite[code.left] & finite[code.right]
    return np.flatnonzero(is_first & (code.need == ESSENTIAL))


def undefined(system: System, z: Floats, sides: Ints | None = None) -> str:
    """The first function that has no value at z, with its equation; "" if all have one."""
    code, nodes = system.code, _first_undefined(system, z, sides)
    if not len(nodes):
        return ""
    node = int(nodes[0])
    op = int(code.op[node])
    if op >= EXTERNAL:
        function = f"the function {system.program.tape.functions[op - EXTERNAL].name}"
    elif op in FUNCTIONS and FUNCTIONS[op].words:
        function = f"the {FUNCTIONS[op].words}"
    else:
        known = {DIVIDE: "a division", FIXED_POWER: "a power", EXP: "an exponential"}
        function = known.get(op, "a constant term" if node < code.first_operation else "a term")
    return f"{function} in {user_of(system, node)}"


def user_of(system: System, node: int) -> str:
    """The equation, bound or output in which a program node is used."""
    problem, tape, source = system.problem, system.program.tape, system.program.source[[node]]
    for group, noun in ((problem.equations, "equation"), (problem.reported, "output")):
        users = depends(tape, group.nodes, source)
        if users.any():
            return f"the {noun} {group.names[int(users.argmax())]}"
    return "a bound"
