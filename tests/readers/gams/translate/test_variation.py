from pathlib import Path

import numpy as np
import pytest

import comstat as cs
from comstat import run_gams as run
from comstat.errors import ModelError, ModelWarning

FOOD_TAX = Path(__file__).parents[1] / "programs" / "food_tax.gms"


@pytest.fixture
def line(write):
    """Loads `x = right`, after the statements `before` on line 2. The equation is on line 3."""

    def line(right, before="", *, t=0, **options):
        return cs.load(
            write(
                f"set i / a, b /, on(i); scalars t / {t} /, u / 2 /, k / 0 /; parameter p(i), q;"
                f" variables x, f; equations e, g; f.fx = 1;\n{before}\ne.. x =E= {right};\n"
                "model m / e.x /; solve m using mcp;"
            ),
            **options,
        )

    return line


def python_twin(recalibrate):
    """The economy of food_tax.gms, with the price index of the function library."""
    model, goods, factors = cs.Model(), ["food", "cloth", "fuel"], ["labour", "capital"]
    paid = np.array([[30.0, 10], [20, 20], [10, 30]])
    sigma, tax = model.parameter("sigma", 0.8), model.parameter("tax", 0.0, index=goods)
    y = model.variable("y", start=40, lower=0, index=goods)
    p = model.variable("p", start=1, lower=0, index=goods)
    w = model.variable("w", start=1, lower=0, index=factors)
    income = model.variable("income", start=120)
    weights = paid / 40 if recalibrate else (paid / 40) ** (sigma / 0.8)
    cost = cs.ces(w, weights, sigma) * (1 if recalibrate else weights.sum(-1) ** (1 / (1 - sigma)))
    model.equation("profit", cost >= p, complements=y)
    model.equation("market", y >= income / 3 / (p * (1 + tax)), complements=p)
    model.equation("factor", cs.diff((cost * y).sum(), w) <= 60, complements=w)
    model.equation("budget", income == 60 * w.sum() + (tax * p * y).sum())
    model.numeraire(w["labour"])
    return model


@pytest.mark.parametrize("recalibrate", [False, True])
@pytest.mark.parametrize(
    ("name", "end", "given"), [("tax[food]", 0.3, {}), ("sigma", 0.5, {"tax[food]": 0.3})]
)
def test_paths_match_a_python_twin(recalibrate, name, end, given):
    gams = cs.load(FOOD_TAX, recalibrate=recalibrate).trace(name.upper(), to=end, given=given)
    python = python_twin(recalibrate).trace(name, to=end, given=given)
    assert gams.status == "completed"
    ours, theirs = gams.table(5, derivatives=True), python.table(5, derivatives=True)
    assert list(ours) == list(theirs)
    for column in ours:
        assert ours[column] == pytest.approx(theirs[column], rel=1e-8, abs=1e-8)


def test_recalibration_keeps_the_benchmark_and_equals_running_the_file_again():
    assert abs(cs.load(FOOD_TAX).trace("sigma", to=0.5).at(0.5)["y[food]"] - 40) > 1
    kept = cs.load(FOOD_TAX, recalibrate=True).trace("sigma", to=0.5)
    assert kept.table()["y[food]"] == pytest.approx([40] * 21, rel=1e-11)
    traced = cs.load(FOOD_TAX, solve=3, recalibrate=True).trace("sigma", to=0.5).at(0.6)
    again = run(FOOD_TAX, define={"sigma": 0.6}).solves[2]["values"]
    assert {name: traced[name] for name in again} == pytest.approx(again, rel=1e-10)


def test_an_elasticity_passes_through_one():
    given = {"tax[food]": 0.3}
    gams = cs.load(FOOD_TAX, recalibrate=True).trace("sigma", to=1.6, given=given)
    python = python_twin(recalibrate=True).trace("sigma", to=1.6, given=given)
    assert (gams.status, list(gams.events)) == ("completed", [])
    for sigma in (0.9, 1 - 1e-9, 1, 1.6):
        assert gams.at(sigma)["y"] == pytest.approx(python.at(sigma)["y"], rel=1e-10)
        assert gams.derivative(sigma)["y"] == pytest.approx(python.derivative(sigma)["y"], rel=1e-7)


@pytest.mark.parametrize(
    ("right", "before", "at_one"),
    [
        ("(0.25*(u*f)**(1 - t) + 0.75*3**(1 - t))**(1/(1 - t))", "", 2**0.25 * 3**0.75),
        ("(0.25*(u*f)**(-k) + 0.75)**(-1/k - 1)", "k = 1/t - 1;", 2**0.25),
        ("(q*u**k + 1 - q)**(t/k)", "k = (t - 1)/t; q = 3**(1/t)/(1 + 3**(1/t));", 2**0.75),
        ("(exp(t - 1) + log(t))**(1/(t - 1))", "", np.exp(2)),
    ],
)
def test_limits_of_powers(line, right, before, at_one):
    path = line(right, before, t=0.9, recalibrate=bool(before)).trace("t", to=2)
    assert path.at(1)["x"] == pytest.approx(at_one, rel=1e-11)
    assert path.at(2)["x"] == pytest.approx(line(right, before, t=2).solve()["x"], rel=1e-11)


def test_solve_picks_the_data_of_one_pass_of_a_loop():
    for number, solve in enumerate(run(FOOD_TAX).solves, start=1):
        found = cs.load(FOOD_TAX, solve=number).solve()["y[food]"]
        assert found == pytest.approx(solve["values"]["y[food]"], rel=1e-10)
    with pytest.raises(ModelError, match="only 3 solve"):
        cs.load(FOOD_TAX, solve=4)


def test_a_fixed_variable_can_be_varied():
    path = cs.load(FOOD_TAX, solve=2).trace("W[Labour]", to=2)
    assert path.parameter == "w[labour]"
    assert path.at(2)["p"] == pytest.approx(2 * path.at(1)["p"])
    assert path.at(2)["y"] == pytest.approx(path.at(1)["y"])


@pytest.mark.parametrize(
    ("right", "before", "start", "recalibrate", "expected"),
    [
        ("1 + 3*t*f", "", 0, False, 7),
        ("t/u + t**2", "", 0, False, 5),
        ("(3 + t)$t", "t = eps;", 0, False, 5),
        ("(3*t)$t + 1", "", 0, False, 7),
        ("(1 + t)$(t > 0) + 1$(t = 0)", "", 0, False, 3),
        ("5$(t > 0.5) + t", "", 1, False, 7),
        ("(1 - t)*log(u*f)", "", 1, False, -np.log(2)),
        ("(u*f)**t", "", 1, False, 4),
        ("k + t", "k = 10*t;", 1, False, 12),
        ("k + t", "k = 10*t;", 1, True, 22),
        ("k + t", "k = 10*t; t = 1;", 1, True, 12),
        ("k", "loop(i, k = k + t*ord(i));", 0, True, 6),
        ("k", "if(t < 5, k = max(t, 1.5));", 1, True, 2),
        ("sum(i, p(i))", "p(i)$t = t*ord(i);", 0, True, 6),
        ("sum(on, t)", "on(i) = yes$t;", 0, True, 4),
        ("f", "f.fx = 3*t;", 1, True, 6),
        ("5", "x.up = 2*t;", 1, True, 4),
        ("t", "q$(t > 1.5) = 1; abort$(t > 1.5) 'a report';", 1, True, 2),
    ],
)
def test_a_number_goes_to_two(line, right, before, start, recalibrate, expected):
    path = line(right, before, t=start, recalibrate=recalibrate).trace("t", to=2)
    assert path.status == "completed"
    assert path.table()["t"][0] == start
    assert path.at(2)["x"] == pytest.approx(expected, abs=1e-10)


EARLIER_SOLVE = "g.. x =E= 2*t; model first / g /; solve first using mcp;"


@pytest.mark.parametrize(
    ("right", "before", "options", "where"),
    [
        ("5$t", "", {}, 3),
        ("t + 1$(t = 1.25)", "", {"t": 1}, 3),
        ("t$(sqr(t - 1.3) > 1e-8)", "", {"t": 1}, 3),
        ("t$(t < 2)", "", {"t": 1}, 3),
        ("round(t)", "", {"t": 1}, 3),
        ("power(2*f, t)", "", {"t": 1}, 3),
        ("sum(on, t)", "on(i) = yes$t;", {}, 2),
        ("k*t", "if(t > 0, k = 1);", {}, 2),
        ("k", "if(t > 1.5, k = 1);", {"t": 1, "recalibrate": True}, 2),
        ("k", "k = 1; if(t > 1.5, option clear = k);", {"t": 1, "recalibrate": True}, 2),
        ("k", "while(k < t, k = k + 0.3);", {"t": 1, "recalibrate": True}, 2),
        ("k", "for(q = 1 to t, k = k + 1);", {"t": 1, "recalibrate": True}, 2),
        ("k", "k = card(p); p(i) = t; k = card(p);", {"recalibrate": True}, 2),
        ("k", EARLIER_SOLVE + "k = x.l;", {"t": 1, "recalibrate": True, "solve": 2}, 2),
        ("k + t", EARLIER_SOLVE + "k = 1$(x.l > 3);", {"t": 1, "recalibrate": True, "solve": 2}, 2),
    ],
)
def test_what_would_change_along_the_path_is_refused_by_its_line(
    line, right, before, options, where
):
    with pytest.raises(ModelError, match=f"line {where}, column"):
        line(right, before, **options).trace("t", to=2)


@pytest.mark.filterwarnings("ignore:.*solved afresh")
def test_setting_a_number_generates_the_model_there(line):
    model = line("log(u)$(t = 1) + (u**(1 - t)/(1 - t))$(t <> 1)", t=0.5)
    assert model.solve({"t": 1})["x"] == pytest.approx(np.log(2))
    assert model.trace("t", to=3, given={"t": 2}).at(3)["x"] == pytest.approx(-1 / 8)
    assert model.trace("u", to=3, given={"t": 1}).at(3)["x"] == pytest.approx(np.log(3))
    assert model.solve()["x"] == pytest.approx(2 * np.sqrt(2))
    through = line("k", EARLIER_SOLVE + "k = x.l;", t=1, recalibrate=True, solve=2)
    assert through.solve({"t": 4})["x"] == pytest.approx(8)
    assert line("min(t, 9)", t="inf").solve({"t": 4})["x"] == pytest.approx(4)


def test_a_term_that_appears_from_zero_is_followed_from_the_benchmark(write):
    model = cs.load(
        write("""
        scalar t / 0 /; variable x; equation e; e.. sqr(x - (10*t)$t) =E= 1;
        model m / e /; x.l = 1; solve m using cns;""")
    )
    assert model.solve({"t": 1})["x"] == pytest.approx(11)  # from x = 1, Newton finds 9


def test_a_bare_name_means_its_zeros_too(line):
    model = line("sum(i, ord(i)*p(i) + 10*q(i))", "p('b') = 1; q(i) = 0;")
    assert model.trace("p", to=2).table()["x"][-1] == pytest.approx(6)
    assert model.solve({"p": [5, 7], "q": 1})["x"] == pytest.approx(39)
    with pytest.raises(ModelError, match=r"no parameter named p\[c\]"):
        model.solve({"p[c]": 1})


def test_a_zero_element_of_a_large_sparse_parameter_can_be_varied(write):
    model = cs.load(
        write("""
        set i / 1*400 /; alias (i, j); parameter a(i,j); a(i, i-1) = 0.5;
        variable x(i); equation e(i); e(i).. x(i) =E= 1 + sum(j, a(i,j)*x(j));
        model m / e.x /; solve m using mcp;""")
    )
    assert model.trace("a[1,400]", to=0.25).at(0.25)["x[1]"] == pytest.approx(1.5)


def test_the_level_of_a_fixed_variable_is_that_number(line):
    assert line("f + (3*f.l)$(f.l > 0)").trace("f", to=2).at(2)["x"] == pytest.approx(8)
    model = line("k + f", "f.l = 3; k = 2*f.l; f.fx = f.l;", recalibrate=True)
    assert model.trace("f", to=5).at(5)["x"] == pytest.approx(15)


def test_a_number_without_effect_is_pointed_out(line):
    with pytest.warns(ModelWarning, match="no equation depends on t.*--recalibrate"):
        assert line("k", "k = 10*t;", t=1).trace("t", to=2).at(2)["x"] == pytest.approx(10)


def test_a_swap_survives_generating_the_model_again(line):
    model = line("u + 3*t*f + 4*k*f").swapped("k", "x")
    assert model.solve({"x": 10})["k"] == pytest.approx(2)
    assert model.trace("t", to=2, given={"x": 10}).at(2)["k"] == pytest.approx(0.5)
    with pytest.raises(ModelError, match=r"line 3.*t is free"):
        line("t$t", t=1).swapped("t", "x")


@pytest.mark.parametrize("name", ["f", "t"])
def test_an_equation_of_fixed_variables_cannot_be_broken_unseen(write, name):
    model = cs.load(
        write("""scalar t / 1 /; variables x, f; equations e, held; e.. x =E= f + t;
        held.. f =E= t; model m / all /; f.fx = 1; m.holdfixed = 1; solve m using cns;""")
    )
    assert model.solve()["x"] == pytest.approx(2)
    with pytest.raises(ModelError, match="line 2, column"):
        model.trace(name, to=2)
