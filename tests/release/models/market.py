"""A user's file with an option. A resume file knows it by its bytes, so never edit it."""

import comstat as cs


def build(slope=1.0):
    model = cs.Model("market")
    demand, capacity = model.parameter("demand", 4), model.parameter("capacity", 3)
    q, rent = model.variable("q", start=1, lower=0), model.variable("rent", lower=0)
    model.equation("profit", 1 + rent >= demand - slope * q, complements=q)
    model.equation("full", q <= capacity, complements=rent)
    model.output("price", demand - slope * q)
    return model
