"""What `check` finds, and the warnings that `solve` and `trace` give for the same faults."""

import numpy as np
import pytest

import comstat as cs
from tests.small_models import POSITIVE, small

pytestmark = pytest.mark.filterwarnings("error")
NOMINAL = ["PX", "PY", "W", "I"]


def economy(numeraire=True, leak=0.0, unit=1.0):
    """Two goods made from labour. The share `leak` of income is not spent."""
    model = cs.Model("economy")
    labour, leak = model.parameter("L", 100 * unit), model.parameter("leak", leak)
    X, Y = (model.variable(name, start=50 * unit, lower=0) for name in "XY")
    PX, PY, W = (model.variable(name, start=1, lower=0) for name in NOMINAL[:3])
    income = model.variable("I", start=100 * unit)
    model.equation("profit_x", W >= PX, complements=X)
    model.equation("profit_y", W >= PY, complements=Y)
    model.equation("market_x", 0.5 * income / PX <= X, complements=PX)
    model.equation("market_y", (0.5 - leak) * income / PY <= Y, complements=PY)
    model.equation("labour", labour >= X + Y, complements=W)
    model.equation("income", income == W * labour)
    model.output("welfare", income / cs.sqrt(PX * PY))
    if numeraire:
        model.numeraire(W)
    return model


def of_kind(check, kind):
    (finding,) = (finding for finding in check.findings if finding.kind == kind)
    return finding


def failures(check):
    assert check.status == ("completed" if check.passed else "failed")
    return {finding.kind: finding.names for finding in check.findings if not finding.passed}


def test_a_sound_model():
    check = economy().check()
    assert (check.status, failures(check)) == ("completed", {})
    assert of_kind(check, "pairing").names == ["income"]
    assert "replicates" in of_kind(check, "replication").message
    assert of_kind(check, "walras").names == ["labour"]
    assert list(check.to_dict()["findings"][0]) == ["kind", "names", "message", "passed"]


@pytest.mark.parametrize(
    "case",
    ["growth", "closed-economy", "open-economy", "many-countries", "regional-economy", "ramsey"],
)
def test_bundled_cases_pass(case):
    check = cs.load(case).check()
    assert check.status == "completed"
    assert set(failures(check)) <= {"gross_substitutes"}


def test_replication_names_the_worst_misses_first():
    finding = of_kind(economy().check(start={"X": 51, "Y": 90}), "replication")
    assert finding.names == ["market_y", "market_x"]
    assert "market_y (40)" in finding.message


def test_a_slack_equation_replicates():
    model = small(lambda a, x, y: [x + 5, y - 1], [0, 2], {"x": POSITIVE, "y": POSITIVE})
    assert of_kind(model.check(), "replication").names == ["e1"]


def test_an_undefined_start_and_a_model_with_no_solution_name_their_equation():
    check = small(lambda a, x: [cs.log(x)], [0]).check()
    assert failures(check) == {"replication": ["e0"]}
    check = small(lambda a, x, y: [x - 1, y**2 + 1], [1, 1]).check()
    assert failures(check) == {"solution": ["e1"]}


def test_equal_counts_can_hide_over_and_under_determined_parts():
    model = small(lambda a, w, x, y, z: [w - 1, x - 1, x**2 - 4, y + z + w], [1] * 4)
    found = failures(model.check())
    assert (found["overdetermined"], found["underdetermined"]) == (["e1", "e2"], ["y", "z"])


def test_every_structural_fault_is_listed_without_raising():
    model = cs.Model()
    x, _ = model.variable("x"), model.variable("idle")
    for name, relation in {"e": x == 1, "f": x == 2, "empty": model.parameter("a", 1) == 1}.items():
        model.equation(name, relation)
    found = failures(model.check())
    assert (found["empty_equation"], found["unused_variable"]) == (["empty"], ["idle"])
    assert (found["overdetermined"], found["underdetermined"]) == (["e", "f", "empty"], ["idle"])
    assert "counts" in found
    assert list(failures(cs.Model().check())) == ["counts"]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_missing_numeraire(unit):
    model = economy(numeraire=False, unit=unit)
    check = model.check()
    assert failures(check) == {"numeraire": NOMINAL}
    assert "scale together" in of_kind(check, "numeraire").message
    with pytest.warns(cs.ModelWarning, match="Not unique: PX, PY, W and I.*numeraire"):
        solution = model.solve()
    with pytest.warns(cs.ModelWarning, match="Not unique.*PX, PY, W and I.*numeraire"):
        path = model.trace("L", to=200 * unit)
    assert solution.non_unique == path.non_unique == NOMINAL
    assert (path.status, path.events) == ("completed", [])
    assert path.derivative(150 * unit)["welfare"] == pytest.approx(1)
    assert path.to_dict(2, derivatives=True)["columns"]["dW/dL"] == [None, None]


def test_a_missing_numeraire_is_found_among_other_things_that_are_not_unique():
    model = economy(numeraire=False)
    u, v = (model.variable(name, start=0.5, lower=0) for name in "uv")
    model.equation("tie_u", u + v - 1, complements=u)
    model.equation("tie_v", u + v - 1, complements=v)
    assert failures(model.check())["numeraire"] == NOMINAL


def test_an_equation_that_follows_from_the_others():
    model = small(lambda a, x, y, z: [x + y - 3, 2 * x + 2 * y - 6, z - 1], [1] * 3)
    assert failures(model.check()) == {"uniqueness": ["x", "y"]}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_breach_of_walras_law(unit):
    model = economy(leak=0.001, unit=unit)
    assert failures(model.check()) == {"walras": ["labour"]}
    with pytest.warns(cs.ModelWarning, match="labour.*Walras"):
        assert model.solve().dropped["labour"] == pytest.approx(0.1 * unit)
    with pytest.warns(cs.ModelWarning, match="labour.*Walras"):
        path = economy(unit=unit).trace("leak", to=0.1)
    assert path.dropped["labour"] == pytest.approx(10 * unit)
    assert failures(model.check({"leak": 0})) == {}


def test_a_breach_that_the_benchmark_hides():
    """Income is written with the endowment's benchmark value, so only an experiment shows it."""
    model = cs.Model()
    labour, x, w = model.parameter("L", 100.0), model.variable("X", 100), model.variable("W", 1, 0)
    model.equation("demand", x == 100 / w)
    model.equation("labour", labour >= x, complements=w)
    model.numeraire(w)
    assert failures(model.check({"L": 120})) == {"walras": ["labour"]}


def test_the_equation_of_a_fixed_variable_need_not_hold():
    model = cs.Model()
    x, y = model.variable("x", lower=0), model.variable("y")
    model.equation("supply", y >= 1, complements=x)
    model.equation("link", y == 2 * x)
    model.fix(x, 4)
    finding = of_kind(model.check(), "dropped")
    assert (finding.names, finding.passed) == (["supply"], True)
    assert "residual is 7" in finding.message


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reversed_sign_gets_a_note(sign):
    model = cs.Model()
    q = model.variable("q", start=4, lower=0)
    model.equation("best_output", sign * cs.diff(q * (10 - q) - 2 * q, q), complements=q)
    check = model.check()
    noted = [finding.names for finding in check.findings if finding.kind == "signs"]
    assert noted == ([["best_output"]] if sign == 1 else [])
    assert (check.passed, "signs" in check.message) == (True, sign == 1)


def test_a_parameter_that_nothing_uses_gets_a_note():
    model = economy()
    model.parameter("idle", [1, 2])
    z = model.variable("z", upper=model.parameter("cap", 2))
    model.equation("z", z == model.parameter("partly", [1, 2])[0])
    finding = of_kind(model.check(), "unused_parameter")
    assert (finding.names, finding.passed) == (["idle"], True)


def test_an_output_with_no_value_is_noted():
    model = cs.Model()
    x = model.variable("x")
    model.equation("e", x == -1)
    model.output("square", x * x)
    model.output("root", cs.sqrt(x))
    check = model.check()
    assert of_kind(check, "undefined_output").names == ["root"]
    assert check.passed and "undefined output" in check.message


def test_no_breach_of_walras_law_where_an_endowment_runs_out():
    """Mathiesen's (1987) economy."""
    model = cs.Model()
    b, y = model.parameter("b", 5.0), model.variable("y", 3, lower=0)
    p = model.variable("p", lower=0, index=range(3))
    income = b * p[1] + 3 * p[2]
    model.equation("profit", p[1] + p[2] >= p[0], complements=y)
    excess = [y - 0.9 * income / p[0], b - y - 0.1 * income / p[1], 3 - y]
    model.equation("markets", cs.stack(excess), complements=p)
    model.numeraire(p[1])
    assert model.trace("b", to=0, given={"b": 10}).dropped["markets[1]"] < 1e-12


def test_an_equality_that_should_give_way_is_pointed_out():
    model = cs.Model()
    x = model.variable("x", 1, lower=0)
    model.equation("euler", 1 / (1 + x) ** 2 - 2 / (0.1 + x) ** 2 == 0, complements=x)
    with pytest.raises(cs.SolveError, match="inequality"):
        model.solve()


def dispatch(limit, load, cost=(0, 20, 50), size=None):
    """Least-cost dispatch, with a battery if it has a size. The costs fix the price level."""
    model = cs.Model()
    limit, hours = model.parameter("limit", np.array(limit, float)), range(len(load))
    index = (range(len(cost)), hours)
    make, rent = (model.variable(name, lower=0, index=index) for name in ("make", "rent"))
    price, net = model.variable("price", index=hours), 0
    model.equation("running", np.array(cost)[:, None] + rent >= price, complements=make)
    model.equation("capacity", make <= limit, complements=rent)
    if size is not None:
        names = ("fill", "draw", "level", "room")
        fill, draw, level, room = (model.variable(name, lower=0, index=hours) for name in names)
        worth, net = model.variable("worth", index=hours), draw - fill
        change = np.eye(len(load)) - np.roll(np.eye(len(load)), 1, axis=0)
        model.equation("filling", price >= 0.9 * worth, complements=fill)
        model.equation("drawing", worth >= price, complements=draw)
        model.equation("holding", room + change.T @ worth, complements=level)
        model.equation("full", level <= size, complements=room)
        model.equation("stock", change @ level == 0.9 * fill - draw)
    model.equation("balance", make.sum(0) + net == np.array(load))
    return model


@pytest.mark.parametrize("size", [None, 0, 30, 400])
@pytest.mark.parametrize("load", [[110, 90, 90, 40], [50, 90, 0, 0], [180, 220, 90, 50]])
def test_rents_that_can_grow_without_limit_need_no_numeraire(size, load):
    check = dispatch([[0, 220, 240, 0], [50] * 4, [130] * 4], load, size=size).check()
    assert failures(check) == {}
    assert "rent[0,0]" in of_kind(check, "uniqueness").names


def test_a_missing_numeraire_is_found_beside_such_a_rent():
    model = economy(numeraire=False)
    make, rent = (model.variable(name, start=0.5, lower=0) for name in ("make", "rent"))
    model.equation("running", 1 + rent >= 2, complements=make)
    model.equation("capacity", make <= 0, complements=rent)
    assert failures(model.check())["numeraire"][:4] == NOMINAL


@pytest.mark.parametrize(
    "case", ["closed-economy", "ces-economy", "many-countries", "regional-economy"]
)
def test_a_bundled_case_needs_its_numeraire(case, monkeypatch):
    monkeypatch.setattr(cs.Model, "numeraire", lambda *_: None)
    assert "numeraire" in failures(cs.load(case).check())
