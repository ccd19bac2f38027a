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
