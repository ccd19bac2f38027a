import numpy as np
import pytest

import comstat as cs


def exchange(elasticity=1.0):
    """One Cobb–Douglas household, whose income is a variable; prices are shares over endowments."""
    model = cs.Model()
    owned = model.parameter("owned", [1.0, 2.0, 4.0])
    p, income = model.variable("p", 1, lower=0, index=range(3)), model.variable("income")
    model.equation("income", income == p @ owned)
    model.market("goods", owned, np.array([0.5, 0.3, 0.2]) * income / p, p, elasticity)
    model.numeraire(p[0])
    return model


def one_market(supply, demand, **bounds):
    model = cs.Model()
    p = model.variable("p", 1, **{"lower": 0, **bounds})
    model.market("good", supply(p), demand(p), p, elasticity=2)
    return model


def substitutes(model):
    return next(f for f in model.check().to_dict()["findings"] if f["kind"] == "gross_substitutes")


@pytest.mark.parametrize("solver", ["revision", "tatonnement"])
def test_cobb_douglas_takes_one_step(solver):
    solution = exchange().solve(solver=solver)
    assert solution["p"] == pytest.approx([1, 0.3, 0.1])
    assert solution.iterations == 1
    assert solution.history == pytest.approx([2.5, 0], abs=1e-14)


def test_too_high_an_elasticity_halves_the_error_at_each_step():
    history = exchange(2.0).solve(solver="revision").history
    assert history[20] / history[19] == pytest.approx(0.5, abs=1e-4)
    assert history[-1] <= 1e-10 < history[-2]


def test_a_path_can_start_from_a_price_rule():
    path = exchange().trace("owned[1]", 1, solver="revision")
    assert path.at(1)["p[1]"] == pytest.approx(0.6)


@pytest.mark.parametrize("ends", [{"p[0]": 2}, {"p[0]": 2, "owned[0]": 1}])
def test_the_numeraire_may_be_what_moves(ends):
    path = exchange().trace(ends, solver="tatonnement")
    assert path.table(2)["p[1]"] == pytest.approx([0.3, 0.6])


def test_without_a_numeraire_prices_are_not_rescaled():
    solution = one_market(lambda p: p, lambda p: 9 / p).solve(solver="revision")
    assert (solution["p"], solution.iterations) == (pytest.approx(3), 1)


def test_a_free_good_and_a_price_floor():
    free = one_market(lambda p: 5, lambda p: 2 - p).solve(solver="tatonnement")
    assert (free["p"], free.at_lower) == (0, ["p"])
    assert one_market(lambda p: 4, lambda p: 1 / p, lower=0.5).solve(solver="revision")["p"] == 0.5


def test_a_rule_that_cycles_says_so_and_keeps_its_history():
    with pytest.raises(cs.SolveError, match="market for p still misses") as caught:
        one_market(lambda p: p, lambda p: 9 / p).solve(solver="tatonnement")
    assert caught.value.solution.history[:3] == pytest.approx([8, 8 / 9, 8])


def test_a_rule_needs_markets_and_revision_an_elasticity():
    with pytest.raises(cs.ModelError, match=r"model\.market"):
        cs.load("growth").solve(solver="tatonnement")
    with pytest.raises(cs.ModelError, match="needs the elasticity"):
        exchange(None).solve(solver="revision")
    with pytest.raises(cs.SolveError, match="supply that is not positive"):
        one_market(lambda p: p - 2, lambda p: 1 / p).solve(solver="revision")


def test_gross_substitutes_counts_the_effect_through_income():
    assert substitutes(exchange())["passed"]
    assert "all 6 cross effects" in substitutes(exchange())["message"]


def test_complements_fail_it():
    model = cs.Model()
    p = model.variable("p", 1, lower=0, index=["cars", "fuel"])
    model.market("cars", 1, 1 / (p["cars"] * p["fuel"] ** 0.5), p["cars"])
    model.market("fuel", 1, p["cars"] ** 0.5 / p["fuel"], p["fuel"])
    finding = substitutes(model)
    assert (finding["passed"], finding["names"]) == (False, ["p[cars]"])
    assert "a rise in p[fuel] lowers" in finding["message"]
