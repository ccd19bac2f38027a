"""Stepping over a 0/0 that is singular only through rounding.

A CES function written out by hand has one at elasticity 1. Rounding error grows towards it, so it
must be crossed from a distance, by a short series that the error has not yet spoilt.
"""

from dataclasses import replace

import numpy as np

from comstat.path.stepping.series import LOWEST_ORDER
from comstat.path.stepping.stepper import Stretch
from comstat.system.system import System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.sweeps import QUOTIENT

REACH = 2.3
"""Times the distance to the zero of the denominator."""


def across_removable(system: System, stretch: Stretch, noise: float) -> Stretch | None:
    """A Stretch across a denominator's zero just ahead, if nothing reported has a pole there."""
    series, watched = stretch.series, stretch.watched
    below = series[system.code.right[system.code.rule == QUOTIENT], :3]
    ahead = -below[:, 0] / below[:, 1]
    simple = np.abs(below[:, 2]) * ahead**2 < 0.1 * np.abs(below[:, 0])
    ahead = ahead[simple & (ahead > 0) & (ahead < 8 * stretch.length)]
    if not len(ahead):
        return None
    length, outputs = REACH * float(ahead.min()), system.program.outputs
    guards = (watched.sense != 0) & (
        np.abs(series[watched.node, 0]) > TOLERANCE.truncation * watched.weight
    )
    nodes = np.concatenate([np.arange(system.inputs), watched.node[guards], outputs])
    terms = np.abs(series[nodes, : LOWEST_ORDER + 1]) * length ** np.arange(LOWEST_ORDER + 1)
    sizes = [
        watched.scale[: system.inputs],
        watched.weight[guards],
        terms[len(nodes) - len(outputs) :, :2].sum(1),
    ]
    tolerance = min(max(3 * TOLERANCE.tie, 100 * noise), TOLERANCE.jump)
    if not (terms[:, -2:].max(axis=1) <= tolerance * np.concatenate(sizes)).all():
        return None
    # At a true pole a row's weight grows faster than its value, and would excuse anything.
    rows = terms[system.inputs : len(nodes) - len(outputs)]
    if not (rows[:, -2:].max(axis=1) <= 1e-4 * rows[:, :2].sum(axis=1) + 1e-300).all():
        return None
    watched = watched._replace(floor=tolerance)
    return replace(
        stretch,
        order=LOWEST_ORDER,
        length=length,
        watched=watched,
        outputs_hold=True,
        crosses_removable=True,
    )
