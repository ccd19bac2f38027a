"""A model's markets, with their prices taken as given and the other variables solved for."""

from dataclasses import replace

import numpy as np

from comstat.system.names import Group
from comstat.system.problem import NONE, Problem
from comstat.system.system import System
from comstat.tape.arrays import Flags, Floats, Ints


class Markets:
    """Those whose price is unknown or the numeraire. Any other fixed price clears no market.

    `system` has the other variables as unknowns, and the prices as moving parameters. Its
    outputs are the supplies, the demands and the elasticities.
    """

    def __init__(self, whole: System, z: Floats) -> None:
        moving = zip(whole.moving.tolist(), z[whole.unknowns :].tolist(), strict=True)
        problem = whole.problem.at(dict(moving))
        price, supply, demand, elasticity, is_numeraire = _goods(problem)
        columns = whole.column_of[price]
        is_open = (columns != NONE) & (columns < whole.unknowns)
        kept = is_open | is_numeraire.astype(bool)
        self.price, self.is_open = price[kept], is_open[kept]
        self.columns = columns[is_open]
        """Where the prices that are not the numeraire lie in the first System's z."""
        self.has_elasticity = elasticity[kept] != NONE
        position = {node: i for i, node in enumerate(problem.reported.nodes.tolist()[::-1])}
        self.names = [problem.reported.names[-1 - position[node]] for node in self.price.tolist()]
        self.is_other = ~np.isin(np.arange(whole.unknowns), self.columns)
        quantities = np.concatenate([supply[kept], demand[kept], np.maximum(elasticity[kept], 0)])
        inner = _without_prices(problem, self.is_other, quantities)
        self.system = System(inner, self.price)

    def parts(self, z: Floats) -> tuple[Floats, Floats]:
        """The other variables and the prices, from the first System's z."""
        prices = self.system.problem.tape.value[self.price]
        prices[self.is_open] = z[self.columns]
        return z[: len(self.is_other)][self.is_other], prices

    def quantities(self, z: Floats) -> Floats:
        """Rows of supply, demand and elasticity, at a z of `system`."""
        return np.reshape(self.system.values(z)[self.system.program.outputs], (3, -1))


def _goods(problem: Problem) -> Ints:
    """Rows of price, supply, demand and elasticity nodes, and a flag for the numeraire."""
    rows = []
    for market in problem.markets:
        dropped = problem.dropped.families.get(market.name, np.full(len(market.price), NONE))
        is_numeraire = np.isin(dropped.ravel(), problem.walras)
        rows.append([market.price, market.supply, market.demand, market.elasticity, is_numeraire])
    return np.concatenate([np.array(row, np.int64) for row in rows], axis=1)


def _without_prices(problem: Problem, is_other: Flags, quantities: Ints) -> Problem:
    stays = np.append(is_other, True)[problem.partner]
    position = np.append(np.cumsum(is_other) - 1, NONE)
    variables = problem.variables.subset(is_other)
    # As dropped equations the quantities are outputs even if one is a plain variable.
    return replace(
        problem.without_outputs(),
        variables=variables,
        start=problem.start[is_other],
        lower=problem.lower[is_other],
        upper=problem.upper[is_other],
        equations=problem.equations.subset(stays),
        partner=position[problem.partner[stays]],
        switches=problem.switches[stays],
        reported=variables,
        dropped=Group(["market"] * len(quantities), quantities),
    )
