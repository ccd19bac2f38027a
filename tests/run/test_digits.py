"""Rows and events to many digits, against closed forms that mpmath evaluates."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mpf, sqrt

import comstat as cs
from tests.small_models import POSITIVE, small

DIGITS = 50
X = {"x": POSITIVE}

pytestmark = pytest.mark.filterwarnings("error::comstat.ModelWarning")


@pytest.fixture(autouse=True)
def enough_precision():
    with mpmath.workdps(DIGITS + 30):
        yield


def agree(found, expected, digits=DIGITS):
    """Relatively, so a zero must be exactly zero."""
    pairs = zip(np.ravel(found), np.ravel(expected), strict=True)
    return all(abs(mpf(a) - b) <= mpf(10) ** -digits * abs(b) for a, b in pairs)


def test_the_comparison_can_fail():
    assert not agree(math.sqrt(3), sqrt(3))
    assert not agree(sqrt(3) + mpf("1e-48"), sqrt(3))
    assert not agree(mpmath.nan, 1)


@pytest.mark.parametrize("method", ["taylor", "adjoint"])
def test_growth(method):
    path = cs.load("growth").trace("rho", to=0.5, method=method, digits=DIGITS)
    assert agree(path.at(0.2)["k"], mpf(25) / 9)
    assert agree(path.derivative(0.2)["k"], mpf(-500) / 27)
    assert agree(path.determinant(0.2), mpf("0.054"))
    assert agree(path.adjoint(0.2), [[-1, 0], [mpf("-0.2"), mpf("-0.054")]])
    assert path.adjoint(0.2).rows == ["k", "c"]
    table = path.table(4)
    assert agree(table["rho"], [mpf(i) / 6 for i in range(4)])
    assert agree(table["k"], [1 / (2 * (mpf("0.1") + mpf(i) / 6)) ** 2 for i in range(4)])


def test_a_solution_and_its_document():
    solution = cs.load("growth").solve({"rho": 0.2}, digits=DIGITS)
    assert agree(solution["k"], mpf(25) / 9)
    assert solution.to_dict()["values"]["k"] == "2." + "7" * 48 + "8"


def test_results_do_not_depend_on_the_users_precision():
    with mpmath.workdps(15):
        path = cs.load("open-economy").trace("PX", to=2, digits=DIGITS)
        document = path.to_dict(3, derivatives=True, determinant=True)
        assert mpmath.mp.dps == 15
    (event,) = json.loads(json.dumps(document, allow_nan=False))["events"]
    assert event["at"] == mpmath.nstr(sqrt(3), DIGITS)
    assert event["slopes_before"]["W"] == mpmath.nstr(-(sqrt(3) ** -1.5) / 2, DIGITS)
    assert document["columns"]["R"][1] == mpmath.nstr(mpf(1.5) ** 1.5, DIGITS)
    assert document["max_residual"] < 1e-50


@pytest.mark.parametrize("method", ["taylor", "adjoint"])
@pytest.mark.parametrize("ends", [(0.5, 2), (2, 0.5)])
def test_corners_of_the_open_economy(method, ends):
    model = cs.load("open-economy")
    path = model.trace("PX", ends[1], {"PX": ends[0]}, method=method, digits=DIGITS)
    low, high = sorted(path.events, key=lambda event: event.at)
    assert agree([low.at, high.at], [1 / sqrt(3), sqrt(3)])
    assert agree([high.values["W"], high.values["Y"], low.values["X"]], [3 ** mpf(-0.25), 0, 0])
    slopes = [high.slopes_before["W"], high.slopes_after["W"]][:: 1 if ends[0] < 1 else -1]
    assert agree(slopes, [-(3 ** mpf(-0.75)) / 2, 3 ** mpf(-0.75)])


def cubic_fold():
    return mpf("0.02") / 3 * sqrt(mpf("0.01") / 3)


def bessel_fold():
    return mpmath.besselj(0, mpmath.besseljzero(1, 1))


# fmt: off
EVENTS = {
    "narrow regime": (lambda a, x: [x + (a - 0.5) ** 2 - 2e-6], [0], X, (0, 1),
                      lambda: [0.5 - sqrt(mpf("2e-6")), 0.5 + sqrt(mpf("2e-6"))]),
    "corner at zero": (lambda a, x: [x - cs.sin(a)], [0], X, (-1, 1), lambda: [0]),
    "corner with no slope": (lambda a, x: [x - (a * a - 2) ** 3], [0], X, (1, 2),
                             lambda: [sqrt(2)]),
    "exit with a root cost": (lambda a, x: [1 + cs.sqrt(x) - a * a / 2], [1], X, (2, 0),
                              lambda: [sqrt(2)]),
    "tie": (lambda a, x, y: [x - a * a + 2, y - a**4 + 4], [0, 0], {"x": POSITIVE, "y": POSITIVE},
            (1, 2), lambda: [sqrt(2)] * 2),
    "upper bound": (lambda a, x: [x - cs.exp(a)], [1], {"x": (0, 2.1)}, (0, 1),
                    lambda: [mpmath.log(mpf("2.1"))]),
    "moving bound": (lambda a, x: [x - 0.3], [0.3], {"x": lambda a: (a**2, None)}, (0, 1),
                     lambda: [sqrt(mpf("0.3"))]),
    "folds": (lambda a, x: [x**3 - 0.01 * x - a], [-1], {}, (-1, 1),
              lambda: [cubic_fold(), -cubic_fold()]),
    "Bessel fold": (lambda a, x: [cs.besselj(0, x) - a], [2.4], {}, (0, -1),
                    lambda: [bessel_fold()]),
    "corner and fold": (lambda a, x: [x**2 - x + a**3 - 0.1], [0], X, (1, 0.2),
                        lambda: [mpmath.cbrt(mpf("0.1"))] * 2 + [mpmath.cbrt(mpf("0.35"))]),
    "kinks": (lambda a, x: [x - cs.maximum(a * a, 1 - a) - abs(3 * a - 1)], [1], {}, (0, 1),
              lambda: [mpf(1) / 3, (sqrt(5) - 1) / 2]),
    "vertical": (lambda a, X, Y, w: [w - a * a, w - 2, X + Y - 1], [0, 1, 2],
                 {"X": POSITIVE, "Y": POSITIVE}, (0.5, 2), lambda: [sqrt(2)] * 3),
    "pitchfork": (lambda a, x: [x**3 + (a * a - 2) * x], [0], {}, (1, 2), lambda: [sqrt(2)]),
    "pitchfork from its side": (lambda a, x: [x**3 + (a * a - 2) * x], [1], {}, (1, 2),
                                lambda: [sqrt(2)] * 2),
    "crossing paths": (lambda a, x: [(x - a) * (x - cs.cos(a))], [0], {}, (0, 1),
                       lambda: [mpmath.findroot(lambda a: a - mpmath.cos(a), 0.7)]),
    "crossing paths in two variables": (lambda a, x, y: [(y - 2) * (x - a), y - x * x], [1, 1], {},
                                        (1, 2), lambda: [sqrt(2)]),
}
# fmt: on


@pytest.mark.parametrize(
    ("kind", "unit"),
    [(kind, 1) for kind in EVENTS] + [(k, 10**9) for k in EVENTS if "Bessel" not in k],
)
def test_events(kind, unit):
    equations, start, bounds, (low, high), expected = EVENTS[kind]
    model = small(equations, start, bounds, a=low, units={"x": unit, 0: unit})
    path = model.trace("a", to=high, digits=DIGITS)
    assert agree([event.at for event in path.events], expected())
    assert path.to_dict(3)["max_residual"] < 1e-50


def test_values_and_slopes_at_a_fold_and_on_both_passages():
    path = small(lambda a, x: [(x - 0.1) ** 2 + a**2 - 2], [1]).trace("a", to=2, digits=DIGITS)
    (fold,) = path.events
    assert agree([fold.at, fold.values["x"]], [sqrt(2), mpf("0.1")])
    assert mpmath.isnan(fold.slopes_before["x"])
    root = sqrt(mpf("1.91"))
    assert agree([found["x"] for found in path.all_at(0.3)], [mpf("0.1") + root, mpf("0.1") - root])
    assert agree(path.derivative(0.3)["x"], -mpf("0.3") / root)


def test_a_row_on_a_fold():
    path = small(lambda a, x: [(x - 0.1) ** 2 + a**2 - 1], [1]).trace("a", to=2, digits=DIGITS)
    assert agree(path.table(3)["x"], [mpf("1.1"), mpf("0.1"), mpf("-0.9")])
    assert agree(path.at(1)["x"], mpf("0.1"))


def test_a_look_up_beside_a_corner_is_not_moved_onto_it():
    path = cs.load("open-economy").trace("PX", to=2, digits=DIGITS)
    for price in ("1.7320508075688", "1.7320508075689"):
        exact = mpf(price)
        wage = exact**-0.5 if exact < sqrt(3) else exact * 3 ** mpf(-0.75)
        assert agree(path.at(Fraction(price))["W"], wage)


def test_slopes_at_a_branch_point_and_along_its_branches():
    model = small(lambda a, x: [(x - cs.exp(a)) * (x - 2)], [1])
    path = model.trace("a", to=1, branches=True, digits=DIGITS)
    (branch,) = path.events
    assert agree([branch.at, branch.values["x"]], [mpmath.log(2), 2])
    assert agree([branch.slopes_before["x"], branch.slopes_after["x"]], [2, 2])
    for other in path.branches:
        table = other.table(3)
        assert agree(table["a"][0], mpmath.log(2))
        assert agree(table["x"], [2] * len(table["x"]))
    assert len(path.branches) == 2


def test_the_side_branches_of_a_pitchfork():
    model = small(lambda a, x: [x**3 + (a * a - 2) * x], [0], a=1)
    branches = model.trace("a", to=2, branches=True, digits=DIGITS).branches
    assert agree([branch.table(2)["a"] for branch in branches], [[sqrt(2), 1]] * 2)
    assert agree(sorted(branch.at(1.1)["x"] for branch in branches)[1], sqrt(mpf("0.79")))


def test_branches_that_end_where_another_path_runs_along_a_bound():
    """Krugman's (1991) core and periphery, from the break point to the sustain point."""
    model = cs.Model()
    freeness = model.parameter("T", 2.5) ** -4
    share, w = model.variable("share", 0.5, 0, 1), model.variable("w", 1, index=range(2))
    labour = cs.stack([share, 1 - share])
    income, supply = 0.4 * labour * w + 0.3, labour * w**-4
    index = supply + freeness * supply[::-1]
    model.equation("wages", w**5 == income / index + freeness * (income / index)[::-1])
    real = w * index**0.1
    model.motion(share, share * (1 - share) * (real[0] - real[1]))
    tables = [arm.table(2) for arm in model.trace("T", 1.2, branches=True, digits=DIGITS).branches]
    sustain = mpmath.findroot(lambda t: 7 * t**-6 + 3 * t**2 - 10, 1.8)
    assert agree([table["T"] for table in tables], [[mpmath.root(7, 4), sustain]] * 2)
    assert agree(sorted(table["share"][-1] for table in tables), [0, 1])


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("plain", ["", "x"])
def test_branch_points_on_bounds_from_every_path_that_meets_them(start, plain):
    def slack(a, x):
        return [x * (1 - x) * (x - 3 * a * a + 0.5)]

    model = small(slack, [start], {"x": (0, 1)}, plain=plain)
    path = model.trace("a", 1, branches=True, digits=DIGITS)
    assert len(path.branches) == (1 if plain else 2)
    for part in [path, *path.branches]:
        inside = [a for a in part.table(2)["a"] if 0 < a < 1]
        assert inside
        assert all(agree(a, sqrt(mpf(1) / 6)) or agree(a, sqrt(0.5)) for a in inside)


def test_a_branch_that_closes_on_a_branch_point():
    model = small(lambda a, x: [(x - a) * (x * x + (a - 0.5) ** 2 - 0.2)], [0])
    (loop,) = model.trace("a", 1, branches=True, digits=DIGITS).branches
    first, second = ((1 + sign * sqrt(mpf("0.6"))) / 4 for sign in (-1, 1))
    folds = [0.5 + sign * sqrt(mpf("0.2")) for sign in (-1, 1)]
    assert loop.status == "closed_loop"
    assert agree(sorted(loop.table(2)["a"]), sorted([first, first, second, *folds]))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("bounds", [{}, X])
def test_the_first_row_of_a_branch_that_crosses_or_touches(power, bounds):
    model = small(lambda a, x, y: [x * (x - (a * a - 0.5) ** power), y - cs.exp(a)], [0, 1], bounds)
    branches = model.trace("a", 1, branches=True, digits=DIGITS).branches
    assert branches
    for table in (branch.table(2) for branch in branches):
        assert agree([table[name][0] for name in "axy"], [sqrt(0.5), 0, mpmath.exp(sqrt(0.5))])


def test_an_end_that_no_equation_defines_is_owned_up_to():
    with pytest.warns(cs.ModelWarning, match="fewer than 50 right digits"):
        small(lambda a, x: [x - cs.sqrt(0.5 - a * a)], [1]).trace("a", 1, digits=DIGITS).table(2)


def test_the_end_at_a_jump():
    model = small(lambda a, x: [x - cs.where(a * a > 0.5, 2, 1)], [1])
    assert agree(model.trace("a", to=1, digits=DIGITS).table(2)["a"][-1], sqrt(0.5))


def test_events_that_floats_cannot_tell_apart_are_owned_up_to():
    bounds = {"x": POSITIVE, "y": POSITIVE}
    model = small(lambda a, x, y: [x - 3 * a + 1, y - a + 0.3333333333333333], [0, 0], bounds)
    with pytest.warns(cs.ModelWarning, match="fewer than 50 right digits"):
        model.trace("a", to=1, digits=DIGITS).table(2)


def test_slopes_on_both_sides_of_a_kink():
    path = small(lambda a, x: [x - abs(a * a - 2)], [1], a=1).trace("a", to=2, digits=DIGITS)
    (kink,) = path.events
    assert agree([kink.slopes_before["x"], kink.slopes_after["x"]], [-sqrt(8), sqrt(8)])


def test_crossings_and_extrema():
    model = small(lambda a, x: [x - a * cs.exp(-a * a)], [0])
    path = model.trace("a", to=1, watch={"x": 0.1}, signs=True, digits=DIGITS)
    crossing = mpmath.findroot(lambda a: a * mpmath.exp(-a * a) - mpf("0.1"), 0.1)
    assert agree([event.at for event in path.events], [crossing, 1 / sqrt(2)])


def test_the_end_at_a_domain_bound():
    model = small(lambda a, y: [y - 6 + a**2], [6], {"y": POSITIVE}, plain=("y",))
    table = model.trace("a", to=3, digits=DIGITS).table(2)
    assert agree([table["a"][-1], table["y"][-1]], [sqrt(6), 0])


def test_fractions_are_exact_wherever_they_enter():
    third, seventh = Fraction(1, 3), Fraction(1, 7)
    model = cs.Model()
    a, b = model.parameter("a", third), model.parameter("b", [seventh, 0.1])
    x = model.variable("x", lower=Fraction(5, 9))
    model.equation("e", x - a**third - (b * [third, 1]).sum(), complements=x)
    rest = mpf(1) / 21 + mpf("0.1")
    assert agree(model.solve(digits=DIGITS)["x"], mpmath.cbrt(mpf(1) / 3) + rest)
    assert agree(model.solve({"a": seventh}, digits=DIGITS)["x"], mpmath.cbrt(mpf(1) / 7) + rest)
    path = model.trace("a", to=Fraction(1, 70), digits=DIGITS)
    assert agree(path.table(2)["a"], [mpf(1) / 3, (mpf(5) / 9 - rest) ** 3, mpf(1) / 70])
    assert agree(path.at(seventh)["x"], mpmath.cbrt(mpf(1) / 7) + rest)


def test_several_parameters_move_exactly():
    path = cs.load("growth").trace({"rho": 0.3, "lam": Fraction(1, 3)}, digits=DIGITS)
    assert agree(path.at(0.5)["k"], 1 / (mpf("0.4") + mpf(1) / 3) ** 2)


def test_functions_of_plain_numbers_keep_their_digits():
    model = small(lambda a, x: [x - cs.sqrt(2) * 3 + cs.erf(a) - np.log10(a) + 1 / cs.log(3)], [1])
    expected = 3 * sqrt(2) - mpmath.erf(2) + mpmath.log10(2) - 1 / mpmath.log(3)
    assert agree(model.solve({"a": 2}, start={"x": 1}, digits=DIGITS)["x"], expected)


def test_ces_at_and_beside_elasticity_one():
    model = small(lambda a, x: [x - cs.ces([2, 3, 5], [1, 2, 0], a)], [1], a=0.5)
    path = model.trace("a", to=1.5, digits=DIGITS)
    assert agree(path.at(1)["x"], mpmath.cbrt(18))
    for rho in (mpf("0.1"), mpf("-0.4")):
        assert agree(path.at(float(1 - rho))["x"], ((2**rho + 2 * 3**rho) / 3) ** (1 / rho))


def test_outputs_and_tiny_values_keep_their_digits():
    model = cs.Model()
    a, x, y = model.parameter("a", 0.1), model.variable("x"), model.variable("y")
    model.equation("e", x == a * a)
    model.equation("f", y == cs.exp(-3000 * a))
    model.output("log", cs.log(x))
    model.output("nothing", cs.sqrt(x) - a)
    solution = model.solve(digits=DIGITS)
    assert agree(solution["log"], mpmath.log(mpf("0.01")))
    assert agree([solution["y"], solution["nothing"]], [mpmath.exp(-300), 0])
    assert agree(
        model.trace("a", to=0.11, digits=DIGITS).derivative(0.1)["y"], -3000 * solution["y"]
    )


def test_a_double_root():
    assert agree(small(lambda a, x: [(x * x - 2) ** 2], [1]).solve(digits=20)["x"], sqrt(2), 20)


def test_hidden_unknowns_and_a_singular_adjoint():
    model = cs.Model()
    a, x = model.parameter("a", 1.0), model.variable("x", index=range(30))
    model.equation("e", x * (x**2).sum() == a * np.arange(1, 31))
    path = model.trace("a", to=2, digits=DIGITS)
    norm = mpmath.cbrt(mpf("1.5") * sqrt(9455))
    assert agree(path.at(1.5)["x[29]"], 45 / norm**2)
    assert agree(path.determinant(1.5), 3 * norm**60)
    fold = small(lambda a, x, y: [x**2 - y, y + a - 1], [1, 1]).trace("a", to=2, digits=DIGITS)
    assert agree([fold.determinant(1), *fold.adjoint(1).ravel()], [0, 1, 1, 0, 0])


def test_what_is_unique_is_refined_beside_what_is_not():
    model = small(lambda a, x, y, s: [x + y - s, 2 * (x + y - s), s**2 - a], [1, 1, 2], a=2)
    with pytest.warns(cs.ModelWarning, match="Not unique") as caught:
        assert agree(model.solve(digits=DIGITS)["s"], sqrt(2))
        assert agree(model.trace("a", to=4, digits=DIGITS).at(3)["s"], sqrt(3))
    assert len(caught) == 2


def test_errors_too_small_for_a_float_to_hold():
    found = cs.load("open-economy").trace("PX", to=2, digits=170).events[0].at
    with mpmath.workdps(180):
        assert agree(found, sqrt(3), 170)


@pytest.mark.parametrize("value", [math.sinh, np.sinh, lambda u: np.sinh(float(u))])
def test_a_function_of_floats_alone_is_refused_by_name(value):
    sinh = cs.primitive("my_sinh", value, lambda u, y: cs.sqrt(1 + y * y))
    model = small(lambda a, x: [sinh(x) - a], [1], a=2)
    with pytest.raises(cs.ModelError, match=r"my_sinh.*digits"):
        model.solve(digits=DIGITS)
    with pytest.raises(cs.ModelError, match=r"my_sinh.*digits"):
        model.trace("a", to=3, digits=DIGITS).table()


def test_a_users_function_of_mpmath_numbers():
    sinh = cs.primitive("sinh", mpmath.sinh, lambda u, y: cs.sqrt(1 + y * y))
    model = small(lambda a, x: [sinh(x) - a], [1], a=2)
    assert agree(model.solve(digits=DIGITS)["x"], mpmath.asinh(2))


@pytest.mark.parametrize("digits", [0, -3, 2.5, "50", True, 10**6])
def test_a_senseless_number_of_digits_is_refused(digits):
    with pytest.raises(cs.ModelError, match="digits"):
        cs.load("growth").solve(digits=digits)


@pytest.mark.parametrize("level", [1, 2, 2.5])
def test_a_function_that_rounds_to_floats_is_refused_even_at_a_whole_number(level):
    rounded = cs.primitive("rounded", math.exp, lambda u, y: y)
    model = cs.Model()
    model.equation("e", rounded(model.variable("x")) == level)
    with pytest.raises(cs.ModelError, match="rounded cannot take mpmath"):
        model.solve(digits=30)
