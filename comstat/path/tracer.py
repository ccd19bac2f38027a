"""The one loop under every driver: step, find the first event, switch, and go on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from comstat.path.branches import finding as branching
from comstat.path.corners.junction import FORWARD, Junction
from comstat.path.curve.marks import complete_marks
from comstat.path.curve.path import Path
from comstat.path.curve.recorder import Recorder
from comstat.path.ends import AT_END, STAYS, Ending, find_exit
from comstat.path.polynomials import value_at
from comstat.path.recovery import diagnosis
from comstat.path.recovery.bridging import Bridges, Bridging
from comstat.path.recovery.divergence import Runaway, ends_on_asymptote, straighten
from comstat.path.recovery.hop import LENGTHS, corner_within, frame_beyond, has_vanishing_gap, hop
from comstat.path.recovery.loops import Loops, without_retracing
from comstat.path.recovery.rounding import Rounding
from comstat.path.stepping.frame import STILL, Frame
from comstat.path.stepping.guards import NO_ROW, first_event
from comstat.path.stepping.stepper import Advance, Interval, Stepper, Stretch, ignores_a_row
from comstat.path.stepping.taylor import TaylorStepper
from comstat.solve.correct import distance, polished, without_remnants
from comstat.system.basis import TIE, Basis
from comstat.system.system import Point, System
from comstat.tape.arrays import Flags, Floats

Observer = Callable[[Path], Ending | None]
"""Called after each piece. It may end the path."""

MOST_FIRST_EXITS = 12
NEEDS_DEFAULT_METHOD = Ending(
    "singular",
    "the determinant vanishes, as at a fold, or the uncorrected error has grown too large. "
    "The adjoint method cannot pass that, but the default can: use --method taylor.",
)


class Tracer:
    """Follows one path. `stepper` must be new, and for the same System and Interval."""

    def __init__(
        self,
        system: System,
        interval: Interval,
        first: Point,
        stepper: Stepper | None = None,
        observer: Observer | None = None,
        max_steps: int | None = None,
        name_not_unique: bool = True,
    ) -> None:
        self.system, self.interval, self.observer = system, interval, observer
        self.stepper: Stepper = stepper or TaylorStepper(system, interval)
        self.max_steps = max_steps or 20_000 + 20 * system.unknowns
        self.tie = max(TIE, 10 * self.stepper.accuracy)
        self._first, self._name_not_unique = first, name_not_unique
        self._reset()

    def _reset(self) -> None:
        path = self.path = Path(self.system, self.interval, self._first)
        path.accuracy = self.stepper.accuracy
        self._recorder = Recorder(path, self._name_not_unique)
        self._bridging = Bridging(self._recorder, None)
        self._runaway, self._loops = Runaway(self._first), Loops(self._first)
        self._rounding = Rounding(path)
        self._junction: Junction | None = None
        """The Junction at the current point, until a step has left it."""
        self._heading, self._has_moved, self._hops = self.interval.heading, False, 0

    @np.errstate(all="ignore")
    def from_solution(self, basis: Basis, bridges: Bridges | None = None) -> Path:
        """Leave the first point towards the end of the interval, by any exit that leads there."""
        if self.stepper.passes_singular_points:
            self._bridging = Bridging(self._recorder, bridges)
        junction = Junction(self.system, self._first, basis, None, self._heading, self.tie)
        frame, dead_end = junction.first_exit(), None
        is_regular = frame and frame.factors.is_regular and abs(frame.advance) > STILL
        is_singular = not is_regular or bool(junction.tied())
        for _ in range(MOST_FIRST_EXITS):
            self.path.has_singular_start = is_singular
            path = self._run(partial(self._leave, junction, frame))
            if self._has_moved or path.status in ("completed", "interrupted"):
                return path
            # Which exit is tried first depends on the order of declarations; the verdict must not.
            if dead_end is None or dead_end.status == "returned" != path.status:
                dead_end = path
            frame = junction.next_exit(basis, self._first.z, NO_ROW)
            if frame is None:
                break
            self._reset()
        self.path = dead_end or path
        return self.path

    def from_reversed(self, back: Path, bridges: Bridges) -> Path:
        """Begin with a path that was traced to the first point, and go on from its start."""
        self._bridging = Bridging(self._recorder, bridges)
        self._recorder.add_reversed(back, self._first)
        point = self.system.linearise(back.first.z, replace(back.first, peak=self._first.peak))
        junction = Junction(
            self.system, point, back.basis(back.pieces[0].leg), None, self._heading, self.tie
        )
        return self._run(partial(self._go_on_from, junction))

    def from_exit(self, way: Frame | Point, basis: Basis) -> Path:
        """Leave a branch point by a Frame there, or through a Point close to it."""
        if isinstance(way, Frame):
            return self._run(partial(self.stepper.begin, way))
        return self._run(
            lambda: self._land(self._first, way, Basis(self.system, basis.held, way.sides), True)
        )

    @np.errstate(all="ignore")
    def _run(self, start: Callable[[], Ending | None]) -> Path:
        """Ctrl-C ends the path as `interrupted`; the caller raises it again."""
        path = self.path
        try:
            ending = start()
            for _ in range(3 * self.max_steps):
                if ending and ending.status in ("diverged", "returned", "closed_loop", "singular"):
                    ending = self._cross_face(ending)
                if ending or len(path.pieces) >= self.max_steps:
                    break
                ending = self._step()
            ending = ending or Ending(
                "step_limit",
                f"the limit of {self.max_steps:,} steps is used up"
                + ", most of them on tries that failed" * (len(path.pieces) < self.max_steps)
                + ". Raise it with --max-steps.",
            )
        except KeyboardInterrupt:
            ending = Ending("interrupted", "interrupted.")
        if not path.pieces:
            self._recorder.add_hop(
                self._first.z, self._first, Basis.nearest(self.system, self._first)
            )
        if ending.status == "returned" and self._has_moved:
            ending = without_retracing(path) or ending
        path.status, path.cause = ending.status, ending.cause
        complete_marks(path)
        return path

    def _step(self) -> Ending | None:
        stepper, junction = self.stepper, self._junction
        stretch = stepper.propose()
        is_unsettled = junction and (stretch is None or ignores_a_row(stepper.frame, stretch))
        if junction and is_unsettled and (beyond := self._bridging.beyond_tie(junction)):
            return self._go_on_from(beyond)
        if stretch is None:
            return self._stalled()
        s, row, flat = first_event(stretch)
        if s == 0 and row != NO_ROW:
            return self._turn(row)
        if junction and self.path.pieces and junction.is_retraced_by(stepper.frame, flat):
            return self._turn(NO_ROW)
        lost = self._rounding.overwhelms(stepper.frame, stretch, s)
        return lost or self._advance(stretch, s, row, flat)

    def _advance(self, stretch: Stretch, s: float, row: int, flat: Flags) -> Ending | None:
        """Go up to s, where `row` reaches zero, or to the end of the interval if that is sooner."""
        frame, at_event = self.stepper.frame, row != NO_ROW or s >= stretch.edge
        before = self.path.pieces[-1] if self.path.pieces else None
        vertical = straighten(frame, stretch, before, self._junction is not None)
        way_out, s = find_exit(self.path, stretch, s, at_event)
        advance = self.stepper.accept(stretch, s, at_event or way_out != STAYS)
        if advance is None:
            return None
        ending = self._record(frame, stretch, advance, flat, vertical)
        if ending or advance.s < s:
            return ending
        if way_out == AT_END and (
            self._runaway.has_crept(frame.point, self.interval.end)
            or (not at_event and ends_on_asymptote(frame, stretch, s))
        ):
            return self._diverged()
        if way_out != STAYS:
            return Ending("completed" if way_out == AT_END else "returned")
        if row != NO_ROW:
            return self._turn(row, stretch.watched.floor)
        if at_event:
            return self._stalled()
        return self._diverged() if self._runaway.is_final(frame, stretch, vertical) else None

    def _record(
        self, frame: Frame, stretch: Stretch, advance: Advance, flat: Flags, vertical: bool
    ) -> Ending | None:
        path, point, junction, self._junction = self.path, self.stepper.point, self._junction, None
        piece = self._recorder.add(frame, stretch, advance.s, flat, vertical)
        if advance.singular:
            branching.mark_smooth_branches(path, frame, stretch, advance)
        if junction and junction.tie <= 10 * self.tie:  # or rounding could make the other exits
            branching.mark_other_exits(path, junction, frame)

        start = self.interval.start
        turns = [value_at(piece.alpha, s) for s in [0.0, *piece.turns.tolist(), piece.end]]
        error = piece.error if len(piece.turns) else 0.0
        if abs(turns[-1] - turns[-2]) > max(path.resolution(turns[-1]) / 10, error):
            self._heading = 1.0 if turns[-1] > turns[-2] else -1.0
        if not self._has_moved:
            self._has_moved = max(abs(at - start) for at in turns[1:]) > path.resolution(start)
        if self._hops and distance(frame.point, point.z) > LENGTHS[-1]:
            self._hops = 0
        self._bridging.note_progress(turns[-1])
        self._runaway.record(point, turns[-1])
        if self._loops.close_on(piece, frame, stretch, junction):
            return Ending("closed_loop", "the path meets itself, and never reaches the end.")
        return self.observer(path) if self.observer else None

    def _turn(self, row: int, error: float = 0.0) -> Ending | None:
        """Switch regime where `row` has reached zero, after a step with so large an error."""
        stepper, junction, basis = self.stepper, self._junction, self.stepper.frame.basis
        if junction is None:
            point, tie = polished(stepper.point, basis, row), max(self.tie, 10 * error)
            point = without_remnants(point, basis, stepper.tangent, tie)
            junction = Junction(self.system, point, basis, stepper.tangent, self._heading, tie)
        return self._leave(junction, junction.next_exit(basis, stepper.tangent, row))

    def _leave(self, junction: Junction, frame: Frame | None) -> Ending | None:
        self._junction = junction
        self._bridging.note_exit(junction, frame)
        if frame is not None:
            regular = junction.kind(frame) == FORWARD and frame.factors.is_regular
            if not (regular or self.stepper.passes_singular_points):
                return NEEDS_DEFAULT_METHOD
            self.stepper.begin(frame)
            return None
        if junction.jumped:
            return diagnosis.at_jump(self.system, junction.jumped)
        is_barred = junction.domain_row != NO_ROW
        may_pass = not (is_barred and junction.is_enumerable())
        if may_pass and (beyond := self._bridging.beyond_tie(junction)):
            return self._go_on_from(beyond)
        if is_barred:
            return diagnosis.at_bound(self.system, junction.basis, junction.domain_row)
        return self._rescue(junction.point, junction.basis, junction.arrival)

    def _go_on_from(self, beyond: Junction) -> Ending | None:
        self._has_moved = True
        if (beyond.point.z[-1] - self.interval.end) * self.interval.heading >= 0:
            return Ending("completed")
        return self._leave(beyond, beyond.first_exit())

    def _cross_face(self, ending: Ending) -> Ending | None:
        crossed = self._bridging.across_face()
        if crossed is None:
            return ending
        junction, frame = crossed
        self._heading = junction.heading
        self._runaway, self._loops = Runaway(junction.point), Loops(junction.point)
        return self._leave(junction, frame)

    def _stalled(self) -> Ending | None:
        stepper, junction = self.stepper, self._junction
        if junction:
            return self._rescue(junction.point, stepper.frame.basis, stepper.tangent)
        if self._runaway.explains_stall():
            return self._diverged()
        return self._rescue(stepper.point, stepper.frame.basis, stepper.tangent)

    def _rescue(self, point: Point, basis: Basis, tangent: Floats | None) -> Ending | None:
        if not self.stepper.passes_singular_points:
            return NEEDS_DEFAULT_METHOD
        if tangent is None:
            tangent = self._heading * np.eye(1, self.system.inputs, self.system.inputs - 1)[0]
        landing = hop(self.path, point, basis, tangent, self._heading, self._hops)
        self._hops += 1
        if landing:
            return self._land(point, *landing, False)
        if self._junction and (beyond := self._bridging.beyond_tie(self._junction, True)):
            return self._go_on_from(beyond)
        return diagnosis.at_stall(self.system, point, basis, tangent)

    def _land(self, origin: Point, point: Point, basis: Basis, smooth: bool) -> Ending | None:
        frame = frame_beyond(self.system, origin.z, point, basis)
        if self.path.pieces:
            old = self.path.basis(self.path.pieces[-1].leg)
            if corner := corner_within(self.path, origin, old, point, basis):
                self._recorder.add_hop(origin.z, corner, old)
                origin = corner
        self._recorder.add_hop(origin.z, point, basis, frame.tangent if frame and smooth else None)
        self._junction = None
        if point.z[-1] == self.interval.end:
            return Ending("completed")
        if frame is None:
            return self._rescue(point, basis, point.z - origin.z)
        if abs(frame.advance) > STILL:
            self._heading = 1.0 if frame.advance > 0 else -1.0
        self.stepper.begin(frame)
        return None

    def _diverged(self) -> Ending | None:
        """Unless a corner is at hand: 1/(1 + x^0.2) too rises for long while x vanishes."""
        stepper = self.stepper
        if stepper.passes_singular_points and has_vanishing_gap(stepper.point, stepper.frame.basis):
            way = stepper.point, stepper.frame.basis, stepper.tangent, self._heading
            if landing := hop(self.path, *way, self._hops, must_switch=True):
                self._hops += 1
                return self._land(stepper.point, *landing, False)
        return self._runaway.conclude(self.path, stepper.point)
