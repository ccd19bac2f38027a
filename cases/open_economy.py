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


def checks(check: cs.Checker) -> None:
    check.source = "Markusen (2020), Table 2"
    table = {
        "LBAR": [100, 200, 100, 100],
        "PX": [1, 1, 1.5, 2],
        "X": [100, 50, 156.50, 175.48],
        "Y": [100, 250, 30.62, 0],
        "W": [1, 1, 0.82, 0.88],
        "R": [1, 1, 1.84, 2.63],
        "I": [200, 300, 265.36, 350.95],
    }
    check.table(table, tolerance=0.005)

    check.source = "the closed form while both goods are made"
    forms = {
        "W": lambda PX: PX**-0.5,
        "R": lambda PX: PX**1.5,
        "X": lambda PX, LBAR, KBAR: (3 * PX**1.5 * KBAR - PX**-0.5 * LBAR) / (2 * PX),
        "Y": lambda PX, LBAR, KBAR: (3 * PX**-0.5 * LBAR - PX**1.5 * KBAR) / 2,
    }
    check.closed_form(forms, "PX", to=1.7, given={"PX": 0.6})
    check.closed_form(forms, "LBAR", to=290, given={"LBAR": 35})
    corner = check.model.local("PX", given={"PX": 3**0.5})
    check.equal("dW/dPX below the corner", -0.219345668825415, corner.left_derivatives["W"]["PX"])
    check.equal("dW/dPX above the corner", 0.438691337650831, corner.derivatives["W"]["PX"])

    # Each theorem holds from the corner where X begins to that where Y stops, or the reverse.
    for source, name, ends, corners, signs in [
        (
            "Stolper-Samuelson",
            "PX",
            (0.5, 2),
            [3**-0.5, 3**0.5],
            {"W": "0-+", "R": "0+", "X": "0+0"},
        ),
        ("Rybczynski", "LBAR", (20, 400), [100 / 3, 300], {"X": "+-0", "Y": "0+", "W": "-0-"}),
    ]:
        check.source = f"{source}, between the corners LBAR = KBAR PX^2/3 and LBAR = 3 KBAR PX^2"
        for path in check.paths(name, to=ends[1], given={name: ends[0]}, signs=True):
            found = {key: "".join(span["sign"] for span in path.signs[key]) for key in signs}
            check.equal(f"signs over {name}", signs, found)
            middle = path.signs["X"][1]
            check.equal("ends of the middle interval", corners, [middle["from"], middle["to"]])
            check.equal("corners", corners, [e.at for e in path.events if e.kind == "corner"])
