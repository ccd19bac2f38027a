"""The efficient frontier without short sales."""

import numpy as np

from tests.families.harness import Condition, Economy, Unknown, draw_size, either_way, least_cost


class Portfolio(Economy):
    """Some assets have equal returns, one may be riskless, and two may be the same fund.

    Where the caps that bind add up to 1, the budget's multiplier is not unique.
    """

    parameter = "tolerance"

    def __init__(self, random):
        n = draw_size(random, 2, 10, 110)
        loadings = random.normal(0.08, 0.1, (n, int(random.integers(1, 4))))
        exposure = np.hstack([loadings, np.diag(random.uniform(0.05, 0.3, n))])
        self.mean = random.uniform(0.02, 0.14, n).round(random.choice([2, 6]))
        if random.random() < 0.3:
            exposure[0], self.mean[0] = 0, 0.01
        if n > 2 and random.random() < 0.15:
            exposure[-1], self.mean[-1] = exposure[-2], self.mean[-2]
        self.covariance = exposure @ exposure.T
        self.cap = random.choice([None, None, *(c for c in (0.1, 0.25, 0.4, 0.5) if c * n > 1)])
        low, high = random.choice([0, 0, 0.05]), random.choice([0.5, 2, 10])
        self.first, self.last = either_way(random, low, high)

    def unknowns(self, a):
        return {
            "weight": Unknown(len(self.mean), 1, lower=0, upper=self.cap),
            "hurdle": Unknown((), 0.1),
        }

    def conditions(self, a, x):
        risk = self.covariance @ x.weight
        return {
            "holding": Condition(risk + x.hurdle, "-", a * self.mean, 0.1, "weight"),
            "budget": Condition(x.weight.sum(), "==", 1, 1),
        }

    def errors(self, a, x):
        # The objective is convex, so its tangent bounds what any other portfolio could gain.
        slope = self.covariance @ x.weight - a * self.mean
        best = least_cost(slope, A_eq=np.ones((1, len(slope))), b_eq=[1], bounds=(0, self.cap))
        return {"the optimum": (slope @ x.weight - best) / 0.1}
