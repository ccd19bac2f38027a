"""The Eaton–Kortum world economy of Alvarez and Lucas (2007), calibrated to sixty countries.

The data are Table 2 of F. Alvarez and R. E. Lucas, "General equilibrium analysis of the
Eaton–Kortum model of international trade", Journal of Monetary Economics 54 (2007). Numbers in
brackets are the paper's equations.

Try: comstat trace world-trade --vary tariff=:0 --show gain
"""

from pathlib import Path
from typing import Any

import numpy as np

import comstat as cs

TABLE_2 = "alvarez_lucas_table2.csv"
ALPHA, BETA, KAPPA, THETA = 0.75, 0.5, 0.75, 0.15


def build(
    data: str | Path | None = None, theta: float = THETA, calibration: str = "gdp"
) -> cs.Model:
    """`data` is a CSV file with the columns country, gdp_share_pct and tariff_pct.

    `calibration` is `gdp`, or `prices`, which needs the column relative_price too.
    """
    if calibration not in ("gdp", "prices"):
        raise cs.ModelError(f"calibration must be gdp or prices, not {calibration}.")
    if not (np.ndim(theta) == 0 and theta > 0):
        raise cs.ModelError(f"theta must be a positive number, not {theta}.")
    table = cs.read_table(
        data or cs.case_data(TABLE_2), columns=["country", "gdp_share_pct", "tariff_pct"]
    )
    countries = table.labels("country")
    if len(countries) < 2:
        raise cs.ModelError("The data must have at least two countries.")
    gdp = column(table, "gdp_share_pct", 0, np.inf)
    tariffs = column(table, "tariff_pct", -np.inf, 100) / 100
    prices = column(table, "relative_price", 0, np.inf) if calibration == "prices" else None
    return calibrated(countries, gdp, tariffs, theta, prices)


def column(table: Any, heading: str, above: float, below: float) -> Any:
    numbers = table.numbers(heading)
    for country, number in zip(table.labels("country"), numbers, strict=True):
        if not above < number < below:
            limit = f"above {above}" if number <= above else f"below {below}"
            raise cs.ModelError(f"The {heading} of {country} is {number:g}; it must be {limit}.")
    return numbers


def calibrated(
    countries: list[str], gdp: Any, tariffs: Any, theta: float, prices: Any = None
) -> cs.Model:
    """L and lam match GDP, and either lam/L = 1 (7.2–7.4) or relative prices (9.1–9.3)."""
    second, values = ("productivity", 1.0) if prices is None else ("relative_price", prices)
    guess = economy(countries, tariffs, theta, labour=gdp, technology=gdp)
    inverse, targets = guess.swapped(["L", "lam"], ["gdp", second]), {"gdp": gdp, second: values}
    try:
        fit = inverse.solve(targets, solver="newton")
    except cs.SolveError:
        fit = inverse.solve(targets)  # slower and surer: it traces the way from the guess
    return economy(countries, tariffs, theta, fit["L"], fit["lam"], fit)


def economy(
    countries: list[str], tariffs: Any, spread: float, labour: Any, technology: Any, fit: Any = None
) -> cs.Model:
    """With the calibration's solution, `fit`, it reports gains; without, what may be calibrated."""
    model = cs.Model("world-trade")
    alpha = model.parameter("alpha", ALPHA)  # labour's share in final goods
    beta = model.parameter("beta", BETA)  # and in tradeables
    theta = model.parameter("theta", spread)  # the spread of productivities
    kappa = model.parameter("kappa", KAPPA)  # the share of a shipment that arrives
    tariff = model.parameter("tariff", tariffs, index=countries)
    L = model.parameter("L", labour, index=countries)
    lam = model.parameter("lam", technology, index=countries)
    w = model.variable("w", start=1, lower=0, index=countries)
    pm = model.variable("pm", start=fit["pm"] if fit else 1, lower=0, index=countries)

    home = np.eye(len(countries))  # rows buy, and columns sell
    omega = home + (1 - home) * (1 - tariff)[:, None]
    openness = home + (1 - home) * ((kappa * (1 - tariff)) ** (1 / theta))[:, None]
    psi = openness * (lam * (w**beta * pm ** (1 - beta)) ** (-1 / theta))
    total = psi.sum(1)
    D = psi / total[:, None]  # (3.10)
    received = D * omega
    F = received.sum(1)  # (3.17)
    sf = alpha * (1 - (1 - beta) * F) / (alpha + (beta - alpha) * F)  # (3.16)
    excess = (L * w * (1 - sf) / F) @ received / w - L * (1 - sf)  # (3.15), over the wage

    model.equation("prices", pm == total**-theta, complements=pm)  # (3.8)
    model.market("labour", L, L + excess, price=w)
    model.numeraire(w[0])

    income = model.output("income", w * (1 + (1 - sf) * (1 - F) / (beta * F)), countries)
    model.output("gdp", L * income, countries)
    consumption = model.output("consumption", income / (w**alpha * pm ** (1 - alpha)), countries)
    if fit:
        model.output("gain", 100 * cs.log(consumption / fit["consumption"]), countries)
    else:
        model.output("productivity", lam / L, countries)
        constant = alpha**-alpha * (1 - alpha) ** (alpha - 1)
        model.output("relative_price", constant * (w / pm) ** alpha, countries)
    model.output("volume", w * (1 - sf) * (1 - D.diagonal()) / (beta * F * income), countries)
    return model


def checks(check: cs.Checker) -> None:
    table = cs.read_table(cs.case_data(TABLE_2))
    check_gains(check, table)
    check_volumes(check, table)
    check_special_worlds(check)

    check.source = "the solver of Alvarez and Lucas (4.8), written independently"
    groping = check.model.solve(solver="tatonnement")
    check.equal("steps from w = 1 to 1e-10", 29, groping.iterations, 0)
    check.equal("wages by tatonnement", check.model.solve()["w"], groping["w"])


def check_gains(check: cs.Checker, table: Any) -> None:
    four = [f"gain[{country}]" for country in ("United States", "Japan", "India", "Pakistan")]
    usual = dict(zip(four, (0.15146194, 0.25180796, 2.79452256, 5.15824066), strict=True))
    narrow = dict(zip(four, (0.13224282, 0.19542434, 3.2321153, 7.27367408), strict=True))
    published = {
        f"gain[{country}]": gain
        for country, gain in zip(table["country"], table["welfare_gain_pct"], strict=True)
    }
    for path in check.paths("tariff", to=0):
        check.source = "Alvarez and Lucas (2007), Table 2"
        check.equal("from free trade", published, path.at(1), 0.008)
        check.equal("calibrated gdp", table["gdp_share_pct"], path.at(0)["gdp"])
        check.source = "an independent solution of their equations"
        check.equal("from free trade", usual, path.at(1), 1e-8)
        check.equal("at first", {"w[Japan]": 0.92922206, "w[India]": 0.73769962}, path.at(0), 1e-8)

    by_prices, label = build(calibration="prices"), "calibrated to prices"
    check.equal(label, {"w[Japan]": 1.32404722, "w[India]": 0.61506737}, by_prices.solve(), 1e-8)
    check.equal(label, usual, by_prices.solve({"tariff": 0}), 1e-8)
    check.equal("with theta = 0.1", narrow, build(theta=0.1).solve({"tariff": 0}), 1e-8)


def check_volumes(check: cs.Checker, table: Any) -> None:
    def correlation(model: cs.Model) -> Any:
        return np.corrcoef(np.log(model.solve()["volume"]), np.log(table["trade_volume"]))[0, 1]

    what = "correlation of log volume with the data"
    check.equal(what, 0.59, correlation(check.model), 0.01, source="Alvarez and Lucas (2007)")
    check.source = (
        "an independent solution; with tariffs of 10% the paper has 0.49, which we do not get"
    )
    check.equal(what, 0.583, correlation(check.model), 0.0005)
    uniform = calibrated(table["country"], table["gdp_share_pct"], np.full(60, 0.1), THETA)
    check.equal(f"{what}, tariffs of 10%", 0.448, correlation(uniform), 0.0005)


def check_special_worlds(check: cs.Checker) -> None:
    check.source = "costless trade: Alvarez and Lucas (6.3) and (6.8)"
    free = economy(list("ABCD"), np.zeros(4), THETA, [5, 1, 2, 0.5], [5, 3, 1, 2])
    forms = {
        "w": lambda lam, L, theta, beta: (lam / L) ** (theta / (beta + theta)),
        "volume": lambda gdp, alpha, beta: (1 - alpha) * (1 - gdp / gdp.sum()) / beta,
    }
    check.closed_form(forms, "theta", to=0.3, given={"kappa": 1}, model=free)

    check.source = "n equal countries: Alvarez and Lucas (6.11) and (6.13)"
    n, omega = 5, 0.8
    q = (n - 1) * (KAPPA * omega) ** (1 / THETA)
    v = (1 - ALPHA) * q / (BETA + q * (BETA * omega + 1 - omega))
    access = (1 + (n - 1) * KAPPA ** (1 / THETA)) / (1 + q)
    factor = (1 - v * (1 - omega)) * access ** (THETA * (1 - ALPHA) / BETA)
    equal = calibrated(list("ABCDE"), np.ones(n), np.full(n, 1 - omega), THETA)
    for path in check.paths("tariff", to=0, model=equal):
        check.equal("volume", v, path.at(0)["volume"])
        check.equal("gain from free trade", 100 * np.log(factor), path.at(1)["gain"])

    check.source = "the closed form for a vanishingly small country"
    sizes = np.array([1, 1, 1e-11])
    world = economy(["A", "B", "tiny"], np.zeros(3), THETA, sizes, sizes)
    for path in check.paths(
        "tariff[tiny]", to=0.4, model=world, signs=True, show="consumption[tiny]"
    ):
        tariffs, consumption = path.table().values()
        shape = (1 - tariffs) ** ((1 - ALPHA) / (THETA + BETA)) * (1 + (BETA - 1) * (1 - tariffs))
        shape *= (ALPHA + (BETA - ALPHA) * (1 - tariffs)) ** (
            -(ALPHA * THETA + BETA) / (THETA + BETA)
        )
        check.equal(
            "consumption, relative to free trade", shape / shape[0], consumption / consumption[0]
        )
        peaks = [event.at for event in path.events if event.to == "maximum"]
        check.equal("best tariff, theta/(1 + theta)", [THETA / (1 + THETA)], peaks, 1e-8)
