"""Two published ways to find an equilibrium, which move each price by its own excess demand.

`revision` (Kimbell and Harrison 1983): P ← P·(demand/supply)^(1/σ).
`tatonnement` (Alvarez and Lucas 2007, 4.8, with ν = 1): P ← P·demand/supply.
After each step the numeraire is brought back to 1, and the other variables are solved for.
"""

from dataclasses import replace

import numpy as np

from comstat.errors import ModelError, listing
from comstat.start.finish import Attempt, finish
from comstat.start.markets import Markets
from comstat.start.solvers import first_point
from comstat.system.system import System
from comstat.tape.arrays import Floats

CLEARED = 1e-10
MOST_STEPS = 10_000
PATIENCE = 200
"""Steps without a new best before the rule is given up."""
DEEPEST_CUT = 1e-3
"""For a good that nobody wants: a price that fell to 0 could never rise again."""


def by_price_rule(system: System, z: Floats, solver: str) -> Attempt:
    """`iterations` counts the rule's steps. Newton's method only polishes the last digits."""
    markets = _checked_markets(system, solver)
    others, prices = markets.parts(z)
    z, first_prices, history = z.copy(), prices, []
    least, best_step, trouble = np.inf, 0, f"it has not converged in {MOST_STEPS:,} steps"
    for step in range(MOST_STEPS + 1):
        inner = _solved(markets.system, np.concatenate([others, prices, z[system.unknowns :]]))
        if inner is None:
            trouble = f"at step {step} the other equations have no solution"
            break
        others = inner[: len(others)]
        z[markets.columns], z[np.flatnonzero(markets.is_other)] = prices[markets.is_open], others
        supply, demand, elasticity = markets.quantities(inner)
        with np.errstate(all="ignore"):
            ratio = np.where(demand == supply, 1.0, demand / supply)
        history.append(float(np.abs(ratio - 1).max()))
        exponent = elasticity if solver == "revision" else np.ones(len(ratio))
        if fault := _fault(markets, supply, ratio, exponent):
            trouble = f"at step {step} {fault}"
            break
        misses = _misses(
            system, markets, prices / np.where(first_prices, first_prices, 1), prices, ratio
        )
        if misses.max() <= CLEARED:
            attempt = finish(system, system.first_point(z))
            return replace(attempt, iterations=step, history=history)
        if misses.max() < least:
            least, best_step = misses.max(), step
        worst = int(misses.argmax())
        if step - best_step >= PATIENCE or misses[markets.is_open].max(initial=0) <= CLEARED / 1e4:
            trouble = f"after {step} steps the market for {markets.names[worst]} still misses by {misses[worst]:.3g}"
            break
        prices = _revised(
            system, markets, prices, np.where(ratio > 0, ratio, DEEPEST_CUT), exponent
        )
    message = (
        f"The {solver} found no solution: {trouble}. Try other --start values, or --solver auto."
    )
    return Attempt(system.first_point(z), None, step, message, history)


def _checked_markets(system: System, solver: str) -> Markets:
    if not system.problem.markets:
        raise ModelError(
            f"The solver {solver} moves the prices of markets, and this model has none. "
            "Declare them with model.market(name, supply, demand, price)."
        )
    markets = Markets(system)
    if not len(markets.price):
        raise ModelError(f"The solver {solver} has no price to move: all are fixed.")
    if solver == "revision" and not markets.has_elasticity.all():
        lacking = [markets.names[i] for i in np.flatnonzero(~markets.has_elasticity)]
        raise ModelError(
            f"The solver revision needs the elasticity of the market for {listing(lacking)}. "
            "Give model.market its elasticity=, or use --solver tatonnement."
        )
    return markets


def _solved(system: System, z: Floats) -> Floats | None:
    if not system.unknowns:
        return z
    attempt = first_point(system, z, "auto")
    return attempt.point.z if attempt.solved else None


def _fault(markets: Markets, supply: Floats, ratio: Floats, exponent: Floats) -> str | None:
    faults = {
        "has a supply that is not positive": (supply <= 0) & (ratio != 1),
        "has no finite demand": ~np.isfinite(ratio),
        "has an elasticity that is not positive": ~(exponent > 0),
    }
    for words, found in faults.items():
        if found.any():
            return f"the market for {markets.names[int(found.argmax())]} {words}"
    return None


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
