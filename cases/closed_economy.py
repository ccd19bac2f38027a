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


def checks(check: cs.Checker) -> None:
    check.source = "Markusen (2020), Table 1"
    table = {
        "LBAR": [100, 200, 100, 200],
        "KBAR": [100, 100, 200, 200],
        "X": [100, 118.92, 168.18, 200],
        "Y": [100, 168.18, 118.92, 200],
        "PX": [1, 1.41, 0.71, 1],
        "W": [1, 0.84, 1.19, 1],
        "R": [1, 1.68, 0.59, 1],
        "I": [200, 336.36, 237.84, 400],
    }
    check.table(table, tolerance=0.005)
    check.table({"LBAR": [200, 100], "KBAR": [100, 200], "welfare": [283, 283]}, tolerance=0.5)

    check.source = "the closed form: with Cobb-Douglas shares, each factor earns half of income"
    forms = {
        "X": lambda LBAR, KBAR: LBAR**0.25 * KBAR**0.75,
        "Y": lambda LBAR, KBAR: LBAR**0.75 * KBAR**0.25,
        "PX": lambda LBAR, KBAR: (LBAR / KBAR) ** 0.5,
        "W": lambda LBAR, KBAR: (KBAR / LBAR) ** 0.25,
        "R": lambda LBAR, KBAR: (LBAR / KBAR) ** 0.75,
        "welfare": lambda LBAR, KBAR: 2 * (LBAR * KBAR) ** 0.5,
    }
    check.closed_form(forms, {"LBAR": 400, "KBAR": 50})
