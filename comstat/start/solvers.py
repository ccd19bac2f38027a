"""Start values, and the order in which the solvers are tried."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from comstat.errors import ModelError, suggestion
from comstat.solve.finish import Attempt, counted, unless_run_off
from comstat.solve.newton import newton
from comstat.system.basis import Basis
from comstat.system.problem import Problem, crossed_bounds, spread
from comstat.system.system import System
from comstat.tape.arrays import Floats
from comstat.tape.external import NumberTypeError

SOLVERS = ("auto", "newton", "homotopy", "revision", "tatonnement")
RESTARTS = 8
LARGE = 2000
"""With more unknowns than this, an iteration is too dear to try every solver at length."""


def start_values(problem: Problem, start: Mapping[str, Any] | None) -> Floats:
    """The user's guesses, else the model's, else 1; moved inside the bounds."""
    lower, upper = problem.bounds()
    for i in (~(lower <= upper)).nonzero()[0][:1]:
        raise ModelError(crossed_bounds(problem.variables.names[i], lower[i], upper[i]))
    x = problem.evaluate(problem.start)
    for name, value in (start or {}).items():
        if problem.variables.get(name) is None and problem.reported.get(name) is not None:
            continue  # an earlier solution may serve as the start, outputs and all
        for position, number in spread(
            name, value, problem.variables.find(name, "variable")
        ).items():
            if not np.isfinite(float(number)):
                raise ModelError(f"The start of {name} must be finite.")
            x[position] = number
    if np.count_nonzero(np.isnan(x)):
        with np.errstate(invalid="ignore"):
            inside = np.where(
                lower >= 1,
                lower + np.abs(lower),
                np.where(upper <= 1, upper - np.maximum(np.abs(upper), 0.5), 1.0),
            )
            inside = np.where((lower < inside) & (inside < upper), inside, (lower + upper) / 2)
        x = np.where(np.isnan(x), inside, x)
    return np.asarray(np.minimum(np.maximum(x, lower), upper))


@np.errstate(all="ignore")
def first_point(system: System, z: Floats, solver: str | None, method: str = "taylor") -> Attempt:
    solver = solver or "auto"
    if solver not in SOLVERS:
        raise ModelError(f"There is no solver {solver}.{suggestion(solver, SOLVERS)}")
    if solver in ("revision", "tatonnement"):
        from comstat.start.price_rules import by_price_rule

        return by_price_rule(system, z, solver, partial(first_point, solver="auto"))
    attempts: list[Attempt] = []
    z = _in_domain(system, z)
    for found in _attempts(system, z, solver, method):
        attempt = unless_run_off(system, z, found)
        if attempt.solved:
            return counted(attempt, sum(failed.iterations for failed in attempts))
        attempts.append(attempt)
    closest = min(
        attempts, key=lambda attempt: Basis.nearest(system, attempt.point).residual(attempt.point)
    )
    return Attempt(closest.point, None, sum(attempt.iterations for attempt in attempts))


def _attempts(system: System, z: Floats, solver: str, method: str) -> Iterator[Attempt]:
    has_corners = bool(np.count_nonzero(system.switches[system.bounded]))
    if solver != "homotopy":
        brief = solver == "auto" and has_corners and system.unknowns > 100
        yield newton(system, z, 12) if brief else newton(system, z)
    if solver == "newton":
        return
    from comstat.solve.interior import interior
    from comstat.start.balancing import balanced_start
    from comstat.start.homotopy import homotopy

    if solver == "auto" and has_corners:
        yield interior(system, z)
        if system.unknowns > 100:
            yield newton(system, z)
    if solver == "auto" and (resized := balanced_start(system, z)) is not None:
        yield interior(system, _in_domain(system, resized))
    if solver == "homotopy":
        yield homotopy(system, z, method)
    elif system.unknowns <= LARGE:
        # A detour keeps one regime, so it seldom helps where there are corners.
        with suppress(NumberTypeError):  # a user's function may not take complex numbers
            yield homotopy(system, z, method, detours=0 if has_corners else 1)
    if solver == "auto":
        for other in _other_starts(system, z, RESTARTS if system.unknowns <= LARGE else 1):
            yield interior(system, other) if has_corners else newton(system, other, 60)


def _other_starts(system: System, z: Floats, count: int) -> Iterator[Floats]:
    n, random = system.unknowns, np.random.default_rng(0)
    scale = np.nan_to_num(system.first_point(z).scale[:n], nan=1.0, posinf=1.0)
    for turn in range(count):
        spreads = 0.1 * 2**turn * random.uniform(0.5, 1, n)
        if turn % 2:
            x = z[:n] + spreads * scale * random.choice([-1, 1], n) * (1 if turn % 4 == 1 else -1)
        else:
            x = z[:n] + spreads * scale
        # A bound reflects the guess, which would otherwise land on it.
        x = np.where(x < system.lower, z[:n] - (z[:n] - np.maximum(system.lower, x)) * 0.9, x)
        yield _in_domain(system, np.append(np.clip(x, system.lower, system.upper), z[n:]))


def _in_domain(system: System, z: Floats) -> Floats:
    """The start itself if the equations have values there; else a point near it where they do."""
    n, rows = system.unknowns, system.pattern.roots[: system.unknowns]
    if np.isfinite(system.values(z)[rows]).all():
        return z
    width = np.minimum(system.upper - system.lower, np.maximum(np.abs(z[:n]), 1.0))
    inward = np.where(z[:n] >= system.upper, -width, width) * (1 + np.sin(np.arange(n)) / 9)
    on_edge = (z[:n] == 0) | (z[:n] <= system.lower) | (z[:n] >= system.upper)
    for size in (0.01, 0.4, -0.01, -0.4, 3.0, -0.85, 30.0, -3.0):
        for which in (on_edge, True):
            moved = np.append(
                np.clip(z[:n] + size * inward * which, system.lower, system.upper), z[n:]
            )
            if np.isfinite(system.values(moved)[rows]).all():
                return moved
    return z
