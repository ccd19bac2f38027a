import pytest

from tests import brute_force


@pytest.mark.parametrize("first", range(0, 250, 25))
def test_agrees_with_brute_force(first):
    for seed in range(first, first + 25):
        brute_force.verify(seed)


@pytest.mark.parametrize("seed", [5613, 5873, 5923])
def test_a_path_that_truly_ends_at_a_tie_is_singular(seed):
    case = brute_force.random_case(seed)
    assert brute_force.traced(case)[0].status == "singular"
    brute_force.verify(seed)


def test_a_path_along_the_edge_of_a_face_does_not_creep():
    brute_force.verify(7703)
    assert brute_force.traced(brute_force.random_case(7703))[0].steps < 200


@pytest.mark.parametrize("seed", [1027, 1042])
def test_a_first_point_that_pivots_backwards_has_another_way(seed):
    brute_force.verify(seed)


def test_the_comparison_can_fail(monkeypatch):
    build = brute_force.Case.model

    def shifted(case, *options):
        return build(brute_force.Case(**vars(case) | {"d": case.d + 1e-5}), *options)

    monkeypatch.setattr(brute_force.Case, "model", shifted)
    with pytest.raises(AssertionError):
        brute_force.verify(0)
