import pytest

import comstat as cs


@pytest.mark.parametrize("size", [1e-9, 1e-13, 1e-16, 1e-30])
def test_a_solution_far_below_the_start_keeps_its_digits(size):
    model = cs.Model()
    model.equation("e", model.variable("x", start=1) == size / 3)
    assert model.solve()["x"] == pytest.approx(size / 3, rel=1e-12, abs=0)


def test_a_huge_factor_does_not_excuse_a_zero_one():
    model = cs.Model()
    x, y, z = (model.variable(name, start=1) for name in "xyz")
    model.equation("product", x * y == 1)
    model.equation("sum", y + z == 0)
    model.equation("difference", y - z == 0)
    with pytest.raises(cs.SolveError):
        model.solve()
