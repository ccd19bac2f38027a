"""Ordinary models with prices that are 0, tails that decay, and corners that are steep or tied."""

import errno
import io
import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import brentq

import comstat as cs
from comstat.commands import cli
from comstat.path import log
from tests.families import problem
from tests.families.harness import RIGHT
from tests.small_models import POSITIVE, small

pytestmark = pytest.mark.filterwarnings("error", "ignore:Not unique")


def completed(path):
    assert path.to_dict()["status"] == "completed", path.message
    assert "fold" not in [event.kind for event in path.events]
    return path


def dispatch(cost, load, limit, efficiency, size):
    model, (plants, hours) = cs.Model(), map(range, np.shape(limit))
    size, cost = model.parameter("size", size), np.array(cost)[:, None]
    make, rent = (model.variable(n, lower=0, index=(plants, hours)) for n in ("make", "rent"))
    fill, draw, level, room = (
        model.variable(n, lower=0, index=hours) for n in ("fill", "draw", "level", "room")
    )
    price, worth = (model.variable(n, index=hours) for n in ("price", "worth"))
    change = np.eye(len(hours)) - np.roll(np.eye(len(hours)), 1, axis=0)
    model.output("margin", cost + rent - price)
    model.equation("running", cost + rent >= price, complements=make)
    model.equation("capacity", make <= np.array(limit), complements=rent)
    model.equation("filling", price >= efficiency * worth, complements=fill)
    model.equation("drawing", worth >= price, complements=draw)
    model.equation("holding", room + change.T @ worth, complements=level)
    model.equation("full", level <= size, complements=room)
    model.equation("stock", change @ level == efficiency * fill - draw)
    model.equation("balance", make.sum(0) + draw - fill == np.array(load))
    model.output("bill", (cost * make).sum())
    return model


def test_a_rent_that_may_grow_without_limit_need_not():
    """The bills are from HiGHS."""
    limit = [[0, 220, 240, 0], [50] * 4, [130] * 4]
    path = completed(dispatch([0, 20, 50], [110, 90, 90, 40], limit, 0.9, 400).trace("size", to=1))
    assert [path.at(size)["bill"] for size in (150, 60, 1)] == pytest.approx([0, 1800, 4750])


def test_no_plant_is_left_idle_at_a_profit():
    limit = [[140, 0, 60, 0, 0, 0], [30] * 6, [30] * 6, [130] * 6]
    model = dispatch([0, 10, 50, 70], [80, 120, 30, 30, 30, 80], limit, 0.8, 200)
    margins = completed(model.trace("size", to=1)).table(show="margin")
    assert np.min(list(margins.values())) > -1e-10


def test_routes_that_all_tie_at_no_freight_do_not_fold():
    """The prices are from L-BFGS-B, on the quadratic program that has these conditions."""
    model, towns = cs.Model(), range(5)
    distance = [[2, 3, 2, 2, 4], [3, 1, 4, 2, 1], [2, 3, 4, 4, 4], [4, 4, 1, 4, 2], [1, 2, 2, 2, 3]]
    ship = model.variable("ship", lower=0, index=(towns, towns))
    ask = model.output("ask", np.array([2, 3, 2, 1, 1]) + ship.sum(1))
    bid = np.array([8, 11, 9, 8, 11]) - ship.sum(0)
    freight = model.parameter("freight", 0) * np.array(distance)
    model.equation("arbitrage", ask.reshape(5, 1) + freight >= bid, complements=ship)
    path = completed(model.trace("freight", to=1))
    assert path.at(0.002)["ask"] == pytest.approx([5.5976, 5.6016, 5.5956, 5.5996, 5.5976])
    assert path.at(1)["ask"] == pytest.approx([4, 6, 4, 5, 5])


def labour_markets(posts, eta, b):
    model, markets = cs.Model(), range(len(posts))
    b, post = model.parameter("b", b), np.array(posts)
    tightness = model.variable("tightness", start=1, lower=0, index=markets)
    wage, u = (model.variable(n, start, index=markets) for n, start in (("wage", 0.9), ("u", 0.05)))
    model.equation("bargain", wage == 0.72 * b + 0.28 * (1 + post * tightness))
    model.equation("entry", post >= tightness**-eta * (1 - wage) / 0.024, complements=tightness)
    model.equation("flows", 0.02 * (1 - u) == tightness ** (1 - eta) * u)
    return model


@pytest.mark.parametrize("ends", [(0.4, 1.2), (1.2, 0.4)])
@pytest.mark.parametrize("eta", [0.3, 0.72, 0.99])
def test_labour_markets_close_together(eta, ends):
    posts = [0.15, 0.213, 0.3, 0.4]
    path = completed(labour_markets(posts, eta, ends[0]).trace("b", to=ends[1]))
    assert [(e.kind, e.at) for e in path.events] == [("corner", pytest.approx(1, abs=1e-11))] * 4
    assert path.at(1.1)["u"] == pytest.approx(1)

    def tightness(post):
        return brentq(lambda t: post * (0.024 * t**eta + 0.28 * t) - 0.072, 0, 9, xtol=1e-15)

    assert path.at(0.9)["tightness"] == pytest.approx(list(map(tightness, posts)), rel=1e-10)


def test_a_map_passes_a_steep_corner():
    model = labour_markets([0.2, 0.3], 0.9, 0.4)
    model.equation("other", model.variable("y") == model.parameter("c", 0.5))
    found = model.map(("b", 0.4, 1.2), ("c", 0, 1), lines=3)
    assert (found.status, len(found.regions)) == ("completed", 2)
    assert found.at(1.1, 0.5).share == pytest.approx(0.25, abs=1e-6)


def test_a_local_slope_is_found_beyond_a_flat_tie():
    def equations(a, x, y, sales):
        return [1 + x**4 + sales - a, 1 + (y / 2) ** 4 + sales - a, sales - x - y]

    flat = small(equations, [0, 0, 0], {"x": POSITIVE, "y": POSITIVE}, a=1)
    assert flat.local("a").to_dict()["derivatives"]["sales"]["a"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "end", "output"),
    [("kappa", 0.1, -0.0717939829494), ("phi", 3, -0.045064516129), ("rho", 0.5, -0.0300931098696)],
)
def test_a_response_that_fades_into_rounding_error(name, end, output):
    """A zero lower bound. The values are from a recursion in mpmath, back from the last period."""
    model, periods = cs.Model(), range(200)
    kappa, phi, rho = map(model.parameter, ("kappa", "phi", "rho"), (0.02, 1.5, 0.8))
    y, pi = (model.variable(n, start=0, index=periods) for n in ("y", "pi"))
    i = model.variable("i", start=0.01, lower=0, index=periods)
    y_next, pi_next = (np.concatenate([x[1:], [0]]) for x in (y, pi))
    model.equation("demand", y == y_next - (i - pi_next - 0.01 + 0.02 * rho ** np.array(periods)))
    model.equation("phillips", pi == 0.99 * pi_next + kappa * y)
    model.equation("rule", i >= 0.01 + phi * pi + 0.125 * y, complements=i)
    assert completed(model.trace(name, to=end)).at(end)["y[0]"] == pytest.approx(output, abs=1e-12)


def test_a_density_that_is_zero_until_somebody_is_that_rich():
    """Huggett's economy. The values are from policy iteration and a linear solve in NumPy."""
    a, da = np.linspace(-0.02, 1.5, 30, retstep=True)
    income, zero, cells = np.array([[0.1], [0.2]]), np.zeros((2, 1)), (range(2), range(30))
    model = cs.Model()
    v = model.variable("v", start=-1 / (income + 0.02 * a) / 0.05, index=cells)
    g = model.variable("g", start=1 / (60 * da), index=cells)
    cash, slope = income + model.parameter("r", 0.02) * a, (v[:, 1:] - v[:, :-1]) / da
    up, down = cs.maximum(cash[:, :-1] - slope**-0.5, 0), cs.minimum(cash[:, 1:] - slope**-0.5, 0)
    above, below = (lambda x: np.hstack([x, zero])), (lambda x: np.hstack([zero, x]))
    c, gain = cash - above(up) - below(down), above(up * slope) + below(down * slope)
    model.equation("hjb", 0.05 * v == -1 / c + gain + 1.2 * (v[::-1] - v))
    flow = (up * g[:, :-1] + down * g[:, 1:]) / da
    model.equation("kolmogorov", (below(flow) - above(flow) + 1.2 * (g[::-1] - g)).ravel()[1:] == 0)
    model.equation("mass", g.sum() * da == 1)
    model.output("assets", (g * a).sum() * da)
    path = completed(model.trace("r", to=0.045))
    assert {event.kind for event in path.events} == {"kink"}
    found = [path.at(r)["assets"] for r in (0.02, 0.03, 0.045)]
    assert found == pytest.approx([0.1289017589, 0.1763971049, 0.4660395282], abs=1e-10)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param("dispatch", 111, id="a lossless battery that cycles without limit"),
        pytest.param("dispatch", 2703, id="a cycle so large that rounding hides the load"),
        pytest.param("dispatch", 483, id="a piece's own variable that is not unique"),
        pytest.param("dispatch", 518, id="a price that returns to zero"),
        pytest.param("traffic", 248, id="a flat tie at the end, with a face beyond"),
        pytest.param("search", 84, id="one steep corner behind another"),
        pytest.param("search", 637, id="a steep corner met within rounding"),
        pytest.param("cournot", 2069, id="a flat tie at the start, in odd units"),
        pytest.param("dynamic", 502, id="a density's tail beside a value function"),
    ],
)
def test_a_hard_member_of_a_family(family, seed):
    assert problem(family, seed).outcome() == (RIGHT, "")


@pytest.mark.parametrize(
    "jumping",
    [
        lambda a: (a - 0.3) / cs.sqrt((a - 0.3) ** 2),
        lambda a: 1e-3 * (a - 0.3) / cs.sqrt((a - 0.3) ** 2) - 1,
        lambda a: cs.atan(1 / (a - 0.3)),
        lambda a: cs.sqrt(abs(a - 0.3)) + cs.where(a > 0.3, 1e-4, 0),
    ],
    ids=["sign", "slight", "arctangent", "beside a root"],
)
def test_no_bridge_spans_a_jump(jumping):
    path = small(lambda a, x: [x - jumping(a)], [-1]).trace("a", to=1)
    assert path.status in ("domain", "singular")
    assert path.table()["a"][-1] == pytest.approx(0.3, abs=1e-6)


def test_a_steep_corner_can_be_a_fold():
    model = small(lambda a, x: [1 - a - x**0.7], [0], {"x": POSITIVE})
    path = model.trace("a", to=2, solver="newton")
    assert path.status == "returned"
    assert sorted(event.kind for event in path.events) == ["corner", "fold"]
    assert path.all_at(0.5)[-1]["x"] == pytest.approx(0.5 ** (1 / 0.7))


@pytest.mark.parametrize("ends", [(0, 2), (0, 100), (2, 0)])
@pytest.mark.parametrize("k", [0.03, 0.3])
def test_a_loop_that_begins_at_a_steep_corner_is_not_skipped(k, ends):
    model = small(lambda a, x: [1 - k * x**0.5 + x - a], [0], {"x": POSITIVE}, a=ends[0])
    path = model.trace("a", to=ends[1])
    folds = sorted(event.at for event in path.events if event.kind == "fold")
    assert (path.status, folds) == ("completed", pytest.approx([1 - k * k / 4, 1]))


@pytest.mark.parametrize("power", [0.5, 0.8, 1.5])
def test_a_path_folds_where_it_comes_down_to_a_steep_corner(power):
    path = small(lambda a, x: [1 - a - x**power], [1], {"x": (0, 1)}, a=2).trace("a", to=-1)
    assert path.status == "completed"
    assert [p["x"] for p in path.all_at(0.5)] == pytest.approx([1, 0.5 ** (1 / power), 0])


def test_a_map_of_such_a_loop_counts_its_solutions():
    model = cs.Model()
    a, k, x = model.parameter("a", 0), model.parameter("k", 0.5), model.variable("x", 0, 0)
    model.equation("e", 1 - k * x**0.5 + x >= a, complements=x)
    region = model.map(("a", 0, 2), ("k", 0.2, 1), lines=3).at(0.99, 0.8)
    assert (region.solutions, region.share) == (3, pytest.approx((1 - 0.2**3) / 19.2, abs=1e-4))


@pytest.mark.parametrize("start", [2, 31])
def test_a_fixed_cost_that_ends_at_a_steep_corner_is_a_jump(start):
    def equations(a, q, cost):
        return [1 + q**0.5 - a, cost - q - cs.where(q > 0, 1, 0)]

    path = small(equations, [1, 1], {"q": POSITIVE}, a=start).trace("a", to=0)
    assert path.status in ("domain", "singular")
    assert path.table()["a"][-1] == pytest.approx(1)


def test_a_path_that_ends_on_a_steep_corner_is_complete():
    def equations(a, x, y):
        return [1 + x**0.5 + x + y - a, 2 + y**0.5 + x + y - a]

    path = completed(small(equations, [0, 0], {"x": POSITIVE, "y": POSITIVE}).trace("a", to=3))
    assert [path.at(3)[name] for name in "xy"] == pytest.approx([1, 0])


def test_a_pole_of_an_earlier_regime_is_no_asymptote():
    def equations(a, x, y, price):
        return [price - 1 / (1 + x), price - 1 / (1 + y), a - x - y]

    bounds = {"x": (0, 1), "y": (0, 3), "price": POSITIVE}
    path = completed(small(equations, [1, 3, 0], bounds, a=30).trace("a", to=0))
    assert path.at(0)["price"] == pytest.approx(1)


def test_the_log_has_each_change_of_state(tmp_path):
    file = tmp_path / "log.jsonl"
    arguments = ["trace", "open-economy", "--vary", "PX=1:2", "--log", str(file)]
    assert CliRunner().invoke(cli, arguments).exit_code == 0
    lines = [json.loads(line) for line in file.read_text("utf-8").splitlines()]
    assert [line["state"] for line in lines] == ["corner", "stepping"] * 2 + ["done"]
    assert lines[2]["at"] == pytest.approx(3**0.5)
    assert lines[2]["reason"] == "the gap of Y reaches zero"


def test_the_log_shows_the_probe(tmp_path):
    labour_markets([0.2], 0.72, 0.4).trace("b", to=1.2, log=tmp_path / "log")
    lines = [json.loads(line) for line in (tmp_path / "log").read_text("utf-8").splitlines()]
    first = next(number for number, line in enumerate(lines) if line["probe"])
    assert lines[first - 1]["state"] == "obstructed"


def test_a_log_that_cannot_be_written_is_refused_by_name(tmp_path):
    with pytest.raises(cs.ModelError, match=r"log cannot be written to .*missing"):
        cs.load("growth").trace("rho", to=0.5, log=tmp_path / "missing" / "log")


def test_a_full_disk_ends_the_log_and_not_the_path(monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(log, "open", lambda *_, **__: Full(), raising=False)
    with pytest.warns(cs.ModelWarning, match="log stops early: No space"):
        assert cs.load("growth").trace("rho", to=0.5, log="log").status == "completed"
