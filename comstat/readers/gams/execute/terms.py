"""Values that are not plain numbers: they depend on unknowns, or on numbers that a run changes."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from typing import TypeVar

from comstat.readers.gams.places import GamsError
from comstat.readers.gams.symbols import Key, Symbol

# What a term depends on. With none of these it rests: it is made of parameters that stay put.
VARIABLE = 1
MOVING = 2
SOLVED = 4  # the result of an earlier solve that a moving number went into
SKIPPED = 8  # the result of a solve that was passed over

_serials = itertools.count()
T = TypeVar("T")


class Term:
    """An operation on terms and numbers. `value` is its present value, if it has no unknowns."""

    __slots__ = ("arguments", "depends", "operation", "serial", "value")

    def __init__(
        self, operation: str, arguments: tuple[Value, ...], depends: int, value: float = math.nan
    ) -> None:
        self.operation = operation
        self.arguments = arguments
        self.depends = depends
        self.value = value
        self.serial = next(_serials)


class Leaf(Term):
    """An element of a variable or a parameter."""

    __slots__ = ("key", "symbol")

    def __init__(self, symbol: Symbol, key: Key, depends: int, value: float = math.nan) -> None:
        super().__init__("leaf", (), depends, value)
        self.symbol = symbol
        self.key = key


class Opaque(Term):
    """A result of a solve whose dependence is not known. `error` says why it cannot be used."""

    __slots__ = ("error",)

    def __init__(self, error: GamsError, depends: int, value: float) -> None:
        super().__init__("opaque", (), depends, value)
        self.error = error


Value = float | Term


def number(value: Value) -> float:
    return value.value if isinstance(value, Term) else value


def depends(value: Value) -> int:
    return value.depends if isinstance(value, Term) else 0


def reachable(roots: Iterable[Value]) -> list[Term]:
    """The terms that `roots` are made of, each after its arguments."""
    found = {root for root in roots if isinstance(root, Term)}
    waiting = list(found)
    while waiting:
        for argument in waiting.pop().arguments:
            if isinstance(argument, Term) and argument not in found:
                found.add(argument)
                waiting.append(argument)
    return sorted(found, key=operator.attrgetter("serial"))


def leaves(roots: Iterable[Value]) -> list[Leaf]:
    return [term for term in reachable(roots) if isinstance(term, Leaf)]


def opaque_error(value: Value) -> GamsError:
    return next(term.error for term in reachable([value]) if isinstance(term, Opaque))


def interpret(
    order: list[Term],
    leaf: Callable[[Term], T],
    constant: Callable[[float], T],
    apply: Callable[[Term, list[T]], T],
) -> Callable[[Value], T]:
    """Give each term of `order` a meaning, from its arguments' meanings. Returns the look-up."""
    meanings: dict[Term, T] = {}

    def meaning(value: Value) -> T:
        return meanings[value] if isinstance(value, Term) else constant(value)

    for term in order:
        arguments = [meanings[a] if isinstance(a, Term) else constant(a) for a in term.arguments]
        meanings[term] = apply(term, arguments) if arguments else leaf(term)
    return meaning
