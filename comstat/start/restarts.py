"""Other starts, for a model that cannot be solved from its own."""

from collections.abc import Iterator

import numpy as np

from comstat.system.system import System
from comstat.tape.arrays import Floats

RUNG = 0.7
"""Powers of ten between the sizes that are tried. Prices five times too high still leave a logit
share within the range of floats."""
RUNGS = 14
"""They reach from a ten-billionth of the start to ten billion times it."""


def other_starts(system: System, z: Floats) -> Iterator[Floats]:
    """In turn: all larger, all smaller, and scattered with any signs; farther out each time.

    A variable between two bounds is drawn from anywhere between them. The draws are seeded.
    """
    n, random = system.unknowns, np.random.default_rng(0)
    lower, upper = system.lower, system.upper
    base = np.where(lower > -np.inf, lower, np.where(upper < np.inf, upper, 0.0))
    scale = np.nan_to_num(system.first_point(z).scale[:n], nan=1.0, posinf=1.0)
    away = np.where(z[:n] != base, z[:n] - base, np.where(base == upper, -scale, scale))
    is_free, is_boxed = np.isinf(lower) & np.isinf(upper), upper - lower < np.inf
    for rung in range(1, RUNGS + 1):
        # A little noise breaks the ties of a symmetric start, which is often singular.
        larger, smaller = 10 ** (RUNG * np.array([[rung], [-rung]]) + random.uniform(-0.1, 0.1, n))
        signs = np.where(is_free, random.choice([-1, 1], n) if rung > 1 else -1, 1)
        scattered = signs * 10 ** random.normal(0, 0.2 + 0.1 * rung, n)
        for factors in (larger, smaller, scattered):
            x = np.where(
                is_boxed, lower + (upper - lower) * random.random(n), base + away * factors
            )
            yield np.append(x, z[n:])


def in_domain(system: System, z: Floats) -> Floats:
    """The start itself if the equations have values there; else a point near it where they do."""
    n, rows = system.unknowns, system.pattern.roots[: system.unknowns]
    if np.isfinite(system.values(z)[rows]).all():
        return z
    width = np.minimum(system.upper - system.lower, np.maximum(np.abs(z[:n]), 1.0))
    inward = np.where(z[:n] >= system.upper, -width, width) * (1 + np.sin(np.arange(n)) / 9)
    on_edge = (z[:n] == 0) | (z[:n] <= system.lower) | (z[:n] >= system.upper)
    for size in (0.01, 0.4, -0.01, -0.4, 3.0, -0.85, 30.0, -3.0):
        for which in (on_edge, True):
            moved = np.append(
                np.clip(z[:n] + size * inward * which, system.lower, system.upper), z[n:]
            )
            if np.isfinite(system.values(moved)[rows]).all():
                return moved
    return z
