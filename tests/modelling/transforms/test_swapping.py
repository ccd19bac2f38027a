import json

import pytest
from click.testing import CliRunner

import comstat as cs
from comstat.commands import cli


def test_the_price_that_gives_a_wage():
    model = cs.load("open-economy").swapped("PX", "W")
    assert model.solve()["PX"] == pytest.approx(1)
    assert model.solve({"W": 0.8})["PX"] == pytest.approx(0.8**-2)
    assert model.local("W").derivatives["PX"]["W"] == pytest.approx(-2)


def test_a_wage_below_its_minimum_is_out_of_reach():
    path = cs.load("open-economy").swapped("PX", "W").trace("W", 0.5)
    assert path.status == "returned"
    assert [e.at for e in path.events if e.kind == "fold"] == pytest.approx([3**-0.25])


def test_an_output_can_be_the_target():
    model = cs.load("closed-economy").swapped("LBAR", "welfare")
    assert model.solve({"welfare": 300})["LBAR"] == pytest.approx(225)


def test_lists_swap_several_and_leave_the_first_model_alone():
    model = cs.load("growth")
    solution = model.swapped(["rho", "lam"], ["k", "c"]).solve({"k": 4, "c": 1.2})
    assert (solution["rho"], solution["lam"]) == pytest.approx((0.05, 0.2))
    assert model.solve()["k"] == pytest.approx(25)


@pytest.mark.parametrize(("side", "first"), [("upper", 2), ("lower", 9.5)])
def test_the_quota_that_gives_a_price(side, first):
    model = cs.Model()
    quota = model.parameter("quota", first)
    q, p = model.variable("q", first, **{side: quota}), model.variable("p")
    model.equation("supply", 1 - p, complements=q)
    model.equation("demand", q == 10 - p)
    price = 5 if side == "upper" else 0.2
    solution = model.swapped(quota, p).solve({"p": price})
    assert solution["quota"] == pytest.approx(10 - price)
    assert solution[f"multiplier on the {side} bound of q"] == pytest.approx(abs(price - 1))


def test_sizes_must_agree():
    with pytest.raises(cs.ModelError, match="X has 4 elements, and P has 3"):
        cs.load("ces-economy").swapped("X", "P")
    with pytest.raises(cs.ModelError, match="as many different"):
        cs.load("growth").swapped(["rho", "rho"], ["k", "c"])


def test_the_tax_that_gives_a_price_on_the_command_line():
    arguments = "solve ces-economy --swap tax,P[2] --set P[2]=0.5029609184 --format json"
    values = json.loads(CliRunner().invoke(cli, arguments.split()).stdout)["values"]
    assert values["tax"] == pytest.approx(0.5, abs=1e-8)


def firm():
    model = cs.Model()
    cost, capacity = model.parameter("cost", 7), model.parameter("capacity", 4)
    q = model.variable("q", 1, 0, capacity)
    model.equation("supply", cost + q - 10, complements=q)
    model.output("idle", capacity - q)
    return model


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (lambda m: m.solve({"q": 5}), "upper bound of q: 5 is above 4"),
        (lambda m: m.solve({"q": -1}), "lower bound of q: 0 is above -1"),
        (lambda m: m.local(given={"capacity": 2}), "upper bound of q: 3 is above 2"),
        (lambda m: m.trace("q", 6), "upper bound of q"),
        (lambda m: m.map(("q", 1, 3), ("capacity", 5, 2)), "upper bound of q: 3 is above 2"),
    ],
)
def test_a_target_must_keep_its_bounds(run, words):
    with pytest.raises(cs.ModelError, match=words):
        run(firm().swapped("cost", "q"))


def test_a_target_may_go_up_to_its_bounds():
    path = firm().swapped("cost", "q").trace("q", 4, given={"q": 0})
    assert path.table(3)["cost"] == pytest.approx([10, 8, 6])


def test_a_target_s_bound_that_becomes_unknown_still_holds():
    path = firm().swapped(["cost", "capacity"], ["q", "idle"]).trace("idle", -1)
    assert path.status == "domain"
    assert path.table(2)["capacity"] == pytest.approx([4, 3])


def test_an_unknown_bound_of_a_domain_still_holds():
    model = cs.Model()
    top = model.parameter("top", 4)
    x = model.variable("x", upper=top)
    model.equation("e", x == 2)
    model.output("total", x + top)
    path = model.swapped("top", "total").trace("total", 3)
    assert (path.status, path.table(2)["total"][-1]) == ("domain", pytest.approx(4))
