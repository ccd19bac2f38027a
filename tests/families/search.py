"""Labour search with free entry. Firms stop posting vacancies once the benefit equals output."""

import numpy as np

from tests.families.harness import TOLERANCE, Condition, Economy, Unknown, draw_size, either_way


class Search(Economy):
    """Separate markets, which mostly close at the same benefit.

    Unemployment reaches 1 there as tightness^(1 − η) falls to 0, with an infinite slope.
    """

    parameter = "benefit"

    def __init__(self, random):
        n = 1 if random.random() < 0.5 else draw_size(random, 2, 5, 36)
        usual = random.choice([0.3, 0.5, 0.72, 0.9, 0.99])
        self.eta = float(usual if random.random() < 0.5 else random.uniform(0.3, 0.99))
        self.power = random.choice([0.28, 0.5, 0.72])  # the worker's, in bargaining
        self.post = random.uniform(0.1, 0.5, n)  # the cost of a vacancy
        self.output = np.ones(n) if random.random() < 0.7 else random.choice([0.9, 1, 1.1], n)
        self.rate, self.quits = random.choice([0.004, 0.012]), random.choice([0.02, 0.035, 0.1])
        self.has_filling_rate = random.random() < 0.5  # which is infinite in a closed market
        self.starts = (1.0, 0.9, 0.05) if random.random() < 0.8 else (None,) * 3
        high = 1.2 if random.random() < 0.5 else random.uniform(1.12, 1.5)
        self.first, self.last = either_way(random, random.choice([0.2, 0.4, 0.7]), high)

    def unknowns(self, a):
        n, (tightness, wage, u) = len(self.post), self.starts
        return {
            "tightness": Unknown(n, 10, tightness, lower=0),
            "wage": Unknown(n, 1, wage),
            "u": Unknown(n, 1, u),
        }

    def job(self, wage):
        """Its value to the firm."""
        return (self.output - wage) / (self.rate + self.quits)

    def bargain(self, a, tightness):
        return (1 - self.power) * a + self.power * (self.output + self.post * tightness)

    def conditions(self, a, x):
        if self.has_filling_rate:
            cost, gain = self.post, x.tightness**-self.eta * self.job(x.wage)
        else:
            cost, gain = self.post * x.tightness**self.eta, self.job(x.wage)
        hires = x.tightness ** (1 - self.eta) * x.u
        return {
            "bargain": Condition(x.wage, "==", self.bargain(a, x.tightness), 1),
            "entry": Condition(cost, ">=", gain, 1, "tightness"),
            "flows": Condition(self.quits * (1 - x.u), "==", hires, self.quits),
        }

    def tightness(self, a):
        """Newton's method in z = tightness^η, from above on a convex function."""
        surplus = (1 - self.power) * np.maximum(self.output - a, 0) / self.post
        discount, root = self.rate + self.quits, 1 / self.eta
        z = np.minimum(surplus / discount, (surplus / self.power) ** self.eta)
        for _ in range(8):
            excess = discount * z + self.power * z**root - surplus
            z = np.maximum(z - excess / (discount + self.power * root * z ** (root - 1)), 0)
        return z**root

    def checked_conditions(self, a, x):
        # At the corner a rounding error in the benefit moves u by any amount. So each unknown
        # must lie between its true values at two benefits that are very close to the row's.
        tightness = self.tightness(a + TOLERANCE / 100 * np.array([[-1], [1]]))
        u = self.quits / (self.quits + tightness ** (1 - self.eta))
        return {
            "bargain": Condition(x.wage, "==", self.bargain(a, x.tightness), 1),
            "entry": Condition(x.tightness, "==", np.clip(x.tightness, *tightness[::-1]), 10),
            "flows": Condition(x.u, "==", np.clip(x.u, *u), 1),
        }

    def corners(self):
        return [("tightness", market, output) for market, output in enumerate(self.output)]
