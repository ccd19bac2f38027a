"""The regimes of a model over a rectangle of two parameters."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from comstat.analysis.maps import faces
from comstat.analysis.maps.boundaries import boundaries
from comstat.analysis.maps.first_point import start_net
from comstat.analysis.maps.net import MOST_SOLUTIONS, TooManySolutionsError
from comstat.analysis.maps.plane import Axis, Plane
from comstat.analysis.maps.survey import Area, Survey
from comstat.errors import ModelError, SolveError, listing
from comstat.report.layout import counted
from comstat.results.base import Result
from comstat.results.map_wording import MapWording
from comstat.run.solving import Starting
from comstat.run.state import names_on_bounds
from comstat.system.problem import Problem
from comstat.system.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = str | Iterable[str] | None
LINES, MOST_LINES = 20, 500
MOST_SHOWN = 9
_NOT_CONNECTED = (
    " Where none was found, there may be solutions that no path joins to the first; "
    "--start looks for one at the two FROM values."
)


@dataclass(frozen=True)
class Region:
    """A connected part of a map in which the solutions keep their regimes."""

    regimes: list[dict[str, list[str]]]
    """For each solution, the variables `at_lower` and `at_upper`."""
    solutions: int
    """How many are connected to the map's first point; 0 if none was found."""
    share: float
    """Of the rectangle's area."""
    polygon: list[list[list[float]]] = field(repr=False)
    """The outline and then the holes, as GeoJSON coordinates."""
    label: str
    """The regimes in words."""
    non_unique: list[str]


@dataclass(frozen=True)
class Boundary:
    """A `corner`, `kink`, `fold` or `branch` line, or an edge: `domain`, `diverged`, `singular`."""

    kind: str
    name: str | None
    """The variable that switches here, or whatever else is the cause."""
    points: list[list[float]] = field(repr=False)


class Map(Result):
    """`regions`, largest first, and the `boundaries` between them."""

    def __init__(self, problem: Problem, survey: Survey, areas: list[Area], trouble: str) -> None:
        self._problem, self._survey, self._areas = problem, survey, areas
        self._contours: dict[int, list[dict[str, Any]]] = {}
        plane = survey.plane
        self.x, self.y = (axis.name for axis in plane.axes)
        """The names of the two parameters."""
        self._note = ""
        self.regions = self._regions() if areas else []
        """The Regions, largest first."""
        self.boundaries = [
            Boundary(kind, name, plane.values(spots).tolist())
            for kind, name, spots in boundaries(survey, areas)
        ]
        self.status = "failed" if survey.faults else "unsolved" if trouble else "completed"
        self.message = trouble or self._summary()

    def at(self, x: float, y: float) -> Region:
        """The region of a point. On a boundary, that is either neighbour."""
        if not self.regions:
            raise SolveError(self.message)
        spot: list[float] = []
        for axis, value in zip(self._survey.plane.axes, (x, y), strict=True):
            if not (isinstance(value, numbers.Real) and axis.low <= float(value) <= axis.high):
                raise ModelError(
                    f"{axis.name} = {value} is outside the map, which covers "
                    f"{axis.low:.10g} to {axis.high:.10g}."
                )
            spot.append((float(value) - axis.low) / (axis.high - axis.low))
        found = faces.locate([area.shape for area in self._areas], np.array([spot]))
        return self.regions[int(found[0])]

    def contours(self, show: Names) -> dict[str, list[dict[str, Any]]]:
        """For each quantity named, its contours at round values: a `level` and `points` each."""
        from comstat.analysis.maps.contours import contours

        reported, plane = self._problem.reported, self._survey.plane
        shown = shown_positions(self._problem, show)
        strands = [strand for line in self._survey.net.strands.values() for strand in line]
        for position in set(shown) - set(self._contours):
            self._contours[position] = [
                {"level": level, "points": plane.values(spots).tolist()}
                for level, spots in contours(plane, strands, int(reported.nodes[position]))
            ]
        return {reported.names[position]: self._contours[position] for position in shown}

    def plot(self, show: Names = None) -> "Figure":
        """A Matplotlib figure. Each quantity in `show` gets a panel with its contours."""
        from comstat.report.plots.map import map_plot

        if not self.regions:
            raise SolveError(self.message)
        return map_plot(self.to_dict(show=show))

    def to_dict(self, *, show: Names = None) -> dict[str, Any]:
        """The JSON document, with the contours of the quantities in `show`."""
        document = self._heading(self._problem.name)
        for key, axis in zip("xy", self._survey.plane.axes, strict=True):
            document[key] = {"name": axis.name, "from": axis.low, "to": axis.high}
        document["regions"] = [asdict(region) for region in self.regions]
        document["boundaries"] = [asdict(boundary) for boundary in self.boundaries]
        document["note"] = self._note
        if show is not None:
            document["contours"] = self.contours(show)
        return document

    def _regions(self) -> list[Region]:
        system = System(self._survey.plane.problem, self._survey.plane.shares)
        wording = MapWording(system, [state for area in self._areas for state in area.states])
        self._note = wording.note
        return [
            Region(
                [names_on_bounds(system, state.bounds) for state in area.states],
                len(area.states),
                float(area.shape.area),
                self._rings(area),
                wording.of_region(area.states),
                self._problem.variables.named(np.flatnonzero(area.loose)),
            )
            for area in self._areas
        ]

    def _rings(self, area: Area) -> list[list[list[float]]]:
        rings = shapely.get_rings(shapely.geometry.polygon.orient(area.shape))
        return [self._survey.plane.values(shapely.get_coordinates(ring)).tolist() for ring in rings]

    def _summary(self) -> str:
        survey, count = self._survey, len(self.boundaries)
        curves = "1 boundary" if count == 1 else f"{count:,} boundaries"
        found = f"{counted(len(self.regions), 'region')} and {curves}"
        if survey.faults:
            return (
                f"The map is not to be trusted: {listing(dict.fromkeys(survey.faults), 2)}. "
                f"It has {found} so far. Try a smaller rectangle, or more --lines."
            )
        sizes = [
            f"{np.diff(sorted(levels)).max() * (axis.high - axis.low):.3g} in {axis.name}"
            for axis, levels in zip(survey.plane.axes, survey.net.levels, strict=True)
        ]
        apart = "" if all(region.solutions for region in self.regions) else _NOT_CONNECTED
        return (
            f"Found {found}. An island within {sizes[0]} by {sizes[1]} can be missed; "
            f"more --lines make that smaller.{apart}"
        )


def shown_positions(problem: Problem, show: Names) -> list[int]:
    shown = [] if show is None else problem.reported.matching(show).tolist()
    if len(shown) > MOST_SHOWN:
        raise ModelError(
            f"A map shows the contours of at most {MOST_SHOWN} quantities, and these are "
            f"{len(shown):,}. Name single elements, such as {problem.reported.names[shown[-1]]}."
        )
    return list(shown)


def run_map(
    model: Any,
    x: Any,
    y: Any,
    given: Mapping[str, Any] | None,
    start: Mapping[str, Any] | None,
    solver: str | None,
    lines: int | None,
    progress: Callable[[float], None] | None,
    show: Names = None,
) -> Map:
    """`show` is only checked here, so that a wrong name costs no waiting."""
    lines = LINES if lines is None else lines
    if not isinstance(lines, numbers.Integral) or not 1 <= lines <= MOST_LINES:
        raise ModelError(f"The number of lines must be a whole number from 1 to {MOST_LINES}.")
    spans = [_span(x), _span(y)]
    starts = {name: first for name, first, _ in spans if first is not None}
    problem, settings = model._setting(
        {**_named(given), **starts}, {name: last for name, _, last in spans}
    )
    shown_positions(problem, show)
    (across, corner_x), (up, corner_y) = (_axis(problem.at(settings), *span) for span in spans)
    if np.isin(across.nodes, up.nodes).any():
        raise ModelError(f"A map needs two different parameters, not {across.name} and {up.name}.")
    moving = {*across.nodes.tolist(), *up.nodes.tolist()}
    settings = {node: value for node, value in settings.items() if node not in moving}
    survey = Survey(Plane(problem.at(settings), (across, up)), lines, progress or (lambda _: None))
    how, corner = Starting(_named(start), solver), np.array([corner_x, corner_y])
    try:
        trouble = start_net(survey.net, problem, settings, how, corner)
        return Map(problem, survey, [] if trouble else survey.areas(), trouble)
    except TooManySolutionsError as error:
        survey.curves.clear()
        survey.faults.append(f"There are more than {MOST_SOLUTIONS} solutions at {error}.")
        return Map(problem, survey, [], f"{survey.faults[-1]} Bound the variables to map fewer.")


def _named(values: Any) -> dict[str, Any]:
    if values is not None and not hasattr(values, "keys"):
        raise ModelError(f"Give names with their values, as in {{'a': 1.5}}, not {values!r}.")
    keys = [] if values is None else values.keys()
    return {getattr(key, "name", key): values[key] for key in keys}


def _span(span: Any) -> tuple[str, float | None, float]:
    if not (isinstance(span, tuple | list) and len(span) == 3):
        raise ModelError(f"An axis is a name, FROM and TO, as in ('PX', 0.4, 2.5), not {span!r}.")
    name, first, last = getattr(span[0], "name", span[0]), span[1], span[2]
    if not (isinstance(name, str) and name):
        raise ModelError(f"An axis begins with the name of a parameter, not {span[0]!r}.")
    for end in [last] if first is None else [first, last]:
        if not (isinstance(end, numbers.Real) and math.isfinite(end)):
            raise ModelError(f"Each end of the axis {name} must be one finite number, not {end!r}.")
    return name, None if first is None else float(first), float(last)


def _axis(problem: Problem, name: str, first: float | None, last: float) -> tuple[Axis, float]:
    """The Axis, and the share of it at which FROM lies."""
    positions = problem.find_parameter(name)
    nodes = problem.parameters.nodes[positions[positions >= 0]]
    own, name = problem.tape.value[nodes], problem.parameters.names[positions.max()]
    name = name.partition("[")[0] if positions.ndim else name
    if first is None and not (np.isfinite(own).all() and np.ptp(own) == 0):
        raise ModelError(f"{name} has no one finite value of its own to start from, so give FROM.")
    first = float(own[0]) if first is None else first
    if not 1e-9 * max(abs(first), abs(last)) < abs(last - first) < math.inf:
        raise ModelError(f"The axis {name} needs two different ends, not {first:g} and {last:g}.")
    return Axis(name, nodes, min(first, last), max(first, last)), float(first > last)
