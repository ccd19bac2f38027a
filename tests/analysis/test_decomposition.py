import math

import numpy as np
import pytest
from scipy.integrate import quad

import comstat as cs


def surface(equation, start=1.0):
    model = cs.Model()
    a, b, x = model.parameter("a", 1.0), model.parameter("b", 1.0), model.variable("x", start)
    model.equation("surface", equation(x, a, b) == 0)
    return model, a, b, x


@pytest.mark.parametrize("method", ["taylor", "adjoint"])
def test_a_product_splits_by_the_mean_of_the_other_factor(method):
    model, a, _, x = surface(lambda x, a, b: x - a * b)
    model.output("y", cs.log(x) + a)
    path = model.trace({"a": 3, "b": 2}, decompose=True, method=method)
    assert path.contributions["x"] == pytest.approx({"a": 2 * 1.5, "b": 1 * 2}, abs=1e-11)
    assert path.contributions["y"] == pytest.approx({"a": math.log(3) + 2, "b": math.log(2)})


def test_changes_that_cancel_along_the_path_are_each_integrated():
    model, *_ = surface(lambda x, a, b: x - 1 - cs.atan(40 * (a - 2)) + cs.atan(40 * (b - 2)))
    found = model.trace({"a": 3, "b": 3}, decompose=True).contributions["x"]
    assert found == pytest.approx({"a": 2 * math.atan(40), "b": -2 * math.atan(40)}, abs=1e-11)


@pytest.mark.parametrize("method", ["taylor", "adjoint"])
def test_contributions_across_a_corner_add_up_and_match_quadrature(method):
    path = cs.load("open-economy").trace({"PX": 2, "LBAR": 120}, decompose=True, method=method)
    corner = (math.sqrt(1.4**2 + 8) - 1.4) / 2  # of (1 + t)² = 3 (1 + t/5)
    # While both goods are made, Y = (3 LBAR/√PX − 100 PX^1.5)/2.
    by_labour = quad(lambda t: 1.5 / math.sqrt(1 + t) * 20, 0, corner)[0]
    assert path.contributions["Y"]["LBAR"] == pytest.approx(by_labour, abs=1e-9)
    first, second = path.contributions_by_regime
    assert (first["regime"], second["regime"]) == (0, 1)
    assert first["to"] == second["from"] == pytest.approx(corner)
    assert first["contributions"]["W"]["LBAR"] == pytest.approx(0, abs=1e-14)
    assert second["contributions"]["Y"] == {"PX": 0, "LBAR": 0}
    for name, parts in path.contributions.items():
        change = path.at(1)[name] - path.at(0)[name]
        assert sum(parts.values()) == pytest.approx(change, abs=1e-11)
        assert parts["PX"] == pytest.approx(
            sum(s["contributions"][name]["PX"] for s in (first, second))
        )


def test_contributions_pass_folds():
    model, *_ = surface(lambda x, a, b: x**3 - 3 * x + 20 - a - b, start=-3)
    path = model.trace({"a": 10, "b": 28}, decompose=True)
    assert [e.kind for e in path.events] == ["fold", "fold"]
    assert path.contributions["x"] == pytest.approx({"a": 1.5, "b": 4.5}, abs=1e-11)


def test_a_vertical_stretch_is_split_by_who_brought_it_about():
    model = cs.Model()
    price, cost = model.parameter("price", 0.0), model.parameter("cost", 1.0)
    model.equation("profit", cost - price, complements=model.variable("q", 0, lower=0, upper=8))
    path = model.trace({"price": 3, "cost": 0}, decompose=True)
    assert path.contributions["q"] == pytest.approx({"price": 6, "cost": 2})


def test_a_bound_that_moves_contributes():
    model = cs.Model()
    wish, cap = model.parameter("wish", 0.0), model.parameter("cap", 1.0)
    x = model.variable("x", 0, upper=cap)
    model.equation("choice", x - wish, complements=x)
    path = model.trace({"wish": 3, "cap": 2}, decompose=True)
    assert path.contributions["x"] == pytest.approx({"wish": 1.5, "cap": 0.5})


def test_an_array_is_one_cause_and_a_later_name_takes_its_element():
    model = cs.Model()
    t = model.parameter("t", 0.0, index=["u", "v", "w"])
    model.equation("total", model.variable("x") == t @ np.array([1, 10, 100]))
    assert model.trace("t", 1, decompose=True).contributions == {"x": {"t": pytest.approx(111)}}
    found = model.trace({"t": 1, "t[v]": 2}, decompose=True).contributions["x"]
    assert found == pytest.approx({"t": 101, "t[v]": 20})
    found = model.trace({"t[v]": 2, "t": 1}, decompose=True).contributions["x"]
    assert found == pytest.approx({"t[v]": 0, "t": 111})


def test_a_path_that_stops_early_splits_the_change_so_far():
    model = cs.Model()
    a, b = model.parameter("a", 1.0), model.parameter("b", 1.0)
    model.equation("sum", model.variable("x", lower=0) == a + b)
    path = model.trace({"a": -2, "b": 0}, decompose=True)
    assert path.status == "domain"
    assert path.contributions["x"] == pytest.approx({"a": -1.5, "b": -0.5})


def test_a_path_along_a_kink_has_no_one_split():
    model, *_ = surface(lambda x, a, b: x - cs.minimum(a, b))
    with pytest.warns(cs.ModelWarning, match="split is not unique"):
        model.trace({"a": 2, "b": 2}, decompose=True)


def test_a_jump_is_not_split():
    model, _, _, x = surface(lambda x, a, b: x - a * b)
    model.output("y", cs.where(x > 2, 1, 0))
    with pytest.warns(cs.ModelWarning, match="y cannot be split"):
        found = model.trace({"a": 2, "b": 2}, decompose=True).to_dict()["contributions"]
    assert found == {"x": pytest.approx({"a": 1.5, "b": 1.5}), "y": {"a": None, "b": None}}


def test_a_corner_without_a_series_is_crossed():
    model = cs.Model()
    price, cost = model.parameter("price", 0.0), model.parameter("cost", 1.0)
    q = model.variable("q", 0, lower=0)
    model.equation("profit", cost + q**0.8 >= price, complements=q)
    found = model.trace({"price": 3, "cost": 0}, decompose=True).contributions["q"]
    assert found == pytest.approx({"price": 0.75 * 3**1.25, "cost": 0.25 * 3**1.25})
