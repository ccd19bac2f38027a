"""Finding the model that is right along the whole of a run, or saying why there is none.

A `$`, an `if` or a zero coefficient makes the equations depend on the data. The model is first
taken at the file's own values, then at the run's first point, then between its ends. Each is
accepted only if its guards are proved over all the values that it has to serve.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from comstat.errors import ModelError, listing
from comstat.readers.gams.execute.arithmetic import Arithmetic, Guard
from comstat.readers.gams.execute.seeds import value_suffixes
from comstat.readers.gams.execute.terms import (
    MOVING,
    SOLVED,
    VARIABLE,
    Leaf,
    Term,
    Value,
    depends,
    interpret,
    leaves,
    opaque_error,
    reachable,
)
from comstat.readers.gams.places import GamsError
from comstat.readers.gams.symbols import Element
from comstat.readers.gams.translate.instance import Instance
from comstat.readers.gams.translate.intervals import ANYTHING, Box, Interval, holds_throughout
from comstat.readers.gams.translate.poles import divisors, without_poles
from comstat.readers.gams.translate.stage import Snapshot, Stage
from comstat.readers.gams.values import Undefined

_INSIDE = 1e-12  # of a range's width: how near its ends the inside begins
_REMEMBERED = 8


class Change(NamedTuple):
    """A number's first value in a run, and its last: the same if it is only set, NaN if free."""

    start: float
    end: float

    @property
    def moves(self) -> bool:
        return self.start != self.end

    def span(self, *also: float) -> Interval:
        values = (self.start, self.end, *also)
        return ANYTHING if math.isnan(self.end) else (min(values), max(values))


Changes = Mapping[Element, Change]


class Variation:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        base = stage.base
        deciding = [guard.term for guard in base.guards] + divisors(base.instance)
        self._rigid = {(leaf.symbol, leaf.key) for leaf in leaves(deciding)} | base.instance.held
        self._at_own_values: dict[frozenset[Element], Snapshot] = {}
        self._earlier: dict[frozenset[Element], list[Guard]] = {}

    def snapshot(self, changes: Changes) -> Snapshot:
        """The snapshot that serves a run. Raises an error that names a line if none does."""
        stage = self.stage
        own = {element: stage.own(element) for element in changes}
        whole = {element: change.span(own[element]) for element, change in changes.items()}
        if not stage.recalibrate:
            self._check_earlier_conditions(whole)
        if all(map(self._is_free, changes)):
            return stage.base
        snapshot = self._generated(changes, own, whole)
        instance = without_poles(snapshot.instance, whole)
        return snapshot if instance is snapshot.instance else replace(snapshot, instance=instance)

    def _generated(self, changes: Changes, own: dict[Element, float], whole: Box) -> Snapshot:
        stage = self.stage
        if not all(map(math.isfinite, own.values())):
            return self._from_first_point(changes)
        try:
            snapshot = self._from_own_values(own)
            self._verify(snapshot, whole)
        except GamsError as obstacle:
            if all(change.start == own[element] for element, change in changes.items()):
                return self._from_first_point(changes)
            if approach := self._with_approach(changes, own, whole):
                return approach
            snapshot = self._from_first_point(changes)
            remark = "the model differs between the file's values and those given, so it is solved "
            stage.program.notes.warn(obstacle.place, remark + "afresh at the given ones.")
        return snapshot

    def _with_approach(
        self, changes: Changes, own: dict[Element, float], whole: Box
    ) -> Snapshot | None:
        """A snapshot that also serves on the way from the file's values to the first point."""
        if not any(change.moves for change in changes.values()):
            legs = {
                element: Change(own[element], change.end) for element, change in changes.items()
            }
        elif len(changes) <= 2:
            legs = {element: Change(*span) for element, span in whole.items()}
        else:
            return None
        return self._from_inside(legs, own)

    def _is_free(self, element: Element) -> bool:
        """Whether the model as it was loaded already follows this number wherever it goes."""
        stage, (symbol, key) = self.stage, element
        if stage.recalibrate and stage.is_used_before(symbol):
            return False
        if symbol.kind == "variable":
            is_data = any((symbol, s) in stage.read_by_equations for s in value_suffixes(symbol))
            return not is_data and element not in self._rigid
        declared = key in stage.base.parameters.get(symbol, ())
        wired = stage.own(element) != 0 and element not in self._rigid
        return declared and (wired or (symbol, "") not in stage.inputs)

    def _from_own_values(self, own: dict[Element, float]) -> Snapshot:
        elements = frozenset(own)
        if elements not in self._at_own_values:
            if len(self._at_own_values) >= _REMEMBERED:
                self._at_own_values.clear()
            self._at_own_values[elements] = self.stage.snapshot(own, elements)
        return self._at_own_values[elements]

    def _check_earlier_conditions(self, box: Box) -> None:
        elements = frozenset(box)
        if elements not in self._earlier:
            self._earlier[elements] = self.stage.earlier_guards(elements)
        for guard in self._earlier[elements]:
            if not holds_throughout(guard, box):
                remedy = "With --recalibrate, what it decides follows too."
                raise self._refusal(guard, box, remedy)

    def _from_first_point(self, changes: Changes) -> Snapshot:
        first = {element: change.start for element, change in changes.items()}
        box = {element: change.span() for element, change in changes.items() if change.moves}
        for element, value in first.items():
            if not math.isfinite(value):
                name = self.stage.program.element(*element)
                raise ModelError(f"{name} is {value} at this solve. Give it a first value.")
        try:
            snapshot = self.stage.snapshot(first, box)
            self._verify(snapshot, box)
        except GamsError:
            inside = self._from_inside(changes, first)
            if inside is None:
                raise
            return inside
        return snapshot

    def _from_inside(self, changes: Changes, values: dict[Element, float]) -> Snapshot | None:
        """For `tax*x$tax` from zero: the inside's equations, if they turn into the ends' own."""
        box = {element: change.span() for element, change in changes.items() if change.moves}
        if not box or not all(math.isfinite(high - low) for low, high in box.values()):
            return None
        middle = {element: (change.start + change.end) / 2 for element, change in changes.items()}
        inside = {element: _inside(span) for element, span in box.items()}
        try:
            snapshot = self.stage.snapshot(middle, box)
            self._verify(snapshot, inside)
            for pinned in _edges({element: changes[element] for element in box}):
                edge = self.stage.snapshot(middle | pinned, box.keys() - pinned.keys())
                self._verify(edge, {e: span for e, span in inside.items() if e not in pinned})
                if not _same(snapshot.instance, edge.instance, pinned):
                    return None
        except (GamsError, Undefined):
            return None
        for (symbol, key), value in values.items():
            snapshot.parameters[symbol][key] = value
        return snapshot

    def _verify(self, snapshot: Snapshot, box: Box) -> None:
        instance = snapshot.instance
        terms = [guard.term for guard in snapshot.guards]
        for value in [*instance.functions, *instance.bounds, *terms]:
            if depends(value) & SOLVED:
                raise opaque_error(value)
        for guard in snapshot.guards:
            if guard.term.depends & MOVING and not holds_throughout(guard, box):
                is_free = ANYTHING in box.values()
                remedy = "Remove the condition." if is_free else "Trace each side on its own."
                raise self._refusal(guard, box, remedy)

    def _refusal(self, guard: Guard, box: Box, remedy: str) -> GamsError:
        read = [
            element for leaf in leaves([guard.term]) if (element := (leaf.symbol, leaf.key)) in box
        ]
        spans = listing(_described(self.stage.program.element(*e), box[e]) for e in read)
        cause = f"What is decided here may change when {spans}, and the model with it."
        return GamsError(guard.place, f"{cause} {remedy}")


def _described(name: str, span: Interval) -> str:
    if span == ANYTHING:
        return f"{name} is free"
    return f"{name} takes values from {span[0]:g} to {span[1]:g}"


def _inside(span: Interval) -> Interval:
    low, high = span
    margin = max(_INSIDE * (high - low), 4 * math.ulp(max(abs(low), abs(high))))
    return low + margin, high - margin


def _edges(changes: Changes) -> Iterator[dict[Element, float]]:
    """The ends of a line. Two numbers may span a map, so then all sides and corners."""
    if len(changes) != 2:
        yield {element: change.start for element, change in changes.items()}
        yield {element: change.end for element, change in changes.items()}
        return
    for values in itertools.product(*([*change, None] for change in changes.values())):
        if pinned := {e: v for e, v in zip(changes, values, strict=True) if v is not None}:
            yield pinned


def _same(first: Instance, second: Instance, pinned: Mapping[Element, float]) -> bool:
    """Whether two instances are the same, term for term, once `pinned` is put into them."""
    shapes: dict[object, int] = {}
    arithmetic, place = Arithmetic(), first.statement.place

    def substituted(term: Term) -> Value:
        if isinstance(term, Leaf) and term.depends & MOVING:
            return pinned.get((term.symbol, term.key), term)
        return term if term.depends & VARIABLE else term.value

    def shape(description: object) -> int:
        return shapes.setdefault(description, len(shapes))

    def outline(instance: Instance) -> list[object]:
        roots = instance.functions + instance.bounds
        fold = interpret(
            reachable(roots),
            substituted,
            lambda n: n,
            lambda t, x: arithmetic.apply(t.operation, x, place),
        )
        roots = [fold(root) for root in roots]
        identify = interpret(
            reachable(roots),
            lambda leaf: shape((leaf.symbol, leaf.key) if isinstance(leaf, Leaf) else leaf),
            lambda value: shape(float(value)),
            lambda term, parts: shape((term.operation, *parts)),
        )
        pairs = [(row.name, row.column and row.column.name) for row in instance.rows]
        return [pairs, list(instance.columns), [identify(root) for root in roots]]

    return outline(first) == outline(second)
