from fractions import Fraction

import pytest

from comstat.commands import syntax
from comstat.errors import ModelError


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("0.1", 0.1),
        ("-1e-3", -0.001),
        ("1/4", 0.25),
        ("1/3", Fraction(1, 3)),
        ("0.5/7", Fraction(1, 14)),
        ("0.10000000000000000000001", Fraction(10**22 + 1, 10**23)),
        ("1e-999999999", 0.0),
    ],
)
def test_a_number_is_a_fraction_only_where_a_float_would_lose_it(text, exact):
    found = syntax.number(text, "", exact=True)
    assert (found, type(found)) == (exact, type(exact))
    assert syntax.number(text, "") == float(exact)


@pytest.mark.parametrize(
    "text", ["", "abc", "nan", "inf", "1e999999999", "1/0", "1/2/3", "1e308/0.1"]
)
def test_what_is_no_finite_number_is_refused(text):
    with pytest.raises(ModelError, match=r"^--set x: "):
        syntax.number(text, "--set x")


def test_brackets_shield_separators():
    assert syntax.names(("X[2,5], w[Korea, Rep.]", "p*")) == ["X[2,5]", "w[Korea, Rep.]", "p*"]
    assert syntax.parameter_range("t[a=b:c]=:1,2", "--vary") == syntax.Range(
        "t[a=b:c]", None, [1, 2]
    )
    assert syntax.parameter_range("a = -1:-2", "--vary") == syntax.Range("a", -1, -2)


@pytest.mark.parametrize("text", ["a", "a=1", "a=1:", "a=0:1:10", "=0:1"])
def test_a_faulty_range_shows_the_form(text):
    with pytest.raises(ModelError, match="=FROM:TO"):
        syntax.parameter_range(text, "--vary")


def test_the_last_setting_of_a_name_comes_last():
    assert list(syntax.values(("t=1", "t[a]=2", "t=3"), "--set").items()) == [("t[a]", 2), ("t", 3)]
