"""Kinds of problem that break other solvers. Each is also run in very large and very small units."""

import inspect
import math
from dataclasses import dataclass, field

import numpy as np
import pytest

import comstat as cs
from tests.small_models import POSITIVE, small

GOLDEN = (1 + math.sqrt(5)) / 2
CUBIC_FOLD = 0.02 / 3 * math.sqrt(0.01 / 3)
X = {"x": POSITIVE}


@dataclass
class Hard:
    equations: object
    start: list
    span: tuple
    events: list
    end: dict
    status: str = "completed"
    bounds: dict = field(default_factory=dict)
    plain: tuple = ()
    stop: float | None = None
    words: tuple = ()
    tolerance: float = 1e-10


def corners(*places):
    return [("corner", at) for at in places]


# fmt: off
PROBLEMS = {
    "narrow regime": Hard(lambda a, x: [x + (a - 0.5) ** 2 - 1e-6], [0], (0, 1), corners(0.499, 0.501), {"x": 0}, bounds=X),
    "very narrow regime": Hard(lambda a, x: [x + (a - 0.5) ** 2 - 1e-10], [0], (0, 1), corners(0.49999, 0.50001), {"x": 0}, bounds=X),
    "touch": Hard(lambda a, x: [x + (a - 0.5) ** 2], [0], (0, 1), [], {"x": 0}, bounds=X),
    "variable touches its bound": Hard(lambda a, x: [x - (a - 0.5) ** 2], [1], (0, 1), [], {"x": 0.25}, bounds=X),
    "starts on a corner": Hard(lambda a, x: [x - a], [0], (0, 1), [], {"x": 1}, bounds=X),
    "starts on a corner, other way": Hard(lambda a, x: [x - a], [0], (0, -1), [], {"x": 0}, bounds=X),
    "ends on a corner": Hard(lambda a, x: [x - a], [1], (1, 0), [], {"x": 0}, bounds=X),
    "corner with no slope": Hard(lambda a, x: [x - (a - 0.3) ** 3], [0], (0, 1), corners(0.3), {"x": 0.343}, bounds=X),
    "starts flat on a corner": Hard(lambda a, x: [x - a**2], [0], (0, 1), [], {"x": 1}, bounds=X),
    "corner and fold": Hard(lambda a, x: [x**2 - x + a], [0], (1, -1), [("corner", 0), ("fold", 0), ("fold", 0.25)], {"x": GOLDEN}, bounds=X),
    "fold at an upper bound": Hard(lambda a, x: [a - x**2], [1], (1, 5), [("corner", 4), ("fold", 4)], {"x": 2}, "returned", {"x": (-2, 2)}),
    "vertical": Hard(lambda a, X, Y, w: [w - a, w - 1, X + Y - 1], [0, 1, 1], (0.5, 2), [("corner", 1), ("vertical", 1), ("corner", 1)], {"X": 1, "Y": 0, "w": 2}, bounds={"X": POSITIVE, "Y": POSITIVE}),
    "equal capacities": Hard(lambda a, u, v, y, p: [u - p, v - p, 3 - p, u + v + y - a], [0.25, 0.25, 0, 0.25], (0.5, 3), [*corners(2, 2), ("vertical", 2), ("corner", 2)], {"u": 1, "v": 1, "y": 1, "p": 3}, bounds={"u": (0, 1), "v": (0, 1), "y": POSITIVE}),
    "starts on a vertical": Hard(lambda a, X, Y, w: [w - a, w - 1, X + Y - 1], [0.4, 0.6, 1], (1, 0), [("vertical", 1), ("corner", 1)], {"X": 0, "Y": 1, "w": 1}, bounds={"X": POSITIVE, "Y": POSITIVE}),
    "bang-bang": Hard(lambda a, x: [0.5 - a + 0 * x], [0], (0, 1), [("corner", 0.5), ("vertical", 0.5), ("corner", 0.5)], {"x": 1}, bounds={"x": (0, 1)}),
    "vertical ray": Hard(lambda a, x: [0.5 - a], [0], (0, 1), [("corner", 0.5), ("vertical", 0.5)], {}, "diverged", X, stop=0.5, words=("x grows",)),
    "bounds cross": Hard(lambda a, x: [x - 1], [1], (2, -1), corners(1), {"x": 0}, "domain", {"x": lambda a: (0, a)}, stop=0, words=("bounds of x cross",)),
    "curved bound": Hard(lambda a, x: [x - 0.25], [0.25], (0, 1), corners(0.5), {"x": 1}, bounds={"x": lambda a: (a**2, None)}),
    "kinks": Hard(lambda a, x: [x - cs.maximum(a, 1 - a) - abs(a - 0.25)], [1], (0, 1), [("kink", 0.25), ("kink", 0.5)], {"x": 1.75}),
    "fold at a kink": Hard(lambda a, x: [1 - abs(x) - a], [-1], (0, 2), [("kink", 1), ("fold", 1)], {"x": 1}, "returned"),
    "plateau": Hard(lambda a, x: [cs.minimum(x, 1) + cs.maximum(x - 2, 0) - a], [0], (0, 2), [("kink", 1), ("vertical", 1), ("kink", 1)], {"x": 3}),
    "where with an undefined side": Hard(lambda a, x: [x - cs.where(a > 1, cs.log(a), a - 1)], [0], (-1, 2), [("kink", 1)], {"x": math.log(2)}),
    "where that jumps": Hard(lambda a, x: [x - cs.where(a > 0.5, 2, 1)], [1], (0, 1), [], {"x": 1}, "singular", stop=0.5, words=("jumps", "e0")),
    "entry with a root cost": Hard(lambda a, x: [1 + cs.sqrt(x) - a], [0], (0, 2), corners(1), {"x": 1}, bounds=X, tolerance=1e-8),
    "exit with a root cost": Hard(lambda a, x: [1 + cs.sqrt(x) - a], [1], (2, 0), corners(1), {"x": 0}, bounds=X, tolerance=1e-7),
    "entry with a power cost": Hard(lambda a, x: [1 + x**0.8 + x - a], [0], (0, 3), corners(1), {"x": 1}, bounds=X, tolerance=1e-8),
    "exit with a power cost": Hard(lambda a, x: [1 + x**1.5 + x - a], [1], (3, 0), corners(1), {"x": 0}, bounds=X, tolerance=1e-8),
    "close folds": Hard(lambda a, x: [x**3 - 0.01 * x - a], [-1], (-1, 1), [("fold", CUBIC_FOLD), ("fold", -CUBIC_FOLD)], {"x": 1.003333321028806}),
    "inflection": Hard(lambda a, x: [x**3 - a], [-1], (-1, 8), [], {"x": 2}),
    "starts at an inflection": Hard(lambda a, x: [x**3 - a], [0], (0, -8), [], {"x": -2}),
    "near miss": Hard(lambda a, x: [x**2 - a**2 - 1e-8], [1], (-1, 1), [], {"x": math.sqrt(1 + 1e-8)}),
    "very near miss": Hard(lambda a, x: [x**2 - a**2 - 1e-20], [1], (-1, 1), [], {"x": 1}),
    "circle": Hard(lambda a, x: [x**2 + a**2 - 1], [1], (0, 2), [("fold", 1)], {"x": -1}, "returned"),
    "ends at a fold": Hard(lambda a, x: [x**2 + a**2 - 1], [1], (0, 1), [], {"x": 0}, tolerance=1e-7),
    "bessel": Hard(lambda a, x: [cs.besselj(0, x) - a], [2.4], (0, -1), [("fold", -0.4027593957025530)], {"x": 5.520078110286311}, "returned"),
    "pitchfork": Hard(lambda a, x: [x**3 + a * x], [0], (-1, 1), [("branch", 0)], {"x": 0}),
    "pitchfork from a tine": Hard(lambda a, x: [x**3 + a * x], [1], (-1, 1), [("branch", 0), ("fold", 0)], {"x": -1}, "returned"),
    "transcritical": Hard(lambda a, x: [x * (x - a)], [-1], (-1, 1), [("branch", 0)], {"x": 1}),
    "curved crossing": Hard(lambda a, x: [x**2 - x * (cs.exp(a) + 2) + 2 * cs.exp(a)], [1], (0, 1), [("branch", math.log(2))], {"x": math.e}, tolerance=1e-8),
    "two close branch points": Hard(lambda a, x: [x * (x - (a - 0.3) * (a - 0.301))], [0], (0, 1), [("branch", 0.3), ("branch", 0.301)], {"x": 0}),
    "double branch point": Hard(lambda a, x, y: [x * (x - a + 0.4), y * (y - a + 0.4)], [0, 0], (0, 1), [("branch", 0.4)], {"x": 0, "y": 0}),
    "singular without a branch": Hard(lambda a, x: [x**3 + (a - 0.4) ** 2 * x], [0], (0, 1), [], {"x": 0}),
    "narrow bump": Hard(lambda a, x: [x + 0.5 - cs.exp(-(((a - 0.6) / 1e-3) ** 2))], [0], (0, 1), corners(0.6 - 1e-3 * math.sqrt(math.log(2)), 0.6 + 1e-3 * math.sqrt(math.log(2))), {"x": 0}, bounds=X),
    "removable singularity": Hard(lambda a, x: [x - (cs.exp(a) - 1) / a], [1], (-1, 1), [], {"x": math.e - 1}),
    "root of a square": Hard(lambda a, x: [x - cs.sqrt((a - 0.3) ** 2)], [0.3], (0, 1), [], {"x": 0.7}),
    "huge but finite": Hard(lambda a, x: [cs.log(x) - 50 * a], [1], (0, 1), [], {"x": math.exp(50)}),
    "tiny but positive": Hard(lambda a, x: [x - cs.exp(-50 * a)], [1], (0, 1), [], {"x": math.exp(-50)}, bounds=X),
    "wide range": Hard(lambda a, x: [x**2 - a], [1e3], (1e6, 1e-6), [], {"x": 1e-3}),
    "saturation": Hard(lambda a, x: [cs.tanh(x) - a], [0], (0, 2), [], {}, "diverged", stop=1, words=("x grows", "approaches"), tolerance=1e-6),
    "saturation at the end": Hard(lambda a, x: [cs.tanh(x) - a], [0], (0, 1), [], {}, "diverged", stop=1, tolerance=1e-6),
    "pole": Hard(lambda a, x: [x * (1 - a) - 1], [1], (0, 2), [], {}, "diverged", stop=1, words=("x grows",), tolerance=1e-6),
    "pole at the end": Hard(lambda a, x: [x - 1 / (1 - a)], [1], (0, 1), [], {}, "diverged", stop=1, tolerance=1e-6),
    "pole at zero": Hard(lambda a, x: [x + 1 / a], [-1], (1, 0), [], {}, "diverged", stop=0, words=("x falls",), tolerance=1e-6),
    "logarithmic pole": Hard(lambda a, x: [x + cs.log(1 - a)], [0], (0, 2), [], {}, "diverged", stop=1, tolerance=1e-6),
    "logarithm of the parameter": Hard(lambda a, x: [x - cs.log(a)], [0], (1, -1), [], {}, "diverged", stop=0, tolerance=1e-6),
    "square root": Hard(lambda a, x: [x - cs.sqrt(a)], [1], (1, -1), [], {}, "domain", stop=0, words=("square root", "e0"), tolerance=1e-6),
    "square root to its edge": Hard(lambda a, x: [x - cs.sqrt(a)], [1], (1, 0), [], {"x": 0}, tolerance=1e-6),
    "square root from its edge": Hard(lambda a, x: [x - cs.sqrt(a)], [0], (0, 4), [], {"x": 2}),
    "root of a variable": Hard(lambda a, x: [cs.sqrt(x) - a], [1], (1, -1), [], {}, "domain", stop=0, words=("square root",), tolerance=1e-6),
    "entropy": Hard(lambda a, x: [x - a * cs.log(a)], [0], (1, -1), [], {}, "domain", stop=0, words=("logarithm",), tolerance=1e-6),
    "domain bound": Hard(lambda a, y: [y - 6 + a**2], [6], (0, 3), [], {"y": 0}, "domain", {"y": POSITIVE}, ("y",), math.sqrt(6), ("y reaches its lower",)),
    "domain bound held by a corner": Hard(lambda a, x, y: [x - a, y - 2 * x], [1, 2], (1, -1), corners(0, 0), {"x": 0, "y": 0}, bounds={"x": POSITIVE, "y": POSITIVE}, plain=("y",)),
}
# fmt: on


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


SMOOTH = ["narrow regime", "touch", "starts on a corner", "ends on a corner", "curved bound", "kinks", "bounds cross", "domain bound", "huge but finite", "square root", "saturation", "where that jumps"]  # fmt: skip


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
