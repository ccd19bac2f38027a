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
    """L and lam match each country's GDP, and lam/L = 1 (7.2–7.4) or its relative price (9.1–9.3)."""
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
