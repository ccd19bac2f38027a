"""Running through the index combinations of a sum, assignment, equation or loop.

The combinations are a join of sparse tables: the controlling sets, and whatever the condition or
the summand needs to be nonzero. So `sum(j$arc(i,j), …)` costs what the arcs of i cost.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from comstat.readers.gams import limits, syntax
from comstat.readers.gams.execute.functions import RANDOM
from comstat.readers.gams.execute.store import Store, Table
from comstat.readers.gams.places import GamsError, Place
from comstat.readers.gams.symbols import Key
from comstat.readers.gams.syntax import Node, Reference, Slot

# A node is zero except where all the references of one of these alternatives are stored.
Support = list[list[Reference]]
ANYWHERE: Support = [[]]

_MOST_ALTERNATIVES = 8
_MOST_REFERENCES = 8


def both(first: Support, second: Support) -> Support:
    if len(first) * len(second) > _MOST_ALTERNATIVES:
        return min(first, second, key=len)
    return [(a + b)[:_MOST_REFERENCES] for a in first for b in second]


def either(first: Support, second: Support) -> Support:
    alternatives = first + second
    return (
        alternatives if all(alternatives) and len(alternatives) <= _MOST_ALTERNATIVES else ANYWHERE
    )


def support(node: Node | None) -> Support:
    if isinstance(node, syntax.Number):
        return [] if type(node.value) is float and node.value == 0 else ANYWHERE
    if isinstance(node, Reference):
        sparse = node.symbol.kind in ("set", "parameter") or node.suffix in ("l", "m")
        lagged = any(isinstance(index, syntax.Lag) for index in node.indices)
        return [[node]] if sparse and node.indices and not lagged else ANYWHERE
    if isinstance(node, syntax.Conditional):
        return both(support(node.condition), support(node.value))
    if isinstance(node, syntax.Call) and node.name in ("neg", "abs", "sqr", "sqrt"):
        return support(node.arguments[0])
    if isinstance(node, syntax.Reduction) and node.name in ("sum", "sor"):
        # One reference each, so that running through its own indices costs what its table holds.
        inner = both(support(node.domain.condition), support(node.body))
        return [sorted(parts, key=lambda part: -len(part.indices))[:1] for parts in inner]
    return _chain_support(node) if isinstance(node, syntax.Chain) else ANYWHERE


def _chain_support(chain: syntax.Chain) -> Support:
    found = support(chain.first)
    for operator, operand, _ in chain.rest:
        value = operand.value if isinstance(operand, syntax.Number) else math.nan
        if operator in ("*", "and"):
            found = both(found, support(operand))
        elif operator in ("+", "-", "or", "xor"):
            found = either(found, support(operand))
        elif not _keeps_zero(operator, value):
            found = ANYWHERE
    return found


def _keeps_zero(operator: str, value: float) -> bool:
    """Whether `0 operator value` is 0. A divisor that is no literal may be zero, an error."""
    return {
        "/": abs(value) > 0,
        "**": value > 0,
        ">": value >= 0,
        ">=": value > 0,
        "<": value <= 0,
        "<=": value < 0,
        "=": abs(value) > 0,
        "<>": value == 0,
    }.get(operator, False)


def draws_randomly(node: Node | None) -> bool:
    """Skipping an element would then shift the stream of random numbers."""
    if isinstance(node, syntax.Call):
        return node.name in RANDOM or any(map(draws_randomly, node.arguments))
    if isinstance(node, syntax.Chain):
        return draws_randomly(node.first) or any(draws_randomly(part[1]) for part in node.rest)
    if isinstance(node, syntax.Conditional):
        return draws_randomly(node.value) or draws_randomly(node.condition)
    if isinstance(node, syntax.Reduction):
        return draws_randomly(node.body) or draws_randomly(node.domain.condition)
    return False


class _Step(NamedTuple):
    """Look up the keys of `table` that agree with what is known, and learn `free` from each."""

    table: Table
    known: tuple[int, ...]
    labels: Callable[[], Key]
    free: tuple[tuple[int, int], ...]  # position in the key, and slot
    repeated: bool


class Enumerator:
    """Lists the combinations of one domain, in the order of the labels."""

    def __init__(
        self,
        domain: syntax.Domain,
        needed: Support,
        store: Store,
        labels: list[int],
        key: Callable[[Iterable[syntax.Index]], Callable[[], Key]],
    ) -> None:
        self.place: Place = domain.place
        self.slots = [slot.number for slot in domain.slots]
        self._outer = domain.outer
        self._store, self._labels, self._key = store, labels, key
        useful = [[r for r in alternative if self._own(r)] for alternative in needed]
        useful = useful if all(useful) else [[]]
        plain = [n for member in domain.sets for n in map(_slot_number, member.indices)]
        self._factors = None
        if useful == [[]] and plain == self.slots:
            self._factors = [store.table(*member.field) for member in domain.sets]
        self.dense = self._factors is not None
        self._plans = [self._plan([*domain.sets, *alternative]) for alternative in useful]

    def _own(self, reference: Reference) -> set[int]:
        return set(map(_slot_number, reference.indices)).intersection(self.slots)

    def _plan(self, references: list[Reference]) -> list[_Step]:
        # Slots of sums inside the expression are run through too, and then forgotten.
        mentioned = {_slot_number(index) for r in references for index in r.indices}
        unknown, steps = {slot for slot in mentioned if slot not in self._outer and slot >= 0}, []
        lagged = [r for r in references if any(isinstance(i, syntax.Lag) for i in r.indices)]
        waiting = [reference for reference in references if reference not in lagged]

        def cost(reference: Reference) -> tuple[int, int]:
            free = len(unknown.intersection(map(_slot_number, reference.indices)))
            anchored = free < len(set(map(_slot_number, reference.indices)))
            size = len(self._store.table(*reference.field).values)
            return (0 if not free else 1 if anchored else 2 if free > 1 else 3), size

        while waiting:
            waiting.remove(reference := min(waiting, key=cost))
            steps.append(self._step(reference, unknown))
            unknown -= set(map(_slot_number, reference.indices))
        return steps + [self._step(reference, unknown) for reference in lagged]

    def _step(self, reference: Reference, unknown: set[int]) -> _Step:
        numbers = list(map(_slot_number, reference.indices))
        free = tuple((at, number) for at, number in enumerate(numbers) if number in unknown)
        known = tuple(at for at, number in enumerate(numbers) if number not in unknown)
        labels = self._key(reference.indices[at] for at in known)
        repeated = len({number for _, number in free}) < len(free)
        return _Step(self._store.table(*reference.field), known, labels, free, repeated)

    def combinations(self) -> tuple[int, Iterable[Key]]:
        """How many there are, and each as the labels of the slots."""
        if self._factors is not None:
            orders = [table.order() for table in self._factors]
            count = self._checked(math.prod(map(len, orders)))
            if len(orders) == 1:
                return count, orders[0]
            return count, (sum(parts, ()) for parts in itertools.product(*orders))
        found: set[Key] = set()
        for plan in self._plans:
            self._checked(math.prod(len(s.table.values) for s in plan if not s.known))
            for count, combination in enumerate(self._join(plan, 0), start=1):
                found.add(combination)
                if count > limits.COMBINATIONS:
                    self._checked(count)
        return self._checked(len(found)), sorted(found)

    def _checked(self, count: int) -> int:
        if count > limits.COMBINATIONS:
            cause = f"This runs over {count:,} combinations of its indices"
            raise GamsError(self.place, f"{cause}; the limit is {limits.COMBINATIONS:,}.")
        return count

    def _join(self, plan: list[_Step], depth: int) -> Iterator[Key]:
        labels = self._labels
        while depth < len(plan) and not plan[depth].free:
            if plan[depth].labels() not in plan[depth].table.values:
                return
            depth += 1
        if depth == len(plan):
            yield tuple([labels[slot] for slot in self.slots])
            return
        table, known, known_labels, free, repeated = plan[depth]
        for key in table.matching(known, known_labels()) if known else table.values:
            for at, slot in free:
                labels[slot] = key[at]
            if not repeated or all(labels[slot] == key[at] for at, slot in free):
                yield from self._join(plan, depth + 1)


def _slot_number(index: syntax.Index) -> int:
    return index.number if isinstance(index, Slot) else -1
