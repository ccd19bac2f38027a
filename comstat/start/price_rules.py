"""Two published ways to find an equilibrium, which move each price by its own excess demand.

`revision` (Kimbell and Harrison 1983): P ← P·(demand/supply)^(1/σ).
`tatonnement` (Alvarez and Lucas 2007, 4.8, with ν = 1): P ← P·demand/supply.
After each step the numeraire is brought back to 1, and the other variables are solved for.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from comstat.errors import ModelError, listing
from comstat.solve.finish import Attempt, finish
from comstat.start.markets import Markets
from comstat.system.system import System
from comstat.tape.arrays import Floats

Solve = Callable[[System, Floats], Attempt]
"""Solves the other equations, with the prices held."""

CLEARED = 1e-10
MOST_STEPS = 10_000
PATIENCE = 200
"""Steps without a new best before the rule is given up."""
DEEPEST_CUT = 1e-3
"""For a good that nobody wants: a price that fell to 0 could never rise again."""


class _StuckError(Exception):
    """Why the rule cannot go on."""


def by_price_rule(system: System, z: Floats, solver: str, solve: Solve) -> Attempt:
    """`iterations` counts the rule's steps. Newton's method only polishes the last digits."""
    markets, z = _checked_markets(system, z, solver), z.copy()
    history: list[float] = []
    try:
        _iterate(system, markets, z, solver, history, solve)
        attempt = finish(system, system.first_point(z))
    except _StuckError as reason:
        advice = "Try other --start values, or --solver auto."
        message = (
            f"The {solver} found no solution: at step {max(len(history) - 1, 0)} {reason}. {advice}"
        )
        attempt = Attempt(system.first_point(z), message=message)
    return replace(attempt, iterations=max(len(history) - 1, 0), history=history)


def _iterate(
    system: System, markets: Markets, z: Floats, solver: str, history: list[float], solve: Solve
) -> None:
    """Move z, and add to the history, until every market clears."""
    others, prices = markets.parts(z)
    first_prices, least, best_step = np.where(prices, prices, 1.0), np.inf, 0
    for step in count():
        inner = _solved(markets.system, np.concatenate([others, prices]), solve)
        others = inner[: len(others)]
        z[markets.columns], z[np.flatnonzero(markets.is_other)] = prices[markets.is_open], others
        supply, demand, elasticity = markets.quantities(inner)
        with np.errstate(all="ignore"):
            ratio = np.where(demand == supply, 1.0, demand / supply)
        history.append(float(np.abs(ratio - 1).max()))
        elasticity = elasticity if solver == "revision" else np.ones(len(ratio))
        _require_usable(markets, supply, ratio, elasticity)
        misses = _misses(system, markets, prices / first_prices, prices, ratio)
        # If only the numeraire's market is left, the model breaks Walras' law: a later warning.
        if misses.max() <= CLEARED or misses[markets.is_open].max(initial=0) <= CLEARED / 1e4:
            return
        if misses.max() < least:
            least, best_step = misses.max(), step
        if step - best_step >= PATIENCE or step >= MOST_STEPS:
            name = markets.names[int(misses.argmax())]
            raise _StuckError(f"the market for {name} still misses by {misses.max():.3g}")
        prices = _revised(
            system, markets, prices, np.where(ratio > 0, ratio, DEEPEST_CUT), elasticity
        )


def _checked_markets(system: System, z: Floats, solver: str) -> Markets:
    if not system.problem.markets:
        raise ModelError(
            f"The solver {solver} moves the prices of markets, and this model has none. "
            "Declare them with model.market(name, supply, demand, price)."
        )
    markets = Markets(system, z)
    if not len(markets.price):
        raise ModelError(f"The solver {solver} has no price to move: all are fixed.")
    if solver == "revision" and not markets.has_elasticity.all():
        lacking = [markets.names[i] for i in np.flatnonzero(~markets.has_elasticity)]
        raise ModelError(
            f"The solver revision needs the elasticity of the market for {listing(lacking)}. "
            "Give model.market its elasticity=, or use --solver tatonnement."
        )
    return markets


def _solved(system: System, z: Floats, solve: Solve) -> Floats:
    if not system.unknowns:
        return z
    attempt = solve(system, z)
    if not attempt.solved:
        raise _StuckError("the other equations have no solution at the next prices")
    return attempt.point.z


def _require_usable(markets: Markets, supply: Floats, ratio: Floats, exponent: Floats) -> None:
    faults = {
        "has a supply that is not positive": (supply <= 0) & (ratio != 1),
        "has no finite demand": ~np.isfinite(ratio),
        "has an elasticity that is not positive": ~(exponent > 0),
    }
    for words, found in faults.items():
        if found.any():
            raise _StuckError(f"the market for {markets.names[int(found.argmax())]} {words}")


def _misses(
    system: System, markets: Markets, fallen_to: Floats, prices: Floats, ratio: Floats
) -> Floats:
    """|demand/supply − 1|, except where the price is as good as on the bound that excuses it."""
    misses, is_open = np.abs(ratio - 1), markets.is_open
    lower, upper = system.lower[markets.columns], system.upper[markets.columns]
    price, share = prices[is_open], fallen_to[is_open]
    room = np.where(
        ratio[is_open] < 1,
        np.where(price <= lower, 0, np.where(lower == 0, share, np.inf)),
        np.where(price >= upper, 0, np.inf),
    )
    misses[is_open] = np.minimum(misses[is_open], room)
    return misses


def _revised(
    system: System, markets: Markets, prices: Floats, ratio: Floats, exponent: Floats
) -> Floats:
    is_open = markets.is_open
    with np.errstate(all="ignore"):
        factor = ratio ** (1 / exponent)
        if (~is_open).sum() == 1:
            factor = factor / factor[~is_open]
        revised = np.where(is_open, prices * factor, prices)
    revised[is_open] = np.clip(
        revised[is_open], system.lower[markets.columns], system.upper[markets.columns]
    )
    return revised
