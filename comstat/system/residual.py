"""The last check of a solution, which trusts nothing but the point itself and the model's data."""

import numpy as np

from comstat.system.basis import Basis, largest_miss
from comstat.system.scaling import LEAST_SCALE, weigh
from comstat.system.sizes import floors
from comstat.system.system import Point, System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats


def residual_at(point: Point, basis: Basis, parameter_scale: float = 0.0) -> float:
    """The largest miss of an equation, or wrong sign of a slack, as a share of its own terms.

    The point's scales are not used: they remember where a path or a search has been. Where terms
    vanish, two things stand in for them. A remnant is judged by the terms that decide it. And on
    a path, whose `parameter_scale` is given, a row is as large as it is just beside this point.
    """
    system, sizes = basis.system, np.abs(point.z)

    def miss(least: Floats | float) -> float:
        weight = np.maximum(_weight(system, point, sizes), least)
        return largest_miss(point.rows, weight, basis.active, basis.sense)

    if not TOLERANCE.settled < (plain := miss(0.0)) < np.inf:
        return plain
    sizes = np.maximum(sizes, floors(system, system.rescaled(point)))
    if not parameter_scale:
        return miss(LEAST_SCALE)
    move = np.zeros(system.inputs)
    move[-1] = TOLERANCE.floor * max(sizes[-1], parameter_scale)
    beside = (system.linearise(z, point, point.sides) for z in (point.z - move, point.z + move))
    weights = [_weight(system, other, np.maximum(sizes, move)) for other in beside]
    return miss(np.maximum(np.nan_to_num(np.fmin(*weights), posinf=0), LEAST_SCALE))


def _weight(system: System, point: Point, sizes: Floats) -> Floats:
    return weigh(system.pattern, point.jacobian, np.concatenate([sizes, point.scale[len(sizes) :]]))
