"""The one loop under every driver: step to a corner, choose the regime beyond, and go on.

Where derivatives cannot tell the way on, the probe solves beyond the obstacle and traces back.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from comstat.path import log
from comstat.path.branches.watching import BranchWatch
from comstat.path.corners.junction import Exit, Junction
from comstat.path.curve.marks import complete_marks
from comstat.path.curve.path import Path
from comstat.path.curve.recorder import Recorder
from comstat.path.ends import find_exit, straighten
from comstat.path.recovery import diagnosis, order
from comstat.path.recovery.loops import Loops
from comstat.path.recovery.probe import Detour, Probe
from comstat.path.states import AtCorner, Face, Obstacle, Obstructed, State, Stepping
from comstat.path.status import Ending, Status
from comstat.path.stepping.frame import Frame
from comstat.path.stepping.guards import NO_ROW, first_event
from comstat.path.stepping.stepper import Interval, Stepper, Stretch, ignores_a_row
from comstat.path.stepping.taylor import TaylorStepper
from comstat.solve.correct import on_its_bound, polished
from comstat.system.basis import Basis
from comstat.system.system import Point, System
from comstat.system.tolerances import TOLERANCE
from comstat.tape.arrays import Flags

Observer = Callable[[Path], Ending | None]
"""Called after each piece. It may end the path."""

MOST_STEPS_BACK = 400
TURNS_PER_STEP = 5
"""Changes of state that are allowed for each step, since a try that fails records nothing."""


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
        is_probe: bool = False,
    ) -> None:
        """A probe's own tracer ends at its first obstacle."""
        self.system, self.interval, self.observer = system, interval, observer
        self.stepper: Stepper = stepper or TaylorStepper(system, interval)
        self.max_steps = MOST_STEPS_BACK if is_probe else max_steps or 20_000 + 20 * system.unknowns
        self.path = Path(system, interval, first, self.stepper.accuracy)
        self.recorder = Recorder(self.path, name_not_unique)
        self._name_not_unique, self._is_probe = name_not_unique, is_probe
        self._tie = max(TOLERANCE.tie, 10 * self.stepper.accuracy)
        self._loops, self._heading, self._detours = Loops(first), interval.heading, 0
        self._face: Face | None = None
        self._exit: Frame
        """The Frame by which the present leg began."""
        is_thorough = self.stepper.finds_branches and not is_probe
        self._branches = BranchWatch(self.path, self._tie, is_thorough)

    def from_solution(self, basis: Basis) -> Path:
        """Leave the first point towards the end of the interval."""
        return self._run(lambda: self._starting_at(self.path.first, basis))

    def from_frame(self, frame: Frame) -> Path:
        """Go the way of a Frame at the end of what is recorded, or at the first point."""
        return self._run(lambda: self._leave(None, frame))

    def from_reversed(self, back: Path) -> Path:
        """Begin with a path that was traced to the first point, and go on from its start."""
        return self._run(lambda: self._cross(Detour(0, None, back, self._heading), self.path.first))

    @np.errstate(all="ignore")
    def _run(self, start: Callable[[], State]) -> Path:
        """Ctrl-C ends the path as `interrupted`; the caller raises it again."""
        path, before, turns = self.path, None, TURNS_PER_STEP * self.max_steps
        try:
            state = start()
            while not isinstance(state, Ending):
                log.note(path, before, state, self._is_probe)
                before, turns = state, turns - 1
                match state:
                    case _ if len(path.pieces) >= self.max_steps or turns < 0:
                        state = diagnosis.at_step_limit(path, self.max_steps)
                    case Stepping():
                        state = self._step(state)
                    case AtCorner():
                        state = self._choose_exit(state)
                    case Obstructed():
                        state = self._recover(state)
        except KeyboardInterrupt:
            state = Ending(Status.INTERRUPTED, "interrupted.")
        self.recorder.finish(state)
        self._branches.finish()
        complete_marks(path)
        log.note(path, before, state, self._is_probe)
        return path

    # Stepping

    def _step(self, state: Stepping) -> State:
        """Expand the path, and find how far the present regime holds."""
        stretch, corner = self.stepper.propose(), state.leaving
        frame = self.stepper.frame
        if stretch is None or (corner and ignores_a_row(frame, stretch)):
            return self._obstructed(Obstacle.UNSETTLED if corner else Obstacle.STALLED, corner)
        s, row, flat = first_event(stretch)
        if s == 0 and row != NO_ROW:  # a row that starts flat falls in a higher order
            return AtCorner(corner, frame, row) if corner else self._reaching(row, stretch)
        if corner and self.path.pieces and corner.is_retraced_by(frame, flat):
            return AtCorner(corner, frame)
        return self._advance(state, stretch, s, row, flat)

    def _advance(self, state: Stepping, stretch: Stretch, s: float, row: int, flat: Flags) -> State:
        """Go up to s, where `row` reaches zero, or to the end of the interval if that is sooner."""
        path, stepper, corner = self.path, self.stepper, state.leaving
        frame, at_event = stepper.frame, row != NO_ROW or s >= stretch.edge
        vertical = straighten(path, frame, stretch, corner is not None)
        ending, s = find_exit(path, stretch, s, at_event)
        advance = stepper.accept(stretch, s, at_event or ending is not None)
        if advance is None:
            return state

        piece = self.recorder.add(frame, stretch, advance.s, flat, vertical)
        self._branches.after_step(frame, stretch, advance, corner, flat)
        heading = path.heading_on(piece)
        self._heading = heading or self._heading
        is_back_at_once = ending and ending.status == Status.RETURNED and not len(piece.turns)
        if self._face and self._face.is_at_start and is_back_at_once:
            return self._obstructed(Obstacle.TURNS_BACK)
        self._face = self._face if vertical else None
        if self._loops.close_on(piece, frame, stretch, corner):
            return self._obstructed(Obstacle.LOOPS)
        if self.observer and (stop := self.observer(path)):
            return stop

        if advance.s < s:
            return Stepping()
        if ending:
            is_asymptote = ending.status == Status.COMPLETED and order.is_asymptote(path)
            return self._obstructed(Obstacle.RUNS_OFF) if is_asymptote else ending
        if row != NO_ROW:
            return self._reaching(row, stretch)
        if at_event or (not heading and order.has_reached_root(path, stepper.point)):
            return self._obstructed(Obstacle.STALLED)
        if order.runs_off(path, frame, stretch, stepper.point):
            return self._obstructed(Obstacle.RUNS_OFF)
        return Stepping()

    def _obstructed(self, obstacle: Obstacle, corner: Junction | None = None) -> Obstructed:
        stepper = self.stepper
        point = corner.point if corner else stepper.point
        return Obstructed(obstacle, point, stepper.frame.basis, stepper.tangent, corner)

    # At a corner

    def _starting_at(self, point: Point, basis: Basis) -> AtCorner:
        return AtCorner(Junction(self.system, point, basis, None, self._heading, self._tie))

    def _reaching(self, row: int, stretch: Stretch) -> AtCorner:
        """The corner at which a row has reached zero. Rows within the step's error of it tie."""
        stepper, tie = self.stepper, max(self._tie, 10 * stretch.watched.floor)
        way = replace(stepper.frame, tangent=stepper.tangent)
        way.border, way.slopes = self._exit.border, self._exit.slopes
        point = polished(stepper.point, way.basis, row)
        point = on_its_bound(point, way.basis, row, stretch.watched.weight)
        junction = Junction(self.system, point, way.basis, way.tangent, self._heading, tie)
        return AtCorner(junction, way, row)

    def _choose_exit(self, state: AtCorner) -> State:
        """Go forward if pivoting finds a way; else along a face; and back only if sure."""
        corner = state.junction
        frame = corner.next_exit(state.barred, state.blocker)
        here = corner.point, corner.basis, corner.arrival, corner
        if frame is None:
            return diagnosis.at_corner(corner) or Obstructed(Obstacle.NO_EXIT, *here)
        if corner.kind(frame) >= Exit.BACKWARD and (self._face or not corner.is_simple(frame)):
            self._face = self._face or Face(corner, len(self.path.pieces))
            return Obstructed(Obstacle.TURNS_BACK, *here, frame)
        return self._leave(corner, frame)

    def _leave(self, corner: Junction | None, frame: Frame) -> State:
        kind = corner.kind(frame) if corner else Exit.FORWARD
        is_regular = kind == Exit.FORWARD and frame.factors.is_regular
        if not (is_regular or self.stepper.passes_singular_points):
            return diagnosis.NEEDS_DEFAULT_METHOD
        if corner and kind == Exit.VERTICAL and not self._face:
            self._face = Face(corner, len(self.path.pieces))
        self.stepper.begin(frame)
        self._exit = frame
        return Stepping(corner)

    # Obstructed

    def _recover(self, state: Obstructed) -> State:
        """Look for a way forward; failing that, fold if the corner allows it, or say why not."""
        if self._is_probe:
            return Ending(Status.SINGULAR, state.obstacle.value)
        path, face = self.path, self._face
        if face and face.is_at_start and (other := self._leave_the_start_again(face, state)):
            return other
        for origin, pieces in self._places_to_probe(state):
            probe = Probe(path, origin, self._heading, self._trace_back)
            if detour := probe.search(is_repeated=self._detours > 1):
                self._detours += 1
                path.starts_at_crossing |= probe.is_at_crossing()
                self.recorder.go_back_to(min(pieces, detour.kept))
                return self._cross(detour, origin.point)
        if face and face.dead_end:
            path.pieces, ending = face.dead_end
            return ending
        if state.way_back:
            self._face = None
            return self._leave(state.junction, state.way_back)
        return diagnosis.at_obstacle(path, state, self.stepper)

    def _places_to_probe(self, state: Obstructed) -> Iterator[tuple[Obstructed, int]]:
        """Each with the number of pieces that lead up to it."""
        if not self.stepper.passes_singular_points:
            return
        face = self._face
        if face is None or state.obstacle == Obstacle.UNSETTLED:
            yield state, len(self.path.pieces)
        if face:  # the pivots may have taken a wrong way across it, so go back to its start
            corner = face.corner
            yield (
                Obstructed(Obstacle.NO_EXIT, corner.point, corner.basis, None, corner),
                face.pieces,
            )

    def _leave_the_start_again(self, face: Face, state: Obstructed) -> State | None:
        """No way leads in to a first point, so each way across its face is as good as another.

        Which is tried first depends on the order of declarations. The verdict must not.
        """
        frame = None if state.is_hidden else face.corner.other_way_across()
        if frame is None:
            return None
        if state.obstacle != Obstacle.TURNS_BACK and not face.dead_end:
            ending = diagnosis.at_obstacle(self.path, state, self.stepper)
            face.dead_end = self.path.pieces.copy(), ending
        self.recorder.go_back_to(0)
        self._loops = Loops(self.path.first)
        return self._leave(face.corner, frame)

    def _trace_back(self, landing: Point, basis: Basis, alpha: float) -> Path:
        interval = Interval(float(landing.z[-1]), alpha, self.interval.least_scale)
        tracer = Tracer(
            self.system, interval, landing, name_not_unique=self._name_not_unique, is_probe=True
        )
        back = tracer.from_solution(basis)
        if back.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return back

    def _cross(self, detour: Detour, origin: Point) -> State:
        """Add the probe's path, reversed, and go on from the solution at which it began."""
        back, self._face, self._loops = detour.back, None, Loops(self.path.first)
        if ending := self.recorder.add_detour(detour.bridge, back, origin, detour.heading):
            return ending
        self._heading = detour.heading
        point = replace(back.first, peak=np.maximum(back.first.peak, self.path.first.peak))
        point.peak[-1] = self.interval.least_scale
        return self._starting_at(point, back.basis(back.pieces[0].leg))
