"""Saying, in the user's terms, why a path cannot go on."""

import numpy as np

from comstat.errors import listing
from comstat.linear.factoring import skipped
from comstat.path.corners.junction import Junction
from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Piece
from comstat.path.polynomials import crossing
from comstat.path.recovery import rounding
from comstat.path.recovery.bridge import full_sizes
from comstat.path.recovery.order import OVERFLOW, pole
from comstat.path.states import Obstacle, Obstructed
from comstat.path.status import Ending, Status
from comstat.path.stepping.guards import NO_ROW
from comstat.path.stepping.stepper import Stepper
from comstat.system.basis import Basis, relative
from comstat.system.culprits import undefined, user_of
from comstat.system.system import Point, System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats
from comstat.tape.primitives import DIVIDE
from comstat.tape.sweeps import ESSENTIAL

NEEDS_DEFAULT_METHOD = Ending(
    Status.SINGULAR,
    "the determinant vanishes, as at a fold, or the uncorrected error has grown too large. "
    "The adjoint method cannot pass that, but the default can: use --method taylor.",
)


def at_step_limit(path: Path, limit: int) -> Ending:
    wasted = ", most of them on tries that failed" * (len(path.pieces) < limit)
    cause = f"the limit of {limit:,} steps is used up{wasted}. Raise it with --max-steps."
    return Ending(Status.STEP_LIMIT, cause)


def at_corner(corner: Junction) -> Ending | None:
    """Why a corner has no exit, if that is certain."""
    if corner.jumped:
        return _at_jump(corner.system, corner.jumped)
    if corner.domain_row == NO_ROW or not corner.is_enumerable():
        return None
    # A tail that has faded by many powers of ten may cross its bound by rounding alone.
    variable, point = (
        corner.system.bounded[corner.domain_row - corner.system.unknowns],
        corner.point,
    )
    is_tail = point.scale[variable] < TOLERANCE.tie * point.peak[variable]
    return None if is_tail else _at_bound(corner.system, corner.domain_row)


def at_obstacle(path: Path, state: Obstructed, stepper: Stepper) -> Ending:
    """Why the path ends at an obstacle that the probe could not pass."""
    system, point, corner = path.system, state.point, state.junction
    if state.obstacle == Obstacle.LOOPS:
        return Ending(Status.CLOSED_LOOP, "the path meets itself, and never reaches the end.")
    if state.obstacle == Obstacle.TURNS_BACK:
        return Ending(Status.RETURNED)
    if corner and corner.domain_row != NO_ROW:
        return _at_bound(system, corner.domain_row)
    culprit = None if corner or not path.pieces else pole(path, point)
    if culprit is None and state.obstacle == Obstacle.RUNS_OFF:
        culprit = int((np.abs(point.z) / path.first.peak)[:-1].argmax())
    if culprit is not None:
        return _at_pole(path, point, culprit)
    if not stepper.passes_singular_points:
        return NEEDS_DEFAULT_METHOD
    tangent = state.tangent
    tangent = np.eye(1, system.inputs, system.unknowns)[0] if tangent is None else tangent
    if function := _edge_of_domain(system, point, state.basis, tangent):
        return _at_edge(function)
    if not corner and stepper.frame.noise > TOLERANCE.uncertain:
        return Ending(Status.SINGULAR, rounding.complaint(stepper.frame.noise))
    return _at_singular_point(system, point, state.basis, tangent)


def _at_pole(path: Path, point: Point, culprit: int) -> Ending:
    """Name the variable and the limit, and cut the path where its rows still mean something."""
    system, pieces = path.system, path.pieces
    vertical = pieces[-1].vertical
    limit = float(pieces[-1].alpha[0] if vertical else point.z[-1])
    _drop_tail(pieces, limit, TOLERANCE.near * float(point.scale[system.inputs - 1]))
    if abs(limit) < TOLERANCE.tie * path.interval.least_scale:
        limit = 0.0
    name, parameter = system.problem.variables.names[culprit], system.parameter_name
    when = f"at {parameter} =" if vertical else f"as {parameter} approaches"
    verb = "grows" if point.z[culprit] > 0 else "falls"
    when = "or overflows " * bool(abs(point.z[culprit]) > OVERFLOW) + when
    return Ending(Status.DIVERGED, f"{name} {verb} without limit {when} {limit:.8g}.")


def _drop_tail(pieces: list[Piece], limit: float, margin: float) -> None:
    while (
        len(pieces) > 1
        and pieces[-2].leg is pieces[-1].leg
        and abs(pieces[-1].alpha[0] - limit) <= margin
    ):
        pieces.pop()
    if pieces and abs(pieces[-1].alpha[0] - limit) > margin:
        last = pieces[-1]
        last.end = crossing(
            last.alpha, limit + np.sign(last.alpha[0] - limit) * margin, 0.0, last.end
        )


def _at_bound(system: System, row: int) -> Ending:
    variable = system.bounded[row - system.unknowns]
    name = system.problem.variables.names[variable]
    if name in system.problem.limits.names:
        return Ending(
            Status.DOMAIN, f"the target reaches the {name}. A swapped variable keeps its bounds."
        )
    if system.switches[variable]:
        return Ending(
            Status.DOMAIN, f"the bounds of {name} cross, so it can have no value. Check them."
        )
    side = "lower" if system.lower_row[variable] == row else "upper"
    return Ending(
        Status.DOMAIN,
        f"{name} reaches its {side} bound, and no equation gives way there. "
        f"If one should, write it as an inequality with complements={name}.",
    )


def _at_jump(system: System, beyond: Point) -> Ending:
    basis = Basis.nearest(system, beyond)
    for size in (0.0, 1e-9, -1e-9):
        z = beyond.z + size * beyond.peak * np.append(basis.held == 0, True)
        if fault := undefined(system, z, beyond.sides):
            return _at_edge(fault)
    slot = int(np.nan_to_num(np.abs(relative(beyond)[basis.active]), nan=np.inf).argmax())
    return Ending(
        Status.SINGULAR,
        f"a where in the equation {system.equation_name(slot)} jumps, and the solution with it. "
        "Make its two sides meet, or trace each side on its own.",
    )


def _edge_of_domain(system: System, point: Point, basis: Basis, tangent: Floats) -> str:
    """The function that has no value beside the point; "" if all have one."""
    scale = full_sizes(point)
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
                return fault
    division = _vanishing_denominator(system, point, basis, TOLERANCE.near * moves[0] * scale)
    return division and f"a division in {division}"


def _at_singular_point(system: System, point: Point, basis: Basis, tangent: Floats) -> Ending:
    direction = tangent[: system.inputs] / full_sizes(point)
    factors = system.factor(
        system.matrix(point, basis.bordered(system.parameter_row)), TOLERANCE.uncertain
    )
    slots = [slot for slot in skipped(factors)[1].tolist() if slot < system.unknowns]
    fastest = system.problem.variables.names[int(np.abs(direction[:-1]).argmax())]
    which = f"the equation {listing(map(system.equation_name, slots))}" if slots else fastest
    return Ending(
        Status.SINGULAR,
        f"the path has no direction here; look at {which}. "
        "To see what lies beyond, start a little past this point, with --start values.",
    )


def _at_edge(function: str) -> Ending:
    return Ending(Status.DOMAIN, f"the path reaches the edge of the domain of {function}.")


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
