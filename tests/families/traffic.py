"""Wardrop's equilibrium with fourth-power delays, often from or to zero demand."""

import itertools

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import dijkstra

from tests.families.harness import Condition, Economy, Unknown, draw_size, either_way


def roads(random):
    return (ParallelRoads if random.random() < 0.5 else Grid)(random)


class Traffic(Economy):
    """Routes use links and serve trips. At zero demand a trip's time is not unique."""

    parameter = "demand"

    def __init__(self, random, uses, serves, busiest):
        self.uses, self.serves = uses, serves
        self.free = 5.0 * random.integers(2, 6, len(uses))  # the minutes on an empty link
        if random.random() < 0.4:
            self.free *= random.uniform(0.8, 1.2, len(uses))
        self.capacity = random.choice([1.0, 2, 3, 4], len(uses))
        self.trips = np.append(1, random.choice([0, 0.5, 1], len(serves) - 1))
        self.first, self.last = either_way(random, random.choice([0, 0, 0.5]), busiest)
        self.has_signed_time = random.random() < 0.5  # demand is an inequality

    def delay(self, volume):
        return self.free * (1 + 0.15 * (volume / self.capacity) ** 4)

    def unknowns(self, a):
        trips, routes = self.serves.shape
        return {
            "flow": Unknown(routes, 5, lower=0),
            "time": Unknown(trips, 50, lower=0 if self.has_signed_time else None),
        }

    def conditions(self, a, x):
        minutes = self.delay(self.uses @ x.flow) @ self.uses
        sense, complements = (">=", "time") if self.has_signed_time else ("==", None)
        return {
            "choice": Condition(minutes, ">=", x.time @ self.serves, 50, "flow"),
            "trips": Condition(self.serves @ x.flow, sense, a * self.trips, 5, complements),
        }


class ParallelRoads(Traffic):
    """Roads with equal free times enter together, in a flat tie."""

    def __init__(self, random):
        n = draw_size(random, 2, 6, 105)
        super().__init__(random, np.eye(n), np.ones((1, n)), n * random.uniform(2, 5))

    def demand_at(self, time):
        return self.capacity @ (np.maximum(time / self.free - 1, 0) / 0.15) ** 0.25

    def errors(self, a, x):
        if a < 1e-6:
            return {}
        time = brentq(lambda t: self.demand_at(t) - a, 0, 1e5)
        return {"the time": (x.time - time) / 50}

    def corners(self):
        return [("flow", road, self.demand_at(free)) for road, free in enumerate(self.free)]


class Grid(Traffic):
    """One-way streets lead east and south to the far corner. Routes' flows are not unique."""

    def __init__(self, random):
        blocks = draw_size(random, 3, 5, 8)
        self.end = (blocks // 2, blocks - blocks // 2)
        self.origins = [(0, 0), (0, 1), (1, 0)][: random.integers(1, 4)]
        routes = [route for origin in self.origins for route in self.routes_from(origin)]
        self.links = sorted({link for route in routes for link in itertools.pairwise(route)})
        uses = [[link in itertools.pairwise(route) for route in routes] for link in self.links]
        serves = [[route[0] == origin for route in routes] for origin in self.origins]
        super().__init__(random, 1.0 * np.array(uses), 1.0 * np.array(serves), random.uniform(3, 8))

    def routes_from(self, crossing):
        if crossing == self.end:
            return [[crossing]]
        i, j = crossing
        onward = [c for c in ((i + 1, j), (i, j + 1)) if np.less_equal(c, self.end).all()]
        return [[crossing, *rest] for c in onward for rest in self.routes_from(c)]

    def errors(self, a, x):
        def number(crossing):
            return crossing[0] * (self.end[1] + 1) + crossing[1]

        minutes = np.zeros((number(self.end) + 1,) * 2)
        for (tail, head), delay in zip(self.links, self.delay(self.uses @ x.flow), strict=True):
            minutes[number(tail), number(head)] = delay
        quickest = dijkstra(minutes, indices=[number(origin) for origin in self.origins])[:, -1]
        return {"the quickest time": np.where(a * self.trips > 1e-6, x.time - quickest, 0) / 50}
