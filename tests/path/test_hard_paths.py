"""Kinds of problem that break other solvers, each also in very large and very small units."""

import inspect

import numpy as np
import pytest

import comstat as cs
from tests.hard_problems import CUBIC_FOLD, PROBLEMS, Hard, X
from tests.small_models import POSITIVE, small


def run(problem, units=None, **options):
    units = units or {}
    start, end = problem.span
    model = small(
        problem.equations, problem.start, problem.bounds, a=start, units=units, plain=problem.plain
    )
    return model.trace("a", to=end * units.get("a", 1), **options)


def verify(problem, path, units):
    assert path.status == problem.status, path.message
    unit = units.get("a", 1)
    # Events at one point come in no promised order.
    found = [(event.kind, event.at / unit) for event in path.events]
    assert sorted(kind for kind, _ in found) == sorted(kind for kind, _ in problem.events)
    assert [at for _, at in found] == pytest.approx(
        [at for _, at in problem.events], abs=problem.tolerance
    )
    document = path.to_dict()
    assert document["status"] == problem.status
    stop = problem.span[problem.status == "completed"] if problem.stop is None else problem.stop
    assert document["columns"]["a"][-1] / unit == pytest.approx(stop, abs=problem.tolerance)
    for name, value in problem.end.items():
        last = document["columns"][name][-1] / units.get(name, 1)
        assert last == pytest.approx(
            value, rel=problem.tolerance, abs=0 if value else problem.tolerance
        )
    assert all(word in path.message for word in problem.words), path.message
    assert path.steps < 1000


@pytest.mark.parametrize("name", PROBLEMS)
def test_right_answer(name):
    verify(PROBLEMS[name], run(PROBLEMS[name]), {})


@pytest.mark.parametrize("name", PROBLEMS)
def test_units_do_not_matter(name):
    problem = PROBLEMS[name]
    for what in (*inspect.signature(problem.equations).parameters, 0):
        for factor in (1e9, 1e-9):
            try:
                verify(problem, run(problem, {what: factor}), {what: factor})
            except AssertionError as error:
                raise AssertionError(f"with {what} times {factor}: {error}") from error


SMOOTH = [
    "narrow regime",
    "touch",
    "starts on a corner",
    "ends on a corner",
    "curved bound",
    "kinks",
    "bounds cross",
    "domain bound",
    "square root",
    "saturation",
    "where that jumps",
]


@pytest.mark.parametrize("name", SMOOTH)
def test_adjoint_method_agrees(name):
    problem = Hard(**vars(PROBLEMS[name]) | {"tolerance": max(PROBLEMS[name].tolerance, 1e-8)})
    verify(problem, run(problem, method="adjoint"), {})


@pytest.mark.parametrize(
    ("name", "stop"),
    [
        ("circle", 1),
        ("close folds", CUBIC_FOLD),
        ("corner and fold", 0),
        ("pitchfork", 0),
        ("vertical", 1),
    ],
)
def test_adjoint_method_stops_where_the_determinant_vanishes(name, stop):
    path = run(PROBLEMS[name], method="adjoint")
    assert path.status == "singular"
    assert "--method taylor" in path.message
    assert path.table()["a"][-1] == pytest.approx(stop, abs=1e-6)


@pytest.mark.parametrize("method", ["taylor", "adjoint"])
def test_slopes_on_either_side_of_a_corner(method):
    def conditions(a, u, v, m, lam):
        return [u + lam + m, v + lam - 2 * m, -0.5 - u + 2 * v, u + v - a]

    (event,) = small(conditions, [0] * 4, {"m": POSITIVE}).trace("a", to=2, method=method).events
    assert event.at == pytest.approx(1, abs=1e-10)
    assert [event.slopes_before[name] for name in "uv"] == pytest.approx([2 / 3, 1 / 3])
    assert [event.slopes_after[name] for name in "uv"] == pytest.approx([1 / 2, 1 / 2])


def test_a_corner_next_to_the_start():
    path = small(lambda a, x: [x - a], [0], X, a=-1e-12).trace("a", to=1)
    assert (path.status, path.at(1)["x"]) == ("completed", pytest.approx(1))
    assert len(path.events) <= 1


@pytest.mark.parametrize("copies", [10, 3000])
@pytest.mark.parametrize("span", [(-1, 1), (1, -1)])
def test_ties_of_any_size_take_few_factorisations(copies, span):
    model = cs.Model()
    a, x = model.parameter("a", span[0]), model.variable("x", lower=0, index=range(copies))
    model.equation("e", x - a, complements=x)
    path = model.trace("a", to=span[1])
    assert [event.at for event in path.events] == pytest.approx([0] * copies, abs=1e-12)
    assert path.at(1)["x"] == pytest.approx(np.ones(copies))
    assert path._run.system.factoriser.count < 40


def test_bratu():
    model, h = cs.Model(), 1e-3
    a, u = model.parameter("a", 0.5), model.variable("u", start=0, index=range(999))
    padded = np.concatenate([[0], u, [0]])
    model.equation("e", (padded[:-2] - 2 * u + padded[2:]) / h**2 + a * cs.exp(u) == 0)
    path = model.trace("a", to=4)
    assert path.status == "returned"
    assert [(e.kind, e.at) for e in path.events] == [("fold", pytest.approx(3.51382889, abs=1e-8))]
    assert path.all_at(0.5)[-1]["u[499]"] == pytest.approx(5.13577347, abs=1e-8)


def test_branches_of_a_pitchfork():
    path = run(PROBLEMS["pitchfork"], branches=True)
    tables = [branch.table() for branch in path.branches]
    assert sorted(table["x"][-1] for table in tables) == pytest.approx([-1, 1])
    for table in tables:
        assert table["x"] ** 2 == pytest.approx(-table["a"], abs=1e-11)


def test_a_branch_that_crosses_twice_is_followed_once():
    model = small(lambda a, x: [x * (x**2 + a**2 - 0.25)], [0], a=-1)
    path = model.trace("a", to=1, branches=True)
    assert [event.at for event in path.events] == pytest.approx([-0.5, 0.5])
    heights = [point["x"] for b in path.branches for point in b.all_at(0)]
    assert sorted(heights) == pytest.approx([-0.5, 0.5])


def test_branches_of_branches():
    model = small(lambda a, x, y: [x * (x - a + 0.3), y * (y - a + 0.6)], [0, 0])
    path = model.trace("a", to=1, branches=True)
    ends = [[b.table()[name][-1] for name in ("a", "x", "y")] for b in path.branches]
    expected = [
        [0, -0.3, -0.6],
        [0, -0.3, 0],
        [0, 0, -0.6],
        [1, 0, 0.4],
        [1, 0.7, 0],
        [1, 0.7, 0.4],
    ]
    at_ends = sorted(np.round(end, 9).tolist() for end in ends if end[0] in (0, 1))
    assert np.array(at_ends) == pytest.approx(np.array(expected))


def test_a_path_that_meets_itself_is_a_closed_loop():
    model = small(lambda a, x: [(x - 2 * a) * (x**2 + (a - 0.2) ** 2 - 0.04)], [-2], a=-1)
    path = model.trace("a", to=1, branches=True)
    assert [branch.status for branch in path.branches] == ["closed_loop"]


def test_step_limit_keeps_what_was_traced():
    path = run(PROBLEMS["huge but finite"], max_steps=3)
    table = path.table()
    assert (path.status, path.steps) == ("step_limit", 3)
    assert np.log(table["x"]) == pytest.approx(50 * table["a"])


def test_interrupt_keeps_what_was_traced():
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        run(PROBLEMS["kinks"], progress=interrupt)
    path = caught.value.trace
    assert path.status == "interrupted"
    assert path.at(0.4)["x"] == pytest.approx(0.75)


@pytest.mark.parametrize("span", [(0.5, 1.5), (3, 0.5), (0.99, 1.01), (0.5, 1)])
@pytest.mark.parametrize("role", ["variable", "output"])
def test_a_ces_written_by_hand_passes_through_elasticity_one(span, role):
    def index(a):
        return (0.3 * 1.1 ** (1 - a) + 0.7 * 2 ** (1 - a)) ** (1 / (1 - a))

    model = cs.Model()
    a, x = model.parameter("a", span[0]), model.variable("x")
    model.equation("e", x == (index(a) if role == "variable" else a))
    model.output("y", x if role == "variable" else index(a))
    path = model.trace("a", to=span[1])
    assert (path.to_dict()["status"], path.events) == ("completed", [])
    assert path.at(1)["y"] == pytest.approx(1.1**0.3 * 2**0.7, rel=1e-9)
    assert path.at(span[1])["y"] == pytest.approx(index(span[1] + 1e-7), rel=1e-6)
