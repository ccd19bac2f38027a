import json

import numpy as np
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


def dipping(capacity=lambda t: 2 + 2 * t**2):
    """The target is q = 3, and the capacity is below that for |t| < √½."""
    model = cs.Model()
    cost, t = model.parameter("cost", 7), model.parameter("t", -1)
    model.equation("supply", cost + (q := model.variable("q", 1, 0, capacity(t))) - 10, q)
    return model.swapped("cost", "q")


@pytest.mark.parametrize("method", ["taylor", "adjoint"])
@pytest.mark.parametrize(
    ("capacity", "at"),
    [
        (lambda t: 2 + 2 * t**2, -(0.5**0.5)),
        (lambda t: 3 - 1e-4 + t * t, -0.01),
        (lambda t: 2 + 4 * abs(t), -0.25),
        (lambda t: 5 - 3 * cs.cos(t), -np.arccos(2 / 3)),
    ],
)
def test_a_path_stops_where_a_target_meets_its_bound(capacity, at, method):
    path = dipping(capacity).trace("t", 1, method=method, derivatives=True, determinant=True)
    assert path.status == "domain" and "reaches the upper bound of q" in path.message
    columns = path.to_dict()["columns"]
    assert columns["t"][-1] == pytest.approx(at) and columns["cost"][-1] == pytest.approx(7)
    assert list(path.at(-1)) == ["q", "cost"]


@pytest.mark.parametrize("least", [3, 3.5])
def test_a_curved_bound_that_holds_does_not_stop_the_path(least):
    path = dipping(lambda t: least + t**2).trace({"t": 1, "q": 3}, signs=True, decompose=True)
    assert (path.status, path.events, path.warnings) == ("completed", [], [])


def test_a_target_that_moves_along_its_bound():
    model = dipping(lambda t: 3 * cs.exp(t + 1) / cs.exp(t + 1))
    assert model.trace("t", 1).status == "completed"


def test_a_map_ends_where_a_target_meets_its_bound():
    result = dipping().map(("t", -1, 1), ("q", 1, 3), lines=4)
    assert result.status == "completed"
    ((kind, name, points),) = ((b.kind, b.name, b.points) for b in result.boundaries)
    t, q = np.transpose(points)
    assert (kind, name) == ("domain", "upper bound of q") and q == pytest.approx(2 + 2 * t**2)
    # The parabola cuts off 2/3 of a box of √2 by 1.
    assert result.at(0, 2.9).solutions == 0
    assert result.at(0, 2.9).share == pytest.approx(2**0.5 * 2 / 3 / 4, abs=1e-5)


def test_a_draw_fails_if_its_target_meets_a_bound_on_the_way():
    table = dipping().sensitivity("t", 1, draw={"q": "uniform:1:3"}, draws=8).table()
    assert table["status"] == ["domain" if q > 2 else "completed" for q in table["q"]]
