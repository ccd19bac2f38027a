"""Ordinary models solve from default or poor starts, and never at a point that only seems to."""

import numpy as np
import pytest
from scipy.special import lambertw

import comstat as cs
from tests.families import problem
from tests.small_models import POSITIVE, small
from tests.start.strangers import KINDS, ces_production, leisure


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_seeded_models(kind, seed):
    model, is_right = kind(np.random.default_rng(seed))
    solution = model.solve()
    assert is_right(solution)
    assert solution.iterations < 1500


def monopoly(start, alpha=5):
    model = cs.Model()
    cost, p = model.parameter("cost", 1.0), model.variable("p", start)
    model.equation("best_price", cs.diff((p - cost) / (1 + cs.exp(alpha * p - alpha)), p) == 0)
    return model


def best_price(cost, alpha=5):
    return cost + (1 + lambertw(np.exp(alpha * (1 - cost) - 1)).real) / alpha


@pytest.mark.parametrize("alpha", [3, 5])
@pytest.mark.parametrize("start", [-50, 0, 2, 3, 30, 60, 70, 140, 1e3, 1e6])
def test_a_price_on_a_flat_tail(start, alpha):
    assert monopoly(start, alpha).solve()["p"] == pytest.approx(best_price(1, alpha), rel=1e-12)


def test_a_path_from_a_flat_tail():
    assert monopoly(2).trace("cost", to=2).at(2)["p"] == pytest.approx(best_price(2), rel=1e-11)


def test_a_root_across_a_box():
    def equations(_, t, u):
        return [cs.cos(u) + cs.sin(t) - 0.5, cs.sin(u) + cs.cos(t) - 0.3]

    found = small(equations, [0.3, 1], {"t": (-1, 1), "u": (0, 10)}, plain="tu").solve()
    # By mpmath, after a scan of t.
    assert [found["t"], found["u"]] == pytest.approx([-0.244575179057, 5.548652801869], rel=1e-11)


def business_cycle(level, lower):
    model = cs.Model()
    y, c, k, n, w, r = (model.variable(name, lower=lower) for name in "ycknwr")
    model.equation("production", y == level * k**0.33 * n**0.67)
    model.equation("rent", r == 0.33 * y / k)
    model.equation("wage", w == 0.67 * y / n)
    model.equation("euler", 0.99 * (1 + r - 0.025) == 1)
    model.equation("resources", y == c + 0.025 * k)
    model.equation("labour", w / c == 8 * n)
    return model


@pytest.mark.parametrize("lower", [None, 0])
@pytest.mark.parametrize("level", [1e-3, 1, 100, 1e4, 1e8])
def test_a_steady_state_at_any_level(level, lower):
    capital = 0.33 / (1 / 0.99 - 0.975)  # per unit of output
    hours = (0.67 / 8 / (1 - 0.025 * capital)) ** 0.5
    right = [hours, hours * (level * capital) ** (1 / 0.67)]
    found = business_cycle(level, lower).solve()
    assert [found["n"], found["k"]] == pytest.approx(right, rel=1e-11)


def test_newton_alone_does_not_take_a_vanishing_economy_for_a_solution():
    with pytest.raises(cs.SolveError):
        business_cycle(100, 0).solve(solver="newton")


@pytest.mark.parametrize("solver", ["auto", "newton"])
@pytest.mark.parametrize("start", [1, 60, 200, 1e4])
def test_terms_that_fade_away_are_no_solution_and_are_not_called_undefined(start, solver):
    model = small(lambda a, p: [(2 + cs.sin(p)) / (1 + cs.exp(5 * p))], [start])
    with pytest.raises(cs.SolveError, match="e0") as failure:
        model.solve(solver=solver)
    assert "undefined" not in str(failure.value)


def test_a_share_that_underflows_is_right_where_the_price_is_decided():
    found = small(lambda a, p, s: [p - 1e4, s - cs.exp(-p)], [1, 1]).solve()
    assert (found["p"], found["s"]) == (1e4, 0)


def test_a_response_may_decay_below_the_range_of_floats():
    model = cs.Model()
    x = model.variable("x", index=range(400))
    model.equation("decay", x == 0.1 * np.concatenate([[1], x[:-1]]))
    assert model.solve()["x"] == pytest.approx(0.1 ** np.arange(1, 401), rel=1e-12, abs=1e-110)


def test_a_model_that_is_undefined_everywhere_says_so():
    with pytest.raises(cs.SolveError, match="logarithm in the equation e0 is undefined"):
        small(lambda a, x: [cs.log(-1 - x**2)], [1]).solve()


@pytest.mark.parametrize("plain", ["k", ""])
def test_no_capital_is_the_answer_only_on_request_or_for_want_of_another(plain):
    def solow(saving):
        return small(
            lambda a, k: [0.1 * k - a * k**0.5], [1], {"k": POSITIVE}, a=saving, plain=plain
        )

    assert solow(30).solve()["k"] == pytest.approx(300**2)
    assert solow(30).solve(start={"k": 0})["k"] == 0
    assert solow(-1).solve()["k"] == 0


def test_a_closed_market_may_have_an_infinite_slack():
    def equations(a, tightness, wage):
        return [0.2 - tightness**-0.7 * (1 - wage) / 0.05, wage - 1.1 - 0.1 * tightness]

    found = small(equations, [1, 0.9], {"tightness": POSITIVE}).solve()
    assert (found["tightness"], found["wage"]) == (0, pytest.approx(1.1))


@pytest.mark.parametrize(("kind", "seed"), [(leisure, 144), (ces_production, 270)])
def test_a_search_that_runs_off_does_not_end_there(kind, seed):
    """Newton's method takes output to 1e-142 in one, and prices 1e19 from the numeraire in one."""
    model, is_right = kind(np.random.default_rng(seed))
    assert is_right(model.solve())


@pytest.mark.parametrize("sectors", [30, 150])
def test_many_sectors_in_thousands_with_a_shock_that_is_zero(sectors):
    """The larger takes sparse least squares, and both have sums that are hidden unknowns."""
    level = 1e3 * np.linspace(1, 2, sectors)
    model = cs.Model()
    y, k, n = (model.variable(name, index=range(sectors)) for name in "ykn")
    w, z = model.variable("w"), model.variable("z")
    model.equation("shock", z == 0.9 * z)
    model.equation("production", y == cs.exp(z) * level * k**0.3 * n**0.5)
    model.equation("rent", 0.3 * y / k == 0.1)
    model.equation("hiring", n / n.sum() == 0.5 * y / (w * n.sum()))
    model.equation("hours", n.sum() == 1)
    found = model.solve()
    assert found["n"] == pytest.approx(level**5 / (level**5).sum(), rel=1e-10)
    assert found.iterations < 600


@pytest.mark.parametrize("size", [1, 40])
def test_the_search_of_a_hopeless_model_is_bounded(size):
    model = cs.Model()
    x, y = model.variable("x", lower=0, index=range(size)), model.variable("y")
    model.equation("level", y == 2)
    model.equation("loss", -y / (1 + x), complements=x)
    with pytest.raises(cs.SolveError, match="loss") as failure:
        model.solve()
    assert failure.value.solution.iterations < 8000


@pytest.mark.filterwarnings("ignore:Not unique")
@pytest.mark.parametrize(("family", "seed"), [("dispatch", 3383), ("dynamic", 833)])
def test_degenerate_models_in_odd_units(family, seed):
    """A linear program that needs a balanced start, and densities that are rounding errors of 0."""
    found = problem(family, seed).model.solve()
    assert found.max_residual <= 1e-12
    assert found.iterations < 700
