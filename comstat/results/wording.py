"""A regime in words, such as "X = Y = 0"."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from comstat.errors import listing
from comstat.system.system import System
from comstat.tape.arrays import Ints

MOST_NAMED = 8


class Wording:
    """Describes each of several regimes. Many bounds that hold in all of them go unsaid."""

    def __init__(self, system: System, regimes: Sequence[Ints]) -> None:
        self._system = system
        stacked = np.array(regimes).reshape(len(regimes), system.unknowns)
        self._varies = (stacked != stacked[:1]).any(axis=0)
        constant = stacked.any(axis=0) & ~self._varies
        self._unsaid = constant & (constant.sum() > 2)
        self.note = ""
        """What `of` leaves out."""
        if self._unsaid.any():
            self.note = f"Throughout: {self._held(stacked[0] * constant)}."

    def of(self, regime: Ints) -> str:
        if (regime * ~self._unsaid).any():
            return self._held(regime * ~self._unsaid)
        return "no other bound" if self._unsaid.any() else "interior"

    def is_plain(self, regime: Ints) -> bool:
        return not (regime * self._varies).any()

    def _held(self, regime: Ints) -> str:
        system, variables = self._system, self._system.problem.variables
        by_bound: dict[str, list[int]] = {}
        for variable in np.flatnonzero(regime).tolist():
            is_upper = int(regime[variable] > 0)
            bound = system.fixed_bounds[is_upper][variable]
            words = f"{bound + 0:.6g}" if np.isfinite(bound) else ("lower", "upper")[is_upper]
            by_bound.setdefault(words, []).append(variable)
        named = {bound: self._names(held) for bound, held in by_bound.items()}
        if sum(map(len, named.values())) > MOST_NAMED:
            return f"{listing(variables.named(np.flatnonzero(regime)), 3)} on a bound"
        return ", ".join(
            ", ".join(f"{name} at its {bound} bound" for name in names)
            if bound.isalpha()
            else " = ".join([*names, bound])
            for bound, names in named.items()
        )

    def _names(self, held: list[int]) -> list[str]:
        """An array's bare name stands for all its elements."""
        problem = self._system.problem
        names = problem.variables.named(np.array(held))
        counts = Counter(name.partition("[")[0] for name in names)
        sizes = {name: positions.size for name, positions in problem.variables.families.items()}
        whole = {family for family, count in counts.items() if count == sizes.get(family)}
        bare = [(name, name.partition("[")[0]) for name in names]
        return list(dict.fromkeys(family if family in whole else name for name, family in bare))
