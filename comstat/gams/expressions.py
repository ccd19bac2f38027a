"""Parsing expressions, and deciding which set controls each index."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from comstat.gams import limits, syntax
from comstat.gams.functions import ARITIES
from comstat.gams.places import GamsError, Place
from comstat.gams.scanner import CLOSING, NAME, Scanner
from comstat.gams.symbols import Field, Program, Symbol
from comstat.gams.syntax import Index, Node, Reference, Slot
from comstat.gams.values import NAMED
from comstat.gams.words import DERIVED_SUFFIXES, REDUCTIONS, SUFFIXES

_SPELLINGS = {"lt": "<", "le": "<=", "eq": "=", "==": "=", "ne": "<>", "ge": ">=", "gt": ">"}
_SPELLINGS |= {"->": "imp", "<=>": "eqv"}
_NOT, _SUM, _PRODUCT = 3, 5, 6
_LEVELS = (
    dict.fromkeys(["or", "xor", "imp", "eqv"], 1)
    | {"and": 2}
    | dict.fromkeys(["<", "<=", "=", "<>", ">=", ">"], 4)
    | {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "**": 7}
)
_LEVELS |= {spelling: _LEVELS[operator] for spelling, operator in _SPELLINGS.items()}
_SUFFIX = re.compile(rf"\s*\.(?!\.)\s*({NAME.pattern})")
_LABEL_PROPERTIES = ("ord", "pos", "off", "rev", "val", "len", "first", "last", "uel")
_SYSTEM = ("execerror", "maxexecerror", "execseed", "errorlevel")
_CLOCKS = ("timeelapsed", "timeexec")


@dataclass
class Binder:
    """The indices that a left side, sum or loop brings under its control."""

    place: Place
    outer: frozenset[int]
    slots: list[Slot] = field(default_factory=list)
    sets: list[Reference] = field(default_factory=list)


def _narrowed(index: Index, other: Symbol | None) -> Index:
    """An index that is known to lie in the set `other` too."""
    if not isinstance(index, Slot) or not other or (index.over and index.over.within(other)):
        return index
    return Slot(index.number, other if not index.over or other.within(index.over) else None)


class ExpressionParser:
    def __init__(self, scanner: Scanner, program: Program, switches: set[str]) -> None:
        self.scanner = scanner
        self.program = program
        self.switches = switches
        self.controlled: dict[Symbol, tuple[Index, ...]] = {}
        self.reads: set[Field] = set()
        self.first_reads: dict[Symbol, Place] = {}
        self.in_equation = False
        self._used: set[int] = set()
        self._enclosing: Binder | None = None

    def outer_slots(self) -> frozenset[int]:
        binder = self._enclosing
        return binder.outer.union(slot.number for slot in binder.slots) if binder else frozenset()

    @contextmanager
    def scope(self) -> Iterator[Binder]:
        outer = self.controlled
        self.controlled = dict(outer)
        enclosing = self._enclosing
        binder = Binder(self.scanner.place, self.outer_slots())
        self._enclosing = binder
        yield binder
        self._enclosing = enclosing
        self.controlled = outer

    def expression(self, least: int = 1) -> Node:
        """An expression whose operators bind at least as tightly as `least`."""
        scanner = self.scanner
        node = self._signed(least)
        while (level := _LEVELS.get(scanner.peek(), 0)) >= least:
            rest = []
            while _LEVELS.get(operator := scanner.peek()) == level:
                place = scanner.place
                scanner.take()
                rest.append((_SPELLINGS.get(operator, operator), self.expression(level + 1), place))
            node = syntax.Chain(node, tuple(rest))
        return node

    def _signed(self, least: int) -> Node:
        scanner = self.scanner
        sign, place = scanner.peek(), scanner.place
        if sign not in ("not", "-", "+"):
            value = self._primary()
            place = scanner.place
            condition = self.condition()
            return value if condition is None else syntax.Conditional(value, condition, place)
        scanner.take()
        with scanner.nested():
            operand = self.expression(_NOT if sign == "not" else max(least, _PRODUCT))
        name = "neg" if sign == "-" else sign
        return operand if sign == "+" else syntax.Call(name, (operand,), place)

    def condition(self) -> Node | None:
        """The `$` conditions that follow, if any."""
        parts = []
        while self.scanner.accept("$"):
            place = self.scanner.place
            negated, part = self.scanner.accept("not"), self._primary()
            parts.append(("and", syntax.Call("not", (part,), place) if negated else part, place))
        if len(parts) > 1:
            return syntax.Chain(parts[0][1], tuple(parts[1:]))
        return parts[0][1] if parts else None

    def _primary(self) -> Node:
        scanner = self.scanner
        if scanner.kind() == "number":
            return syntax.Number(float(scanner.take()))
        if closing := scanner.opening():
            with scanner.nested():
                node = self.expression()
            scanner.expect(closing)
            return node
        name, place = scanner.name("a number, a name or '('")
        word = name.lower()
        if word not in self.program.symbols:
            if word in NAMED or word == "pi":
                return syntax.Number(NAMED.get(word, math.pi), word in ("yes", "no"))
            if word in _CLOCKS:
                return syntax.Call("clock", (), place)
            if word in REDUCTIONS or word in ARITIES or word in ("ord", "card", "sameas", "diag"):
                return self._function(word, place)
        return self._element(name, place)

    def _function(self, name: str, place: Place) -> Node:
        scanner = self.scanner
        closing = scanner.opening()
        if closing is None:
            raise scanner.unexpected(f"'(' after {name}")
        with scanner.nested():
            node = self._arguments(name, place)
        scanner.expect(closing)
        return node

    def _arguments(self, name: str, place: Place) -> Node:
        scanner = self.scanner
        if name in REDUCTIONS:
            return self._reduction(name)
        if name == "card":
            return self._cardinality(place)
        if name == "ord":
            return self._label_property(
                self.program.find(*scanner.name("a set"), "set"), name, place
            )
        if name in ("sameas", "diag"):
            indices = self._index(None)
            scanner.expect(",")
            indices += self._index(None)
            if len(indices) != 2:
                raise GamsError(place, f"{name} compares two single indices.")
            return Reference(self.program.diagonal, "", tuple(indices), place)
        arguments = [self.expression()]
        while scanner.accept(","):
            arguments.append(self.expression())
        least, most = ARITIES[name]
        if not least <= len(arguments) <= most:
            raise GamsError(place, f"{name} cannot take {len(arguments)} argument(s).")
        return syntax.Call(name, tuple(arguments), place)

    def _reduction(self, name: str) -> Node:
        before, self._used = self._used, set()
        with self.scope() as binder:
            domain = self.domain(binder)
            self.scanner.expect(",")
            body = self.expression()
        uses = domain.outer & self._used
        self._used = before | uses
        return syntax.Reduction(name, domain, body, uses)

    def _cardinality(self, place: Place) -> Node:
        if self.scanner.kind() == "quoted":
            return syntax.Number(len(self.scanner.take()) - 2.0)
        symbol = self.program.find(*self.scanner.name("a set or parameter")).root
        counted = (symbol, "l" if symbol.kind in ("variable", "equation") else "")
        self.reads.add(counted)
        return syntax.Cardinality(counted, place)

    def _label_property(self, symbol: Symbol, name: str, place: Place) -> Node:
        indices = self._current(symbol, place)
        if len(indices) != 1:
            raise GamsError(place, f"{name} needs a set of one dimension, unlike {symbol.name}.")
        if name not in ("val", "len", "uel"):
            self._check_order(symbol, place)
        return syntax.LabelProperty(name, symbol.root, indices[0], place)

    def _check_order(self, symbol: Symbol, place: Place) -> None:
        self.reads.add((symbol.root, ""))
        if not symbol.root.ordered:
            remark = f"{symbol.root.name} is counted in the order in which its labels first appear"
            remark += " in the file, which is not the order in which it lists them."
            self.program.notes.warn(place, remark, once_per_file=True)

    def suffix(self) -> str:
        found = self.scanner.match(_SUFFIX)
        return found[1].lower() if found else ""

    def symbol(self, name: str, place: Place) -> tuple[Symbol, str]:
        """The symbol of this name, and the suffix after it."""
        if name.lower() in _SYSTEM and name.lower() not in self.program.symbols:
            return self.program.system, name.lower()
        symbol, suffix = self.program.find(name, place), self.suffix()
        if symbol.kind in ("variable", "equation"):
            valid = not suffix or suffix in SUFFIXES or suffix in DERIVED_SUFFIXES
        elif symbol.kind in ("model", "file"):
            valid = bool(suffix)
        else:
            valid = not suffix or (symbol.kind == "set" and suffix in _LABEL_PROPERTIES)
        if not valid:
            problem = f"has no suffix .{suffix}" if suffix else "needs a suffix here"
            raise GamsError(place, f"The {symbol.kind} {symbol.name} {problem}.")
        return symbol, suffix

    def _element(self, name: str, place: Place) -> Node:
        symbol, suffix = self.symbol(name, place)
        if symbol.kind == "acronym":
            return syntax.Number(symbol.data[""][()])
        if symbol.kind == "set" and suffix:
            return self._label_property(symbol, suffix, place)
        unknown = symbol.kind == "variable" and self.in_equation
        if symbol.kind in ("variable", "equation") and not suffix and not unknown:
            if "dotl" not in self.switches:
                raise GamsError(
                    place, f"The {symbol.kind} {symbol.name} needs a suffix such as .l."
                )
            suffix = "l"
        if suffix == "fx":
            raise GamsError(place, ".fx can only be assigned. Read .l, .lo or .up.")
        if symbol.kind == "set" and self.scanner.peek() not in CLOSING:
            reference = Reference(symbol, "", self._current(symbol, place), place)
        else:
            reference = self.reference(symbol, suffix, place, None)
        if symbol.kind == "parameter":
            self.first_reads.setdefault(symbol, place)
        stored = ("l", "lo", "up") if suffix in DERIVED_SUFFIXES else (suffix,)
        self.reads.update((symbol.root, part) for part in stored)
        return reference

    def reference(
        self, symbol: Symbol, suffix: str, place: Place, binder: Binder | None
    ) -> Reference:
        """Read the indices after a symbol. With a binder, uncontrolled ones become controlled."""
        indices: list[Index] = []
        if closing := self.scanner.opening():
            with self.scanner.nested():
                while not indices or self.scanner.accept(","):
                    indices += self._index(binder)
            self.scanner.expect(closing)
        self._check_domain(symbol, indices, place)
        return Reference(symbol, suffix, tuple(indices), place)

    def _check_domain(self, symbol: Symbol, indices: list[Index], place: Place) -> None:
        root = symbol.root
        if len(indices) > limits.DIMENSIONS:
            raise GamsError(place, f"More than the limit of {limits.DIMENSIONS} dimensions.")
        if root.domain is None and (indices or root.kind != "set"):
            root.domain = (None,) * len(indices)
        if root.domain is None or len(root.domain) != len(indices):
            count = 1 if root.domain is None else len(root.domain)
            cause = f"{symbol.name} has {count} dimension(s), but {len(indices)} are given here."
            raise GamsError(place, cause)
        for at, (index, domain) in enumerate(zip(indices, root.domain, strict=True)):
            slot = index.slot if isinstance(index, syntax.Lag) else index
            if domain is None and isinstance(slot, syntax.Label):
                root.uses.add((at, slot.number))
            elif domain is None and isinstance(slot, Slot) and slot.over:
                root.uses.add((at, slot.over))
            if isinstance(slot, syntax.Label):
                self.program.check_label(slot.number, domain, symbol, place)
            elif isinstance(slot, Slot) and domain and slot.over and not slot.over.within(domain):
                cause = f"{symbol.name} is declared over {domain.name}, but is indexed here by "
                raise GamsError(place, f"{cause}{slot.over.name}, which is no subset of it.")

    def domain(self, binder: Binder) -> syntax.Domain:
        """The sets and condition at the start of a sum or a loop."""
        scanner = self.scanner
        closing = scanner.opening()
        while True:
            self._index(binder, fresh=True)
            if not closing or not scanner.accept(","):
                break
        if closing:
            scanner.expect(closing)
        return self.conditioned(binder)

    def conditioned(self, binder: Binder) -> syntax.Domain:
        condition = self.condition()
        slots, sets = tuple(binder.slots), tuple(binder.sets)
        return syntax.Domain(slots, sets, condition, binder.outer, binder.place)

    def _current(self, symbol: Symbol, place: Place) -> tuple[Index, ...]:
        if symbol in self.controlled:
            indices = self.controlled[symbol]
            # A lag inside a controlling tuple may read any slot.
            plain = all(isinstance(index, Slot | syntax.Label) for index in indices)
            numbers = (index.number for index in indices if isinstance(index, Slot))
            self._used.update(numbers if plain else self.outer_slots())
            return indices
        if symbol.root.subtype == "singleton":
            self.reads.add((symbol.root, ""))
            return tuple(syntax.Only(symbol.root, at) for at in range(symbol.dimension or 1))
        cause = f"The set {symbol.name} is not controlled here, by the left side, a sum or a loop."
        raise GamsError(place, cause)

    def _index(self, binder: Binder | None, *, fresh: bool = False) -> list[Index]:
        scanner = self.scanner
        if scanner.kind() == "quoted":
            return [syntax.Label(self.program.label(scanner.take()[1:-1]))]
        name, place = scanner.name("a set, or a label in quotes")
        if name.lower() in self.program.label_numbers and name.lower() not in self.program.symbols:
            raise GamsError(place, f"{name} is a label, and needs quotes here.")
        is_diagonal = (
            name.lower() in ("sameas", "diag") and name.lower() not in self.program.symbols
        )
        symbol = self.program.diagonal if is_diagonal else self.program.find(name, place, "set")
        suffix = self.suffix()
        if suffix and (suffix != "local" or binder is None):
            raise GamsError(place, f"An index cannot have the suffix .{suffix} here.")
        taken = symbol in self.controlled and not suffix and not is_diagonal
        if scanner.peek() in CLOSING:
            indices = self._filtered(symbol, place, binder, taken=taken)
        elif binder is None or (taken and not fresh):
            indices = self._current(symbol, place)
        elif taken:
            raise GamsError(place, f"The set {symbol.name} is already controlled. Use an alias.")
        else:
            indices = self._bind(symbol, place, binder)
        return [self._lag(symbol, indices, place)] if scanner.peek() in ("+", "-") else [*indices]

    def _bind(self, symbol: Symbol, place: Place, binder: Binder) -> tuple[Index, ...]:
        root = symbol.root
        root.domain = root.domain or (None,)
        universal = root is self.program.universe
        sets = root.domain if len(root.domain) > 1 or universal else (symbol,)
        slots = tuple(Slot(self.program.slots + at, over) for at, over in enumerate(sets))
        self.program.slots += len(slots)
        binder.slots += slots
        binder.sets.append(Reference(symbol, "", slots, place))
        self.reads.add((root, ""))
        self.controlled[symbol] = slots
        return slots

    def _filtered(
        self, symbol: Symbol, place: Place, binder: Binder | None, *, taken: bool
    ) -> tuple[Index, ...]:
        """An index such as `arc(i,j)`: the inner indices, limited to the members of the set."""
        member = self.reference(symbol, "", place, binder)
        if taken:
            current = self.controlled[symbol]
            if not all(map(syntax.same_index, current, member.indices)):
                raise GamsError(
                    place, f"The set {symbol.name} is already controlled. Use an alias."
                )
            return current
        if binder is None:
            raise GamsError(place, f"The set {symbol.name} is not controlled here. Use it in a $.")
        binder.sets.append(member)
        self.reads.add(member.field)
        domain = symbol.root.domain or ()
        narrowed = tuple(map(_narrowed, member.indices, domain if domain[1:] else [symbol]))
        self.controlled[symbol] = narrowed
        return narrowed

    def _lag(self, symbol: Symbol, indices: tuple[Index, ...], place: Place) -> Index:
        scanner = self.scanner
        if len(indices) != 1 or not isinstance(indices[0], Slot | syntax.Only):
            raise GamsError(place, "A lag or lead needs a set of one dimension.")
        circular = scanner.text.startswith(("++", "--"), scanner.position)
        if circular:
            scanner.take()
        self._check_order(symbol, place)
        with scanner.nested():
            return syntax.Lag(indices[0], symbol.root, self.expression(_SUM), circular, place)
