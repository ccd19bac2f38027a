"""The one way past an obstacle: solve beyond it, trace back to it, and close the gap.

It serves wherever first derivatives cannot decide: at ties among slacks that start flat, on faces
of solutions, at corners too steep for a series, and at singular first points. Towards such a point
the path is well determined until it is very near, which it is not on the way out.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np

from comstat.path.curve.path import Path
from comstat.path.curve.pieces import Bridge, Place
from comstat.path.origin import first_of_path
from comstat.path.recovery import order, rounding
from comstat.path.recovery.bridge import Bank, bridge, full_sizes
from comstat.path.states import Obstacle, Obstructed
from comstat.path.status import Status
from comstat.solve.correct import distance, settle
from comstat.solve.finish import Attempt
from comstat.solve.interior import interior
from comstat.solve.newton import newton
from comstat.system.basis import Basis
from comstat.system.residual import residual_at
from comstat.system.scaling import largest
from comstat.system.system import Point, System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Floats

NEAR = (1e-4, 1e-2, 1e-6, 0.3)
"""How far beyond to solve, in the order of trying, as shares of the parameter's scale."""
BOLD = (0.05, 5e-3, *NEAR)
"""After earlier probes, or a path could creep along the edge of a face from one to the next."""
FAR = (0.9, 0.3, 0.05, 5e-3)
"""For flat ties, close to which every split among the tied variables passes for a solution."""
BEHIND = (1e-4, 1e-2, 1e-7)
"""How far to go on a way that folds."""
NEWTON_STEPS = 30

Landing = tuple[Floats, Basis]
Solver = Callable[[System, Floats], Attempt]


class Detour(NamedTuple):
    """A path that leads back to an obstacle, and what spans the gap between them, if any."""

    kept: int
    """How many pieces of the obstructed path lead up to the bridge."""
    bridge: Bridge | None
    back: Path
    heading: float
    """Which way the parameter goes from the obstacle."""


class Probe:
    def __init__(
        self,
        path: Path,
        obstructed: Obstructed,
        heading: float,
        trace_back: Callable[[Point, Basis, float], Path],
    ) -> None:
        self.path, self.system, self.state = path, path.system, obstructed
        self.point, self.heading, self.trace_back = obstructed.point, heading, trace_back
        self.powers = order.vanishing_powers(path, self.point)
        self.alpha, interval = self.point.z[-1], path.interval
        self._end = interval.end if heading == interval.heading else interval.start
        self._reach = np.inf
        """How far ahead another obstacle was met. It is no use to solve beyond that."""
        self._elsewhere: list[Path] = []
        """Paths that passed the obstacle by. It is no use to trace them again."""

    def search(self, is_repeated: bool) -> Detour | None:
        """A way forward if there is one; else one that folds at a root."""
        if self._is_hopeless():
            return None
        doubtful = []
        for z, basis in self._ahead(is_repeated):
            landing = first_of_path(self.system, z, self.path.interval)
            # The end of the interval may be the singular point itself, with no path to trace.
            if z[-1] == self._end and (found := self._join(landing, basis, is_traced=False)):
                return found
            if self._is_well_determined(landing, basis):
                if found := self._join(landing, basis):
                    return found
            elif self.state.junction or basis.key != self.state.basis.key:
                doubtful.append((landing, basis))  # in another regime it may truly be not unique
        self._reach = np.inf
        behind = ((first_of_path(self.system, z, self.path.interval), b) for z, b in self._behind())
        return next(filter(None, starmap(self._join, chain(doubtful, behind))), None)

    def _join(self, landing: Point, basis: Basis, is_traced: bool = True) -> Detour | None:
        """Trace back from a solution to the obstacle, and bridge what is left."""
        path, here, corner = self.path, self.point, self.state.junction
        back = self.trace_back(landing, basis, float(self.alpha if is_traced else landing.z[-1]))
        near = Bank(here, (corner or self.state).basis, path, len(path.pieces), corner is not None)
        far, heading = _nearest_bank(back, here), float(np.sign(landing.z[-1] - self.alpha))
        # At the zero of a power even the shortest chord tells readers that there is no series.
        has_no_series = self.state.is_hidden and len(self.powers)
        if distance(here, far.point.z) <= TOLERANCE.tie and not has_no_series:
            return Detour(near.pieces, None, back, heading)
        if found := bridge(near, far):
            span, first, last = found
            del back.pieces[last.pieces :]
            return Detour(first.pieces, span, back, heading)
        if back.status == Status.COMPLETED and is_traced:
            self._elsewhere.append(back)
        elif is_traced:
            self._reach = min(self._reach, abs(far.point.z[-1] - self.alpha) * (1 + TOLERANCE.near))
        return None

    def is_at_crossing(self) -> bool:
        """Whether the obstacle is a smooth first point, which each path leaves its own way."""
        corner = self.state.junction
        return bool(corner and not (self.path.pieces or corner.tied() or len(self.powers)))

    def _is_well_determined(self, landing: Point, basis: Basis) -> bool:
        """Beside another flat tie, or nearer to autarky, a solution is no better than this one."""
        if not self.state.is_hidden:
            return True
        borders, before = [self.system.parameter_row], (self.state.junction or self.state).basis
        is_lacking = basis.rank(landing, borders) < before.rank(self.point, borders)
        return rounding.at_solution(landing, basis, borders) <= TOLERANCE.near and not is_lacking

    def _is_hopeless(self) -> bool:
        """A curve that closes or escapes has no beyond, unless a steep corner is at hand."""
        if self.state.junction or ((self.powers > 0) & (self.powers < 1)).any():
            return False
        is_final = self.state.obstacle in (Obstacle.RUNS_OFF, Obstacle.LOOPS)
        return is_final or order.pole(self.path, self.point) is not None

    def _ahead(self, is_repeated: bool) -> Iterator[Landing]:
        is_flat = self.state.is_hidden and (len(self.powers) or len(self.system.bounded))
        shares, scale = FAR if is_flat else BOLD if is_repeated else NEAR, self.point.scale
        moves = [share * scale[self.system.unknowns] for share in shares]
        to_end = (self._end - self.alpha) * self.heading
        if 0 < to_end < max(moves):
            moves = sorted([*moves, to_end], reverse=True) if is_flat else [*moves, to_end]
        for move in moves:
            move = move if move < self._reach else self._reach / 2
            yield from self._solutions_at(
                self._end if move == to_end else self.alpha + self.heading * move
            )

    def _solutions_at(self, alpha: float) -> Iterator[Landing]:
        system, sizes, move = self.system, full_sizes(self.point), abs(alpha - self.alpha)
        if system.has_moving_bounds:  # the solvers take the bounds from the System
            system = System(system.problem.at({int(system.moving[-1]): alpha}), system.moving)
        # Far enough out along a ray, rounding hides that the parameter has moved at all.
        farthest = max(move / sizes[-1] / (100 * TOLERANCE.settled), 10)
        for solver, x in self._tries(alpha) if (system.lower <= system.upper).all() else ():
            if not self.path.resolution(alpha) < move < self._reach:
                return
            found = solver(system, np.append(np.clip(x, system.lower, system.upper), alpha))
            z, basis = found.point.z, found.basis
            if basis is None:
                continue
            if any(back.passes_through(z) for back in self._elsewhere):
                return
            is_near = largest(z, sizes, len(x)) <= farthest
            if is_near or basis.rank(found.point, [system.parameter_row]) == system.size:
                yield z, Basis(self.system, basis.held, basis.sides)

    def _tries(self, alpha: float) -> Iterator[tuple[Solver, Floats]]:
        by_newton = partial(newton, most_iterations=NEWTON_STEPS)
        x, tangent = self.point.z[:-1], None if self.state.junction else self.state.tangent
        if (self.powers < 1).any() and (guess := self._around_the_roots(alpha)) is not None:
            yield by_newton, guess
        elif tangent is not None and tangent[len(x)]:  # where paths cross, this keeps to ours
            yield by_newton, x + tangent[: len(x)] * ((alpha - self.alpha) / tangent[len(x)])
        yield from ((solver, x) for solver in (by_newton, interior))

    def _around_the_roots(self, alpha: float) -> Floats | None:
        """A guess for Newton's method, which the infinite slope of a root at 0 would mislead.

        Variables near a bound are held there while the others move. Then any that should leave
        is moved inside.
        """
        system, here = self.system, self.point
        x, margin = here.z[:-1], order.VANISHING * full_sizes(here)[:-1]
        held = (1 * (system.upper - x <= margin) - (x - system.lower <= margin)) * system.switches
        basis = Basis(system, held.astype(np.int8), here.sides)
        start = system.linearise(basis.snapped(np.append(x, alpha), here.scale), here, here.sides)
        border, target = np.array([system.parameter_row]), np.array([alpha])
        found = settle(system, start, basis, border, target, NEWTON_STEPS)
        if found is None:
            return None
        return np.asarray(found.z[:-1] - margin * held * (held * found.rows[: len(x)] > 0))

    def _behind(self) -> Iterator[Landing]:
        """Where the parameter turns back: on the bound that was met, or on past a cusp."""
        system, point, basis = self.system, self.point, self.state.basis
        if self.state.tangent is None or not self.state.is_hidden:
            return
        sizes, way = full_sizes(point), self.state.tangent[: system.inputs]
        if not self.state.junction and self.path.pieces:  # at a cusp, the tangent may have flipped
            way = point.z - self.path.z_at(Place(max(len(self.path.pieces) - 3, 0), 0.0))
        driver = int(np.abs(way / sizes)[:-1].argmax())
        arrival, border = (
            (self.state.junction or self.state).basis,
            system.first_coordinate + driver,
        )
        for share in BEHIND:
            if len(self.powers):
                behind = self._solutions_at(self.alpha - self.heading * share * sizes[-1])
                yield from (found for found in behind if found[1].key != arrival.key)
            guess = point.z.copy()
            guess[driver] += share * sizes[driver] * np.sign(way[driver])
            start = system.linearise(guess, point, basis.sides)
            found = settle(
                system, start, basis, np.array([border]), guess[[driver]], NEWTON_STEPS, 0.0
            )
            setback = (self.alpha - found.z[-1]) * self.heading if found else 0.0
            is_back = setback > self.path.resolution(self.alpha)
            if found and is_back and residual_at(found, basis) <= TOLERANCE.settled:
                yield found.z, basis


def _nearest_bank(back: Path, obstacle: Point) -> Bank:
    """Cut a path where it stops leading plainly to the obstacle, and return that end."""
    for mark in back.marks:
        # Corners of the tie itself are set apart from it only by rounding.
        gap = largest(back.z_at(mark.place) - obstacle.z, full_sizes(obstacle), len(obstacle.z))
        if mark.kind in ("fold", "branch") or (gap <= TOLERANCE.near and mark.kind != "vertical"):
            back.cut(mark.place)
            break
    has_run_off = back.cause == Obstacle.RUNS_OFF.value
    while has_run_off and len(back.pieces) > 1 and back.pieces[-1].vertical:
        back.cut(Place(len(back.pieces) - 1, 0.0))
    point = back.linearise(back.z_at(back.last), back.last.piece)
    return Bank(point, back.basis(back.pieces[-1].leg), back, len(back.pieces), False)
