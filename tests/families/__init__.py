"""Seeded families of economic models, each with a path that NumPy or HiGHS can check.

To look at one problem:

    one = problem("dispatch", 7)
    path = one.trace()  # one.model.trace(one.parameter, to=one.to)
    print(path, one.fault(path))
"""

import numpy as np

from tests.families.dynamic import stacked_model
from tests.families.harness import VARIANTS, Problem
from tests.families.oligopoly import Cournot, Logit
from tests.families.portfolios import Portfolio
from tests.families.programs import Dispatch, LinearProgram
from tests.families.search import Search
from tests.families.trade import Ricardo, SpatialPrices
from tests.families.traffic import roads

FAMILIES = {
    "linear": LinearProgram,
    "dispatch": Dispatch,
    "portfolio": Portfolio,
    "spatial": SpatialPrices,
    "cournot": Cournot,
    "ricardo": Ricardo,
    "search": Search,
    "logit": Logit,
    "traffic": roads,
    "dynamic": stacked_model,
}


def problem(family, seed, variant=None):
    """The seed decides the economy and, unless one of `VARIANTS` is given, how it is declared."""
    random = np.random.default_rng([seed, *family.encode()])
    return Problem(FAMILIES[family](random), variant or VARIANTS[seed % len(VARIANTS)], random)
