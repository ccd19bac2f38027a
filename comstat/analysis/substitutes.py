"""Gross substitutes: a rise in any one price raises the excess demand for every other good.

Where that holds at all prices, the equilibrium is unique and the tâtonnement finds it.
"""

import numpy as np

from comstat.analysis.response import Response
from comstat.solve.finish import Attempt
from comstat.start.markets import Markets
from comstat.system.basis import Basis
from comstat.system.system import System
from comstat.tape.arrays import Floats

NEGLIGIBLE = 1e-12
"""A cross effect below this share of the market's largest is rounding error."""


def gross_substitutes(system: System, attempt: Attempt) -> tuple[bool, list[str], str]:
    """Whether it holds at a solution, the prices of the markets where not, and a sentence."""
    markets = Markets(system, attempt.point.z)
    if len(markets.price) < 2:
        return True, [], "Gross substitutes holds trivially: there is no second market."
    effects = _price_effects(markets, attempt.point.z)
    if effects is None:
        why = "prices alone do not determine the excess demands"
        return False, [], f"Gross substitutes cannot be judged: {why}."
    noise = NEGLIGIBLE * np.abs(effects).max(axis=1, keepdims=True)
    np.fill_diagonal(effects, np.inf)
    names, pairs = markets.names, effects.size - len(effects)
    for failing, verdict, verb in (
        (effects < -noise, "does not hold", "lowers"),
        (effects <= noise, "holds only weakly", "does not change"),
    ):
        if failing.any():
            good, price = divmod(int(np.where(failing, effects, np.inf).argmin()), len(effects))
            message = (
                f"Gross substitutes {verdict} at the solution: a rise in {names[price]} {verb} "
                f"the excess demand in the market for {names[good]} "
                f"({failing.sum():,} of {pairs:,} cross effects do so)."
            )
            return False, [names[i] for i in np.flatnonzero(failing.any(axis=1))], message
    message = f"Gross substitutes holds at the solution: all {pairs:,} cross effects are positive."
    return True, [], message


def _price_effects(markets: Markets, z: Floats) -> Floats | None:
    """∂(excess demand i)/∂log(price k), with the other variables adjusting."""
    system, (others, prices) = markets.system, markets.parts(z)
    point = system.first_point(np.concatenate([others, prices]))
    rows = Basis.nearest(system, point).bordered(*system.parameter_rows)
    response = Response(system, point, rows)
    effects = np.empty((len(prices), len(prices)))
    for k, price in enumerate(prices.tolist()):
        changes = response.effects(response.move(system.unknowns + k))[0]
        supply, demand, _ = changes[system.inputs :].reshape(3, -1)
        effects[:, k] = (demand - supply) * (price or 1.0)
    return effects if response.is_regular and np.isfinite(effects).all() else None
