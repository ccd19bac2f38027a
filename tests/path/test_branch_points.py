"""Branch points on paths that move, where rounding error has a pole and could turn the path."""

import itertools

import mpmath
import numpy as np
import pytest

import comstat as cs
from comstat.path.stepping import singular
from tests.small_models import POSITIVE, small

# Each has g(0) = 0 and g′(0) = 1.
RESPONSES = [
    cs.tanh,
    cs.sin,
    cs.atan,
    lambda u: u - u**3,
    lambda u: u + u**2,
    lambda u: cs.exp(u) - 1,
    lambda u: cs.log(1 + u),
    lambda u: u / (1 + u**2),
    lambda u: 2 * cs.sqrt(1 + u) - 2,
    lambda u: 4 / (1 + cs.exp(-u)) - 2,
]
COURSES = [np.sqrt, lambda a: a, lambda a: 1 / (1 + a), np.exp, lambda a: 30 * np.sin(3 * a)]


def faults(seed):
    """x = p(a) solves x − p = a·K·g(x − p), and J = I − aK is singular at 1/eigenvalue."""
    random = np.random.default_rng(seed)
    n, end = random.choice([1, 1, 2, 3, 6, 20, 60]), random.uniform(1.2, 4)
    g, course = RESPONSES[random.integers(len(RESPONSES))], COURSES[random.integers(len(COURSES))]
    sizes = random.uniform(0.5, 2, n)
    values = np.append(random.uniform(0.25, 2, min(n, 4)), random.uniform(-1, 0.2, max(n - 4, 0)))
    vectors = np.linalg.qr(random.normal(size=(n, n)))[0]
    model = cs.Model()
    a, x = model.parameter("a", 0.1), model.variable("x", sizes * course(0.1))
    away = x - sizes * course(a)
    model.equation("e", away == a * ((vectors * values) @ vectors.T @ g(away)))
    model.output("gap", g(away)[0])
    path = model.trace("a", to=end, max_steps=300)
    expected = sorted(1 / values[values > 1 / end])
    if path.status != "completed" or [e.kind for e in path.events] != ["branch"] * len(expected):
        return f"{path.message} Expected branch points at {expected}."
    if [event.at for event in path.events] != pytest.approx(expected, abs=1e-7):
        return f"{path.events} for {expected}"
    at, *columns = path.table(41, show="x").values()
    error = np.abs(np.array(columns) - sizes[:, None] * course(at)).max() / np.abs(columns).max()
    return f"The rows are off by {error:.1g}." if error > 1e-9 else ""


@pytest.mark.parametrize("seed", range(40))
def test_every_branch_point_is_found_and_passed(seed):
    assert not faults(seed)


@pytest.mark.parametrize("end", [1.0, 1.05, 1.3])
def test_the_arms_of_a_pitchfork_begin_with_no_fold(end):
    """Krugman's (1991) core and periphery: each arm runs from the break point to a corner."""
    model, sigma, mu = cs.Model(), 5, 0.4
    freeness = model.parameter("T", 2.2) ** (1 - sigma)
    share, w = model.variable("share", 0.5, 0, 1), model.variable("w", lower=0, index=range(2))
    labour = cs.stack([share, 1 - share])
    income, supply = mu * labour * w + (1 - mu) / 2, labour * w ** (1 - sigma)
    index = supply + freeness * supply[::-1]
    model.equation("wages", w**sigma == income / index + freeness * (income / index)[::-1])
    real = w * index ** (mu / (sigma - 1))
    model.equation("migration", real[1] - real[0], complements=share)
    arms = model.trace("T", to=end, branches=True).branches
    rho = 1 - 1 / sigma
    at_break = ((rho + mu) * (1 + mu) / ((rho - mu) * (1 - mu))) ** (1 / (sigma - 1))
    assert len(arms) >= 2
    for arm in arms[:2]:
        assert [e.kind for e in arm.events if abs(e.at - at_break) < 1e-5] == ["branch"]


@pytest.mark.parametrize("power", [1, 2])
def test_a_branch_on_which_a_variable_is_zero_is_found_both_ways(power):
    model = cs.Model()
    a, x = model.parameter("a", 0.5), model.variable("x", 0.7)
    model.equation("e", x * (x**power - a) == 0)
    ends = [branch.table(2) for branch in model.trace("a", -0.5, branches=True).branches]
    assert sorted(end["a"][-1] > 0 for end in ends) == [False, True]
    assert all(abs(end["x"][-1]) < 1e-12 for end in ends)


def ends(path, *names):
    """Where the branches end, in a fixed order."""
    tables = [branch.table(2) for branch in path.branches]
    return np.array(sorted([round(table[name][-1], 11) for name in names] for table in tables))


def branch_points(path):
    return [event.at for event in path.events if event.kind == "branch"]


@pytest.mark.parametrize(
    ("rate", "start", "interval"),
    [
        (lambda a, x: x * (0.8 * (1 - x) - a), 1, (0.01, 1)),
        (lambda a, x: x * (x - 1.4 * a), 0.7, (0.5, -0.5)),
        (lambda a, x: x**3 - a * x, 0.7, (0.5, -0.5)),
        (lambda a, x: 3 * x * cs.exp(-x) - a * x, 1, (1, 5)),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-7, 1e6])
def test_a_branch_along_zero_is_exactly_zero_and_takes_few_steps(rate, start, interval, unit):
    model = small(lambda a, x: [rate(a, x)], [start], a=interval[0], units={"x": unit})
    path = model.trace("a", interval[1], branches=True)
    assert ends(path, "a")[:, 0] == pytest.approx(sorted(interval))
    for branch in path.branches:
        assert [event.kind for event in branch.events] == ["branch"]
        assert not branch.table(7)["x"].any()
        assert branch.steps <= 5


def test_a_path_that_only_touches_this_one_is_followed():
    path = small(lambda a, x: [x * (x - (a - 0.5) ** 2)], [0]).trace("a", 1, branches=True)
    assert ends(path, "a", "x") == pytest.approx(np.array([[0, 0.25], [1, 0.25]]))


# Logit equilibria


def logistic(u):
    return 1 / (1 + cs.exp(-u))


def test_both_paths_that_leave_the_branch_point_of_a_game():
    def misses(a, p, q, r, exp=mpmath.exp):
        gains = (2 * q - 1) * (12 * r - 3), (2 * p - 1) * (12 * r - 4), 26 * p * q - 8 * (p + q) + 2
        return [x - 1 / (1 + exp(-a * gain)) for x, gain in zip((p, q, r), gains, strict=True)]

    def on_symmetric_path(a):
        r = 1 / (1 + mpmath.exp(-a / 2))
        return 1 - a**2 * (12 * r - 3) * (12 * r - 4) / 4

    def at_fold(a, *x):
        with mpmath.workdps(90):  # for the differences
            jacobian = mpmath.jacobian(lambda *y: misses(a, *y), x)
        return [*misses(a, *x), mpmath.det(jacobian)]

    model = small(lambda a, p, q, r: misses(a, p, q, r, cs.exp), [0.5] * 3)
    path = model.trace("a", 10, branches=True)
    with mpmath.workdps(30):
        crossing = float(mpmath.findroot(on_symmetric_path, 0.6))
        fold = float(mpmath.findroot(at_fold, (0.33, 0.83, 0.82, 0.89))[0])
        last = [float(x) for x in mpmath.findroot(lambda *x: misses(10, *x), (0.4, 0.48, 0.337))]
    assert [event.at for event in path.events] == pytest.approx([crossing], rel=1e-12)
    assert ends(path, "p", "q", "r") == pytest.approx(np.array([last, [1, 1, 1]]), abs=1e-10)
    folds = [e.at for branch in path.branches for e in branch.events if e.kind == "fold"]
    assert folds == pytest.approx([fold], rel=1e-12)


def game_faults(seed):
    """Two actions each. Some players gain nothing while the others of them mix evenly."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 6))
    even = int(random.integers(2, n + 1))
    direct, joint = random.integers(-6, 7, (n, n)), random.integers(-6, 7, (n, n))
    np.fill_diagonal(direct, 0)
    np.fill_diagonal(joint, 0)
    direct[:, even:] = joint[:, even:] = 0
    bias, end = random.uniform(-1, 1, n) * (np.arange(n) >= even), random.choice([1, 3, 10, 40])
    model = cs.Model()
    a, p = model.parameter("a", 0.0), model.variable("p", 0.5, index=range(n))
    lean = 2 * p - 1
    gain = bias + direct @ lean + (joint @ lean) * lean[n - 1] * (even < n)
    model.equation("logit", p == logistic(a * gain))
    path = model.trace("a", to=end)
    grid = np.linspace(0, end, 20_001)[:, None, None]
    slopes = (direct + joint * np.tanh(grid * bias[-1] / 2))[:, :even, :even]
    signs = np.linalg.det(np.eye(even) - grid * slopes / 2) > 0
    changes, found = grid[np.flatnonzero(np.diff(signs)), 0, 0], np.array(branch_points(path))
    if path.status != "completed":
        return path.message
    missed = [at for at in changes[changes < end * 0.999] if not any(abs(found - at) < end / 1e4)]
    for at in found:  # a double root changes no sign
        matrix = (direct + joint * np.tanh(at * bias[-1] / 2))[:even, :even]
        if np.linalg.svd(np.eye(even) - at * matrix / 2)[1][-1] > 1e-5:
            return f"No branch point is at {at}."
    return f"{missed} are missed." if missed else ""


@pytest.mark.filterwarnings("error::comstat.ModelWarning")
@pytest.mark.parametrize("seed", range(25))
def test_every_change_of_sign_in_a_game_is_an_event(seed):
    assert not game_faults(seed)


@pytest.mark.parametrize("at", [0.1, 0.34, 0.45, 0.55, 0.68])
@pytest.mark.parametrize("bounds", [(0.5, None), (None, 0.5)])
def test_the_sign_alone_shows_a_branch_point_that_the_steps_miss(monkeypatch, at, bounds):
    """Inside a step, at its very end, and on either side of a corner."""
    monkeypatch.setattr(singular, "is_steady", lambda *_: True)
    model = small(lambda a, x, y: [x * (x - a + at), y - a], [0, 0.5], {"y": bounds})
    path = model.trace("a", 1, branches=True)
    assert branch_points(path) == pytest.approx([at], abs=1e-9)
    assert ends(path, "a", "x") == pytest.approx(np.array([[0, -at], [1, 1 - at]]))


@pytest.mark.parametrize("at", [0.5, 0.9, 0.99])
def test_a_branch_point_on_the_step_that_meets_the_edge_of_a_domain(at):
    path = small(lambda a, x, y: [x * (x - a + at), y - cs.sqrt((1 - a) ** 2)], [0, 1]).trace(
        "a", 2
    )
    assert branch_points(path)[:1] == pytest.approx([at])


# A variable and its slack both stay at zero


@pytest.mark.parametrize("at", [0.34, 0.5, 0.68, 0.999])
@pytest.mark.parametrize("is_held", [False, True])
@pytest.mark.parametrize("units", [{}, {"x": 1e5, "a": 1e-3, 0: 1e-6}])
def test_a_path_that_leaves_a_bound_is_found_in_either_basis(at, is_held, units):
    """A slack that is positive at first leaves x held."""

    def slack(a, x):
        return [x * (x - a + at) + is_held * cs.maximum(0.1 - a, 0)]

    model = small(slack, [0], {"x": POSITIVE}, units=units)
    path = model.trace("a", units.get("a", 1), branches=True)
    assert branch_points(path) == pytest.approx([at * units.get("a", 1)], rel=1e-10)
    assert ends(path, "x") / units.get("x", 1) == pytest.approx(np.array([[1 - at]]))


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_share_goes_from_one_bound_to_the_other_and_along_that_both_ways(start, sign):
    model = small(lambda a, x: [sign * x * (1 - x) * (x - 3 * a * a + 0.5)], [start], {"x": (0, 1)})
    path = model.trace("a", 1, branches=True)
    places = np.sqrt([1 / 6, 1 / 2])[:: -1 if start else 1]
    assert branch_points(path) == pytest.approx(places[:1])
    assert branch_points(path.branches[0]) == pytest.approx(places)
    assert ends(path, "a", "x").tolist() == [[0, 1 - start], [1, 1 - start]]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("level", [0.3, 0.5, 0.7])
def test_a_path_that_comes_down_to_such_a_bound_goes_on_and_marks_the_way_back(sign, level):
    model = small(lambda a, x: [sign * x * (x - a * a + level)], [1 - level], {"x": POSITIVE}, a=1)
    path = model.trace("a", 0, branches=True)
    assert path.status == "completed"
    assert branch_points(path) == pytest.approx([level**0.5])
    assert ends(path, "a", "x").tolist() == [[1, 0]]


@pytest.mark.parametrize("count", [2, 3, 5])
def test_each_species_can_invade(count):
    """Lotka and Volterra: every set of species that can live together is one path."""
    model, costs = cs.Model(), np.linspace(0.1, 0.4, count)
    a, x = model.parameter("a", 0.0), model.variable("x", 0, lower=0, index=range(count))
    model.equation("growth", x * (x + 0.1 * x.sum() + costs - a), complements=x)
    path = model.trace("a", 1, branches=True)
    assert branch_points(path) == pytest.approx(costs)
    expected = []
    for alive in map(np.array, itertools.product([0, 1], repeat=count)):
        gains = alive * (1 - costs)
        expected += [gains - alive * 0.1 * gains.sum() / (1 + 0.1 * alive.sum())] * int(alive.any())
    names = [f"x[{i}]" for i in range(count)]
    assert ends(path, *names) == pytest.approx(np.array(sorted(np.round(expected, 11).tolist())))


def test_two_that_can_leave_at_once_leave_alone_and_together():
    def slacks(a, x, y):
        return [x * (x + 0.4 * y - a + 0.3), y * (y + 0.4 * x - a + 0.3)]

    path = small(slacks, [0, 0], {"x": POSITIVE, "y": POSITIVE}).trace("a", 1, branches=True)
    assert ends(path, "x", "y") == pytest.approx(np.array([[0, 0.7], [0.5, 0.5], [0.7, 0]]))


def test_on_the_other_path_the_slack_may_rise_instead():
    model = small(lambda a, x, y: [x + y, y * (y - a + 0.5)], [0, 0], {"x": POSITIVE})
    found = ends(model.trace("a", 1, branches=True), "a", "x", "y")
    assert found == pytest.approx(np.array([[0, 0.5, -0.5], [1, 0, 0.5]]))


def test_a_path_may_leave_a_kink_whose_argument_stays_at_zero():
    model = small(lambda a, x: [x - 2 * a * cs.maximum(x, 0) + x * x], [0])
    assert [1, 1] in ends(model.trace("a", 1, branches=True), "a", "x").tolist()


def test_a_singular_basis_is_no_branch_point_if_the_bounds_bar_every_way():
    both = {"x": POSITIVE, "y": POSITIVE}
    assert not small(lambda a, x, y: [x + (a + 0.5) * y, y + x], [0, 0], both).trace("a", 1).events


def test_a_path_that_touches_and_one_that_crosses_at_one_point():
    def slacks(a, x, y):
        return [x * (x - (a - 0.5) ** 2), y * (y - a + 0.5)]

    path = small(slacks, [0, 0], {"x": POSITIVE, "y": POSITIVE}).trace("a", 1)
    assert branch_points(path) == pytest.approx([0.5], abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore:Not unique")
def test_a_degenerate_linear_program_has_no_branch_points(seed):
    """Whole numbers make ties and zero prices, and the parameter is in the matrix."""
    random = np.random.default_rng(seed)
    fixed, moving = random.integers(1, 3, (3, 3)), random.integers(0, 2, (3, 3))
    fixed[2], moving[2] = fixed[0] + fixed[1], moving[0] + moving[1]
    model = cs.Model()
    uses = fixed + model.parameter("a", 0.0) * moving
    x, price = (model.variable(name, 1, lower=0, index=range(3)) for name in ("x", "price"))
    model.equation("supply", uses @ x <= np.array([1, 1, 2]), complements=price)
    model.equation("profit", price @ uses >= random.integers(1, 3, 3), complements=x)
    path = model.trace("a", 2)
    assert (path.status, branch_points(path)) == ("completed", [])
