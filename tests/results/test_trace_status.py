import comstat as cs


def test_a_path_whose_end_is_undefined_is_not_completed():
    model = cs.Model()
    a, x = model.parameter("a", 0.0), model.variable("x", 0.5)
    model.equation("ratio", 1 / (1 - x) == (1 - a) / ((1 - a) * x))
    path = model.trace("a", 1)
    assert path.status != "completed"
    assert path.to_dict()["status"] == path.status
