"""A few seeds of each family. `python -m benchmarks.random_paths --families all` runs many."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from tests.families import FAMILIES, dynamic, harness, problem, search, traffic
from tests.families.harness import FALSE_STOP, NO_FIRST_POINT, RIGHT, WRONG

pytestmark = pytest.mark.filterwarnings("ignore::comstat.ModelWarning")

# A small problem of each kind of economy, in odd units and shuffled.
EXAMPLES = [
    ("linear", 3),
    ("dispatch", 7),
    ("portfolio", 3),
    ("spatial", 3),
    ("cournot", 3),
    ("ricardo", 3),
    ("search", 35),
    ("logit", 7),
    ("traffic", 3),
    ("traffic", 19),
    ("dynamic", 3),
    ("dynamic", 7),
    ("dynamic", 87),
    ("dynamic", 83),
]


def traced(family, seed):
    one = problem(family, seed)
    path = one.trace()
    assert path.status == "completed"
    assert one.fault(path) is None
    return one, path


def with_events(path, events):
    return SimpleNamespace(status=path.status, table=path.table, events=events)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_path_is_right(family, seed):
    assert problem(family, seed).outcome() == (RIGHT, "")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_has_small_and_large_problems(family):
    sizes = (problem(family, seed).unknowns for seed in range(2000))
    assert any(size <= 20 for size in sizes)
    assert any(size >= 100 for size in sizes)


def test_the_examples_cover_every_kind():
    kinds = {type(problem(*example).economy) for example in EXAMPLES}
    assert {family for family, _ in EXAMPLES} == set(FAMILIES)
    assert kinds >= {traffic.Grid, traffic.ParallelRoads, dynamic.ZeroLowerBound}
    assert kinds >= {dynamic.Consumer, dynamic.Ramsey, dynamic.WealthDistribution}


@pytest.mark.parametrize(("family", "seed"), EXAMPLES)
def test_a_small_error_in_any_unknown_is_found(family, seed):
    one, path = traced(family, seed)
    for name, unknown in one.economy.unknowns(one.economy.first).items():
        layout = one.layouts[name]
        column = layout.element(name, int(unknown.numeraire))
        for error in (1e-5 * unknown.size * layout.unit, np.nan):
            table = path.table()
            table[column] = table[column] + error
            assert "breaks" in one.fault(path, table), name


@pytest.mark.parametrize(("family", "seed"), EXAMPLES)
def test_the_independent_answer_can_differ(family, seed):
    one, path = traced(family, seed)
    if isinstance(one.economy, dynamic.Ramsey | search.Search):
        return  # the first has only its conditions, and the second's are its answer
    rows = one.rows(path.table())
    a, x = rows[len(rows) // 2]
    for name, unknown in one.economy.unknowns(a).items():
        setattr(x, name, getattr(x, name) + 1e-4 * unknown.size)
    for name, error in one.economy.errors(a, x).items():
        assert np.abs(error).max() > harness.TOLERANCE, name
    assert one.economy.errors(a, x)


@pytest.mark.parametrize("example", [e for e in EXAMPLES if e[0] in ("cournot", "search")])
def test_a_misplaced_corner_needs_a_warning(example):
    one, path = traced(*example)
    shift = 1e-5 * one.unit * (one.economy.last - one.economy.first)
    moved = [SimpleNamespace(kind=e.kind, name=e.name, at=e.at + shift) for e in path.events]
    assert "corner" in one.fault(with_events(path, moved))
    assert one.fault(with_events(path, moved), warned=True) is None


def test_a_corner_without_its_row_and_event_is_found():
    one, path = traced(*EXAMPLES[2])
    table = path.table()
    ends = {name: np.asarray(column)[[0, -1]] for name, column in table.items()}
    assert "has no corner" in one.fault(with_events(path, []), ends)


def test_a_fold_and_a_short_path_are_wrong():
    one, path = traced(*EXAMPLES[0])
    fold = SimpleNamespace(kind="fold", name=None, at=0.5)
    assert "fold" in one.fault(with_events(path, [*path.events, fold]))
    assert "last row" in one.fault(path, {name: c[:3] for name, c in path.table().items()})


def test_the_verdicts_are_told_apart(monkeypatch):
    one = problem("cournot", 0)
    other = problem("cournot", 0)
    other.economy.cost += 1e-4
    monkeypatch.setattr(one, "trace", other.trace)
    assert one.outcome().verdict == WRONG
    monkeypatch.setattr(one, "trace", lambda: problem("cournot", 0).trace(max_steps=1))
    assert one.outcome().verdict == FALSE_STOP
    monkeypatch.setattr(one, "trace", lambda: SimpleNamespace(status="unsolved", message=""))
    assert one.outcome().verdict == NO_FIRST_POINT
    monkeypatch.setattr(one, "trace", lambda: 1 / 0)
    assert one.outcome().message.startswith("EXCEPTION")


@pytest.mark.skipif(not hasattr(harness.signal, "setitimer"), reason="there is no timer")
def test_a_path_that_never_ends_is_a_false_stop(monkeypatch):
    one = problem("cournot", 0)
    monkeypatch.setattr(harness, "TIME_LIMIT", 0.05)
    monkeypatch.setattr(one, "trace", lambda: [None for i in itertools.count() if i < 0])
    assert one.outcome() == (FALSE_STOP, "TIME-OUT after 0.05 s")
