import pytest

import comstat as cs


def traced_to_one(right_side):
    model = cs.Model()
    a, x = model.parameter("a", 0.0), model.variable("x", 0.5)
    model.equation("ratio", 1 / (1 - x) == right_side(a, x))
    path = model.trace("a", 1)
    assert path.to_dict()["status"] == path.status
    return path


def test_a_path_that_ends_at_zero_over_zero_gives_the_limit():
    path = traced_to_one(lambda a, x: (1 - a) / ((1 - a) * x))
    assert (path.status, path.at(1)["x"]) == ("completed", pytest.approx(0.5, rel=1e-10))


def test_a_path_whose_end_is_a_pole_is_not_completed():
    assert traced_to_one(lambda a, x: 2 - 2 * a).status == "diverged"
