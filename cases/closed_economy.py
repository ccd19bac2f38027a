"""A closed economy with two goods and two factors (Markusen 2020, Table 1).

Try: comstat trace closed-economy --vary LBAR=100:200
"""

import comstat as cs

model = cs.Model("closed-economy")
LBAR = model.parameter("LBAR", 100.0)
KBAR = model.parameter("KBAR", 100.0)
X = model.variable("X", start=100, lower=0)
Y = model.variable("Y", start=100, lower=0)
PX = model.variable("PX", start=1, lower=0)
PY = model.variable("PY", start=1, lower=0)
W = model.variable("W", start=1, lower=0)
R = model.variable("R", start=1, lower=0)
income = model.variable("I", start=200)

cost_x, cost_y = W**0.25 * R**0.75, W**0.75 * R**0.25
bill = cost_x * X + cost_y * Y  # by Shephard's lemma, its derivatives are the factor demands
model.equation("profit_x", cost_x >= PX, complements=X)
model.equation("profit_y", cost_y >= PY, complements=Y)
model.equation("market_x", 0.5 * income / PX <= X, complements=PX)
model.equation("market_y", 0.5 * income / PY <= Y, complements=PY)
model.equation("labour", cs.diff(bill, W) <= LBAR, complements=W)
model.equation("capital", cs.diff(bill, R) <= KBAR, complements=R)
model.equation("income", income == W * LBAR + R * KBAR)
model.numeraire(PY)
model.output("welfare", income / cs.sqrt(PX * PY))
