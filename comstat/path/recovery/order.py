"""What the path is heading for where the parameter comes to a standstill.

Near such a limit each variable goes as a power of the distance to it. That *order* is 1 at a
regular point, a fraction at a steep corner or the edge of a domain, 0 for a logarithm and negative
at a pole. Close to a steep corner other variables may grow as if towards a pole, as 1/(c + x^0.2)
does, so the tape is asked too whether the base of a power is vanishing.
"""

import numpy as np

from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Place
from comstat.path.polynomials import shifted, value_at
from comstat.path.stepping.frame import Frame
from comstat.path.stepping.stepper import Stretch
from comstat.system.scaling import largest
from comstat.system.system import Point
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import EPSILON, Floats
from comstat.tape.primitives import FIXED_POWER, LOG, SQRT
from comstat.tape.sweeps import ESSENTIAL

UNBOUNDED = 0.055
"""Below this order a variable has no limit. Roots of a logarithm come out a little above 0."""
VANISHING = 1e-2
"""The share of its usual size below which the base of a power is taken to be vanishing."""
NEAR_A_POLE = 1e-4
"""Rounding, or the adjoint method's error, may stop a path this far from one."""
PATIENCE = 40
"""Steps for which the parameter may stand still on a curved path, and yet go on."""
FAR_ON_A_LINE, FAR_ON_A_CURVE, OVERFLOW = 1e4, 1e8, 1e250


def orders(path: Path, place: Place) -> tuple[Floats, Floats, Floats]:
    """Each variable's order, the parameter's distance to that limit, and the variable's slope.

    For x = c + b·(distance)ᵖ, the ratio x′x‴/x″² is (p − 2)/(p − 1), whatever c and b are.
    """
    coefficients = path.coefficients(place.piece)[: path.system.inputs]
    series = shifted(np.pad(coefficients, ((0, 0), (0, 3))), place.s, 1.0)
    first = series[:, 1]
    second, third = 2 * series[:, 2] / first, 6 * series[:, 3] / first
    # The piece's own variable need not be the parameter, hence the chain rule.
    bend = second[:-1] - second[-1]
    ratio = (third[:-1] - third[-1] - 3 * second[-1] * bend) / bend**2
    order = (ratio - 2) / (ratio - 1)
    return order, (1 - order) * first[-1] / bend, first[:-1] / first[-1]


def escaping(path: Path, place: Place, limit: float, within: float) -> int | None:
    """A variable that grows without end as the parameter comes within so much of a limit."""
    order, distance, slope = orders(path, place)
    x = path.z_at(place)[:-1]
    is_growing = slope * distance * np.sign(x) >= VANISHING / 10 * np.abs(x)
    ahead = limit - value_at(path.pieces[place.piece].alpha, place.s)
    found = (order < UNBOUNDED) & (np.abs(distance - ahead) <= within) & is_growing & (x != 0)
    return int((found * np.abs(x) / path.first.peak[:-1]).argmax()) if found.any() else None


def pole(path: Path, point: Point) -> int | None:
    """The variable that grows without limit at the end of the path, if one does."""
    growth, pieces = np.abs(point.z[:-1]) / path.first.peak[:-1], path.pieces
    if growth.max() > (FAR_ON_A_LINE if pieces and pieces[-1].vertical else OVERFLOW):
        return int(growth.argmax())
    # Too near the limit, rounding error would spoil the derivatives; too far, other terms would.
    scale = max(abs(point.z[-1]), path.interval.least_scale)
    latest = range(len(pieces) - _steps_within(path, point, scale), len(pieces))
    distances = [abs(pieces[i].alpha[0] - point.z[-1]) + EPSILON * scale for i in latest]
    if not distances:
        return None
    best = int(np.abs(np.log(np.array(distances) / (TOLERANCE.jump * scale))).argmin())
    return escaping(
        path, Place(latest[best], 0.0), point.z[-1], distances[best] + NEAR_A_POLE * scale
    )


def is_asymptote(path: Path) -> bool:
    """Whether the end of the interval was met only by rounding, as α = e⁻ˣ meets 0."""
    piece, end = path.pieces[-1], path.interval.end
    if piece.driver == path.system.unknowns or piece.crosses_removable:
        return False
    # At the very end rounding error may hide the order, so look just before it too.
    latest = [i for i in range(len(path.pieces))[-3:] if path.pieces[i].leg is piece.leg]
    places = [path.last, *(Place(i, 0.0) for i in latest)]
    return any(escaping(path, at, end, 10 * path.resolution(end)) is not None for at in places)


def runs_off(path: Path, frame: Frame, stretch: Stretch, point: Point) -> bool:
    """Whether variables have grown so far, with the parameter still, that nothing stops them."""
    steps = _steps_within(path, point, path.resolution(point.z[-1]))
    if not steps:
        return False
    system, watched, vertical = path.system, stretch.watched, path.pieces[-1].vertical
    nodes, powers = np.append(watched.node, np.arange(system.inputs)), np.arange(stretch.order) + 1
    terms = stretch.series[nodes, 1 : stretch.order + 1] * stretch.length**powers
    terms /= np.append(watched.weight, frame.point.scale[: system.inputs])[:, None]
    bend, rate = np.abs(terms[:, 1:]).max(axis=1), terms[: len(watched.sense), 0]
    # A row that falls in a straight line will still stop the variables, however far off.
    falls = -rate * watched.sense > np.maximum(1e9 * bend[: len(rate)], TOLERANCE.tie)
    limits = system.upper if stretch.series[stretch.driver, 1] > 0 else system.lower
    if falls.any() or np.isfinite(limits[stretch.driver : stretch.driver + 1]).any():
        return False
    first = len(path.pieces) - steps
    sizes = path.linearise(path.z_at(Place(first, 0.0)), first).scale[: system.unknowns]
    growth = largest(point.z, np.maximum(sizes, path.first.peak[:-1]), system.unknowns)
    is_line = vertical and bend.max() <= TOLERANCE.settled
    if growth > (FAR_ON_A_LINE if is_line else FAR_ON_A_CURVE):
        return True
    return steps > PATIENCE and not vertical and pole(path, point) is not None


def has_reached_root(path: Path, point: Point) -> bool:
    """Whether the parameter is at the zero of a root, which further steps would never meet."""
    if path.pieces[-1].vertical:
        return False
    steps = _steps_within(path, point, path.resolution(point.z[-1]) / 100)
    return steps == 3 and bool((vanishing_powers(path, point) < 1).any())


def vanishing_powers(path: Path, point: Point) -> Floats:
    """The exponent of each power in the equations whose base is all but zero; 0 for a logarithm."""
    system, code = path.system, path.system.code
    value = system.values(point.z, point.sides)
    nodes = np.flatnonzero(np.isin(code.op, (FIXED_POWER, SQRT, LOG)) & (code.need == ESSENTIAL))
    exponents = np.select(
        [code.op[nodes] == SQRT, code.op[nodes] == LOG], [0.5, 0.0], value[code.right[nodes]]
    )
    bases = np.abs(value[code.left[nodes]])
    elsewhere = path.first.z, np.copysign(point.peak, point.z), point.peak / 2
    usual = np.fmax.reduce([np.abs(system.values(z)[code.left[nodes]]) for z in elsewhere])
    return np.asarray(exponents[bases < VANISHING * usual])


def _steps_within(path: Path, point: Point, width: float) -> int:
    """How many of the last leg's last pieces began this near to the point's parameter."""
    count = 0
    for piece in reversed(path.pieces):
        if piece.leg is not path.pieces[-1].leg or abs(piece.alpha[0] - point.z[-1]) > width:
            break
        count += 1
    return count
