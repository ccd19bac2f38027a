"""Something that happens at one point of a path."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from comstat.path.pieces import Mark
from comstat.results.base import plain, plain_list
from comstat.results.values import Values
from comstat.run.reading import Reader
from comstat.run.rows import Row
from comstat.tape.arrays import Ints


class Event:
    """A `corner`, `kink`, `fold`, `vertical`, `branch`, `crossing`, `extremum` or `hopf`.

    `name` is the quantity concerned, if there is one. For a corner, `to` is `lower`, `upper` or
    `interior`, and `unique` is false if the variable is not unique beside it. For an extremum,
    `to` is `maximum` or `minimum`. A Hopf point has the `frequency` of its cycles, in radians.
    """

    def __init__(self, reader: Reader, row: Row, mark: Mark) -> None:
        self._reader, self._row, self._mark = reader, row, mark
        self.kind, self.name = mark.kind, mark.name
        self.to: str | None = mark.details.get("to")
        self.unique: bool = mark.details.get("unique", True)
        self.frequency: float | None = mark.details.get("frequency")

    @cached_property
    def at(self) -> Any:
        """The parameter's value."""
        if self._reader.digits:
            return self._reader.values(self._row)[self._reader.system.inputs - 1]
        return float(self._mark.at)

    @property
    def value(self) -> Any:
        """The value of the quantity that has a crossing or an extremum here; otherwise None."""
        value = self._mark.details.get("value")
        return self.values[str(self.name)] if value is not None and self._reader.digits else value

    @property
    def values(self) -> Values:
        """The variables and outputs here."""
        return self._named(self._reader.values(self._row))

    @property
    def slopes_before(self) -> Values:
        """Their derivatives with respect to the parameter, on the side the path comes from."""
        return self._named(self._reader.slopes(self._row, True))

    @property
    def slopes_after(self) -> Values:
        """The same, on the side on which the path goes on."""
        return self._named(self._reader.slopes(self._row))

    def __repr__(self) -> str:
        what = " ".join(
            filter(
                None, [self.kind, self.name, f"to {self.to}" if self.kind == "corner" else self.to]
            )
        )
        return f"<{what} at {self.at}>"

    def _named(self, vector: Any) -> Values:
        return Values(self._reader.system.problem.reported, vector[self._reader.columns])


class EventDocument(Mapping[str, Any]):
    """An event's part of the JSON document. Its values are looked up only when they are read."""

    _LAZY = ("values", "slopes_before", "slopes_after")

    def __init__(self, event: Event, row: int, shown: Ints, names: list[str]) -> None:
        digits = event._reader.digits
        self._event, self._shown, self._names = event, shown, names
        details = event._mark.details
        self._known = {
            "kind": event.kind,
            "at": plain(event.at, digits),
            "row": row,
            "name": event.name,
        }
        self._known |= {"to": event.to, "unique": event.unique, **details}
        if "value" in details:
            self._known["value"] = plain(event.value, digits)

    def __getitem__(self, key: str) -> Any:
        if key not in self._LAZY:
            return self._known[key]
        numbers = getattr(self._event, key)._numbers[self._shown]
        return dict(zip(self._names, plain_list(numbers, self._event._reader.digits), strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter([*self._known, *self._LAZY])

    def __len__(self) -> int:
        return len(self._known) + len(self._LAZY)
