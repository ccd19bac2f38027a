import json
import math

import mpmath
import numpy as np
import pytest
from click.testing import CliRunner

import comstat as cs
from comstat.commands import cli

MODEL = """
import comstat as cs

model = cs.Model("mine")
a, x = model.parameter("a", 1.0), model.variable("x", lower=0)
model.equation("square", x * x == a)
print("chatter")

def checks(check):
    check.source = "by algebra"
    {}
"""


def run(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments])


def validated(tmp_path, line):
    (tmp_path / "mine.py").write_text(MODEL.format(line))
    return run("validate", tmp_path / "mine.py", "--format", "json")


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ('check.closed_form({"x": lambda a: a**0.5}, "a", to=4)', 0),
        ('check.closed_form({"x": cs.sqrt(a), "dx/da": 0.5 / x}, "a", to=4)', 0),
        ('check.closed_form({"x": lambda a: a**0.5 * (1 + 1e-8)}, "a", to=4)', 1),
        ('check.closed_form({"x": (a + 2) / 3}, "a", to=4)', 1),
        ('check.closed_form({"x": cs.log(-a)}, "a", to=4)', 1),
        ('check.closed_form({"x": lambda a: a**0.5}, "a", to=-1)', 1),
        ('check.closed_form({"x": 3}, given={"a": 9})', 0),
        ('check.closed_form({"x": 3}, given={"a": -9}, solver="newton")', 1),
        ('check.table({"a": [1, 2, 3], "x": [1, 1.41, None]}, tolerance=0.005)', 0),
        ('check.table({"a": [1, 2], "x": [1, 1.42]}, tolerance=0.005)', 1),
        ('check.equal("root", 1, model.solve()["x"]); assert False', 1),
    ],
)
def test_a_users_file_passes_or_fails_as_it_should(tmp_path, line, status):
    result = validated(tmp_path, line)
    document = json.loads(result.stdout)
    assert (result.exit_code, document["status"]) == (status, ["completed", "failed"][status])
    assert {check["source"] for check in document["checks"]} == {"by algebra"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pass", "compare nothing"),
        ('check.closed_form({"xx": 1}, "a", to=4)', "Did you mean x"),
        ('check.closed_form({"x": lambda b: b}, "a", to=4)', "named b"),
        ('check.table({"a": [1, 2], "x": [1]})', "one length"),
        ('check.equal("one", 1, 1, tolerance=-1)', "tolerance"),
        ("1 / 0", "line 11"),
    ],
)
def test_faulty_checks_are_an_error(tmp_path, line, words):
    result = validated(tmp_path, line)
    assert result.exit_code == 2 and words in result.stderr


def test_a_file_without_checks_is_refused(tmp_path):
    (tmp_path / "bare.py").write_text(MODEL.partition("def checks")[0])
    result = run("validate", tmp_path / "bare.py")
    assert result.exit_code == 2 and "has no checks" in result.stderr


def test_a_copy_of_a_case_with_a_wrong_equation_fails(tmp_path):
    source = run("cases", "growth").stdout.replace("f - lam * k", "f - 1.001 * lam * k")
    (tmp_path / "copy.py").write_text(source)
    result = run("validate", tmp_path / "copy.py")
    assert result.exit_code == 1 and "FAILED" in result.stdout and "Kalaba" in result.stdout


def test_both_methods_are_used_unless_the_path_folds():
    def checks(check):
        for status, end in [("completed", 0.3), ("returned", 0.1)]:
            for path in check.paths("s", to=end, status=status):
                check.equal(status, 0.4, path.table()["s"][0])

    found = cs.validate(cs.load("poverty-trap"), checks=checks).checks
    assert [check["what"] for check in found] == [
        "completed, by taylor",
        "completed, by adjoint",
        "returned, by taylor",
    ]


@pytest.mark.parametrize(
    ("expected", "found", "passed"),
    [
        (1e-12, 2e-12, False),
        (0, 1e-12, True),
        (math.nan, math.nan, False),
        (1, math.nan, False),
        (1, None, False),
        ([1, 2], [1], False),
        ([1], [], False),
        (1, [], False),
        ([], [], True),
        (1, np.ones((2, 2)), True),
        ("+-", "+-", True),
        ("+-", "-+", False),
        (True, np.True_, True),
        (np.arange(2000) == 999, np.arange(2000) == 1000, False),
        (np.array([1j]), np.array([1j + 1e-9j]), False),
        (["a", "b"], np.array(["a", "b"]), True),
    ],
)
def test_what_counts_as_equal(expected, found, passed):
    validation = cs.validate(cs.Model(), checks=lambda check: check.equal("it", expected, found))
    assert validation.passed == passed


@pytest.mark.parametrize(("error", "passed"), [(1e-25, False), (1e-45, True)])
def test_many_digits_are_compared_in_full(error, passed):
    with mpmath.workdps(50):
        root, found = mpmath.sqrt(3), mpmath.sqrt(3) + error
    validation = cs.validate(cs.Model(), checks=lambda check: check.equal("it", root, found, 1e-40))
    assert validation.passed == passed


def test_a_slope_is_not_compared_at_a_fold(tmp_path):
    line = 'check.closed_form({"dx/da": 1 / (3 * x * x - 1)}, "a", to=-1)'
    (tmp_path / "mine.py").write_text(
        MODEL.format(line).replace(", lower=0", "").replace("x * x == a", "x**3 - x == a")
    )
    checks = json.loads(run("validate", tmp_path / "mine.py", "--format", "json").stdout)["checks"]
    assert [check["passed"] for check in checks if "dx/da" in check["what"]] == [True]
