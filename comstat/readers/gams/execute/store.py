"""The numbers of a running program, held sparsely."""

import math
from collections.abc import Iterable

from comstat.readers.gams.execute.terms import Value
from comstat.readers.gams.program import Program
from comstat.readers.gams.symbols import Field, Key, Symbol
from comstat.readers.gams.values import NA
from comstat.readers.gams.words import CLEARED_SUFFIXES

_LOWER = dict.fromkeys(["", "free", "negative"], -math.inf)
_UPPER = {"negative": 0.0, "binary": 1.0}
MODEL_DEFAULTS = {"iterlim": 2e9, "solveopt": NA}


class Table:
    """The elements that differ from `default`, with look-up by some of their labels."""

    def __init__(self, values: dict[Key, Value], default: float = 0.0) -> None:
        self.values = values
        self.default = default
        self._indexes: dict[tuple[int, ...], dict[Key, dict[Key, None]]] = {}
        self._order: list[Key] | None = None
        self._positions: dict[int, int] | None = None

    def get(self, key: Key) -> Value:
        return self.values.get(key, self.default)

    def put(self, key: Key, value: Value) -> None:
        stored = type(value) is not float or value != self.default
        if stored != (key in self.values):
            self._order = self._positions = None
            for positions, index in self._indexes.items():
                group = index.setdefault(tuple(key[at] for at in positions), {})
                if stored:
                    group[key] = None
                else:
                    del group[key]
        if stored:
            self.values[key] = value
        else:
            self.values.pop(key, None)

    def clear(self) -> None:
        self.values.clear()
        self._indexes.clear()
        self._order = self._positions = None

    def order(self) -> list[Key]:
        if self._order is None:
            self._order = sorted(self.values)
        return self._order

    def positions(self) -> dict[int, int]:
        """For a set of one dimension, where each label stands in it."""
        if self._positions is None:
            self._positions = {key[0]: at for at, key in enumerate(self.order())}
        return self._positions

    def matching(self, positions: tuple[int, ...], labels: Key) -> Iterable[Key]:
        """The keys that have `labels` at `positions`."""
        if positions not in self._indexes:
            index = self._indexes[positions] = {}
            for key in self.values:
                index.setdefault(tuple(key[at] for at in positions), {})[key] = None
        return self._indexes[positions].get(labels, ())


def _default(symbol: Symbol, suffix: str) -> float:
    if symbol.kind == "variable" and suffix in ("lo", "up"):
        kind = symbol.subtype
        return _LOWER.get(kind, 0.0) if suffix == "lo" else _UPPER.get(kind, math.inf)
    if symbol.kind == "equation" and suffix in ("lo", "up"):
        bounded = symbol.relation in ("EG" if suffix == "lo" else "EL")
        return 0.0 if bounded else -math.inf if suffix == "lo" else math.inf
    if suffix in MODEL_DEFAULTS:
        return MODEL_DEFAULTS[suffix]
    return 1.0 if suffix in ("scale", "prior", "stage") else 0.0


class Store:
    """Every table of one execution, starting from the data written in the file."""

    def __init__(self, program: Program, tables: dict[Field, Table] | None = None) -> None:
        self.program = program
        self.tables = tables or {}

    def table(self, symbol: Symbol, suffix: str = "") -> Table:
        root = symbol.root
        if (root, suffix) not in self.tables:
            values: dict[Key, Value] = dict(root.data.get(suffix, {}))
            if root is self.program.diagonal:
                values = {(label, label): 1.0 for label in range(len(self.program.labels))}
            self.tables[root, suffix] = Table(values, _default(root, suffix))
        return self.tables[root, suffix]

    def clear(self, symbol: Symbol) -> None:
        for suffix in CLEARED_SUFFIXES:
            self.table(symbol, suffix).clear()
