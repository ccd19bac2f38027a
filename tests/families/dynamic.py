"""Dynamic models, stacked over periods or over a grid of wealth."""

import numpy as np

from tests.families.harness import Condition, Economy, Unknown, draw_size, either_way


def stacked_model(random):
    kinds = [ZeroLowerBound, Consumer, Ramsey, WealthDistribution]
    return kinds[random.choice(4, p=[0.35, 0.2, 0.2, 0.25])](random)


def lead(x, last):
    return np.concatenate([x[1:], [last]])


def lag(x, first):
    return np.concatenate([first + np.zeros(1), x[:-1]])


class ZeroLowerBound(Economy):
    """A New Keynesian model after a shock to demand, whose tail fades far below rounding."""

    def __init__(self, random):
        self.periods = draw_size(random, 2, 50, 200)
        ends = {"kappa": (0.02, 0.1), "phi": (1.5, 3), "rho": (0.3, 0.8), "shock": (0, 0.03)}
        self.data = {
            "kappa": random.uniform(0.02, 0.1),  # the slope of the Phillips curve
            "phi": 1.5,  # the response of the interest rate to inflation
            "rho": random.choice([0.3, 0.5, 0.8]),  # the persistence of the shock
            "shock": random.uniform(0.012, 0.03),
        }
        self.parameter = str(random.choice(list(ends)))
        self.first, self.last = either_way(random, *ends[self.parameter])

    def setting(self, a):
        kappa, phi, rho, shock = (self.data | {self.parameter: a}).values()
        return kappa, phi, 0.01 - shock * rho ** np.arange(self.periods)

    def unknowns(self, a):
        return {
            "y": Unknown(self.periods, 0.05, 0),
            "pi": Unknown(self.periods, 0.01, 0),
            "i": Unknown(self.periods, 0.01, 0.01, lower=0),
        }

    def conditions(self, a, x):
        kappa, phi, natural = self.setting(a)
        y_next, pi_next = lead(x.y, 0), lead(x.pi, 0)
        return {
            "demand": Condition(x.y, "==", y_next - (x.i - pi_next - natural), 0.05),
            "phillips": Condition(x.pi, "==", 0.99 * pi_next + kappa * x.y, 0.01),
            "rule": Condition(x.i, ">=", 0.01 + phi * x.pi + 0.125 * x.y, 0.01, "i"),
        }

    def errors(self, a, x):
        kappa, phi, natural = self.setting(a)
        y, pi, response = np.zeros(self.periods + 1), 0, phi * kappa + 0.125
        for t in reversed(range(self.periods)):
            at_zero = y[t + 1] + pi + natural[t]
            y[t] = at_zero - max(0.01 + phi * 0.99 * pi + response * at_zero, 0) / (1 + response)
            pi = 0.99 * pi + kappa * y[t]
        return {"output": (x.y - y[:-1]) / 0.05}


class Consumer(Economy):
    """Income is uneven, borrowing is limited, and nothing is owed or left at the end."""

    def __init__(self, random):
        n = draw_size(random, 2, 14, 55)
        self.income = random.choice([0.5, 1, 1, 1.5], n)
        self.aversion = float(random.choice([1, 2, 3]))
        self.data = {
            "interest": random.choice([0.02, 1 / 0.96 - 1]),
            "limit": random.choice([0, 0.3]),
        }
        self.parameter = str(random.choice(list(self.data)))
        self.first, self.last = either_way(random, 0, 0.1 if self.parameter == "interest" else 2)
        self.starts = (self.income, 0) if random.random() < 0.5 else (None, None)

    def setting(self, a):
        interest, limit = (self.data | {self.parameter: a}).values()
        return 1 + interest, limit

    def unknowns(self, a):
        n, limit = len(self.income), self.setting(a)[1]
        return {
            "c": Unknown(n, 1, self.starts[0], lower=0),
            "assets": Unknown(n - 1, 1, self.starts[1], lower=-limit),
        }

    def conditions(self, a, x):
        gross, marginal = self.setting(a)[0], x.c**-self.aversion
        before, after = np.concatenate([[0], x.assets]), np.concatenate([x.assets, [0]])
        return {
            "budget": Condition(x.c + after, "==", gross * before + self.income, 1),
            "euler": Condition(marginal[:-1], ">=", 0.96 * gross * marginal[1:], 1, "assets"),
        }

    def errors(self, a, x):
        # Consume the most that, growing by Euler's equation, breaks no later limit.
        (gross, limit), n = self.setting(a), len(self.income)
        growth, debt = (0.96 * gross) ** (1 / self.aversion), np.append(np.full(n - 1, limit), 0)
        c, assets = np.zeros(n), 0
        for t in range(n):
            ahead = np.arange(n - t)
            discount = gross ** (-1.0 * ahead)
            means = gross * assets + np.cumsum(self.income[t:] * discount) + debt[t:] * discount
            c[t] = (means / np.cumsum(growth**ahead * discount)).min()
            assets = gross * assets + self.income[t] - c[t]
        return {"consumption": x.c - c}


class Ramsey(Economy):
    """Growth with irreversible investment. Capital left at the end has its steady worth.

    These are the conditions of a strictly concave program, so they have one solution.
    """

    parameter = "endowment"

    def __init__(self, random):
        self.periods = draw_size(random, 2, 12, 40)
        self.share, self.decay = random.uniform(0.25, 0.4), random.choice([0.02, 0.05, 0.1])
        self.aversion = float(random.choice([1, 2]))
        self.k = (self.share / (1 / 0.96 - 1 + self.decay)) ** (1 / (1 - self.share))
        self.c = self.k**self.share - self.decay * self.k
        self.worth = self.c**-self.aversion
        low, high = random.choice([0.3, 1]), random.uniform(2, 6)
        self.first, self.last = either_way(random, low * self.k, high * self.k)

    def unknowns(self, a):
        return {
            "k": Unknown(self.periods, self.k, self.k, lower=0),  # at the period's end
            "c": Unknown(self.periods, self.c, self.c, lower=0),
            "invest": Unknown(self.periods, self.c, self.decay * self.k, lower=0),
            "worth": Unknown(self.periods, self.worth, self.worth),
        }

    def conditions(self, a, x):
        k, marginal = lag(x.k, a), x.c**-self.aversion
        payoff = marginal * self.share * k ** (self.share - 1) + (1 - self.decay) * x.worth
        return {
            "resources": Condition(x.c + x.invest, "==", k**self.share, self.c),
            "capital": Condition(x.k, "==", (1 - self.decay) * k + x.invest, self.k),
            "investing": Condition(marginal, ">=", x.worth, self.worth, "invest"),
            "euler": Condition(x.worth, "==", lead(0.96 * payoff, self.worth), self.worth),
        }


class WealthDistribution(Economy):
    """Huggett's economy in continuous time, by upwind differences, with utility −1/c.

    The density is exactly 0 at levels of wealth that nobody reaches yet.
    """

    parameter = "interest"

    def __init__(self, random):
        n = draw_size(random, 4, 32, 45)
        self.wealth, self.gap = np.linspace(-0.02, random.uniform(0.5, 1.5), n, retstep=True)
        self.income = np.array([[0.1], [random.uniform(0.17, 0.3)]])
        self.switching = random.uniform(0.5, 1.5)
        low, high = random.uniform(0.01, 0.025), random.uniform(0.035, 0.047)
        self.first, self.last = either_way(random, low, high)

    def unknowns(self, a):
        cells = (2, len(self.wealth))
        staying = -1 / (self.income + self.first * self.wealth) / 0.05
        return {
            "v": Unknown(cells, 100, staying),
            "g": Unknown(cells, 1 / self.gap, 1 / (2 * len(self.wealth) * self.gap)),
        }

    def policy(self, a, v):
        """Saving and dissaving across each gap of the grid, consumption, and the slope of v."""
        cash, slope = self.income + a * self.wealth, (v[:, 1:] - v[:, :-1]) / self.gap
        up = np.maximum(cash[:, :-1] - slope**-0.5, 0)
        down = np.minimum(cash[:, 1:] - slope**-0.5, 0)
        return up, down, cash - _above(up) - _below(down), slope

    def conditions(self, a, x):
        up, down, c, slope = self.policy(a, x.v)
        gain = _above(up * slope) + _below(down * slope) + self.switching * (x.v[::-1] - x.v)
        flow = (up * x.g[:, :-1] + down * x.g[:, 1:]) / self.gap
        inflow = _below(flow) - _above(flow) + self.switching * (x.g[::-1] - x.g)
        return {
            "hjb": Condition(0.05 * x.v, "==", -1 / c + gain, 10),
            "kolmogorov": Condition(inflow.ravel()[1:], "==", 0, 1 / self.gap),
            "mass": Condition(x.g.sum() * self.gap, "==", 1, 1),
        }

    def solution(self, a):
        """The values by policy iteration, and the stationary distribution of that policy."""
        v = self.unknowns(a)["v"].start
        same = np.eye(v.size)
        for _ in range(100):
            up, down, c, _ = self.policy(a, v)
            moves = np.diag(_above(up).ravel()[:-1], 1) - np.diag(_below(down).ravel()[1:], -1)
            rates = moves / self.gap + self.switching * np.roll(same, len(self.wealth), 1)
            rates -= np.diag(rates.sum(1))
            before, v = v, np.linalg.solve(0.05 * same - rates, -1 / c.ravel()).reshape(v.shape)
            if np.abs(v - before).max() < 1e-10:
                break
        mass = np.linalg.solve(np.vstack([np.ones(v.size), rates.T[1:]]), same[0])
        return v, mass.reshape(v.shape)

    def errors(self, a, x):
        v, mass = self.solution(a)
        return {"the values": (x.v - v) / 100, "the distribution": x.g * self.gap - mass}


def _above(x):
    """For each level of wealth, the value on the gap above it."""
    return np.concatenate([x, np.zeros((2, 1))], 1)


def _below(x):
    return np.concatenate([np.zeros((2, 1)), x], 1)
