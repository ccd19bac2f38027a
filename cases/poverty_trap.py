"""A growth model with a poverty trap: below some rate of saving, the rich steady state vanishes.

Try: comstat trace poverty-trap --vary s=0.4:0.1 --stability
"""

import comstat as cs

model = cs.Model("poverty-trap")
lam = model.parameter("lam", 0.1)  # depreciation plus the growth of labour
s = model.parameter("s", 0.4)  # the rate of saving
k = model.variable("k", start=4, lower=0)  # on the high branch

model.motion(k, s * k**2 / (1 + k**2) - lam * k)


def capital(s: float, lam: float, branch: int = 1) -> float:
    z = s / lam
    return float(z + branch * (z**2 - 4) ** 0.5) / 2


def checks(check: cs.Checker) -> None:
    check.source = "the closed form, k = (z ± sqrt(z^2 - 4))/2 with z = s/lam"
    check.closed_form({"k": capital, "unstable": 0}, "s", to=0.21)
    for path in check.paths("s", to=0.1, status="returned", stability=True):
        folds = [[event.at, event.values["k"]] for event in path.events if event.kind == "fold"]
        check.equal("s and k at the fold", [[0.2, 1]], folds)
        for rate in (0.21, 0.3, 0.4):
            both = [capital(rate, 0.1, branch) for branch in (1, -1)]
            check.equal(
                f"k on both branches at s = {rate}", both, [p["k"] for p in path.all_at(rate)]
            )
        table = path.table()
        check.equal(
            "unstable roots: one where k < 1", 1 * (table["k"] < 0.999), table["unstable"], 0
        )
