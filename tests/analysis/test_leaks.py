"""`check` tests Walras' law at other parameter values, and tells leaks from restrictions."""

import numpy as np
import pytest

import comstat as cs

pytestmark = pytest.mark.filterwarnings("error")


def economy(income, shares=lambda p: (0.4, 0.6), costs=None, **values):
    """Two Cobb–Douglas goods from labour and capital. `income` gets the parameters, w, r and X."""
    model = cs.Model()
    p = {name: model.parameter(name, value) for name, value in ({"L": 1, "K": 2} | values).items()}
    x, y, px, py, w, r = (model.variable(name, 1, 0) for name in ("X", "Y", "PX", "PY", "w", "r"))
    spending = model.variable("I", 3)
    cost_x, cost_y = costs(p, w, r) if costs else w**0.3 * r**0.7, w**0.6 * r**0.4
    bill, (on_x, on_y) = cost_x * x + cost_y * y, shares(p)
    model.equation("profit_x", cost_x * (1 + p.get("t", 0)) >= px, complements=x)
    model.equation("profit_y", cost_y >= py, complements=y)
    model.equation("good_x", x >= on_x * spending / px, complements=px)
    model.equation("good_y", y >= on_y * spending / py, complements=py)
    model.equation("labour", p["L"] >= cs.diff(bill, w), complements=w)
    model.equation("capital", p["K"] >= cs.diff(bill, r), complements=r)
    model.equation("income", spending == income(p, w, r, cost_x * x))
    model.numeraire(w)
    return model


def right(p, w, r, _):
    return w * p["L"] + r * p["K"]


def forgets_labour(p, w, r, _):
    return w + r * p["K"]


def two_shares(p):
    return p["alpha"], p["beta"]


def verdict(model):
    """The law's finding, and the names in each note."""
    check = model.check()
    (law,) = (finding for finding in check.findings if finding.kind == "walras")
    assert check.passed == law.passed
    notes = [finding.names for finding in check.findings if finding.kind == "restriction"]
    assert ("restriction" in check.message) == (check.passed and bool(notes))
    return law, notes


def test_a_forgotten_endowment_of_one():
    law, notes = verdict(economy(forgets_labour))
    # With w = 1, the labour that earns nothing is L − 1.
    assert not law.passed and not notes
    assert "value of L:" in law.message and "misses by 0.1 at L = 1.1" in law.message


@pytest.mark.parametrize(
    ("model", "culprits"),
    [
        (lambda: economy(lambda p, w, r, _: w + r, K=1), "L and K"),
        (lambda: economy(lambda p, w, r, _: 100 * w + r * p["K"], L=100), "L"),
        (lambda: economy(lambda p, w, r, _: 1e-6 * w + r * p["K"], L=1e-6, K=1e-6), "L"),
        (lambda: economy(forgets_labour, two_shares, alpha=0.4, beta=0.6), "L"),
        (lambda: economy(forgets_labour, t=0), "L"),
        (lambda: economy(right, lambda p: (p["alpha"], 0.6), alpha=0.4), "alpha"),
    ],
)
def test_other_leaks_that_the_benchmark_hides(model, culprits):
    law, _ = verdict(model())
    assert not law.passed and f"value of {culprits}:" in law.message


def with_exponents(p, w, r):
    return w ** p["a"] * r ** p["b"]


@pytest.mark.parametrize(
    ("model", "shares"),
    [
        (lambda: economy(right), None),
        (lambda: economy(right, lambda p: (p["alpha"], 1 - p["alpha"]), alpha=0.4), None),
        (lambda: economy(lambda p, *v: right(p, *v) + p["t"] * v[2], t=0), None),
        (lambda: economy(right, two_shares, alpha=0.4, beta=0.6), "alpha and beta"),
        (lambda: economy(right, two_shares, alpha=0.5, beta=0.5), "alpha and beta"),
        (lambda: economy(right, lambda p: p["s"], s=[0.25, 0.75]), "s"),
        (lambda: economy(right, costs=with_exponents, a=0.3, b=0.7), "a and b"),
        (
            lambda: economy(right, two_shares, with_exponents, alpha=0.4, beta=0.6, a=0.3, b=0.7),
            "alpha, beta, a and b",
        ),
    ],
)
def test_sound_models_pass_with_no_note(model, shares):
    law, notes = verdict(model())
    assert law.passed and not notes and "other parameter values" in law.message
    assert f" in {shares} keep" in law.message if shares else "keep" not in law.message


def exchange(size, forgets=False, transfers=0.0):
    """Each household owns one good, and spends on all in fixed shares."""
    model, random = cs.Model(), np.random.default_rng(size)
    weights = random.uniform(size=(size, size)) * (1 - np.eye(size))
    shares = model.parameter("shares", weights / weights.sum(axis=1, keepdims=True))
    owned = model.parameter("owned", np.ones(size))
    gifts = model.parameter("gifts", transfers * (np.arange(size) - (size - 1) / 2))
    tastes = model.parameter("tastes", np.ones(size)) * shares
    p = model.variable("p", 1, 0, index=range(size))
    income = (p if forgets else p * owned) + gifts
    spent = shares if size % 2 else tastes / tastes.sum(1)[:, None]
    model.equation("market", owned >= income @ spent / p, complements=p)
    model.numeraire(p[0])
    return model


@pytest.mark.parametrize("size", [3, 4, 15, 16])
@pytest.mark.parametrize("transfers", [0, 0.01])
def test_arrays_of_shares_transfers_and_endowments(size, transfers):
    law, notes = verdict(exchange(size, transfers=transfers))
    assert law.passed and not notes
    law, _ = verdict(exchange(size, forgets=True, transfers=transfers))
    assert not law.passed and "value of owned[" in law.message


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (lambda: economy(right, t=0), ["t"]),
        (lambda: economy(lambda p, w, r, _: (w + r) * p["K"], L=2), ["L", "K"]),
        (
            lambda: economy(
                right, lambda p: (p["x0"] / p["i0"], p["y0"] / p["i0"]), x0=1, y0=2, i0=3
            ),
            ["x0", "y0", "i0"],
        ),
        (
            lambda: economy(right, lambda p: (1 / (1 + p["odds"]), p["beta"]), odds=3, beta=0.75),
            ["odds", "beta"],
        ),
        (lambda: economy(lambda p, *v: right(p, *v) + p["u"] * p["v"], u=0, v=0), ["u", "v"]),
    ],
)
def test_what_may_be_meant_gets_a_note(model, names):
    law, notes = verdict(model())
    assert law.passed and notes == [names]


@pytest.mark.parametrize("case", cs.case_files())
def test_no_bundled_case_leaks(case):
    check = cs.load(case).check()
    assert check.passed and "restriction" not in check.message
