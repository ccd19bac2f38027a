"""Branch points on paths that move, where rounding error has a pole and could turn the path."""

import numpy as np
import pytest

import comstat as cs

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
