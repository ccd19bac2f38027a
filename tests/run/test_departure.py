"""Paths whose first point is singular."""

import numpy as np
import pytest
from scipy.optimize import minimize

import comstat as cs
from tests.small_models import POSITIVE, small

pytestmark = pytest.mark.filterwarnings("error")


def solow():
    model = cs.Model()
    s, k = model.parameter("s", 0.2), model.variable("k", 3, lower=0)
    model.motion(k, s * k**0.3 - model.parameter("delta", 0.08) * k)
    return model


@pytest.mark.parametrize(
    ("ends", "delta"), [({"s": 1}, 0.08), ({"s": 1}, 0.05), ({"s": 1, "delta": 0.08}, 0.08)]
)
def test_saving_from_zero_leaves_on_the_benchmark_s_branch(ends, delta):
    path = solow().trace(ends, given={"s": 0, "delta": delta})
    assert (path.status, path.events) == ("completed", [])
    table = path.table(101)
    assert table["k"] == pytest.approx((table[path.parameter] / delta) ** (1 / 0.7), abs=1e-10)
    assert path.max_residual < 1e-9


def test_a_start_of_one_s_own_is_respected():
    assert solow().trace("s", to=1, given={"s": 0}, start={"k": 0}).at(0.5)["k"] == 0


def test_the_adjoint_method_says_that_it_takes_another_branch():
    with pytest.warns(cs.ModelWarning, match="first point is singular"):
        solow().trace("s", to=1, given={"s": 0}, method="adjoint")


@pytest.mark.parametrize("slope", [1, -3, 0])
def test_from_a_point_where_three_paths_cross(slope):
    model = small(lambda a, x: [x * (x - a) * (x + 3 * a)], [slope], a=1)
    path = model.trace("a", to=2, given={"a": 0})
    assert (path.status, path.events) == ("completed", [])
    assert path.table(5)["x"] == pytest.approx(slope * np.linspace(0, 2, 5), abs=1e-6)


def test_from_a_corner_that_is_a_fold():
    model = small(lambda a, x: [x * x - x + a], [0.2], {"x": POSITIVE}, a=0.16)
    assert model.trace("a", to=0.21, given={"a": 0}).at(0.21)["x"] == pytest.approx(0.3)


@pytest.mark.parametrize("power", [1, 2.5, 3.5])
def test_from_a_root_that_is_flat(power):
    model = small(lambda a, x: [x**power - a], [0.5], {"x": POSITIVE}, a=0.1)
    path = model.trace("a", to=1, given={"a": 0})
    assert path.status == "completed"
    assert path.table(5)["x"] == pytest.approx(np.linspace(0, 1, 5) ** (1 / power), abs=1e-6)


@pytest.mark.parametrize("own", [0, 20])
@pytest.mark.parametrize("seed", range(5))
def test_storage_from_no_capacity(seed, own):
    """At a capacity of 0 the bounds touch, and the value of stored power can be anything."""
    load, model = np.random.default_rng(seed).uniform(20, 60, 4), cs.Model()
    size, after = model.parameter("size", own), np.roll(np.arange(4), -1)
    into, out = (model.variable(name, 0, 0, size / 4, range(4)) for name in ("into", "out"))
    stock = model.variable("stock", 0, 0, size, range(4))
    value = model.variable("value", 40, index=range(4))
    price = model.output("price", load + into - out)
    model.equation("charge", price - 0.85 * value, complements=into)
    model.equation("discharge", value - price, complements=out)
    model.equation("hold", value - value[after], complements=stock)
    model.equation("balance", stock[after] == stock + (0.85 * into - out)[after])
    with pytest.warns(cs.ModelWarning, match="Not unique"):
        path = model.trace("size", to=300, given={"size": 0})
    assert not any(name.startswith(("into", "out", "price")) for name in path.non_unique)
    assert path.status == "completed"
    for capacity in (3, 10, 100):
        best = minimize(
            lambda z: ((load + z[:4] - z[4:8]) ** 2).sum() / 2e2,
            np.zeros(12),
            method="SLSQP",
            bounds=[(0, capacity / 4)] * 8 + [(0, capacity)] * 4,
            constraints={
                "type": "eq",
                "fun": lambda z: (z[8:] - 0.85 * z[:4] + z[4:8])[after] - z[8:],
            },
            tol=1e-15,
        ).x
        assert path.at(capacity)["price"] == pytest.approx(load + best[:4] - best[4:8], abs=1e-4)


def test_a_first_point_on_a_corner_is_reached_without_a_warning():
    model = cs.Model()
    a, b = model.parameter("a", 1), model.parameter("b", 1)
    q = model.variable("q", start=1, lower=0, index=range(6))
    model.equation("e", q >= a - b * np.arange(6) / 3, complements=q)
    for slope in np.random.default_rng(0).uniform(0.8, 1.2, 8):
        path = model.trace("a", to=2, given={"a": 0, "b": slope})
        assert path.at(1)["q"] == pytest.approx(np.maximum(1 - slope * np.arange(6) / 3, 0))


CROSSINGS = {
    "fishery": (lambda a, x, y: [x * (1 - x) - y * x, y * (a * x - 1)], 1, 2, [0.5, 0.5]),
    "epidemic": (
        lambda a, x, y: [0.1 - a * x * y - 0.1 * x, a * x * y - 0.3 * y],
        0.3,
        0.6,
        [0.5, 1 / 6],
    ),
    "bubble": (
        lambda a, x, y: [x + y - a * x**0.3, y - y * 0.3 * x**-0.7],
        0.3,
        0.6,
        [0.3 ** (1 / 0.7)] * 2,
    ),
    "peer effects": (lambda a, x, y: [x - cs.tanh(a * x), y - 1], 1, np.log(3), [0.5, 1]),
    "coordination": (
        lambda a, x, y: [x - 1 / (1 + cs.exp(-2 * a * (2 * x - 1))), y - 1],
        1,
        np.log(3),
        [0.75, 1],
    ),
}


@pytest.mark.parametrize("name", CROSSINGS)
@pytest.mark.parametrize("nudge", [1.0, 1.1])
def test_from_the_point_where_a_trivial_path_crosses(name, nudge):
    equations, start, own, solution = CROSSINGS[name]
    bounds = dict.fromkeys("xy", POSITIVE)
    model = small(equations, np.multiply(solution, nudge), bounds, a=own, plain="xy")
    path = model.trace("a", to=1.5 * own, given={"a": start})
    assert (path.status, path.events, path.non_unique) == ("completed", [], [])
    assert [path.at(own)[x] for x in "xy"] == pytest.approx(solution, rel=1e-10)


def test_productivity_from_zero():
    def equations(a, k, c, hours):
        y = a * k**0.3 * hours**0.7
        return [0.3 * y - 0.1 * k, c - y + 0.05 * k, 0.7 * y * (1 - hours) - c * hours]

    names = ("k", "c", "hours")
    model = small(equations, [2.2, 0.6, 0.45], dict.fromkeys(names, POSITIVE), a=1, plain=names)
    found = model.trace("a", to=2, given={"a": 0}).at(1.5)
    assert (found["hours"], found["k"]) == pytest.approx((14 / 31, 14 / 31 * 4.5 ** (1 / 0.7)))


def test_a_first_point_with_nothing_in_it_is_reached_from_inside():
    bounds = dict.fromkeys("ew", POSITIVE)
    model = small(lambda a, e, w: [e**1.5 - a * w, w - e**0.5], [1, 1], bounds, plain="w")
    assert model.trace("a", to=2).table(5)["e"] == pytest.approx(np.linspace(0, 2, 5), abs=1e-9)
