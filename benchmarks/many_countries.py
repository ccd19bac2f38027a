"""The many-countries case at size 5, with every corner."""

import warnings
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import comstat as cs
from benchmarks import peers
from benchmarks.contest import POINTS, Job, rows_of

SIZE, SHARES = 5, (0.2, 0.5, 0.85)
COUNTRIES = SIZE * SIZE
ACTIVITIES = 9 * COUNTRIES
"""X, E and M come first, and only they ever reach a bound."""


def equations(x, tau):
    """In the case's order of variables, for floats and for CasADi's symbols alike."""
    ends = np.cumsum([0, *[3 * COUNTRIES] * 4, *[COUNTRIES] * 5])
    X, E, M, p, w, r, U, pu, income = (x[a:b] for a, b in pairwise(ends))
    P = [x[-2], 1, x[-1]]
    rows = {name: [] for name in ("X", "E", "M", "p", "w", "r", "U", "pu", "I")}
    world = [0, 0, 0]
    for c in range(COUNTRIES):
        L, t = 0.1 + 0.8 * (c // SIZE) / (SIZE - 1), 1 + tau * (c % SIZE + 1) / SIZE
        wages = rents = 0
        for g, b in enumerate(SHARES):
            i, cost = 3 * c + g, w[c] ** (1 - b) * r[c] ** b
            rows["X"].append(cost - p[i])
            rows["E"].append(t * p[i] - P[g])
            rows["M"].append(t * P[g] - p[i])
            rows["p"].append(X[i] + M[i] - t * E[i] - pu[c] * U[c] / (3 * p[i]))
            wages, rents = wages + (1 - b) * cost * X[i], rents + b * cost * X[i]
            world[g] = world[g] + E[i] - t * M[i]
        rows["w"].append(L - wages / w[c])
        rows["r"].append(1 - L - rents / r[c])
        rows["U"].append((p[3 * c] * p[3 * c + 1] * p[3 * c + 2]) ** (1 / 3) - pu[c])
        rows["pu"].append(U[c] - income[c] / pu[c])
        rows["I"].append(income[c] - w[c] * L - r[c] * (1 - L))
    return [*(row for block in rows.values() for row in block), world[0], world[2]]


def natural_residual(x, tau):
    F = np.array(equations(x, tau))
    F[:ACTIVITIES] = np.minimum(x, F)[:ACTIVITIES]
    return F


def job() -> Job:
    grid = np.linspace(0.02, 0.4, POINTS)
    solution = cs.load("many-countries").solve()
    names = [name for name in solution if name not in ("P[2]", "mean_utility")]
    first = np.array([solution[name] for name in names])
    start = {name: solution[name] for name in ("X", "E", "M", "p", "w", "r", "U", "pu", "I", "P")}

    def ours():
        model = cs.load("many-countries")

        def run():
            with warnings.catch_warnings(action="ignore", category=cs.ModelWarning):
                return rows_of(model.trace("tau", to=0.4, start=start), names, grid)

        return run

    def with_casadi():
        solve = _semismooth_newton(len(first))
        return lambda: peers.with_corners(
            peers.warm_started(solve, first, grid), grid, solve, lambda x, _: x[:ACTIVITIES] > 1e-11
        )

    unique = np.array([name.startswith(("U[", "P[")) for name in names])
    contenders = {"comstat": ours, "CasADi": with_casadi}
    return Job(
        "many-countries at size 5, with every corner",
        grid,
        natural_residual,
        contenders,
        unique,
        10,
    )


def _semismooth_newton(n):
    """With a proximal term, since the Jacobian is singular where a price level is not unique."""
    import casadi

    x, tau, shift = casadi.SX.sym("x", n), casadi.SX.sym("tau"), casadi.SX.sym("shift")
    F = casadi.vertcat(*equations(x, tau))
    a, b = x[:ACTIVITIES], F[:ACTIVITIES]
    phi = casadi.vertcat(a + b - casadi.sqrt(a**2 + b**2 + 1e-40), F[ACTIVITIES:])
    jacobian = casadi.jacobian(phi, x) + shift * casadi.SX.eye(n)
    values, entries = np.zeros(n), np.zeros(jacobian.nnz())
    inputs = [np.zeros(n), np.zeros(1), np.zeros(1)]
    residual, linearised = (
        _in_place(casadi.Function("f", [x, tau, shift], [output]), inputs, result)
        for output, result in ((phi, values), (jacobian, entries))
    )
    starts, rows = (np.array(part, np.int32) for part in jacobian.sparsity().get_ccs())

    def solve(guess, at):
        inputs[0][:], inputs[1][0] = guess, at
        residual()
        for _ in range(200):
            size = np.linalg.norm(values)
            if size < 2e-12:
                break
            inputs[2][0] = max(min(size, 1e-2) / 10, 1e-10)
            linearised()
            step, here = (
                splu(sparse.csc_array((entries, rows, starts))).solve(values),
                inputs[0].copy(),
            )
            for halvings in range(12):
                inputs[0][:] = here - step / 2**halvings
                residual()
                if np.linalg.norm(values) < size:
                    break
        return inputs[0].copy()

    return solve


def _in_place(function, inputs, result):
    """A call that reads and writes NumPy arrays directly, which spares CasADi's conversions."""
    buffer, call = function.buffer()
    for i, array in enumerate(inputs):
        buffer.set_arg(i, memoryview(array))
    buffer.set_res(0, memoryview(result))
    return lambda keep=(function, buffer): call()
