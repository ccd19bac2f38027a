"""Random small complementarity paths, and their right answers by trying every regime.

Nothing here uses the tape: the equations are evaluated with NumPy.
"""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linprog

import comstat as cs

KINDS = ("regular", "integer", "monotone", "indefinite", "nonlinear")


@dataclass
class Case:
    """F(x, a) = M·x + q + a·d + cubic·x³ + wave·sin(3a), with bounds, for a in 0…1."""

    kind: str
    M: np.ndarray
    q: np.ndarray
    d: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cubic: np.ndarray
    wave: np.ndarray
    start: np.ndarray

    def F(self, x, a):
        return self.M @ x + self.q + a * self.d + self.cubic * x**3 + self.wave * np.sin(3 * a)

    def miss(self, x, a):
        natural = x - np.clip(x - self.F(x, a), self.lower, self.upper)
        return np.abs(natural).max() / (1 + np.abs(x).max())

    def model(self, order=None, units=None):
        n = len(self.q)
        order = range(n) if order is None else order
        units = np.ones((2, n)) if units is None else units
        model = cs.Model()
        a = model.parameter("a", 0.0)
        symbols = {
            i: model.variable(
                f"x{i}", *(units[0, i] * v[i] for v in (self.start, self.lower, self.upper))
            )
            for i in order
        }
        F = self.F(cs.stack([symbols[i] / units[0, i] for i in range(n)]), a)
        for i in order:
            model.equation(f"f{i}", (F[i] + 0 * symbols[i]) * units[1, i], complements=symbols[i])
        return model

    def regimes(self):
        sides = [
            [0] + [-1] * int(low > -np.inf) + [1] * int(high < np.inf)
            for low, high in zip(self.lower, self.upper, strict=True)
        ]
        return map(np.array, itertools.product(*sides))

    def solution_in(self, regime, a):
        """Newton's method inside one regime; None if its solution breaks a condition."""
        x = np.where(regime < 0, self.lower, np.where(regime > 0, self.upper, 0.0))
        free = regime == 0
        for _ in range(60 if self.cubic.any() else 1):
            jacobian = (self.M + np.diag(3 * self.cubic * x**2))[free][:, free]
            step = np.linalg.solve(jacobian, self.F(x, a)[free])
            x[free] -= step
            if np.abs(step).max(initial=0) < 1e-14:
                break
        return x if self.miss(x, a) < 1e-11 else None

    def solution(self, a):
        return next(x for r in self.regimes() if (x := self.solution_in(r, a)) is not None)

    def has_way_on(self, last_rows):
        """Whether any solution near a path's last row is off the way by which the path came."""
        here, came = last_rows[-1], last_rows[-1] - last_rows[0]
        came = came / (np.linalg.norm(came) or 1)
        across = np.eye(len(here)) - np.outer(came, came)
        aims = [came, *across, *-across]
        return any(_way_on(self, r, here, aim) > 1e-5 for r in self.regimes() for aim in aims)

    def is_solvable(self, a):
        """A monotone linear problem has a solution if the conditions on signs can be met."""
        signs = np.where(np.isinf(self.upper), -1.0, 0.0), np.where(np.isinf(self.lower), 1.0, 0.0)
        rows = np.vstack([s[:, None] * self.M for s in signs])
        limits = np.concatenate([-s * (self.q + a * self.d) for s in signs])
        return linprog(
            0 * self.q, rows, limits, bounds=np.stack([self.lower, self.upper], 1)
        ).success


def _way_on(case, regime, here, aim):
    """How far a linear problem's solutions in one regime reach from `here` towards `aim`."""
    rows, held = np.column_stack([case.M, case.d]), np.where(regime < 0, case.lower, case.upper)
    low = np.append(np.where(regime == 0, case.lower, held), -np.inf)
    high = np.append(np.where(regime == 0, case.upper, held), np.inf)
    box = np.stack([np.maximum(low, here - 1e-3), np.minimum(high, here + 1e-3)], 1)
    if (box[:, 0] > box[:, 1]).any():
        return 0
    free = regime == 0
    found = linprog(-aim, regime[:, None] * rows, -regime * case.q, rows[free], -case.q[free], box)
    return aim @ (found.x - here) if found.success else 0


def random_case(seed):
    random = np.random.default_rng(seed)
    kind, n = KINDS[seed % len(KINDS)], int(random.integers(1, 6))
    whole = kind in ("integer", "monotone") or (kind == "indefinite" and seed % 2)

    def draw(*shape):
        return random.integers(-2, 3, shape).astype(float) if whole else random.normal(size=shape)

    root, skew = (
        draw(n, int(random.integers(0, n + 1)) if kind == "monotone" else n),
        np.triu(draw(n, n), 1),
    )
    M = draw(n, n) if kind == "indefinite" else root @ root.T + skew - skew.T
    if kind not in ("monotone", "indefinite"):
        M += np.eye(n)
    lower = random.choice([0, 0, 0, -1, -np.inf], n)
    upper = random.choice([np.inf, np.inf, 1, 2], n)
    cubic, wave = (np.abs(draw(n)), 3 * draw(n)) if kind == "nonlinear" else np.zeros((2, n))
    start = np.clip(draw(n), lower, upper)
    slack = np.abs(draw(n)) * ((start == lower) * 1.0 - (start == upper))
    q = slack - M @ start - cubic * start**3
    return Case(kind, M, q, 4 * draw(n), lower, upper, cubic, wave, start)


def traced(case, method="taylor", order=None, units=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.ModelWarning)
        path = case.model(order, units).trace("a", to=1, method=method)
        document = path.to_dict(13)
    x = np.array([document["columns"][f"x{i}"] for i in range(len(case.q))]).T
    return path, document, x / (1 if units is None else units[0])


def verify(seed):
    """Raises AssertionError if the tracer is wrong on this seed's problem."""
    case = random_case(seed)
    path, document, x = traced(case)
    a = np.array(document["columns"]["a"])
    assert document["status"] == path.status
    assert max(case.miss(*row) for row in zip(x, a, strict=True)) < 1e-9
    _check_rows_and_events(case, document, x, a)
    if case.kind == "monotone":
        assert path.status == ("completed" if case.is_solvable(1) else "diverged"), path.message
        assert path.status == "completed" or not case.is_solvable(a[-1] + 1e-5)
        assert "fold" not in [event.kind for event in path.events]
    elif case.kind == "indefinite":
        ends = ("completed", "returned", "diverged", "closed_loop")
        assert path.status in ends or not case.has_way_on(np.column_stack([x, a])[-2:]), (
            path.message
        )
    else:
        _compare_with_every_regime(case, path, x, a)
    if case.kind in ("regular", "nonlinear"):
        other, _, y = traced(case, "adjoint")
        assert [e.at for e in other.events] == _near([e.at for e in path.events], 1e-8)
        assert y == _near(x, 1e-8)
    if case.kind != "indefinite" or seed % 2 == 0:
        _check_order_and_units(case, seed, path)


def _check_rows_and_events(case, document, x, a):
    """Between two rows the regime is that of the first, and only a corner event changes it."""
    regimes = [document["regimes"][number] for number in document["regime"]]
    sides = np.array(
        [
            [(f"x{i}" in r["at_upper"]) - (f"x{i}" in r["at_lower"]) for i in range(x.shape[1])]
            for r in regimes
        ]
    )
    assert (x == case.lower)[sides < 0].all()
    assert (x == case.upper)[sides > 0].all()
    changes = {(row + 1, f"x{i}") for row, i in np.argwhere(sides[1:] != sides[:-1]).tolist()}
    assert changes == {(e["row"], e["name"]) for e in document["events"] if e["kind"] == "corner"}
    if case.kind != "nonlinear":
        for row in range(len(a) - 1):
            middle = (x[row] + x[row + 1]) / 2
            assert case.miss(middle, (a[row] + a[row + 1]) / 2) < 1e-9


def _compare_with_every_regime(case, path, x, a):
    assert path.status == "completed", path.message
    assert {event.kind for event in path.events} <= {"corner"}
    assert not path.non_unique
    assert x[::3] == _near(np.array([case.solution(at) for at in a[::3]]), 1e-9)
    corners = sorted({0, 1, *(event.at for event in path.events)})
    for at in (np.array(corners[1:]) * 0.6 + np.array(corners[:-1]) * 0.4).tolist():
        right, found = case.solution(at), path.at(at)
        for names, bound in ((found.at_lower, case.lower), (found.at_upper, case.upper)):
            assert names == [f"x{i}" for i in np.flatnonzero(np.abs(right - bound) < 1e-12)]


def _check_order_and_units(case, seed, path):
    random, n = np.random.default_rng(seed), len(case.q)
    other, _, _ = traced(
        case, order=random.permutation(n).tolist(), units=10.0 ** random.integers(-6, 7, (2, n))
    )
    assert other.status == path.status, other.message
    if not (path.non_unique or other.non_unique or case.kind == "monotone"):
        mine, theirs = (
            sorted((e.kind, e.name or "", e.at) for e in p.events) for p in (path, other)
        )
        assert [e[:2] for e in theirs] == [e[:2] for e in mine]
        assert [e[2] for e in theirs] == _near([e[2] for e in mine], 1e-9)


def _near(values, tolerance):

    return pytest.approx(values, rel=tolerance, abs=tolerance)
