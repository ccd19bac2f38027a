"""The solution from which a map starts, and to which all its others are connected."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from comstat.analysis.maps.net import Net
from comstat.analysis.maps.plane import INSET
from comstat.analysis.maps.strands import Site
from comstat.errors import ModelError
from comstat.run import solving
from comstat.start.solvers import explain
from comstat.system.problem import Problem
from comstat.tape.arrays import Floats


def start_net(
    net: Net, problem: Problem, settings: Mapping[int, Any], how: solving.Starting, corner: Floats
) -> str:
    """Start from the first of a few spots that has a solution. If none has, returns the reason."""
    plane, reasons = net.plane, []
    for spot in _candidates(net, problem.at(settings), how, corner):
        values = zip(plane.axes, plane.values(spot).tolist(), strict=True)
        there = {node: value for axis, value in values for node in axis.nodes.tolist()}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                system, attempt = solving.solve(problem, {**settings, **there}, how)
            except ModelError as error:
                if "is above its upper bound" not in str(error):
                    raise
                reasons.append(f"At {plane.describe(spot)}: {error}")
                continue
        if attempt.basis is None:
            reasons.append(
                f"At {plane.describe(spot)}: {attempt.message or explain(system, attempt)}"
            )
        elif net.start(Site(spot, attempt.point.z, attempt.point.peak, attempt.basis.held, {})):
            for warning in caught:
                solving.warn(str(warning.message))
            return ""
    return reasons[0] if reasons else "No path leaves the solutions that were found."


def _candidates(
    net: Net, problem: Problem, how: solving.Starting, corner: Floats
) -> Iterator[Floats]:
    """Crossings come first: a model's own values are often a special point, such as a cusp."""
    axes = net.plane.axes
    own = np.array([(problem.tape.value[a.nodes].mean() - a.low) / (a.high - a.low) for a in axes])
    own, inner = np.clip(own, INSET, 1 - INSET), [np.array(lev[1:-1]) for lev in net.levels]

    def crossing_near(spot: Any) -> Floats:
        return np.array(
            [levels[np.abs(levels - at).argmin()] for levels, at in zip(inner, spot, strict=True)]
        )

    if how.is_direct:
        yield np.clip(corner, INSET, 1 - INSET)
    yield crossing_near(own)
    yield np.clip(own + [7e-5, 3e-5], INSET, 1 - INSET)  # noqa: RUF005
    yield from map(crossing_near, itertools.product((0.5, 0, 1), repeat=2))
    yield from map(np.array, itertools.product((INSET, 1 - INSET), repeat=2))
