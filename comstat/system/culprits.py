"""Naming, in the user's terms, the function that has no value and the equation that uses it."""

import numpy as np

from comstat.system.system import System
from comstat.tape.arrays import Floats, Ints
from comstat.tape.graph import depends
from comstat.tape.primitives import DIVIDE, EXP, EXTERNAL, FIXED_POWER, FUNCTIONS
from comstat.tape.sweeps import ESSENTIAL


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
