import pytest

import comstat as cs


@pytest.mark.parametrize("size", [1e-9, 1e-13, 1e-16, 1e-30])
def test_a_solution_far_below_the_start_keeps_its_digits(size):
    model = cs.Model()
    model.equation("e", model.variable("x", start=1) == size / 3)
    assert model.solve()["x"] == pytest.approx(size / 3, rel=1e-12, abs=0)
