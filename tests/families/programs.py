"""Linear programs, declared as their conditions of optimality. HiGHS gives their values."""

import numpy as np

from tests.families.harness import Condition, Economy, Unknown, draw_size, either_way, least_cost


class LinearProgram(Economy):
    """The most profit from given resources, or the cheapest diet, as the data move on a line.

    Small whole numbers make ties. Some profits and stocks are 0, and some prices stay at 0.
    """

    parameter = "shift"

    def __init__(self, random):
        rows, columns = 1 + draw_size(random, 0, 4, 12), draw_size(random, 2, 6, 20)
        if random.random() < 0.01:
            rows, columns = 45, 60
        self.uses = random.integers(1, 5, (rows, columns)) * (random.random((rows, columns)) < 0.6)
        # Each activity uses something and each row is used, so both programs have an optimum.
        self.uses[random.integers(rows, size=columns), range(columns)] += 1
        self.uses[range(rows), random.integers(columns, size=rows)] += 1
        self.values = random.integers(0, 7, (2, columns)).astype(float)
        self.stocks = 2.0 * random.integers(0, 10, (2, rows))
        if random.random() < 0.3:
            self.values *= random.uniform(0.7, 1.3, self.values.shape)
            self.stocks *= random.uniform(0.7, 1.3, self.stocks.shape)
        still = random.choice(["values", "stocks", "neither"], p=[0.4, 0.4, 0.2])
        if still != "neither":
            getattr(self, still)[1] = getattr(self, still)[0]
        self.is_diet = random.random() < 0.3
        self.first, self.last = either_way(random, 0, 1)

    def data(self, a):
        return (ends[0] + a * (ends[1] - ends[0]) for ends in (self.values, self.stocks))

    def unknowns(self, a):
        rows, columns = self.uses.shape
        return {"level": Unknown(columns, 10, lower=0), "price": Unknown(rows, 5, lower=0)}

    def conditions(self, a, x):
        value, stock = self.data(a)
        worth, used = x.price @ self.uses, self.uses @ x.level
        if self.is_diet:
            return {
                "buying": Condition(value, ">=", worth, 5, "level"),
                "needs": Condition(used, ">=", stock, 20, "price"),
            }
        return {
            "profit": Condition(worth, ">=", value, 5, "level"),
            "resources": Condition(stock, ">=", used, 20, "price"),
        }

    def errors(self, a, x):
        value, stock = self.data(a)
        sign = 1 if self.is_diet else -1
        best = sign * least_cost(sign * value, A_ub=-sign * self.uses, b_ub=-sign * stock)
        return {"the optimum": (np.array([value @ x.level, stock @ x.price]) - best) / 100}


class Dispatch(Economy):
    """Plants and a battery meet a day's load at least cost. The sun has no capacity at night."""

    def __init__(self, random):
        plants, hours = int(random.integers(2, 5)), draw_size(random, 2, 4, 10)
        self.cost = 10.0 * np.append(0, np.sort(random.integers(1, 9, plants - 1)))[:, None]
        self.carbon = np.append(0, random.integers(0, 3, plants - 1) / 2)[:, None]
        self.load = 10.0 * random.integers(2, 13, hours)
        self.limit = 10.0 * random.integers(0, 7, (plants, 1)) * np.ones(hours)
        self.limit[0] = 20 * random.integers(1, 13, hours) * (random.random(hours) < 0.5)
        self.limit[-1] = 130  # alone enough for any load
        self.efficiency = random.choice([0.8, 0.9, 1.0], p=[0.45, 0.45, 0.1])
        self.data = {"size": 20.0 * random.integers(0, 6), "tax": 0.0, "sun": 1.0, "demand": 1.0}
        self.parameter = str(random.choice(list(self.data), p=[0.55, 0.15, 0.15, 0.15]))
        size = random.integers(2), 100 * random.integers(1, 5)
        ends = {"size": size, "tax": (0, 80), "sun": (0, 2), "demand": (0.25, 1)}
        self.first, self.last = either_way(random, *ends[self.parameter])
        self.is_bare = random.random() < 0.5  # every row is a bare expression with a complement

    def day(self, a):
        size, tax, sun, demand = (self.data | {self.parameter: a}).values()
        solar = np.eye(len(self.cost))[:, :1]
        limit = self.limit * (1 - solar) + sun * (self.limit * solar)
        return size, self.cost + tax * self.carbon, limit, demand * self.load

    def unknowns(self, a):
        both, hours, start = self.limit.shape, len(self.load), 1.0 if self.is_bare else None
        return {
            "make": Unknown(both, 100, start, lower=0),
            "rent": Unknown(both, 50, start, lower=0),
            **{name: Unknown(hours, 100, start, lower=0) for name in ("fill", "draw", "level")},
            "room": Unknown(hours, 50, start, lower=0),
            "price": Unknown(hours, 50, start),
            "worth": Unknown(hours, 50, start),
        }

    @property
    def change(self):
        """Since the hour before; the day repeats."""
        same = np.eye(len(self.load))
        return same - np.roll(same, 1, axis=0)

    def conditions(self, a, x):
        size, cost, limit, load = self.day(a)
        at_least, equals = ("-", "-") if self.is_bare else (">=", "==")
        worth, price = ("worth", "price") if self.is_bare else (None, None)
        stored = self.efficiency * x.fill - x.draw
        return {
            "running": Condition(cost + x.rent, at_least, x.price, 50, "make"),
            "capacity": Condition(limit, at_least, x.make, 100, "rent"),
            "filling": Condition(x.price, at_least, self.efficiency * x.worth, 50, "fill"),
            "drawing": Condition(x.worth, at_least, x.price, 50, "draw"),
            "holding": Condition(x.room + self.change.T @ x.worth, "-", 0, 50, "level"),
            "full": Condition(size, at_least, x.level, 100, "room"),
            "stock": Condition(self.change @ x.level, equals, stored, 100, worth),
            "balance": Condition(x.make.sum(0) + x.draw - x.fill, equals, load, 100, price),
        }

    def errors(self, a, x):
        size, cost, limit, load = self.day(a)
        plants, hours = limit.shape
        same = np.eye(hours)
        # The columns are make, fill, draw and level.
        balance = np.hstack([*[same] * plants, -same, same, 0 * same])
        stock = np.hstack([*[0 * same] * plants, -self.efficiency * same, same, self.change])
        upper = np.concatenate([limit.ravel(), np.full(2 * hours, np.inf), np.full(hours, size)])
        bill = least_cost(
            np.append(np.repeat(cost, hours), np.zeros(3 * hours)),
            A_eq=np.vstack([balance, stock]),
            b_eq=np.append(load, np.zeros(hours)),
            bounds=[(0, max(high, 0)) for high in upper],
        )
        return {"the bill": ((cost * x.make).sum() - bill) / (5000 * hours)}
