"""Walras' law at other parameter values: a leak may happen to be zero at the model's own.

A sound model may break the law too, when one of some shares that sum to one moves alone. Such a
restriction is a surface in the parameters, so the leak's slopes in the parameters that it ties
keep one proportion in every equilibrium. A forgotten term has no such partner: no other
parameter can make up for it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from comstat.analysis.response import Response
from comstat.errors import ModelError
from comstat.run import walras
from comstat.solve.finish import Attempt
from comstat.solve.newton import newton
from comstat.system.basis import Basis
from comstat.system.problem import Problem
from comstat.system.system import System
from comstat.tape.arrays import Flags, Floats, Ints

STEP = 0.1
"""The largest move of a parameter, as a share of its size."""
ECONOMIES = 8
"""How many equilibria the slopes are compared in."""
ALIKE = 1e-6
MOST_SLOPES = 5000


@dataclass
class Leaks:
    """Parameters, by name. Arrays are named whole, except in `faults`."""

    tried: int = 0
    """How many parameters could be moved."""
    faults: list[str] = field(default_factory=list)
    """The law holds only at their present values."""
    witness: str = ""
    """The complaint at another value of the first of those."""
    shares: list[str] = field(default_factory=list)
    """The law needs their sum to stay at one, or at zero."""
    zeros: list[str] = field(default_factory=list)
    """The law needs them to stay at zero."""
    tied: list[str] = field(default_factory=list)
    """They break the law, perhaps because they must move together."""


@dataclass
class _Economy:
    problem: Problem
    attempt: Attempt
    failures: dict[str, float]


def find_leaks(system: System, attempt: Attempt) -> Leaks:
    """For a solution at which the law holds."""
    return _Search(_Economy(system.problem, attempt, {})).run()


class _Search:
    def __init__(self, base: _Economy) -> None:
        self._base, self._problem = base, base.problem
        self._parameters = parameters = base.problem.parameters
        self._values = base.problem.tape.value[parameters.nodes]
        self._random = np.random.default_rng(0)
        is_free = np.isfinite(self._values) & ~np.isin(parameters.nodes, _numeraires(base.problem))
        families = (at[at >= 0].ravel() for at in parameters.families.values())
        self._families = [at[is_free[at]] for at in families if is_free[at].any()]
        self._family, self._sizes = np.full(len(parameters), -1), np.abs(self._values)
        for number, at in enumerate(self._families):
            self._family[at] = number
            self._sizes[at[self._values[at] == 0]] = self._sizes[at].max() / 10 or 0.1

    def run(self) -> Leaks:
        if not self._families:
            return Leaks()
        if all(_holds(self._shaken(self._families)) for _ in range(2)):
            return Leaks(len(self._families))
        alone = [(at, self._shaken([at])) for at in self._families]
        free = [at for at, economy in alone if _holds(economy)]
        suspects = [at for at, economy in alone if economy and economy.failures]
        leaks = Leaks(len(free) + len(suspects))
        others = [self._shaken(free) for _ in range(ECONOMIES - 1 if free else 0)]
        if suspects:
            sound = [economy for economy in others if economy and not economy.failures]
            self._sort(np.concatenate(suspects), [self._base, *sound], leaks)
        if any(economy and economy.failures for economy in others):
            leaks.tied += self._named(np.concatenate(self._fewest_that_leak(free)))
        return leaks

    def _moved(self, positions: Ints, changes: Floats) -> _Economy | None:
        nodes, values = self._parameters.nodes[positions], self._values[positions] + changes
        with suppress(ModelError):  # a formula may have no value there
            system = System(
                self._problem.at(dict(zip(nodes.tolist(), values.tolist(), strict=True)))
            )
            if (system.lower <= system.upper).all():
                z = np.clip(self._base.attempt.point.z, system.lower, system.upper)
                if (attempt := newton(system, z)).solved:
                    return _Economy(system.problem, attempt, walras.broken(system, attempt.point.z))
        return None

    def _shaken(self, families: list[Ints]) -> _Economy | None:
        """Each element moves by its own amount, and by less if no equilibrium is found."""
        positions = np.concatenate(families)
        shares = self._random.uniform(0.3, 1, len(positions))
        signs = np.where(self._values[positions] == 0, 1, self._random.choice([-1, 1], len(shares)))
        return self._nearest(positions, STEP * shares * signs * self._sizes[positions])

    def _nearest(self, positions: Ints, changes: Floats) -> _Economy | None:
        tries = (self._moved(positions, share * changes) for share in (1, -0.5, 0.05))
        return next(filter(None, tries), None)

    def _fewest_that_leak(self, families: list[Ints]) -> list[Ints]:
        for family in list(families):
            rest = [at for at in families if at is not family]
            if rest and (economy := self._shaken(rest)) and economy.failures:
                families = rest
        return families

    def _sort(self, suspects: Ints, economies: list[_Economy], leaks: Leaks) -> None:
        """Say of each suspect why it breaks the law."""
        if len(suspects) > MOST_SLOPES:
            leaks.tied = self._named(suspects)
            return
        slopes = np.vstack([self._slopes(economy, suspects) for economy in economies])
        effects = np.abs(slopes).max(axis=0) * self._sizes[suspects]
        is_felt = effects > 1e-9 * effects.max()
        # A leak that starts only after a corner, or with a square, has no slope here.
        hidden = suspects[~np.isin(self._family[suspects], self._family[suspects[is_felt]])]
        suspects, slopes = suspects[is_felt], slopes[:, is_felt]
        is_share = self._are_shares(suspects, slopes)
        leaks.shares = self._named(suspects[is_share])
        suspects, slopes = suspects[~is_share], slopes[:, ~is_share]
        culprits = suspects[self._have_no_partner(suspects, slopes)]
        suspects = np.append(suspects, hidden)
        culprits = suspects if len(suspects) == 1 else culprits
        # Where `fix` has opened another market, the law does not bind the numeraire's alone.
        if len(self._problem.dropped) == len(self._problem.walras):
            self._convict(culprits[self._values[culprits] != 0], leaks)
        rest = suspects[~np.isin(self._parameters.named(suspects), leaks.faults)]
        is_zero = ~np.isin(self._family[rest], self._family[rest[self._values[rest] != 0]])
        leaks.zeros, leaks.tied = self._named(rest[is_zero]), self._named(rest[~is_zero])

    def _slopes(self, economy: _Economy, positions: Ints) -> Floats:
        """Of each numeraire's equation in each parameter, as the equilibrium adjusts."""
        problem, nodes = economy.problem, self._parameters.nodes[positions]
        system = System(problem, nodes)
        point = system.first_point(np.append(economy.attempt.point.z, self._values[positions]))
        assert economy.attempt.basis is not None
        basis = Basis(system, economy.attempt.basis.held, point.sides)
        response = Response(system, point, basis.bordered(*system.parameter_rows))
        rows = system.inputs + system.output_count + problem.walras
        slots = range(system.unknowns, system.inputs)
        slopes = np.stack([response.effects(response.move(slot))[0][rows] for slot in slots], 1)
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _are_shares(self, suspects: Ints, slopes: Floats) -> Flags:
        """Those with equal slopes that sum to one, or to zero as transfers do."""
        found, values = np.zeros(len(suspects), bool), self._values[suspects]
        families = self._family[suspects]
        for group in _equal_columns(slopes):
            parts = group[(values[group] > 0) & (values[group] < 1)]
            if len(parts) and _is_whole(values[parts].sum()):
                found[group] = np.isin(families[group], families[parts])
            arrays = (group[families[group] == family] for family in np.unique(families[group]))
            for chosen in [*arrays, group]:
                rest = chosen[~found[chosen]]
                total, size = values[rest].sum(), np.abs(values[rest]).sum()
                if len(rest) > 1 and (abs(total) <= ALIKE * size or abs(total - 1) <= ALIKE):
                    found[rest] = self._offset(suspects[rest[:2]], slopes[:, rest[:2]])
        return found

    def _have_no_partner(self, suspects: Ints, slopes: Floats) -> Flags:
        if not len(suspects):
            return np.zeros(0, bool)
        directions = slopes / np.linalg.norm(slopes, axis=0)
        _, strengths, rows = np.linalg.svd(directions, full_matrices=False)
        rank = int((strengths > ALIKE).sum())
        # A column that is no combination of the others has a leverage of 1.
        found: Flags = (rows[:rank] ** 2).sum(axis=0) > 1 - 1e-12
        # Cobb–Douglas economies keep slopes in proportion by chance, and a few equilibria cannot
        # tell many slopes apart. But a value of 1 hides a forgotten factor, so it gets a trial.
        for family in np.unique(self._family[suspects[~found]]):
            if (self._values[self._families[family]] == 1).all():
                members = np.flatnonzero(self._family[suspects] == family)
                first = members[0]
                cosines = directions[:, first] @ directions
                gaps = np.linalg.norm(directions - directions[:, [first]] * cosines, axis=0)
                pairs = [[first, other] for other in np.flatnonzero(gaps < ALIKE) if other != first]
                if pairs or rank == len(slopes):
                    tests = (self._offset(suspects[pair], slopes[:, pair]) for pair in pairs[:5])
                    found[members] = not any(tests)
        return found

    def _offset(self, pair: Ints, slopes: Floats) -> bool:
        """Whether a move of the second parameter, in proportion, makes up for one of the first."""
        first, second = slopes[np.abs(slopes[:, 0]).argmax()]
        changes = np.array([1, -first / second])
        changes *= STEP / np.abs(changes / self._sizes[pair]).max()
        economy = self._nearest(pair, changes)
        return not (economy and economy.failures)

    def _convict(self, culprits: Ints, leaks: Leaks) -> None:
        """A fault needs an equilibrium that shows it."""
        for first in culprits[:3, None]:
            economy = self._nearest(first, STEP * self._values[first])
            if economy and economy.failures:
                (name,), (node,) = self._parameters.named(first), self._parameters.nodes[first]
                where = f" at {name} = {economy.problem.tape.value[node]:.6g}"
                leaks.faults = self._parameters.named(culprits)
                leaks.witness = walras.complaint(economy.failures, where)
                return

    def _named(self, positions: Ints) -> list[str]:
        names = self._parameters.named(np.sort(positions))
        return list(dict.fromkeys(name.partition("[")[0] for name in names))


def _numeraires(problem: Problem) -> Ints:
    """They are parameters, but a model may rightly write 1 for them."""
    fixed = np.intersect1d(problem.parameters.nodes, problem.reported.nodes)
    return np.asarray(fixed[problem.tape.value[fixed] == 1])


def _holds(economy: _Economy | None) -> bool:
    return economy is not None and not economy.failures


def _is_whole(total: float) -> bool:
    return total > 0.5 and abs(total - round(total)) <= ALIKE


def _equal_columns(matrix: Floats) -> Iterator[Ints]:
    left = np.arange(matrix.shape[1])
    while len(left):
        first = matrix[:, left[:1]]
        is_equal = np.abs(matrix[:, left] - first).max(axis=0) <= ALIKE * np.abs(first).max()
        yield left[is_equal]
        left = left[~is_equal]
