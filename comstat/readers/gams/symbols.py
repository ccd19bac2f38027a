"""What a program declares: its symbols, labels and the data written in it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from comstat.errors import suggestion
from comstat.readers.gams.places import GamsError, Notes, Place

if TYPE_CHECKING:
    from comstat.readers.gams.syntax import Definition, Statement

# Labels are numbered in order of first appearance, so that sorting keys gives GAMS's order.
Key = tuple[int, ...]


@dataclass(eq=False)
class Symbol:
    """A set, parameter, variable, equation, model, acronym or file."""

    name: str
    kind: str
    place: Place
    text: str = ""
    domain: tuple[Symbol | None, ...] | None = None  # None inside it is `*`; outside, not yet known
    data: dict[str, dict[Key, float]] = field(default_factory=dict)  # by suffix; "" for none
    defined: bool = False  # by data or by an assignment
    alias_of: Symbol | None = None
    subtype: str = ""  # "singleton", "positive", "binary", ...
    ordered: bool = True  # its elements were written in the order of their first appearance
    uses: set[tuple[int, Symbol | int]] = field(default_factory=set)  # what stands for each `*`
    definition: Definition | None = None
    pairs: list[Pair] = field(default_factory=list)

    @property
    def root(self) -> Symbol:
        return self.alias_of or self

    @property
    def dimension(self) -> int | None:
        domain = self.root.domain
        return None if domain is None else len(domain)

    @property
    def members(self) -> dict[Key, float] | None:
        """The elements written in the file, or None if none were."""
        return self.root.data.get("")

    def clear(self) -> None:
        self.root.data.clear()
        self.root.defined = False

    def within(self, other: Symbol) -> bool:
        """Whether this set is `other` or was declared a subset of it."""
        current: Symbol | None = self.root
        seen = set()
        while current is not None and current not in seen:
            if current is other.root:
                return True
            seen.add(current)
            parent = current.domain[0] if current.domain else None
            current = parent.root if parent else None
        return False


@dataclass(frozen=True)
class Pair:
    """An entry of a model statement. `sign` is −1 for `-equation.variable`."""

    equation: Symbol
    variable: Symbol | None
    place: Place
    sign: float = 1.0


# One table of numbers: a symbol and its suffix.
Field = tuple[Symbol, str]
Element = tuple[Symbol, Key]


class Program:
    """A parsed file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.start = Place(str(path), 1, "")
        self.files: list[Path] = []
        self.notes = Notes()
        self.symbols: dict[str, Symbol] = {}
        self.labels: list[str] = []
        self.label_numbers: dict[str, int] = {}
        self.universe = Symbol("*", "set", self.start, domain=(None,), data={"": {}}, defined=True)
        self.diagonal = Symbol("sameas", "set", self.start, domain=(None, None), defined=True)
        self.statements: list[Statement] = []
        self.sources: dict[Field, set[Field]] = {}  # what each table is computed from
        self.steering: set[Field] = set()  # what decides whether and how often it solves
        self.system = Symbol("system", "model", self.start, domain=())  # holds `execerror`
        self.slots = 0
        self.elements = 0  # in the data statements so far
        self.terminated = False  # by a directive, so that no statement runs
        self.mpsge: Place | None = None  # a `$model:` block among the comments

    def label(self, text: str) -> int:
        text = text.rstrip()
        number = self.label_numbers.setdefault(text.lower(), len(self.labels))
        if number == len(self.labels):
            self.labels.append(text)
            self.universe.data[""][(number,)] = 1.0
        return number

    def find(self, name: str, place: Place, *kinds: str) -> Symbol:
        symbol = self.symbols.get(name.lower())
        if symbol is None:
            hint = suggestion(name, (known.name for known in self.symbols.values()))
            raise GamsError(place, f"{name} is not declared.{hint}")
        if kinds and symbol.kind not in kinds:
            wanted = " or ".join(kinds)
            raise GamsError(place, f"{symbol.name} is declared as {symbol.kind}, not as {wanted}.")
        return symbol

    def element(self, symbol: Symbol, key: Key) -> str:
        """An element's name as comstat writes it: `x[seattle,chicago]`."""
        labels = ",".join(self.labels[label] for label in key)
        return f"{symbol.name}[{labels}]" if key else symbol.name

    def check_label(self, label: int, domain: Symbol | None, owner: Symbol, place: Place) -> None:
        members = domain.members if domain else None
        if domain and members is not None and (label,) not in members:
            text = self.labels[label]
            hint = suggestion(text, (self.labels[key[0]] for key in list(members)[:1000]))
            cause = f"'{text}' is not in the set {domain.name}, over which {owner.name} is declared"
            raise GamsError(place, f"{cause}.{hint}")

    def left_out(self, place: Place, what: str) -> None:
        remark = f"{what} is left out: reading a GAMS file runs no command and writes no file."
        self.notes.warn(place, remark, once_per_file=True)
