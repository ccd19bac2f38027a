"""One country of many-countries, too small to move the world prices of its three goods, all 1.

L is labour's share of its endowment and t its shipping factor. The data are ours. While it does
not trade, its price level is not unique.

Try: comstat map small-country --x L=0.05:0.95 --y t=1.001:1.5 --plot regimes.png
"""

from fractions import Fraction

import numpy as np

import comstat as cs

model = cs.Model("small-country")
goods = [1, 2, 3]
b = np.array([0.2, 0.5, 0.85])  # capital's shares
L = model.parameter("L", 0.3)
t = model.parameter("t", 1.02)
K = 1 - L

X = model.variable("X", start=1 / 3, lower=0, index=goods)
E = model.variable("E", start=0.1, lower=0, index=goods)
M = model.variable("M", start=0.1, lower=0, index=goods)
p = model.variable("p", start=1, lower=0, index=goods)
w, r, U, pu = (model.variable(name, start=1, lower=0) for name in ("w", "r", "U", "pu"))
income = model.variable("I", start=1)

cost = w ** (1 - b) * r**b
model.equation("profit", cost >= p, complements=X)
model.equation("export", t * p >= 1, complements=E)
model.equation("import", t >= p, complements=M)
model.equation("goods", X + M - t * E >= pu * U / (3 * p), complements=p)
model.equation("labour", ((1 - b) * cost * X).sum() / w <= L, complements=w)
model.equation("capital", (b * cost * X).sum() / r <= K, complements=r)
model.equation("price_index", p.prod() ** Fraction(1, 3) >= pu, complements=U)
model.equation("utility", income / pu <= U, complements=pu)
model.equation("income", income == w * L + r * K)


def checks(check: cs.Checker) -> None:
    check.source = "the closed form without trade, where each good takes a third of income"

    def trade_stops_at(L: float) -> float:
        """Trade pays while the prices of goods 3 and 1 at home differ by more than t²."""
        rent_over_wage = b.mean() / (1 - b.mean()) * L / (1 - L)
        return float(max(rent_over_wage, 1 / rent_over_wage) ** ((b[2] - b[0]) / 2))

    for path in check.paths("t", to=1.5):
        check.equal("t at which trade stops", trade_stops_at(0.3), path.events[-1].at)
        used = ((1 - b) * 0.3 / (1 - b).sum()) ** (1 - b) * (b * 0.7 / b.sum()) ** b
        made = used / ((1 - b) ** (1 - b) * b**b)
        check.equal("outputs without trade", made, path.at(1.5)["X"])

    regimes = check.model.map(("L", 0.05, 0.95), ("t", 1.001, 1.5), lines=4)
    edge = [point for line in regimes.boundaries if line.name == "E[1]" for point in line.points]
    edge = [edge[0], edge[len(edge) // 2], edge[-1]]
    check.equal(
        "the map's boundary of E[1]", [trade_stops_at(L) for L, _ in edge], [t for _, t in edge]
    )
