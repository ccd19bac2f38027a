"""Every result and every JSON document lists its run's warnings."""

import json
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner

import comstat as cs
from comstat.commands import cli

pytestmark = pytest.mark.filterwarnings("ignore::comstat.ModelWarning")

GAMS = """\
Variables x, y; Equations e, f; Scalar a /1/;
e.. x + y =e= a;  f.. 2*x + 2*y =e= 2*a;
Model m /e, f/;
execute 'anything';
Solve m using mcp;
"""


def leaking(spent=0.9):
    """A tenth of income is not spent, so the market for labour misses by 0.1 L."""
    model = cs.Model()
    labour, cost = model.parameter("L", 1), model.parameter("c", 1)
    w, p, x = (model.variable(name, lower=0, start=1) for name in "wpx")
    model.equation("profit", cost * w >= p, complements=x)
    model.equation("good", x >= spent * w * labour / p, complements=p)
    model.equation("labour", labour >= cost * x, complements=w)
    model.numeraire(w)
    return model


RUNS = {
    "solve": lambda model: model.solve(),
    "trace": lambda model: model.trace("L", to=2),
    "local": lambda model: model.local("L"),
    "map": lambda model: model.map(("L", 1, 2), ("c", 1, 2), lines=1),
    "sensitivity": lambda model: model.sensitivity("L", 2, draw={"c": "uniform:1:2"}, draws=2),
}


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_a_broken_walras_law_is_in_the_warnings_and_the_message(run):
    result = run(leaking())
    (warning,) = result.warnings
    assert "labour, dropped for the numeraire, misses by 0.1" in warning
    document = result.to_dict()
    assert (document["status"], document["warnings"]) == ("completed", [warning])
    assert document["message"] == result.message and result.message.count(warning) == 1
    with pytest.warns(cs.ModelWarning) as issued:
        assert run(leaking()).warnings == [warning]
    assert [str(each.message) for each in issued] == [warning]
    assert run(leaking(spent=1)).to_dict()["warnings"] == []


def test_a_failed_solve_keeps_its_warnings():
    model = cs.Model()
    a, x = model.parameter("a", 1), model.variable("x")
    model.equation("e", x**2 == a)
    with pytest.raises(cs.SolveError) as raised:
        model.solve({"a": -1})
    (warning,) = raised.value.solution.to_dict()["warnings"]
    assert "folds back" in warning


def test_threads_keep_their_warnings_apart():
    meeting = threading.Barrier(2, timeout=60)

    def traced(spent):
        met = []

        def meet(_):
            met or met.append(meeting.wait())

        return leaking(spent).trace("L", to=2, progress=meet).warnings

    with ThreadPoolExecutor(2) as pool:
        (first,), (second,) = pool.map(traced, [0.9, 0.7])
    assert "misses by 0.1 " in first and "misses by 0.3 " in second


def test_a_branch_lists_its_own_warnings_and_the_main_document_all():
    model = cs.Model()
    a, x, w = model.parameter("a", -1), model.variable("x", start=0), model.variable("w")
    model.equation("e", x * (a - x) == 0)
    model.equation("money", x == 0, complements=w)  # it holds only on the main path
    model.numeraire(w)
    assert model.trace("a", to=1).warnings == []
    document = model.trace("a", to=1, branches=True).to_dict()
    own = [branch["warnings"] for branch in document["branches"]]
    assert [len(each) for each in own] == [1, 1]
    assert document["warnings"] == own[0] + own[1]
    assert all("Walras" in branch["message"] for branch in document["branches"])


def test_a_warning_that_reading_gives_is_listed_once():
    path = cs.load("growth").trace("rho", to=0.5, step=0.01)
    (warning,) = path.to_dict()["warnings"]
    assert "smaller --step" in warning
    assert path.to_dict()["warnings"] == path.warnings == [warning]


def test_trials_and_the_runs_of_a_validation_are_not_the_results_own():
    assert leaking().check().warnings == []

    def checks(check):
        check.equal("warnings", 1, len(check.model.solve().warnings))

    validation = cs.validate(leaking(), checks=checks)
    assert validation.passed and validation.to_dict()["warnings"] == []


@pytest.mark.parametrize(
    "line",
    [
        "solve",
        "check",
        "local --wrt a",
        "trace --set a=3 --vary a=1:2",
        "sensitivity --vary a=:3 --draw a=uniform:1:2 --draws 2",
        "run",
    ],
)
def test_a_commands_document_lists_what_went_to_standard_error(line, tmp_path):
    (file := tmp_path / "m.gms").write_text(GAMS)
    result = CliRunner().invoke(cli, [*line.split(), str(file), "--format", "json"])
    shown = [text[9:] for text in result.stderr.splitlines() if text.startswith("Warning: ")]
    assert "line 4" in shown[0]
    assert json.loads(result.stdout)["warnings"] == shown


def test_a_gams_run_and_its_solves_list_theirs(tmp_path):
    (file := tmp_path / "m.gms").write_text(GAMS)
    run = cs.run_gams(file)
    left_out, not_unique = run.warnings
    assert "line 4" in left_out and run.solves[0]["warnings"] == [not_unique]


def test_a_change_of_stability_with_no_event_is_a_warning():
    # y = x/a, so the root is 1/a − 1. It passes through infinity at a = 0, where the two
    # equations together are regular, and through zero at the branch point a = 1.
    model = cs.Model()
    a, x, y = model.parameter("a", -1), model.variable("x", start=0), model.variable("y", start=0)
    model.motion(x, y - x + x**2)
    model.equation("e", a * y == x)
    with pytest.warns(cs.ModelWarning, match="from 0 to 1 between a = -0.0.* and 0.0"):
        path = model.trace("a", to=0.7, stability=True)
    assert not path.events and len(path.warnings) == 1
    assert model.trace("a", to=0.7).warnings == []
    assert model.trace("a", to=2, given={"a": 0.5}, stability=True).warnings == []


@pytest.mark.parametrize("power", [1, 3, 5])
@pytest.mark.parametrize("turning", [0, 1])
def test_a_change_of_stability_at_an_event_is_none(power, turning):
    model = cs.Model()
    a, x, y = model.parameter("a", -1), model.variable("x", start=0), model.variable("y", start=0)
    model.motion(x, a**power * x - turning * y - x**3)
    model.motion(y, turning * x + (a**power if turning else -1) * y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        path = model.trace("a", to=1.1, stability=True)
    assert np.ptp(path.table()["unstable"]) == 1 + turning
