"""Regime maps beside what they replace: a 200×200 grid of warm-started solves.

The grid gets every advantage that the engine can give it. The model is compiled once, each cell
starts from the solution of its neighbour, and no result object is built. Times are CPU seconds.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import comstat as cs
from comstat.solve.newton import newton
from comstat.start.solvers import first_point, start_values
from comstat.system.system import System
from comstat.tape.kernel import always_compile

CELLS = 200
Span = tuple[str, float, float]


def cusp() -> cs.Model:
    model = cs.Model("cusp")
    a, b, x = model.parameter("a", 0.5), model.parameter("b", -0.5), model.variable("x")
    model.equation("cusp", x**3 - b * x - a == 0)
    return model


def island() -> cs.Model:
    model = cs.Model("island")
    a, b, x = model.parameter("a", 0.5), model.parameter("b", 0.5), model.variable("x", lower=0)
    model.equation("island", x + (a - 0.5) ** 2 + (b - 0.5) ** 2 - 0.01, complements=x)
    return model


MAPS: list[tuple[Callable[[], cs.Model], Span, Span]] = [
    (partial(cs.load, "open-economy"), ("PX", 0.4, 2.5), ("LBAR", 20, 400)),
    (cusp, ("a", -1, 1), ("b", -1, 2)),
    (island, ("a", 0, 1), ("b", 0, 1)),
    (partial(cs.load, "small-country"), ("L", 0.05, 0.95), ("t", 1.001, 1.5)),
]


def solve_grid(model: cs.Model, x: Span, y: Span, cells: int = CELLS) -> int:
    """Row by row, turning at each end. Returns the number of cells that were solved."""
    problem = model._problem().without_outputs()
    nodes = [problem.parameters.nodes[problem.find_parameter(name)] for name, _, _ in (x, y)]
    system, last, solved = System(problem, np.array(nodes)), start_values(problem, None), 0
    across, up = (np.linspace(low, high, cells) for _, low, high in (x, y))
    for row, height in enumerate(up):
        for place in across[:: -1 if row % 2 else 1]:
            z = np.append(last, (place, height))
            attempt = newton(system, z)
            attempt = attempt if attempt.solved else first_point(system, z, "auto")
            if attempt.solved:
                last, solved = attempt.point.z[:-2], solved + 1
    return solved


def _seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def main() -> None:
    always_compile()
    print(f"{'map':<14}{'regions':>8}{'map, s':>9}{'grid, s':>9}{'ratio':>7}")
    for build, x, y in MAPS:
        model = build()
        result, _ = model.map(x, y), solve_grid(model, x, y, 5)  # loads the kernels
        assert result.status == "completed", result.message
        mapped = float(np.median([_seconds(partial(model.map, x, y)) for _ in range(3)]))
        gridded = _seconds(partial(solve_grid, model, x, y))
        figures = f"{len(result.regions):>8}{mapped:>9.2f}{gridded:>9.1f}{gridded / mapped:>7.0f}"
        print(f"{model.name:<14}{figures}", flush=True)


if __name__ == "__main__":
    main()
