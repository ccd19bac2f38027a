"""The usual ways to get a path: solve again at each value of a grid, and bisect for the corners."""

from itertools import pairwise

import numpy as np
from scipy.optimize import root

from benchmarks.contest import CORNER, Answer


def casadi_newton(unknowns, parameter, residuals, linear_solver="qr"):
    """CasADi's own Newton solver as a function of (guess, parameter)."""
    import casadi

    options = {
        "abstol": 1e-11,
        "abstolStep": 1e-14,
        "line_search": False,
        "linear_solver": linear_solver,
    }
    return casadi.rootfinder(
        "solve", "newton", {"x": unknowns, "p": parameter, "g": residuals}, options
    )


def casadi_grid(solver, first, grid):
    """The whole warm-started loop runs inside CasADi, with no Python between the points."""
    loop = solver.mapaccum(len(grid))
    return lambda: Answer(loop(first, grid).full().T)


def scipy_solver(residual, jacobian=None, **options):
    options = options or {"xtol": 1e-11}
    return lambda guess, at: root(residual, guess, (at,), jac=jacobian, options=options).x


def warm_started(solve, first, grid) -> Answer:
    rows = [first]
    for at in grid[1:]:
        rows.append(solve(rows[-1], at))
    return Answer(np.array(rows))


def with_corners(answer: Answer, grid, solve, regime) -> Answer:
    """Bisect wherever two neighbours differ in regime, until each corner is held to CORNER."""
    points = [(at, row, regime(row, at)) for at, row in zip(grid, answer.rows, strict=True)]
    pending = list(pairwise(points))
    while pending:
        low, high = pending.pop()
        if (low[2] == high[2]).all():
            continue
        at = (low[0] + high[0]) / 2
        if high[0] - low[0] <= 2 * CORNER:
            answer.corners.append(at)
            continue
        row = solve((low[1] + high[1]) / 2, at)
        middle = (at, row, regime(row, at))
        pending += [(low, middle), (middle, high)]
    return answer
