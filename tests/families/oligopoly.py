"""Firms that choose quantities under capacities, and firms that choose prices."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import wrightomega

from tests.families.harness import Condition, Economy, Unknown, draw_size, either_way


class Cournot(Economy):
    """Demand grows or shrinks. Marginal cost is cost + steepness·q^power, and costs often tie.

    With a conduct of 0 the firms take the price as given, so their entry is a flat tie.
    """

    parameter = "demand"

    def __init__(self, random):
        n = draw_size(random, 3, 7, 105)
        self.cost = random.integers(1, random.choice([2, 4, 6]), n).astype(float)
        self.power = float(random.choice([1, 1.5, 2, 2, 3, 4, 4]))
        self.conduct = float(random.random() < 0.7)
        self.steepness = random.choice([0.5, 1, 2, 0] if self.conduct else [0.5, 1, 2], n)
        self.capacity = random.choice([0, *random.uniform(0.3, 2, 4)], n)
        self.slope = random.choice([0.5, 1, 2]) * min(1, 7 / n)
        self.has_rents = random.random() < 0.4  # capacities are inequalities, not bounds
        low = random.choice([0.5, 1, 3])  # at 1, the cheapest firms are about to enter
        self.first, self.last = either_way(random, low, random.uniform(6, 30))

    def unknowns(self, a):
        n = len(self.cost)
        if self.has_rents:
            return {"q": Unknown(n, 1, lower=0), "rent": Unknown(n, 5, lower=0)}
        return {"q": Unknown(n, 1, lower=0, upper=self.capacity)}

    def asking(self, q):
        """The price at which each firm would choose to sell q."""
        return self.cost + self.steepness * q**self.power + self.conduct * self.slope * q

    def conditions(self, a, x):
        price = a - self.slope * x.q.sum()
        if self.has_rents:
            return {
                "margin": Condition(self.asking(x.q) + x.rent, ">=", price, 5, "q"),
                "capacity": Condition(self.capacity, ">=", x.q, 1, "rent"),
            }
        return {"margin": Condition(self.asking(x.q), "-", price, 5, "q")}

    def demand_at(self, price):
        """The parameter at which this is the price."""
        margin = np.maximum(price - self.cost, 0)
        if self.conduct:
            q = np.minimum(margin / self.slope, 2)
            for _ in range(40):  # Newton's method, from above on a convex function
                rise = self.steepness * self.power * q ** (self.power - 1) + self.slope
                step = np.maximum(self.asking(q) - self.cost - margin, 0) / rise
                q = np.maximum(q - step, 0)
                if step.max() < 1e-13:
                    break
        else:
            q = (margin / self.steepness) ** (1 / self.power)
        return price + self.slope * np.minimum(q, self.capacity).sum()

    def errors(self, a, x):
        price = brentq(lambda p: self.demand_at(p) - a, 0, a + 1)
        return {"the price": (a - self.slope * x.q.sum() - price) / 5}

    def corners(self):
        full = self.asking(self.capacity)
        at = {price: self.demand_at(price) for price in {*self.cost, *full}}
        for firm in np.flatnonzero(self.capacity):
            yield "q", firm, at[self.cost[firm]]
            yield "rent" if self.has_rents else "q", firm, at[full[firm]]


class Logit(Economy):
    """A pricing game with logit demand, from starts of 0.4 to 3 times the costs' level.

    It has one equilibrium, in which a firm has the same markup on all its products.
    """

    def __init__(self, random):
        n = draw_size(random, 3, 6, 20) if random.random() < 0.99 else 100
        firms = n if n < 100 and random.random() < 0.5 else int(random.integers(1, min(n, 8)))
        self.owner = np.append(np.arange(firms), random.integers(firms, size=n - firms))
        self.cost = random.uniform(0.7, 1.5, n)
        self.data = {"sensitivity": random.uniform(1, 6), "tax": 0.0, "first_cost": 1.0}
        self.quality = self.data["sensitivity"] * self.cost + random.normal(0.5, 1, n)
        self.parameter = str(random.choice(list(self.data)))
        rise = random.uniform(0.5, 1.5)
        low = self.data[self.parameter]
        self.first, self.last = either_way(random, low, low + rise)
        self.start = random.uniform(0.4, 3, n if random.random() < 0.5 else None)
        self.lower = random.choice([None, 0])
        self.form = random.choice(["gradient", "slope", "markup"], p=[0.4, 0.4, 0.2])

    def market(self, a):
        sensitivity, tax, first_cost = (self.data | {self.parameter: a}).values()
        first = np.arange(len(self.cost)) == 0
        return sensitivity, self.cost * (1 + (first_cost - 1) * (1.0 * first)) + tax

    def unknowns(self, a):
        return {"p": Unknown(len(self.cost), 1, self.start, self.lower)}

    def sales(self, a, p):
        """The shares and markups, which firm owns which product, and the profits."""
        sensitivity, cost = self.market(a)
        appeal = np.exp(self.quality - sensitivity * p)
        share = appeal / (1 + appeal.sum())
        owns = 1.0 * (self.owner == np.unique(self.owner)[:, None])
        return share, p - cost, owns, owns @ (share * (p - cost))

    def conditions(self, a, x):
        if self.form == "markup":
            return self.checked_conditions(a, x)
        share, markup, owns, profit = self.sales(a, x.p)
        if self.form == "slope":
            slope = share - self.market(a)[0] * share * (markup - profit @ owns)
        else:
            slope = sum(own * x.gradient(profit[firm], "p") for firm, own in enumerate(owns))
        return {"best_price": Condition(slope, "==", 0, 1)}

    def checked_conditions(self, a, x):
        # The slope of profit fades with the share at any high price. This form does not.
        _, markup, owns, profit = self.sales(a, x.p)
        return {"best_price": Condition(markup, "==", 1 / self.market(a)[0] + profit @ owns, 1)}

    def errors(self, a, x):
        # A firm with the share s has the markup 1/(sensitivity·(1 − s)).
        sensitivity, cost = self.market(a)
        strength = np.log(np.bincount(self.owner, np.exp(self.quality - sensitivity * cost)))
        markup = np.ones(len(strength))
        for _ in range(500):  # best responses, by Lambert's W
            appeal = np.exp(strength - markup)
            before, markup = markup, 1 + wrightomega(strength - 1 - np.log1p(appeal.sum() - appeal))
            if np.abs(markup - before).max() < 1e-12:
                break
        return {"the prices": x.p - cost - markup[self.owner] / sensitivity}
