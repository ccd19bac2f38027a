"""Three models such as a new user would write, their closed forms, and a beginner's mistakes."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

import comstat as cs
from comstat.commands import cli

COURNOT = """\
import comstat as cs

model = cs.Model("cournot")
firms = ["Alpha", "Beta", "Gamma"]
a = model.parameter("a", 20)
cost = model.parameter("cost", [2, 5, 8], index=firms)
capacity = model.parameter("capacity", [6, 7, 9], index=firms)
q = model.variable("q", start=1, lower=0, upper=capacity, index=firms)
price = model.output("price", a - q.sum())
profit = model.output("profit", (price - cost) * q)
model.equation("best_response", -cs.diff(profit, q), complements=q)
"""
HOUSEHOLD = """\
import comstat as cs

model = cs.Model("household")
income = model.parameter("income", 0.5)
r = model.parameter("r", 0.25)
limit = model.parameter("limit", 0.1)
beta = model.parameter("beta", 0.8)
saving = model.variable("saving", start=0, lower=-limit)
now = model.output("now", income - saving)
later = model.output("later", 1 + (1 + r) * saving)
utility = cs.log(now) + beta * cs.log(later)
model.equation("euler", -cs.diff(utility, saving), complements=saving)
"""
LAFFER = """\
import comstat as cs

model = cs.Model("laffer")
tax = model.parameter("tax", 0.2)
other = model.parameter("other", 0.25)
hours = model.variable("hours", start=0.5, lower=0)
wage = 1 - tax
model.equation("leisure", 1 / (1 - hours) >= wage / (wage * hours + other), complements=hours)
model.output("revenue", tax * hours)
"""
COST, CAPACITY = np.array([2, 5, 8]), np.array([6, 7, 9])
methods = pytest.mark.parametrize("method", ["taylor", "adjoint"])


def near(expected, tolerance=1e-9):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


@pytest.fixture
def saved(tmp_path):
    def save(source, right="", wrong=""):
        assert right in source
        file = tmp_path / "model.py"
        file.write_text(source.replace(right, wrong), encoding="utf-8")
        return str(file)

    return save


def command(*arguments):
    return CliRunner().invoke(cli, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("source", "vary"),
    [(COURNOT, "a=0:50"), (HOUSEHOLD, "income=0.2:2"), (LAFFER, "tax=0:0.95")],
    ids=["cournot", "household", "laffer"],
)
def test_a_model_is_checked_traced_and_drawn(saved, tmp_path, source, vary):
    file, picture = saved(source), tmp_path / "path.svg"
    assert command("check", file).exit_code == 0
    result = command("trace", file, "--vary", vary, "--format", "json", "--plot", str(picture))
    assert json.loads(result.stdout)["status"] == "completed"
    assert "<svg" in picture.read_text(encoding="utf-8")


@methods
def test_firms_enter_and_fill_their_capacities(saved, method):
    """At the price p a firm sells p − cost, within its bounds; so demand is a = p + Σq."""
    path = cs.load(saved(COURNOT)).trace("a", to=50, given={"a": 0}, method=method)

    def sales(price):
        return np.clip(price - COST, 0, CAPACITY)

    for price in np.linspace(0, 27, 28) + 0.3:
        assert path.at(price + sales(price).sum())["q"] == near(sales(price))
    expected = {
        (f"q[{firm}]", to): price + sales(price).sum()
        for firm, cost, capacity in zip(["Alpha", "Beta", "Gamma"], COST, CAPACITY, strict=True)
        for to, price in [("interior", cost), ("upper", cost + capacity)]
    }
    assert len(path.events) == len(expected)
    assert {(event.name, event.to): event.at for event in path.events} == near(expected)


def test_the_cournot_map_has_the_regime_of_each_price(saved):
    found = cs.load(saved(COURNOT)).map(("a", 0, 50), ("cost[Gamma]", 0, 15), lines=3)
    assert (found.status, len(found.regions)) == ("completed", 12)
    names = np.array(["q[Alpha]", "q[Beta]", "q[Gamma]"])
    for price in np.arange(0.3, 26, 1.5):
        for cost in np.arange(0.1, 15, 2):
            margin = price - np.array([2, 5, cost])
            region = found.at(price + np.clip(margin, 0, CAPACITY).sum(), cost)
            assert region.regimes == [
                {"at_lower": list(names[margin < 0]), "at_upper": list(names[margin > CAPACITY])}
            ]


def income_that_frees(r):
    """The Euler equation later = beta·(1 + r)·now, with saving at its limit of −0.1."""
    return (1 - 0.1 * (1 + r)) / (0.8 * (1 + r)) - 0.1


@methods
def test_the_borrowing_limit_binds_on_low_incomes(saved, method):
    path = cs.load(saved(HOUSEHOLD)).trace("income", to=2, given={"income": 0.2}, method=method)
    (corner,) = path.events
    assert corner.at == near(income_that_frees(0.25))
    assert corner.slopes_before["now"] == near(1)
    assert corner.slopes_after["now"] == near(1 / 1.8)
    table = path.table()
    assert table["saving"] == near(np.maximum(-0.1, (table["income"] - 1) / 2.25))


def test_the_borrowing_limit_has_a_curved_boundary(saved):
    found = cs.load(saved(HOUSEHOLD)).map(("income", 0.2, 2), ("r", 0, 1), lines=3)
    (boundary,) = found.boundaries
    income, r = np.array(boundary.points).T
    assert income == near(income_that_frees(r))
    assert found.at(0.3, 0.5).share == near((math.log(2) / 0.8 - 0.425) / 1.8, 1e-4)


@methods
@pytest.mark.parametrize("other", [0.25, 0.4])
def test_revenue_peaks_before_work_stops(saved, method, other):
    """Hours are (1 − other/(1 − tax))/2, so revenue peaks at tax = 1 − √other."""
    given = {"tax": 0, "other": other}
    path = cs.load(saved(LAFFER)).trace("tax", to=0.95, given=given, method=method, signs=True)
    peak, corner = path.events
    assert (peak.name, peak.to, corner.name, corner.to) == ("revenue", "maximum", "hours", "lower")
    assert [peak.at, peak.value] == near([1 - other**0.5, (1 - other**0.5) ** 2 / 2])
    assert corner.at == near(1 - other)


def test_work_stops_where_the_wage_equals_other_income(saved):
    found = cs.load(saved(LAFFER)).map(("tax", 0, 0.9), ("other", 0.2, 1.2), lines=3)
    (boundary,) = found.boundaries
    assert np.sum(boundary.points, axis=1) == near(1)
    assert found.at(0.1, 0.3).share == near(0.8**2 / 2 / 0.9)


MISTAKES = [
    (COURNOT, "[2, 5, 8]", "[2, 5]", "line 6: The value of cost has shape (2,)"),
    (COURNOT, "a - q.sum()", "max(a - q.sum(), 0)", "cs.maximum"),
    (COURNOT, "q.sum()", "q.sum()^2", "written **"),
    (COURNOT, "complements=q", "complements='q'", "must be a variable"),
    (COURNOT, ", upper=capacity, index=firms", "", "its complement q has shape ()"),
    (HOUSEHOLD, "cs.log(now)", "__import__('math').log(now)", "cs.log"),
    (HOUSEHOLD, "utility, saving)", "utility, now)", "a variable or a parameter"),
    (HOUSEHOLD, "model", "household", "defines neither `model` nor `build`"),
    (LAFFER, "1 - tax", "1 - tax if tax < 1 else 0", "cs.where"),
    (LAFFER, ">=", ">", "must use ==, >= or <="),
    (LAFFER, ", lower=0", "", "no lower bound"),
    (LAFFER, ", complements=hours", "", "needs complements="),
]


@pytest.mark.parametrize(
    ("source", "right", "wrong", "advice"), MISTAKES, ids=[row[-1] for row in MISTAKES]
)
def test_a_mistake_is_named(saved, source, right, wrong, advice):
    result = command("check", saved(source, right, wrong))
    assert result.exit_code == 2
    assert advice in " ".join(result.stderr.split())


def test_an_equality_turns_the_corner_into_the_end_of_the_domain(saved):
    path = cs.load(saved(LAFFER, ">=", "==")).trace("tax", to=0.95)
    assert path.status == "domain"
    assert "hours" in path.message
    assert path.table()["tax"][-1] == near(0.75)


def test_a_reversed_inequality_folds_at_the_corner(saved):
    path = cs.load(saved(LAFFER, ">=", "<=")).trace("tax", to=0.95)
    assert path.status == "returned"
    assert [event.at for event in path.events if event.kind == "fold"] == near([0.75])


@pytest.mark.parametrize(
    ("source", "right", "wrong"),
    [(COURNOT, "-cs.diff", "cs.diff"), (LAFFER, ">=", "<=")],
    ids=["cournot", "laffer"],
)
def test_check_notes_a_reversed_sign(saved, source, right, wrong):
    assert "sign" not in cs.load(saved(source)).check().message
    assert "sign" in cs.load(saved(source, right, wrong)).check().message
