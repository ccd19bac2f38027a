"""The states of the tracer. docs/architecture.md has their diagram."""

from dataclasses import dataclass
from enum import Enum

from comstat.path.corners.junction import Junction
from comstat.path.curve.pieces import Piece
from comstat.path.status import Ending
from comstat.path.stepping.frame import Frame
from comstat.path.stepping.guards import NO_ROW
from comstat.system.basis import Basis
from comstat.system.system import Point
from comstat.tape.arrays import Floats


@dataclass(slots=True)
class Stepping:
    """Inside one regime. The stepper knows where."""

    leaving: Junction | None = None
    """The corner that it is still on, before the first step."""


@dataclass(slots=True)
class AtCorner:
    """Where the regime must be chosen: at a corner, a kink, or the start."""

    junction: Junction
    barred: Frame | None = None
    """The way that cannot go on; None at the start, where none has been tried."""
    blocker: int = NO_ROW
    """The row that would change its sign on that way."""


class Obstacle(Enum):
    STALLED = "the steps have shrunk to nothing, or rounding error decides them"
    UNSETTLED = "no series leaves this corner"
    NO_EXIT = "pivoting found no way on"
    TURNS_BACK = "pivoting found only a way back, but may have missed another"
    RUNS_OFF = "a variable grows while the parameter stands still"
    LOOPS = "the path meets itself"


@dataclass(slots=True)
class Obstructed:
    """Where derivatives do not tell the way on, if there is one."""

    obstacle: Obstacle
    point: Point
    basis: Basis
    tangent: Floats | None
    junction: Junction | None = None
    """The corner at this point, if it is on one."""
    way_back: Frame | None = None
    """The exit by which the path folds, unless it can go forward."""

    @property
    def is_hidden(self) -> bool:
        """Whether rounding error may hide the path beside it."""
        return self.obstacle in (Obstacle.STALLED, Obstacle.UNSETTLED)


@dataclass(slots=True)
class Face:
    """A vertical stretch that the path is on, and may have to go back along."""

    corner: Junction
    """Where it began."""
    pieces: int
    """How many the path had there."""
    dead_end: tuple[list[Piece], Ending] | None = None
    """The first way across that was given up. It stands if no other does better."""

    @property
    def is_at_start(self) -> bool:
        return not self.pieces


State = Stepping | AtCorner | Obstructed | Ending
