"""Many countries, three goods, two factors and shipping costs, in the manner of Markusen (2020).

The data are ours. There are size² countries and 17·size² + 2 unknowns. A country that does not
trade has no unique price level, and countries with equal costs may have no unique outputs; world
prices and utility are unique.

Try: comstat trace many-countries --vary tau=0.02:0.4 --show P,mean_utility
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

import comstat as cs


def build(size: int = 5, shares: Sequence[float] = (0.2, 0.5, 0.85)) -> cs.Model:
    """`shares` are the goods' capital shares."""
    if size != int(size) or size < 2 or np.shape(shares) != (3,):
        raise cs.ModelError("size must be a whole number from 2 up, and shares three numbers.")
    model = cs.Model("many-countries")
    ranks, goods = np.arange(size), [1, 2, 3]
    countries = (range(int(size)), range(int(size)))  # by labour's share, then by remoteness
    tau = model.parameter("tau", 0.02)
    L = (0.1 + 0.8 * ranks / (size - 1))[:, None]
    K, b = 1 - L, np.asarray(shares)
    t = (1 + tau * (ranks + 1) / size)[:, None]

    X = model.variable("X", start=1 / 3, lower=0, index=(*countries, goods))
    E = model.variable("E", start=0.1, lower=0, index=(*countries, goods))
    M = model.variable("M", start=0.1, lower=0, index=(*countries, goods))
    p = model.variable("p", start=1, lower=0, index=(*countries, goods))
    w, r, U, pu = (
        model.variable(name, 1, lower=0, index=countries) for name in ("w", "r", "U", "pu")
    )
    income = model.variable("I", start=1, index=countries)
    P = model.variable("P", start=1, lower=0, index=goods)

    cost = w[..., None] ** (1 - b) * r[..., None] ** b
    model.equation("profit", cost >= p, complements=X)
    model.equation("export", t * p >= P, complements=E)
    model.equation("import", t * P >= p, complements=M)
    model.equation("goods", X + M - t * E >= (pu * U)[..., None] / (3 * p), complements=p)
    model.equation("labour", ((1 - b) * cost * X).sum(-1) / w <= L, complements=w)
    model.equation("capital", (b * cost * X).sum(-1) / r <= K, complements=r)
    model.equation("price_index", p.prod(-1) ** Fraction(1, 3) >= pu, complements=U)
    model.equation("utility", income / pu <= U, complements=pu)
    model.equation("income", income == w * L + r * K)
    model.equation("world", (E - t * M).sum((0, 1)) >= 0, complements=P)
    model.numeraire(P[2])
    model.output("mean_utility", U.mean())
    return model


def checks(check: cs.Checker) -> None:
    check.source = "an independent complementarity solver"
    usual, tied = check.model, build(shares=(0.2, 0.5, 0.8))
    for model, label, tau, figures, closed in [
        (usual, "", 0.02, (0.9631116416, 0.9779427295, 0.9777976771), 0),
        (usual, "", 0.4, (0.8979219534, 0.9104126529, 0.8785078064), 8),
        (tied, ", with ties", 0.4, (0.8967862044, 0.8967862044, 0.8717249715), 9),
    ]:
        expected = dict(zip(("P[1]", "P[3]", "mean_utility"), figures, strict=True))
        for path in check.paths("tau", to=tau, model=model):
            end, where = path.at(tau), f"at tau = {tau}{label}"
            check.equal(where, expected, end, tolerance=1e-10)
            trade = (end["E"] + end["M"]).sum(-1)
            check.equal(f"countries not trading {where}", closed, (trade < 1e-9).sum(), 0)
