"""A small open economy with two goods and two factors (Markusen 2020, Table 2).

Try: comstat trace open-economy --vary PX=0.5:2 --plot regimes.png
"""

import comstat as cs

model = cs.Model("open-economy")
PX = model.parameter("PX", 1.0)
PY = model.parameter("PY", 1.0)
LBAR = model.parameter("LBAR", 100.0)
KBAR = model.parameter("KBAR", 100.0)
X = model.variable("X", start=100, lower=0)
Y = model.variable("Y", start=100, lower=0)
W = model.variable("W", start=1, lower=0)
R = model.variable("R", start=1, lower=0)
income = model.variable("I", start=200)

cost_x, cost_y = W**0.25 * R**0.75, W**0.75 * R**0.25
bill = cost_x * X + cost_y * Y  # by Shephard's lemma, its derivatives are the factor demands
model.equation("profit_x", cost_x >= PX, complements=X)
model.equation("profit_y", cost_y >= PY, complements=Y)
model.equation("labour", cs.diff(bill, W) <= LBAR, complements=W)
model.equation("capital", cs.diff(bill, R) <= KBAR, complements=R)
model.equation("income", income == W * LBAR + R * KBAR)
