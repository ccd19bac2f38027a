"""Powers with no series at a corner, values that are only rounding error, and overflow."""

import numpy as np
import pytest
from scipy.special import expit

import comstat as cs
from tests.small_models import POSITIVE, small

pytestmark = pytest.mark.filterwarnings("error")


def checked(path):
    assert path.max_residual < 1e-9
    assert (path.status, path.non_unique) == ("completed", [])
    return path


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("level", [0, 1, 10])
@pytest.mark.parametrize("costs", [[0], [0, 0], [0, 0.5]])
@pytest.mark.parametrize("power", [0.3, 0.5, 0.7, 1 / 0.6, 2.5])
def test_a_fractional_power_at_a_corner(power, costs, level, way):
    costs, model = level + np.array(costs), cs.Model()
    x = model.variable("x", 1, 0, index=range(len(costs)))
    model.equation("e", x**power + costs >= model.parameter("a", level + 2), complements=x)
    start, end = (level - 0.9, level + 2.03)[::way]
    path = checked(model.trace("a", end, {"a": start}))
    assert sorted(event.at for event in path.events) == pytest.approx(costs, abs=1e-7)
    for a in level + np.array([-0.3, 0.01, 0.3, 0.51]):
        assert path.at(a)["x"] == pytest.approx(np.maximum(a - costs, 0) ** (1 / power), abs=1e-8)


def test_a_residual_beside_an_infinite_slope_is_not_carried_along():
    model = small(lambda a, x: [a - 0.3 - cs.sqrt(1 - x)], [None], {"x": (0, 1)}, a=1)
    path = checked(model.trace("a", 1, {"a": -1}))
    assert path.at(0.9)["x"] == pytest.approx(0.64, abs=1e-10)


def test_a_row_where_the_parameter_pauses():
    path = checked(small(lambda a, x: [x**3 - a], [-1], a=-1).trace("a", to=1))
    assert path.at(0)["x"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("start", [0, 1e-13, 1e-11, 1e-9])
@pytest.mark.parametrize("end", [1, -1])
def test_a_deficit_that_is_zero_at_the_benchmark(start, end):
    def equations(a, w, Y, deficit, debt):
        income = [cs.log(Y) - 0.45 * np.log(2.1), cs.log(2.1 * w) - cs.log(Y)]
        return [*income, deficit - (a + Y - 2.1 * w), 0.05 * debt - deficit]

    model = small(equations, [1, 1, 0, 0], a=start)
    path = checked(model.trace("a", to=end))
    assert (path.events, model.solve().non_unique) == ([], [])
    assert [path.at(end)["debt"], path.derivative(start)["debt"]] == pytest.approx([20 * end, 20])


def test_a_start_on_a_kink_and_two_corners():
    def equations(a, x, y):
        return [x - abs(2 - y / 4 - a) / 2, y - x / 8]

    model = small(equations, [None, None], {"x": POSITIVE, "y": POSITIVE}, a=-2)
    assert checked(model.trace("a", -2, {"a": 2})).at(0)["x"] == pytest.approx(64 / 65)


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
@pytest.mark.parametrize("steepness", [1000, 1e5])
def test_a_logistic_whose_exponential_overflows(steepness, ends):
    model = small(lambda a, x: [x - 1 / (1 + cs.exp(-steepness * (a - 0.37)))], [None], a=ends[0])
    path = checked(model.trace("a", to=ends[1]))
    assert path.at(0.37 + 2 / steepness)["x"] == pytest.approx(expit(2), rel=1e-9)


def test_a_narrow_peak_between_overflows_is_not_stepped_over():
    model = small(lambda a, x: [x - 1 / (1 + cs.exp(1e6 * (a - 0.37) ** 2))], [None])
    assert checked(model.trace("a", to=1)).at(0.37)["x"] == pytest.approx(0.5)


def test_a_formula_that_underflows_at_the_start():
    model = small(lambda a, x: [x - cs.exp(-((100 * (a - 0.37)) ** 2))], [None])
    assert checked(model.trace("a", to=1)).at(0.38)["x"] == pytest.approx(np.exp(-1))


def test_bounds_that_touch_at_a_kink_do_not_cross():
    model = small(lambda a, x: [x - 2 * a], [None], {"x": lambda a: (-abs(a), abs(a))}, a=1)
    assert checked(model.trace("a", to=-1)).at(-0.5)["x"] == pytest.approx(-0.5)


@pytest.mark.parametrize("count", [3, 8, 150])
@pytest.mark.parametrize("width", [abs, lambda a: a], ids=["touch", "cross"])
def test_many_bounds_that_meet_at_one_point(count, width):
    model = cs.Model()
    a, x = model.parameter("a", 1), np.arange(1, count + 1)
    found = model.variable("x", lower=-width(a), upper=width(a), index=range(count))
    model.equation("e", found - 2 * a * x, complements=found)
    path = model.trace("a", to=-1)
    if width is abs:
        assert checked(path).at(-0.5)["x"] == pytest.approx(-0.5)
        assert [event.at for event in path.events] == pytest.approx([0] * (count + 1), abs=1e-9)
    else:
        assert (path.status, path.table()["a"][-1]) == ("domain", pytest.approx(0))


def test_digits_of_a_variable_that_was_once_huge():
    path = small(lambda a, x: [x - a**-10.0], [1], a=0.001).trace("a", to=10, digits=15)
    assert float(path.at(3)["x"]) == pytest.approx(3.0**-10, rel=1e-14)


def test_every_arm_where_three_paths_meet():
    model = small(lambda a, x: [x * (x - a) * (x + 2 * a)], [0], a=-1)
    ends = [branch.table(2) for branch in model.trace("a", to=1, branches=True).branches]
    found = sorted((end["a"][-1], end["x"][-1]) for end in ends)
    assert np.array(found) == pytest.approx(np.array([(-1, -1), (-1, 2), (1, -2), (1, 1)]))


def test_the_adjoint_method_passes_a_pole_in_an_output():
    model = cs.Model()
    x = model.variable("x")
    model.equation("e", x == model.parameter("a", 0))
    model.output("pole", 1 / (x - 0.37))
    assert model.trace("a", to=1, method="adjoint").at(0.87)["pole"] == pytest.approx(2)


def test_a_local_slope_where_a_higher_term_has_no_series():
    model = small(lambda a, x: [1 + x + x**1.9 - a], [0], {"x": POSITIVE}, a=1)
    assert model.local("a").to_dict()["derivatives"]["x"]["a"] == pytest.approx(1)


def test_a_pole_in_an_output_s_slope_gives_no_warning():
    model = cs.Model()
    x = model.variable("x")
    model.equation("e", x + x**3 == model.parameter("a", -2))
    model.output("size", cs.log(abs(x)))
    table = model.trace("a", to=2, method="adjoint").table(3, derivatives=True)
    assert table["dsize/da"][[0, -1]] == pytest.approx([-0.25, 0.25])


def test_a_kink_that_rounding_hides_is_placed_from_beyond():
    """Rounding in x hides y up to 1e-5."""
    model = small(lambda a, x, y: [x + y - a, y - cs.maximum(x - 0.3, 0) ** 0.3], [0.5, 0.5], a=1)
    (kink,) = checked(model.trace("a", to=0)).events
    assert (kink.at, kink.values["y"]) == pytest.approx((0.3, 0), abs=1e-13)


@pytest.mark.parametrize("ends", [(0.4, 1.2), (1.2, 0.4)])
@pytest.mark.parametrize("eta", [0.5, 0.72, 0.75, 0.8, 0.9, 0.95, 0.99])
def test_a_labour_market_shuts_down(eta, ends):
    """Search and matching: tightness falls to 0 at a = 1, and unemployment rises steeply to 1."""

    def equations(a, tightness, u):
        hiring = 0.02 * tightness**eta + 0.15 * tightness - 0.28 * (1 - a)
        return [hiring, 0.1 * (1 - u) - 1.355 * tightness ** (1 - eta) * u]

    model = small(equations, [1, 0.05], {"tightness": POSITIVE}, a=0.4)
    path = checked(model.trace("a", to=ends[1], given={"a": ends[0]}))
    (corner,) = path.events
    assert (corner.at, corner.values["u"]) == pytest.approx((1, 1), abs=1e-11)
    at = 1 - (0.02 * 1e-4**eta + 0.15e-4) / 0.28
    assert path.at(at)["u"] == pytest.approx(0.1 / (0.1 + 1.355 * 1e-4 ** (1 - eta)), rel=1e-9)


@pytest.mark.parametrize(
    ("condition", "at"),
    [(lambda a: (a > 0.2) & (a > 0.6), 0.6), (lambda a: (a > 0.2) | (a > 0.6), 0.2)],
)
def test_a_comparison_that_leaves_its_condition_as_it_was_is_no_kink(condition, at):
    path = small(lambda a, x: [x - cs.where(condition(a), a, at)], [1]).trace("a", to=1)
    assert [event.at for event in path.events] == pytest.approx([at])
