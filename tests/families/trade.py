"""Trade between places: spatial price equilibrium, and Ricardo's comparative advantage."""

import numpy as np

from tests.families.harness import Condition, Economy, Unknown, draw_size, either_way, least_cost


class SpatialPrices(Economy):
    """Mills ship to towns, with linear supply and demand. At zero freight all routes tie."""

    parameter = "freight"

    def __init__(self, random):
        mills = draw_size(random, 1, 5, 10)
        towns = int(random.integers(max(2, 4 - mills), 6)) if mills < 6 else mills
        self.distance = random.integers(1, 5, (mills, towns)).astype(float)
        self.floor, self.ceiling = random.integers(1, 4, mills), random.integers(8, 12, towns)
        self.rise, self.fall = np.ones(mills), np.ones(towns)
        if random.random() < 0.4:
            self.distance *= random.uniform(0.7, 1.3, (mills, towns))
            self.rise, self.fall = random.uniform(0.5, 2, mills), random.uniform(0.5, 2, towns)
        low, high = random.choice([0, 0, 0.1]), random.choice([1, 3, 12])
        self.first, self.last = either_way(random, low, high)
        self.has_prices = random.random() < 0.5  # as unknowns

    def unknowns(self, a):
        mills, towns = self.distance.shape
        prices = {"ask": Unknown(mills, 10), "bid": Unknown(towns, 10)} if self.has_prices else {}
        return {"ship": Unknown((mills, towns), 5, lower=0), **prices}

    def prices(self, ship):
        return self.floor + self.rise * ship.sum(1), self.ceiling - self.fall * ship.sum(0)

    def conditions(self, a, x):
        (ask, bid), markets = self.prices(x.ship), {}
        if self.has_prices:
            markets["supply"] = Condition(x.ask, "==", ask, 10)
            markets["demand"] = Condition(x.bid, "==", bid, 10)
            ask, bid = x.ask, x.bid
        delivered = ask.reshape(-1, 1) + a * self.distance
        return {"arbitrage": Condition(delivered, ">=", bid, 10, "ship"), **markets}

    def errors(self, a, x):
        # The traders' margin must be the least freight that moves these amounts.
        mills, towns = self.distance.shape
        sent = np.kron(np.eye(mills), np.ones(towns))
        received = np.kron(np.ones(mills), np.eye(towns))
        totals = np.vstack([sent, received])
        miles = least_cost(self.distance.ravel(), A_eq=totals, b_eq=totals @ x.ship.ravel())
        ask, bid = self.prices(x.ship)
        margin = bid @ x.ship.sum(0) - ask @ x.ship.sum(1)
        return {"the least freight": (margin - a * miles) / (50 * towns)}


class Ricardo(Economy):
    """Free trade with Cobb–Douglas tastes, as the first country grows. Its wage is 1."""

    parameter = "workers"

    def __init__(self, random):
        goods = draw_size(random, 2, 5, 16)
        countries = int(random.choice([2, 2, 3, 4])) if goods < 10 else goods // 2
        self.hours = random.integers(1, 6, (countries, goods)).astype(float)
        if random.random() < 0.5:
            self.hours *= random.uniform(0.7, 1.3, self.hours.shape)
        taste = random.integers(1, 4, goods)
        self.taste = taste / taste.sum()
        self.others = np.append(0, 10.0 * random.integers(1, 11, countries - 1))
        self.first, self.last = either_way(random, random.choice([2, 10]), random.choice([80, 500]))

    def labour(self, a):
        return self.others + a * (self.others == 0)

    def unknowns(self, a):
        countries, goods = self.hours.shape
        return {
            "make": Unknown((countries, goods), 50, lower=0),
            "price": Unknown(goods, 3, lower=0),
            "wage": Unknown(countries, 1, lower=0, numeraire=True),
        }

    def conditions(self, a, x):
        labour = self.labour(a)
        demand = self.taste * (x.wage @ labour) / x.price
        return {
            "profit": Condition(x.wage.reshape(-1, 1) * self.hours, ">=", x.price, 3, "make"),
            "goods": Condition(x.make.sum(0), ">=", demand, 50, "price"),
            "labour": Condition(labour, ">=", (self.hours * x.make).sum(1), 100, "wage"),
        }

    def errors(self, a, x):
        if len(self.others) > 2:
            value = (x.price / self.hours).max(1) @ self.labour(a)
            return {"the most that the world can earn": (x.make.sum(0) @ x.price) / value - 1}
        # The chain of comparative advantage: home makes the goods with the lowest `edge`.
        edge = self.hours[0] / self.hours[1]  # the foreign wage at which both make a good
        order = np.argsort(edge)
        home_share = np.cumsum(self.taste[order])
        balanced = np.maximum(1 - home_share, 0) / home_share * a / self.others[1]
        wage = np.maximum(edge[order], balanced).min()
        return {"the foreign wage": x.wage[1] / wage - 1}

    def corners(self):
        edge = self.hours[0] / self.hours[1]
        if len(self.others) > 2:
            return
        for good in range(len(edge)):
            if np.isclose(edge, edge[good]).sum() > 1:
                continue  # who makes which of the tied goods is not unique
            # Home starts to make the good, and later the other country stops.
            for country, at_home in enumerate((edge < edge[good], edge <= edge[good])):
                if not at_home.all():
                    share = self.taste[at_home].sum()
                    at = edge[good] * self.others[1] * share / (1 - share)
                    yield "make", country * len(edge) + good, at
