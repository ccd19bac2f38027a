"""The closed economy again, with utility as a produced good (Markusen 2020).

Try: comstat trace hicksian-economy --vary LBAR=100:200
"""

import comstat as cs

model = cs.Model("hicksian-economy")
LBAR = model.parameter("LBAR", 100.0)
KBAR = model.parameter("KBAR", 100.0)
X, Y = (model.variable(name, start=100, lower=0) for name in ("X", "Y"))
U = model.variable("U", start=200, lower=0)
PX, PY, PU, W, R = (model.variable(name, start=1, lower=0) for name in ("PX", "PY", "PU", "W", "R"))
income = model.variable("I", start=200)

cost_x, cost_y, cost_u = W**0.25 * R**0.75, W**0.75 * R**0.25, cs.sqrt(PX * PY)
bill = cost_x * X + cost_y * Y
model.equation("profit_x", cost_x >= PX, complements=X)
model.equation("profit_y", cost_y >= PY, complements=Y)
model.equation("profit_u", cost_u >= PU, complements=U)
model.equation("market_x", 0.5 * PU * U / PX <= X, complements=PX)
model.equation("market_y", 0.5 * PU * U / PY <= Y, complements=PY)
model.equation("market_u", income / PU <= U, complements=PU)
model.equation("labour", cs.diff(bill, W) <= LBAR, complements=W)
model.equation("capital", cs.diff(bill, R) <= KBAR, complements=R)
model.equation("income", income == W * LBAR + R * KBAR)
model.numeraire(PY)
